"""One replicate: its data, the `Problem` that all methods share, and a row for each cell."""

import contextlib
import copy
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from simstudy.checks import resolve_size
from simstudy.compat.columns import LATER_METRICS, inner_name
from simstudy.compat.tables import with_either
from simstudy.data.designs import FixedDesign
from simstudy.errors import without_paths
from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.responses.rows import independent_rows
from simstudy.methods.problem import Lazy, Problem, from_seed, parts_behind
from simstudy.methods.running import run_method
from simstudy.methods.settings import JUDGING
from simstudy.plugins.calling import supplying
from simstudy.plugins.component import Component
from simstudy.plugins.isolation import isolated, raise_machine_fault, recording
from simstudy.plugins.result import FIELDS, Details, Result, as_number, as_numbers, with_interval
from simstudy.plugins.streams import digest, stream
from simstudy.study.config.data_generation import Data, needs_numbers, not_numbers
from simstudy.study.config.scenarios import Cell, Scenario, study_size
from simstudy.study.evaluation.columns import check_names, column_for
from simstudy.study.evaluation.counts import count_discoveries, target_values

thread_pools = cache(ThreadpoolController)


def run_name(scenario: Scenario, method: Component) -> str:
    """Names one call of a method. One that depends on neither the level nor the error rate is called once for all."""
    return " at ".join([method.name, *(str(scenario.values[key]) for key in JUDGING if method.uses(key))])


class Replicate:
    """Each part is made when first needed, from its own stream. `on_step` is called before any plug-in's work."""

    def __init__(self, scenario: Scenario, index: int, on_step: Callable[[str], None] = lambda group: None) -> None:
        self.scenario, self.index = scenario, index
        self._on_step, self._lazy, self._data = on_step, Lazy(), Data(scenario, index)
        self._warned: dict[str, list[str]] = {}
        self._running: tuple[str, bool] = ("", True)  # the method's call, and whether it runs only our code
        self.method_seconds = 0.0

    @cached_property
    def data(self) -> Data:
        self._lazy("design", self._draw, "design", self._data.draw_design)
        self._lazy("truth", self._draw, "truth", self._data.draw_truth)
        return self._data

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
        """On independent rows, which the methods share. A design may supply `subject`, and a truth `event`."""
        subject, event = self.data.get("subject"), self.data.get("event")
        if self.data.numbers is None or (subject is None and event is None):
            return self._problem_as_made
        rows = self._lazy("rows", independent_rows, *self.data.numbers, self.data["covariates"], subject, event)
        memory = self._memory() if subject is None else {}
        return self._new_problem(rows.X, rows.y, rows.covariates, memory, self._lazy)

    def result(self, scenario: Scenario, method: Component) -> tuple[Result, float]:
        """The method's checked result, and its seconds. `scenario` is this replicate's, at any level."""
        name, problem = f"run {run_name(scenario, method)}", self._problem_of(method)
        if self.data.numbers is None and needs_numbers(method):
            raise not_numbers(method)
        supply = supplying(arrays := self._arrays_for(method, problem), self.data.supply("method", scenario))
        run = partial(run_method, method.plugin, problem, targets=scenario.targets)
        tables = {} if arrays else self.data.tables
        self._running = name, method.trusted and (scenario.selector.trusted or "problem" not in method.plugin.wanted)
        try:
            return self._lazy(name, with_either, run, supply, tables)
        finally:
            self.method_seconds += problem.lazy.seconds.pop("method", 0.0)

    def row(self, scenario: Scenario, method: Component) -> dict[str, Any]:
        """What the store keeps. Whatever goes wrong becomes the row's `failure`."""
        self._warned["metric"] = []
        try:
            row = self.measure(scenario, method)
        except (Exception, SystemExit) as error:
            row = {"failure": _described(error)}
        return row | {"warnings": self.warnings(scenario, method) or None}

    def measure(self, scenario: Scenario, method: Component, *, strict: bool = False) -> dict[str, Any]:
        """The method's counts, times, metrics and extras. Unless `strict`, a metric's error is only a warning."""
        given, seconds = self.result(scenario, method)
        result, (X, beta) = with_interval(given, scenario.alpha), self._judged
        row = count_discoveries(result, X, beta, scenario, self.data["active"] if scenario.targets is None else None)
        row |= {"seconds": seconds, "selection_seconds": 0.0}
        if scenario.targets is not None:
            row |= target_values(given, beta, scenario.alpha)
        if "splits" in parts_behind(method.plugin.wanted):
            row |= self._selection(self._problem_of(method))
        if result.extra:
            _check_extras(tuple(result.extra), tuple(metric.name for metric in scenario.metrics))
            row |= {inner_name(name): value for name, value in result.extra.items()}
        offered = {"result": result, "beta": beta, "alpha": scenario.alpha, "method": method.name}
        with np.errstate(invalid="ignore"):
            for metric in scenario.metrics:
                try:
                    value = metric.plugin(offered.get) if metric.trusted else self._metric(metric, scenario, offered)
                except (Exception, SystemExit) as error:
                    if strict:
                        raise
                    value = np.nan
                    self._warned.setdefault("metric", []).append(
                        f"The metric '{metric.name}' failed. {_described(error)}"
                    )
                if isinstance(value, dict):
                    taken = [*row, *(each.name for each in scenario.metrics if each is not metric)]
                    row |= {column_for(key, metric.name, taken): number for key, number in value.items()}
                else:
                    row.setdefault(inner_name(metric.name), value)
        return row

    def warnings(self, scenario: Scenario, method: Component) -> list[str]:
        """Those of the method, of the shared work that it used, and of its metrics."""
        steps = ("design", "truth", *parts_behind(method.plugin.wanted), f"run {run_name(scenario, method)}", "metric")
        return list(dict.fromkeys(message for step in steps for message in self._warned.get(step, ())))

    def forget(self) -> None:
        """Free its arrays now. It and its problem refer to each other, and would wait for the garbage collector."""
        vars(self).clear()

    @cached_property
    def _judged(self) -> tuple[np.ndarray | None, np.ndarray]:
        """X, if it is all numbers, and β, of the targets alone."""
        columns: Any = slice(None) if self.scenario.targets is None else self.scenario.targets
        return self.data.numbers[0][:, columns] if self.data.numbers else None, self.data["beta"][columns]

    def _metric(self, metric: Component, scenario: Scenario, offered: dict[str, Any]) -> float | dict[str, float]:
        """Of a user's metric, which gets copies, and may also name the result's fields."""
        result = replace(offered["result"], _details=Details())
        fields = {name: getattr(result, name) for name in FIELDS if name not in self.data}
        supply = supplying(fields | offered | {"result": result}, self.data.supply("metric", scenario))
        with self._guard("metric", "metric", trusted=False):
            value = with_either(metric.plugin.on_copies, supply, self.data.tables)
        return (as_numbers if isinstance(value, Mapping) else as_number)(value, "A metric's value")

    def _problem_of(self, method: Component) -> Problem:
        """A method that names `subject` or `event` deals with them itself.

        So does a user's method, if they come from the user's own design or truth: the study may be about ignoring them.
        """
        makers = {"subject": self.scenario.design, "event": self.scenario.truth}
        present = [name for name in makers if self.data.get(name) is not None]
        is_ours = method.trusted or any(makers[name].trusted for name in present)
        return self.problem if is_ours and not any(map(method.uses, present)) else self._problem_as_made

    def _arrays_for(self, method: Component, problem: Problem) -> dict[str, Any]:
        """What the method gets in place of the data as it was made, which may be a DataFrame."""
        X, y, covariates = problem.X, problem.y, problem.covariates
        is_changed, matrix = problem is not self._problem_as_made, self.scenario.matrix
        if not (method.trusted or is_changed or (matrix and matrix.audited)):
            return {}
        if covariates.shape[1] and not method.trusted and not any(map(method.uses, ("covariates", "fits", "problem"))):
            X, y = partial_out(X, covariates), partial_out(y[:, None], covariates)[:, 0]  # as in `analyze`
        arrays = {"X": X, "y": y, "covariates": covariates, "n": len(X)}
        has_new_rows = is_changed and self.data.get("subject") is not None
        return arrays | ({"Sigma": None} if has_new_rows and method.trusted else {})

    @cached_property
    def _problem_as_made(self) -> Problem:
        X, y = self.data.numbers or (self.data["X"], self.data["y"])
        is_only = self.data.get("subject") is None and self.data.get("event") is None
        return self._new_problem(X, y, self.data["covariates"], self._memory(), self._lazy if is_only else Lazy())

    def _new_problem(self, X: Any, y: Any, covariates: np.ndarray, memory: dict[Hashable, Any], lazy: Lazy) -> Problem:
        s = self.scenario
        streams = from_seed(self.analysis_seed) if s.matrix and s.matrix.audited else self._stream
        selector = partial(self._selector, len(X))
        return Problem(X, y, covariates, streams, s.settings, selector, memory, self._guard_part, lazy)

    def _memory(self) -> dict[Hashable, Any]:
        """Shared by the replicates that have the same X."""
        s = self.scenario
        if s.matrix and self.data["X"] is s.matrix.X:
            return _memory_of(s.matrix.checksum)
        may_repeat = s.design.parameters.get("fixed") or "fixed_rng" in s.design.plugin.named
        if may_repeat and self.data.numbers:
            return _memory_of(FixedDesign(self.data.numbers[0], self.data["covariates"]).checksum)
        return {}

    def _selection(self, problem: Problem) -> dict[str, float]:
        splits = problem.splits
        return {
            "screening": float(splits.selected[:, self.data["active"]].all(axis=1).mean()),
            "truncated": splits.n_truncated / len(splits),
            "selection_seconds": problem.lazy.seconds["splits"],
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

    def _draw(self, group: str, draw: Callable[[], None]) -> None:
        is_stored = group == "design" and self.scenario.matrix is not None
        with self._guard(group, group, trusted=is_stored or self.scenario.values[group].trusted):
            draw()

    def _selector(self, n: int) -> Any:
        """For n rows, which are fewer than the scenario's samples where subjects are averaged."""
        s, active = self.scenario, self.data["active"]
        size = resolve_size(s.size_rule, n) if s.size_rule.startswith("n/") else s.size
        if size and s.matrix and s.matrix.audited:  # A simulated response may be constant within subjects by chance.
            size = max(size * n // s.n, 1)
        offered = {"size": study_size(size, len(active), s.m), "active": active.copy()}
        supply = supplying(offered, self.data.supply("selector"))
        named = copy.deepcopy({name: supply(name) for name in s.selector.plugin.named if name in self.data})
        supply = supplying(named, supply)
        built = s.selector.plugin.build(supply)

        def select(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Any:
            return s.selector.plugin.call(built, supplying({"X": X, "y": y, "rng": rng}, supply))

        return select if callable(built) else built


def steps_of(cells: Mapping[int, Cell]) -> list[tuple[int, Callable[[Replicate], Any]]]:
    """The work behind these cells' rows, in order, each step with the first cell that needs it."""
    first = {"data": next(iter(cells))}
    for number, (_, method) in cells.items():
        if "splits" in (parts := parts_behind(method.plugin.wanted)):
            first |= {name: number for part in parts if (name := f"problem.{part}") not in first}
    shared = [(number, attrgetter(name)) for name, number in first.items()]
    return [*shared, *((number, methodcaller("result", *cell)) for number, cell in cells.items())]


def _described(error: BaseException) -> str:
    raise_machine_fault(error)
    notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
    return without_paths(f"{type(error).__name__}: {error}{notes}")[:1000]


@lru_cache(maxsize=4)
def _memory_of(checksum: str) -> dict[Hashable, Any]:
    """What this process has worked out about a fixed design."""
    return {}


@lru_cache(maxsize=256)
def _check_extras(extras: tuple[str, ...], metrics: tuple[str, ...]) -> None:
    check_names(map(inner_name, extras), "extra", (inner_name(name) for name in metrics if name not in LATER_METRICS))
