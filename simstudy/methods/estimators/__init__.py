"""The methods as scikit-learn feature selectors."""

from simstudy.methods.estimators.knockoffs import Knockoffs
from simstudy.methods.estimators.posterior import PosteriorGroups
from simstudy.methods.estimators.splitting import Multisplit, SplitFlip

__all__ = ["Knockoffs", "Multisplit", "PosteriorGroups", "SplitFlip"]
