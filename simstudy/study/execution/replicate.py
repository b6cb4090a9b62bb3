"""One replicate: its data, the `Problem` that all methods share, and a row for each cell."""

import contextlib
import copy
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from simstudy.errors import without_paths
from simstudy.methods.problem import Lazy, Problem, from_seed, parts_behind
from simstudy.methods.running import run_method
from simstudy.plugins.component import Component
from simstudy.plugins.isolation import isolated, recording
from simstudy.plugins.result import Details, Result, as_number
from simstudy.plugins.streams import digest, stream
from simstudy.study.config.drawing import draw_design, draw_truth
from simstudy.study.config.scenarios import Cell, Scenario, default_size
from simstudy.study.evaluation.columns import check_names
from simstudy.study.evaluation.counts import count_discoveries

thread_pools = cache(ThreadpoolController)


def run_name(scenario: Scenario, method: Component) -> str:
    """Names one call of a method. One that does not depend on alpha is called once for all levels."""
    return f"{method.name} at {scenario.alpha}" if "alpha" in method.wanted else method.name


class Replicate:
    """Each part is made when first needed, from its own stream. `on_step` is called before any plug-in's work."""

    def __init__(self, scenario: Scenario, index: int, on_step: Callable[[str], None] = lambda group: None) -> None:
        self.scenario, self.index = scenario, index
        self._on_step, self._lazy = on_step, Lazy()
        self._warned: dict[str, list[str]] = {}
        self._running: tuple[str, bool] = ("", True)  # the method's call, and whether it runs only our code
        self.method_seconds = 0.0

    @property
    def X(self) -> np.ndarray:
        return self._lazy("design", self._draw_design)[0]

    @property
    def covariates(self) -> np.ndarray:
        return self._lazy("design", self._draw_design)[1]

    @property
    def y(self) -> np.ndarray:
        return self._lazy("truth", self._draw_truth, self.X)[0]

    @property
    def beta(self) -> np.ndarray:
        return self._lazy("truth", self._draw_truth, self.X)[1]

    @property
    def active(self) -> np.ndarray:
        return self._lazy("truth", self._draw_truth, self.X)[2]

    @property
    def analysis_seed(self) -> int:
        """In an audit, the `--seed` with which `analyze` gives this replicate's results."""
        return int(digest(self.scenario.data_key, self.index, "analysis")[:15], 16)

    @property
    def busy_seconds(self) -> float:
        """In making data and running methods."""
        return (
            sum(seconds for name, seconds in self._lazy.seconds.items() if not name.startswith("run "))
            + self.method_seconds
        )

    @cached_property
    def problem(self) -> Problem:
        s = self.scenario
        streams = from_seed(self.analysis_seed) if s.matrix and s.matrix.audited else self._stream
        memory = _memory_of(s.matrix.checksum) if s.matrix and s.n == len(s.matrix.X) else {}
        settings = (self._selector, s.Q, s.B, s.double_selection)
        return Problem(self.X, self.y, self.covariates, streams, *settings, memory, self._guard_part, self._lazy)

    def result(self, scenario: Scenario, method: Component) -> tuple[Result, float]:
        """The method's checked result, and its seconds. `scenario` is this replicate's, at any level."""
        name, problem = f"run {run_name(scenario, method)}", self.problem
        self._running = name, method.trusted and (scenario.selector.trusted or "problem" not in method.plugin.wanted)
        try:
            return self._lazy(name, run_method, method.plugin, problem, scenario.alpha)
        finally:
            self.method_seconds += self._lazy.seconds.pop("method", 0.0)

    def row(self, scenario: Scenario, method: Component) -> dict[str, Any]:
        """What the store keeps. Whatever goes wrong becomes the row's `failure`."""
        self._warned["metric"] = []
        try:
            row = self.measure(scenario, method)
        except (Exception, SystemExit) as error:
            notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
            row = {"failure": without_paths(f"{type(error).__name__}: {error}{notes}")[:1000]}
        return row | {"warnings": self.warnings(scenario, method) or None}

    def measure(self, scenario: Scenario, method: Component) -> dict[str, Any]:
        """The method's counts, times, metrics and extras."""
        result, seconds = self.result(scenario, method)
        row = count_discoveries(result, self.X, self.active, scenario.alpha)
        row |= {"seconds": seconds, "selection_seconds": 0.0}
        if "splits" in parts_behind(method.plugin.wanted):
            row |= self._selection
        if result.extra:
            _check_extras(tuple(result.extra), tuple(metric.name for metric in scenario.metrics))
        offered = {"result": result, "beta": self.beta, "X": self.X, "y": self.y, "alpha": scenario.alpha}
        with np.errstate(invalid="ignore"):
            row |= {metric.name: self._metric(metric, offered) for metric in scenario.metrics}
        return row | (result.extra or {})

    def warnings(self, scenario: Scenario, method: Component) -> list[str]:
        """Those of the method, of the shared work that it used, and of its metrics."""
        steps = ("design", "truth", *parts_behind(method.plugin.wanted), f"run {run_name(scenario, method)}", "metric")
        return list(dict.fromkeys(message for step in steps for message in self._warned.get(step, ())))

    def forget(self) -> None:
        """Free its arrays now. It and its problem refer to each other, and would wait for the garbage collector."""
        vars(self).clear()

    def _metric(self, metric: Component, offered: dict[str, Any]) -> float:
        if metric.trusted:
            return metric.plugin(offered.get)
        offered = offered | {"result": replace(offered["result"], _details=Details())}
        own = copy.deepcopy({name: offered[name] for name in metric.plugin.wanted})
        try:
            with self._guard("metric", "metric", trusted=False):
                return as_number(metric.plugin(own.get), "A metric's value")
        except Exception as error:
            error.add_note(f"in the metric '{metric.name}'")
            raise

    @cached_property
    def _selection(self) -> dict[str, float]:
        splits = self.problem.splits
        return {
            "screening": float(splits.selected[:, self.active].all(axis=1).mean()),
            "truncated": splits.n_truncated / len(splits),
            "selection_seconds": self._lazy.seconds["splits"],
        }

    def _stream(self, purpose: str) -> np.random.Generator:
        return stream(self.scenario.data_key, self.index, purpose.removesuffix(" alone"))

    def _guard_part(self, part: str) -> contextlib.AbstractContextManager[None]:
        if part == "method":
            return self._guard(self._running[0], "method", trusted=self._running[1])
        if part == "splits":
            return self._guard(part, "selector", trusted=self.scenario.selector.trusted)
        return self._guard(part, "method", trusted=True)

    @contextlib.contextmanager
    def _guard(self, step: str, group: str, *, trusted: bool) -> Iterator[None]:
        self._on_step(group)
        with recording(self._warned.setdefault(step, [])):
            if trusted:
                yield
            else:
                with isolated(self.scenario.data_key, self.index, group), thread_pools().limit(limits=1):
                    yield

    def _draw_design(self) -> tuple[np.ndarray, np.ndarray]:
        with self._guard("design", "design", trusted=bool(self.scenario.matrix) or self.scenario.design.trusted):
            return draw_design(self.scenario, self._stream("design"))

    def _draw_truth(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        with self._guard("truth", "truth", trusted=self.scenario.truth.trusted):
            return draw_truth(self.scenario, X, self.covariates, self._stream("response"))

    def _selector(self) -> Any:
        s = self.scenario
        offered = {"size": default_size(s.size, len(self.active), s.m), "active": self.active.copy()}
        built = s.selector.plugin.build(offered.get)

        def select(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Any:
            return s.selector.plugin.call(built, (offered | {"X": X, "y": y, "rng": rng}).get)

        return select if callable(built) else built


def steps_of(cells: Mapping[int, Cell]) -> list[tuple[int, Callable[[Replicate], Any]]]:
    """The work behind these cells' rows, in order, each step with the first cell that needs it."""
    first = dict.fromkeys(("X", "y"), next(iter(cells)))
    for number, (_, method) in cells.items():
        if "splits" in (parts := parts_behind(method.plugin.wanted)):
            first |= {name: number for part in parts if (name := f"problem.{part}") not in first}
    shared = [(number, attrgetter(name)) for name, number in first.items()]
    return [*shared, *((number, methodcaller("result", *cell)) for number, cell in cells.items())]


@lru_cache(maxsize=4)
def _memory_of(checksum: str) -> dict[Hashable, Any]:
    """What this process has worked out about a fixed design."""
    return {}


@lru_cache(maxsize=256)
def _check_extras(extras: tuple[str, ...], metrics: tuple[str, ...]) -> None:
    check_names(extras, "extra", metrics)
