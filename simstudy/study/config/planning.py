"""Expands a config's grids to scenarios, each with its methods, and checks them all before any work."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from simstudy.checks import resolve_size
from simstudy.data.designs import FixedDesign
from simstudy.data.riboflavin import DataUnavailableError
from simstudy.errors import InputError
from simstudy.inference.numeric.validation import check_flips_can_reject
from simstudy.inference.splitting.selectors import as_selector
from simstudy.inference.splitting.splits import check_size
from simstudy.methods.declaration import check_method
from simstudy.methods.problem import parts_behind
from simstudy.methods.settings import SETTINGS
from simstudy.plugins.calling import supplying
from simstudy.plugins.component import Component
from simstudy.plugins.isolation import isolated, recording
from simstudy.plugins.result import FIELDS
from simstudy.plugins.streams import digest, stream
from simstudy.study.config import keys
from simstudy.study.config.drawing import Data, as_design, needs_numbers, not_numbers
from simstudy.study.config.loading import Config, built_in_components
from simstudy.study.config.scenarios import Cell, Scenario, default_size
from simstudy.study.config.sweeps import swept_parameters, value_of
from simstudy.study.evaluation.columns import check_names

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

    def used_keys(self) -> dict[str, list[str]]:
        """For each method, the grid keys that it or another plug-in used in some scenario."""
        used: dict[str, set[str]] = {}
        for scenario, method in self.settings:
            parts, plug_ins = parts_behind(method.plugin.wanted), _plug_ins(scenario, [method])
            used.setdefault(method.name, {"method"}).update(
                key
                for key, value in scenario.values.items()
                if value is not None
                if key not in SETTINGS or SETTINGS[key].part in (None, *parts) or any(c.uses(key) for c in plug_ins)
            )
        return {name: [key for key in keys.GRID_KEYS if key in own] for name, own in used.items()}


def plan_study(
    config: Config, *, matrices: Mapping[str, FixedDesign] | None = None, skip_unavailable: bool = False
) -> Plan:
    """`matrices` supplies fixed designs by name."""
    _check_config(config)
    trials, skipped, notices = _Trials(matrices or {}), {}, dict[tuple[str, str], str]()
    found: dict[str, tuple[Scenario, dict[str, Component]]] = {}
    settings: dict[tuple[str, str, str], Cell] = {}
    for grid in config.grids:
        for values in product(*(grid[key] for key in keys.SCENARIO_KEYS)):
            point = dict(zip(keys.SCENARIO_KEYS, values, strict=True))
            if point["design"].name in skipped:
                continue
            try:
                scenario = _scenario(point, grid["method"], trials, config)
                methods = [method.at(scenario.values) for method in grid["method"]]
                _check(scenario, methods)
                trials.check_names(scenario, methods)
            except DataUnavailableError as error:
                if not skip_unavailable:
                    raise
                skipped[point["design"].name] = str(error)
                continue
            except InputError as error:
                raise InputError(f"Impossible scenario ({_describe(point, grid)}): {error}") from None
            notices = dict(_ignored_keys(point, scenario, methods)) | notices
            found.setdefault(scenario.key, (scenario, {}))[1].update({method.name: method for method in methods})
            settings |= {(scenario.key, scenario.size_rule, method.name): (scenario, method) for method in methods}
    for notice in notices.values():
        logging.getLogger("simstudy").warning("%s", notice)
    cells = {scenario: list(methods.values()) for scenario, methods in found.values()}
    return Plan(cells, list(settings.values()), swept_parameters(config), skipped)


def check_entries(shape: str, entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(f"{shape} is {entries:,}, and the limit is {MAX_ENTRIES:,}. Use a smaller size.")


def _check_config(config: Config) -> None:
    components = config.components()
    for component in (config.runner, *(each for group in components.values() for each in group.values())):
        component.plugin.check()
    config.runner.plugin.check_supplied()
    if config.calibration_seed is not None and any("none" in grid["error_rate"] for grid in config.grids):
        raise InputError("With error_rate=none there is nothing to calibrate. Leave out calibration_seed.")
    metrics = list(built_in_components("metric") | components["metric"])
    check_names(metrics, "metric")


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
        design.plugin.check_supplied([*point, "fixed_rng"])
        settled = dict.fromkeys(keys.DESIGN_KEYS) | asked | {"design": design}
        named = {key: getattr(point[key], "name", point[key]) for key in design.plugin.named if key in point}

        def draw() -> Any:
            return design.plugin(supplying(named | asked | {"rng": stream("trial"), "fixed_rng": stream("trial", 0)}))

        if not design.plugin.wanted and not design.plugin.named:
            matrix = self.given.get(design.name) or self._once(design, None, lambda: _as_fixed(draw()))
            rows, m = matrix.X.shape
            if (point["n"] or rows) > rows:
                raise InputError(f"n={point['n']}, but the design has only {rows} rows.")
            return settled | {"n": point["n"] or rows, "m": m}, matrix
        n, m = self._once(design, named | asked, lambda: as_design(draw())["X"].shape)
        if (n, m) != (asked.get("n", n), asked.get("m", m)):
            raise InputError(f"the design was asked for {asked}, but returned a {n}×{m} matrix.")
        return settled | {"n": n, "m": m}, None

    def check_names(self, s: Scenario, methods: list[Component]) -> None:
        """Refuse a plug-in that names what nothing supplies, or that cannot take the data."""
        plug_ins = _plug_ins(s, methods)
        if all(each.trusted and not each.plugin.named for each in plug_ins) and not s.truth.parameters:
            return
        anyone = ["rng", "fixed_rng", "targets", *keys.SCENARIO_KEYS]

        def outline() -> tuple[list[str], bool]:
            data = Data(s, "trial")
            data.draw_design()
            s.truth.plugin.check_supplied([*data, *anyone])
            data.draw_truth()
            return list(data), data.numbers is not None

        made, is_numbers = self._once(s.truth, [s.design.identity(), s.n, s.m, s.m1, s.snr], outline)
        for each in plug_ins[2:]:
            each.plugin.check_supplied([*made, *anyone, *(("method", *FIELDS) if each.group == "metric" else ())])
            if not is_numbers and each.group == "method" and needs_numbers(each):
                raise not_numbers(each)

    def targets(self, s: Scenario, given: Any) -> Scenario:
        """The scenario with its targets, which are "all", or columns by position or name."""
        columns: list[Any] = list(range(s.m))
        if given != "all" and any(isinstance(name, str) for name in given):
            data = Data(s, "trial")
            _try(s.design, data.draw_design)
            columns = list(getattr(data["X"], "columns", columns))
        names = columns if given == "all" else given
        places = [name if isinstance(name, int) else columns.index(name) if name in columns else s.m for name in names]
        if max(places) >= s.m:
            raise InputError(
                f"the target {names[int(np.argmax(places))]!r} is no column of X. Give positions from 0 to {s.m - 1}, "
                'or names if the design returns {"X": a DataFrame}.'
            )
        if len(set(places)) < len(places) or (len(places) == s.m and places != sorted(places)):
            raise InputError(f"the targets {names} must be different columns, and in order if they are all of them.")
        return replace(s, targets=np.array(places), target_names=tuple(names))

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
    made = as_design(value)
    return FixedDesign(made.pop("X"), made.pop("covariates"), more=made)


def _scenario(point: Point, methods: list[Component], trials: _Trials, config: Config) -> Scenario:
    settled, matrix = trials.design(point)
    values = point | settled
    makers = values["design"], values["truth"]
    values |= {key: None for key in keys.TRUTH_KEYS[1:] if not any(maker.uses(key) for maker in makers)}
    if values["rho"] is None and values["truth"].uses("rho"):
        values["rho"] = point["rho"]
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
    # A key that neither the design nor the truth takes keeps its value if a later plug-in names it.
    later = point["selector"], *methods, *config.metrics
    unread = [key for key in point if values[key] is None and any(key in each.plugin.named for each in later)]
    values |= {key: point[key] for key in unread}
    values |= {key: values[key].at(values) for key in ("truth", "selector")}
    added = [metric.at(values) for metric in config.metrics]
    metrics = built_in_components("metric") | {metric.name: metric for metric in added}
    scenario = Scenario(values, rule, config.seed, matrix, list(metrics.values()), added, unread=tuple(unread))
    return scenario if config.targets is None else trials.targets(scenario, config.targets)


def _plug_ins(s: Scenario, methods: list[Component]) -> list[Component]:
    """Those that these methods' results depend on, in the order in which they run."""
    splits = any("splits" in parts_behind(method.plugin.wanted) for method in methods)
    return [s.design, s.truth, *[s.selector] * splits, *methods, *s.added]


def _ignored_keys(point: Point, s: Scenario, methods: list[Component]) -> Iterator[tuple[tuple[str, str], str]]:
    """A notice for each parameter that keeps its default, although the grid key of its name has another value."""
    for each in _plug_ins(s, methods):
        for key, default in () if each.built_in else each.plugin.defaults.items():
            value = s.values[key] if key in _BASIC and s.values[key] is not None else point.get(key)
            is_same = isinstance(default, Real | str) and default == value
            if key in keys.AXIS_CHECKS and value is not None and not is_same:
                yield (
                    (str(each.plugin), key),
                    f"The {each.group} '{each.name}' does not get the study's {key}={value}: its parameter `{key}` has "
                    f"a default, {default!r:.40}, and so keeps it. To follow the study, remove the default.",
                )


def _check(s: Scenario, methods: list[Component]) -> None:
    parts = parts_behind({name for method in methods for name in method.plugin.wanted})
    if (s.m1 or 0) > s.m and "m1" not in s.unread:
        raise InputError(f"m1={s.m1} active variables do not fit among m={s.m}. Lower m1.")
    if s.n < 3:
        raise InputError(f"n={s.n} samples are too few to test anything.")
    n_covariates = s.matrix.covariates.shape[1] if s.matrix else 0
    if "splits" in parts:
        check_entries("Q×max(n, m)", s.Q * max(s.n, s.m))
        supply = (s.labels() | {"size": s.size or 1, "active": range(s.m1 or 0)}).get
        selector = as_selector(_try(s.selector, lambda: s.selector.plugin.build(supply)))
        check_size(selector.fixed_size(s.n, s.m) or s.size or 1, s.n, n_covariates + s.double_selection)
    if "flips" in parts:
        check_entries("B×max(n, m)", s.B * max(s.n, s.m))
        check_flips_can_reject(s.B, s.alpha)
    for method in methods:
        if not method.trusted and all(name in s.values for name in method.plugin.named):
            _try(method, lambda: method.plugin.build(s.labels().get))  # noqa: B023
        check_method(method.plugin, s.error_rate, s.n, s.m, n_covariates)


def _describe(point: Point, grid: dict[str, list[Any]]) -> str:
    shown = [k for k in point if point[k] is not None and (k in (*keys.DESIGN_KEYS, "m1") or len(grid[k]) > 1)]
    return " ".join(f"{key}={getattr(point[key], 'name', point[key])}" for key in shown)
