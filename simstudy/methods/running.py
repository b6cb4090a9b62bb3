"""The one way to run a method. Studies, `analyze`, `audit` and the estimators all come through here."""

import copy
import sys
from collections.abc import Callable
from typing import Any

from simstudy.methods.clock import work_clock
from simstudy.methods.problem import Problem, parts_behind
from simstudy.plugins.calling import Offer, Plugin
from simstudy.plugins.result import Result, as_result

METHOD = Offer(
    "method",
    ("X", "y", "rng", "splits", "flips", "alpha", "covariates", "fits"),
    internal=("scores", "problem"),
    leading=("X", "y", "rng"),
)


def built_in(function: Callable[..., Any], **parameters: Any) -> Plugin:
    return Plugin(METHOD, function.__name__, function, parameters)


def run_method(method: Plugin, problem: Problem, alpha: float) -> tuple[Result, float]:
    """The checked result, and its seconds, which include the shared work that it used, but for selection."""
    parts = {name: name for name in parts_behind(method.wanted)}
    if "flips" in parts and "splits" not in parts:
        parts["flips"] = "flips_alone"
    offered = {name: getattr(problem, part) for name, part in parts.items()}
    offered |= {"X": problem.X, "y": problem.y, "covariates": problem.covariates, "alpha": alpha, "problem": problem}
    if "rng" in method.wanted:
        offered["rng"] = problem.streams("method")
    if not method.built_in:  # It may overwrite its arguments.
        offered = copy.deepcopy({name: offered[name] for name in method.wanted})
    with problem.guard("method"):
        built = method.build(offered.get)
        start = work_clock()
        answer = method.call(built, offered.get)
        seconds = problem.lazy.seconds["method"] = work_clock() - start
    shared = sum(problem.lazy.seconds[part] for part in parts.values() if part != "splits")
    return as_result(answer, problem.X.shape[1]), seconds + shared


def check_shape(method: Plugin, n: int, m: int, n_covariates: int) -> None:
    """A built-in method's module may have a `check_shape`, to refuse data of the wrong size before any work."""
    module = sys.modules.get(method.target.__module__) if method.built_in else None
    if check := getattr(module, "check_shape", None):
        check(n, m, n_covariates)
