"""The names by which release 0.1.0's YAML files knew the runners."""

from simstudy.study.execution.clusters import dask, slurm
from simstudy.study.execution.runners import local

__all__ = ["dask", "local", "slurm"]
