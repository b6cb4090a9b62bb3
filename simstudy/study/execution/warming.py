"""Runs built-in methods once on a small problem, so that no replicate pays for first calls.

A run does so before its workers, which then load the kernels from the cache and need not each compile them.
"""

import contextlib
from collections.abc import Iterable

import numpy as np

from simstudy.inference.signflip.routes import compile_routes
from simstudy.inference.splitting.selectors import LassoSelector
from simstudy.methods.problem import Problem, from_seed, parts_behind
from simstudy.methods.running import run_method
from simstudy.methods.settings import Settings
from simstudy.plugins.component import Component
from simstudy.plugins.isolation import recording
from simstudy.study.config.scenarios import Cell

_WARM: set[str] = set()


def warm_up(cells: Iterable[Cell]) -> None:
    for _, method in cells:
        if method.trusted and method.target not in _WARM:
            _run_small(method)


def compile_all() -> None:
    from simstudy.study.config.loading import built_in_components  # Workers have no use for Hydra.

    for method in built_in_components("method").values():
        _run_small(method)


def _run_small(method: Component) -> None:
    _WARM.add(method.target)
    X = np.random.default_rng(0).standard_normal((40, 7))
    y = X[:, 0] + X[:, 6] / 4
    problem = Problem(
        X[:, :6].copy(), y, np.empty((40, 0)), from_seed(0), Settings(Q=4, B=20, alpha=0.1), lambda: LassoSelector(2)
    )
    if "flips" in parts_behind(method.wanted):
        compile_routes()
    # A bad parameter is for the replicates to report.
    with contextlib.suppress(Exception), recording([]):
        run_method(method.plugin, problem)
