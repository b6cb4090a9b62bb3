"""Simulation studies of high-dimensional inference.

The names below are the public interface. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "errors": ["InputError"],
    "inference.splits": ["Splits", "draw_splits"],
    "inference.selectors": ["CorrelationSelector", "LassoCVSelector", "LassoSelector", "OracleSelector"],
    "inference.scores": ["flip_scores", "low_dimensional_scores"],
    "inference.maxt": ["max_t"],
    "inference.subsets": ["subset_test"],
    "inference.closed_testing": ["ClosedTesting", "true_discoveries"],
    "inference.multisplit": ["multisplit"],
    "inference.desparsified": ["desparsified_lasso"],
    "inference.ridge_projection": ["ridge_projection"],
    "methods.result": ["Result"],
    "methods.estimators": ["Multisplit", "PosteriorGroups", "SplitFlip"],
    "data.riboflavin": ["load_riboflavin"],
    "api": ["run_study"],
    "study.execution.contract": ["check_plugin"],
    "study.config.r_bridge": ["RMethod", "RSelector"],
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
