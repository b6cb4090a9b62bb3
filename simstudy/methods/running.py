"""The one way to run a method. Studies, `analyze`, `audit` and the estimators all come through here."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.methods.clock import work_clock
from simstudy.methods.problem import Problem, parts_behind
from simstudy.plugins.calling import Offer, Plugin, Supply, UnsuppliedError, nothing_else, supplying
from simstudy.plugins.result import Result, as_result

METHOD = Offer(
    "method",
    ("X", "y", "rng", "splits", "flips", "alpha", "covariates", "fits"),
    internal=("scores", "problem", "error_rate", "Sigma"),
    leading=("X", "y", "rng"),
)


def built_in(function: Callable[..., Any], **parameters: Any) -> Plugin:
    return Plugin(METHOD, function.__name__, function, parameters)


def run_method(
    method: Plugin, problem: Problem, study: Supply = nothing_else, targets: np.ndarray | None = None
) -> tuple[Result, float]:
    """The checked result, and its seconds, which include the shared work that it used, but for selection.

    The method gets what it names from the `study`, if there is one and it has that name, and else from the problem.
    """
    parts = {name: name for name in parts_behind(method.wanted)}
    if "flips" in parts and "splits" not in parts:
        parts["flips"] = "flips_alone"
    shared = {name: getattr(problem, part) for name, part in parts.items()} | {"problem": problem}
    n, m = problem.X.shape
    own = vars(problem.settings) | {"X": problem.X, "y": problem.y, "covariates": problem.covariates, "n": n, "m": m}
    own |= {"Sigma": None} if method.built_in else {}

    def find(name: str) -> Any:
        if name in method.wanted and name in shared:
            return shared[name]
        if name == "rng":
            return problem.streams("method")
        try:
            return study(name)
        except UnsuppliedError:
            return own[name] if name in own else nothing_else(name)

    # The arguments are made before the clock starts. A user's method may overwrite them, so it gets copies.
    arguments = method.gather(find)
    arguments = arguments if method.built_in else copy.deepcopy(arguments)
    with problem.guard("method"):
        built = method.build(supply := supplying(arguments))
        start = work_clock()
        answer = method.call(built, supply)
        seconds = problem.lazy.seconds["method"] = work_clock() - start
    seconds += sum(problem.lazy.seconds[part] for part in parts.values() if part != "splits")
    return as_result(answer, m, targets), seconds
