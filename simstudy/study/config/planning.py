"""Expands a config's grids to scenarios, each with its methods, and checks them all before any work."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from simstudy.checks import resolve_size
from simstudy.data.designs import FixedDesign
from simstudy.data.riboflavin import DataUnavailableError
from simstudy.errors import InputError
from simstudy.inference.numeric.validation import check_flips_can_reject
from simstudy.inference.splitting.selectors import as_selector
from simstudy.inference.splitting.splits import check_size
from simstudy.methods.problem import parts_behind
from simstudy.methods.running import check_shape
from simstudy.plugins.component import Component
from simstudy.plugins.isolation import isolated, recording
from simstudy.plugins.streams import digest, stream
from simstudy.study.config import keys
from simstudy.study.config.drawing import as_design_matrix, draw_design, draw_truth
from simstudy.study.config.loading import Config, built_in_components
from simstudy.study.config.outputs import FigureSpec, TableSpec, parse_outputs
from simstudy.study.config.scenarios import Cell, Scenario, default_size
from simstudy.study.config.sweeps import swept_parameters, value_of
from simstudy.study.evaluation.columns import CORE_METRICS, check_names

MAX_ENTRIES = 250_000_000  # of any one matrix in a replicate
_BASIC = {"n": 100, "m": 100, "rho": 0.5}
Point = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    """`methods` has each cell once. `settings` has it once for each size rule that leads to it.

    `swept` names the parameters that get a column, and `skipped` gives the reason for each design that was left out.
    """

    methods: dict[Scenario, list[Component]]
    settings: list[Cell]
    swept: list[str]
    skipped: dict[str, str]

    def labels(self, scenario: Scenario, method: Component | None = None) -> dict[str, Any]:
        """The columns that name a scenario, or with a method, a cell."""
        components: dict[str, Any] = scenario.values | {"method": method}
        paths = (column.partition(".") for column in self.swept)
        swept = {f"{group}.{path}": value_of(components[group], path) for group, _, path in paths if components[group]}
        return scenario.labels() | ({"method": method.name} if method else {}) | swept


def plan_study(
    config: Config, *, matrices: Mapping[str, FixedDesign] | None = None, skip_unavailable: bool = False
) -> Plan:
    """`matrices` supplies fixed designs by name."""
    _check_config(config)
    trials, skipped = _Trials(matrices or {}), {}
    found: dict[str, tuple[Scenario, dict[str, Component]]] = {}
    settings: dict[tuple[str, str, str], Cell] = {}
    for grid in config.grids:
        for values in product(*(grid[key] for key in keys.SCENARIO_KEYS)):
            point = dict(zip(keys.SCENARIO_KEYS, values, strict=True))
            if point["design"].name in skipped:
                continue
            try:
                scenario = _scenario(point, trials, config)
                methods = [method.at(scenario.values) for method in grid["method"]]
                _check(scenario, methods)
                trials.try_truth(scenario)
            except DataUnavailableError as error:
                if not skip_unavailable:
                    raise
                skipped[point["design"].name] = str(error)
                continue
            except InputError as error:
                raise InputError(f"Impossible scenario ({_describe(point, grid)}): {error}") from None
            found.setdefault(scenario.key, (scenario, {}))[1].update({method.name: method for method in methods})
            settings |= {(scenario.key, scenario.size_rule, method.name): (scenario, method) for method in methods}
    cells = {scenario: list(methods.values()) for scenario, methods in found.values()}
    return Plan(cells, list(settings.values()), swept_parameters(config), skipped)


def check_entries(shape: str, entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(f"{shape} is {entries:,}, and the limit is {MAX_ENTRIES:,}. Use a smaller size.")


def _check_config(config: Config) -> None:
    cells = sum(math.prod(map(len, grid.values())) for grid in config.grids)
    if cells > keys.MAX_CELLS:
        raise InputError(f"The grid has {cells:,} combinations, and the limit is {keys.MAX_CELLS:,}. Split the study.")
    components = config.components()
    for component in (config.runner, *(each for group in components.values() for each in group.values())):
        component.plugin.check()
    metrics = list(built_in_components("metric") | components["metric"])
    check_names(metrics, "metric")
    if all(method.trusted for method in components["method"].values()):  # Another may add extras, under any name.
        outputs = (
            parse_outputs(FigureSpec, config.resolved["figures"]),
            parse_outputs(TableSpec, config.resolved["tables"]),
        )
        for spec in (*outputs[0], *outputs[1]):
            spec.check_metrics([*CORE_METRICS, *metrics])


@dataclass
class _Trials:
    """Loads each fixed design once, and tries each simulated design and each truth once for each size."""

    given: Mapping[str, FixedDesign]
    done: dict[str, Any] = field(default_factory=dict)

    def design(self, point: Point) -> tuple[Point, FixedDesign | None]:
        """The design's keys as they turn out, and its matrix if that is fixed."""
        wanted = point["design"].wanted
        asked: Point = {key: point[key] for key in keys.DESIGN_KEYS[1:] if key in wanted}
        for key in asked.keys() & _BASIC.keys():
            asked[key] = keys.AXIS_CHECKS[key](
                key, next(v for v in (point[key], wanted[key], _BASIC[key]) if v is not None)
            )
        check_entries("n×m", asked.get("n", 1) * asked.get("m", 1))
        design = point["design"].at(point | asked)
        settled = dict.fromkeys(keys.DESIGN_KEYS) | asked | {"design": design}

        def draw() -> Any:
            return design.plugin((asked | {"rng": stream("trial")}).get)

        if not design.plugin.wanted:
            matrix = self.given.get(design.name) or self._once(design, None, lambda: _as_fixed(draw()))
            rows, m = matrix.X.shape
            if (point["n"] or rows) > rows:
                raise InputError(f"n={point['n']}, but the design has only {rows} rows.")
            return settled | {"n": point["n"] or rows, "m": m}, matrix
        n, m = self._once(design, asked, lambda: as_design_matrix(draw()).shape)
        if (n, m) != (asked.get("n", n), asked.get("m", m)):
            raise InputError(f"the design was asked for {asked}, but returned a {n}×{m} matrix.")
        return settled | {"n": n, "m": m}, None

    def try_truth(self, s: Scenario) -> None:
        def draw() -> None:
            draw_truth(s, *draw_design(s, stream("trial")), stream("trial", "truth"))

        if s.truth.parameters or not s.truth.trusted:
            self._once(s.truth, [s.n, s.m, s.m1, s.snr], draw)

    def _once(self, component: Component, case: Any, attempt: Callable[[], Any]) -> Any:
        name = digest(component.group, component.identity(), case)
        if name not in self.done:
            self.done[name] = _try(component, attempt)
        return self.done[name]


def _try(component: Component, attempt: Callable[[], Any]) -> Any:
    try:
        with isolated("trial"), recording([]):
            return attempt()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the {component.group} '{component.name}' raised {error!r}.") from error


def _as_fixed(value: Any) -> FixedDesign:
    if isinstance(value, FixedDesign):
        return value
    X = as_design_matrix(value)
    return FixedDesign(X, np.empty((len(X), 0)))


def _scenario(point: Point, trials: _Trials, config: Config) -> Scenario:
    settled, matrix = trials.design(point)
    values = point | settled
    values |= {key: None for key in keys.TRUTH_KEYS[1:] if key not in point["truth"].wanted}
    if values["m1"] == 0:
        values |= {"snr": None, "strength": None, "placement": None}
    wanted, size, rule = point["selector"].wanted, None, ""
    if "size" in wanted:
        given = point["size"] or keys.AXIS_CHECKS["size"]("size", wanted["size"])
        size, rule = resolve_size(given, values["n"]), str(given or "2*m1")
        # A truth that takes no m1 leaves the size to each replicate, which knows how many variables are active.
        if size or values["m1"] is not None or "size" in point["selector"].follows:
            size = default_size(size, values["m1"] or 0, values["m"])
    values["size"] = size
    values |= {key: values[key].at(values) for key in ("truth", "selector")}
    added = [metric.at(values) for metric in config.metrics]
    metrics = built_in_components("metric") | {metric.name: metric for metric in added}
    return Scenario(values, rule, config.seed, matrix, list(metrics.values()), added)


def _check(s: Scenario, methods: list[Component]) -> None:
    parts = parts_behind({name for method in methods for name in method.plugin.wanted})
    if (s.m1 or 0) > s.m:
        raise InputError(f"m1={s.m1} active variables do not fit among m={s.m}. Lower m1.")
    if s.n < 3:
        raise InputError(f"n={s.n} samples are too few to test anything.")
    n_covariates = s.matrix.covariates.shape[1] if s.matrix else 0
    if "splits" in parts:
        check_entries("Q×max(n, m)", s.Q * max(s.n, s.m))
        supply = {"size": s.size or 1, "active": range(s.m1 or 0)}.get
        selector = as_selector(_try(s.selector, lambda: s.selector.plugin.build(supply)))
        check_size(selector.fixed_size(s.n, s.m) or s.size or 1, s.n, n_covariates + s.double_selection)
    if "flips" in parts:
        check_entries("B×max(n, m)", s.B * max(s.n, s.m))
        check_flips_can_reject(s.B, s.alpha)
    for method in methods:
        if not method.trusted:
            _try(method, lambda: method.plugin.build({"alpha": s.alpha}.get))  # noqa: B023
        check_shape(method.plugin, s.n, s.m, n_covariates)


def _describe(point: Point, grid: dict[str, list[Any]]) -> str:
    shown = [k for k in point if point[k] is not None and (k in (*keys.DESIGN_KEYS, "m1") or len(grid[k]) > 1)]
    return " ".join(f"{key}={getattr(point[key], 'name', point[key])}" for key in shown)
