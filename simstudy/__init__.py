"""Simulation studies of high-dimensional inference.

The names below are the public interface. They load on first use, so that the command line starts quickly.
"""

import sys
from importlib import import_module
from typing import Any

from simstudy.compat.names import MovedModules

sys.meta_path.append(MovedModules())

_HOMES = {
    "errors": ["InputError"],
    "inference.splitting.splits": ["Splits", "draw_splits"],
    "inference.splitting.selectors": ["CorrelationSelector", "LassoCVSelector", "LassoSelector", "OracleSelector"],
    "inference.signflip.scores": ["flip_scores", "low_dimensional_scores"],
    "inference.testing.maxt": ["max_t"],
    "inference.testing.subsets": ["subset_test"],
    "inference.testing.closed_testing": ["ClosedTesting", "true_discoveries"],
    "inference.splitting.multisplit": ["multisplit"],
    "inference.debiased.desparsified": ["desparsified_lasso"],
    "inference.debiased.ridge_projection": ["ridge_projection"],
    "plugins.result": ["Result"],
    "methods.estimators": ["Knockoffs", "Multisplit", "PosteriorGroups", "SplitFlip"],
    "data.riboflavin": ["load_riboflavin"],
    "api": ["run_study"],
    "study.execution.contract": ["check_plugin"],
    "plugins.r_bridge": ["RMethod", "RSelector"],
    "analysis.audit": ["audit"],
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    return getattr(import_module(f"simstudy.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
