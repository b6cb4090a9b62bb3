"""The names by which release 0.1.0's YAML files knew the built-in methods."""

from simstudy.methods.low_dimensional import low_dimensional
from simstudy.methods.multisplit import multisplit
from simstudy.methods.sign_flips import approximate, exact

__all__ = ["approximate", "exact", "low_dimensional", "multisplit"]
