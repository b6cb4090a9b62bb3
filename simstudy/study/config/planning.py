"""Expands a config's grids to scenarios, each with its methods, and checks them all before any work."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any

from simstudy.checks import resolve_size
from simstudy.compat.columns import inner_name
from simstudy.data.designs import FixedDesign
from simstudy.data.riboflavin import DataUnavailableError
from simstudy.errors import InputError
from simstudy.inference.numeric.validation import check_flips_can_reject
from simstudy.inference.splitting.selectors import as_selector
from simstudy.inference.splitting.splits import check_size
from simstudy.methods.declaration import check_method
from simstudy.methods.problem import parts_behind
from simstudy.methods.settings import SETTINGS
from simstudy.plugins.component import Component
from simstudy.study.config import keys
from simstudy.study.config.dry_run import DESIGN_DEFAULTS, DryRun, Point, check_entries, tried
from simstudy.study.config.loading import Config, built_in_components
from simstudy.study.config.scenarios import Cell, Scenario, study_size
from simstudy.study.config.sweeps import swept_parameters, value_of
from simstudy.study.evaluation.columns import check_names


@dataclass(frozen=True)
class Plan:
    """`methods` has each cell once. `requested` has it once for each size rule that leads to it.

    `swept` names the parameters that get a column, and `skipped` gives the reason for each design that was left out.
    """

    methods: dict[Scenario, list[Component]]
    requested: list[Cell]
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
        for scenario, method in self.requested:
            parts, plug_ins = parts_behind(method.plugin.wanted), scenario.plug_ins([method])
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
    dry_run, skipped, notices = DryRun(matrices or {}), {}, dict[tuple[str, str], str]()
    found: dict[str, tuple[Scenario, dict[str, Component]]] = {}
    settings: dict[tuple[str, str, str], Cell] = {}
    for grid in config.grids:
        for values in product(*(grid[key] for key in keys.SCENARIO_KEYS)):
            point = dict(zip(keys.SCENARIO_KEYS, values, strict=True))
            if point["design"].name in skipped:
                continue
            try:
                scenario = _scenario(point, grid["method"], dry_run, config)
                methods = [method.at(scenario.values) for method in grid["method"]]
                _check(scenario, methods)
                dry_run.check_names(scenario, methods)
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


def _check_config(config: Config) -> None:
    components = config.components()
    for component in (config.runner, *(each for group in components.values() for each in group.values())):
        component.plugin.check()
    config.runner.plugin.check_supplied()
    if config.calibration_seed is not None and any("none" in grid["error_rate"] for grid in config.grids):
        raise InputError("With error_rate=none there is nothing to calibrate. Leave out calibration_seed.")
    metrics = list(built_in_components("metric") | components["metric"])
    check_names(map(inner_name, metrics), "metric")


def _scenario(point: Point, methods: list[Component], dry_run: DryRun, config: Config) -> Scenario:
    settled, matrix = dry_run.design(point)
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
        if size or values["m1"] is not None or "size" in point["selector"].interpolated:
            size = study_size(size, values["m1"] or 0, values["m"])
    values["size"] = size
    # A key that neither the design nor the truth takes keeps its value if a later plug-in names it.
    later = point["selector"], *methods, *config.metrics
    unread = [key for key in point if values[key] is None and any(key in each.plugin.named for each in later)]
    values |= {key: point[key] for key in unread}
    values |= {key: values[key].at(values) for key in ("truth", "selector")}
    added = [metric.at(values) for metric in config.metrics]
    metrics = built_in_components("metric") | {metric.name: metric for metric in added}
    scenario = Scenario(values, rule, config.seed, matrix, list(metrics.values()), added, unread=tuple(unread))
    return scenario if config.targets is None else dry_run.targets(scenario, config.targets)


def _ignored_keys(point: Point, s: Scenario, methods: list[Component]) -> Iterator[tuple[tuple[str, str], str]]:
    """A notice for each parameter that keeps its default, although the grid key of its name has another value."""
    for each in s.plug_ins(methods):
        for key, default in () if each.built_in else each.plugin.defaults.items():
            value = s.values[key] if key in DESIGN_DEFAULTS and s.values[key] is not None else point.get(key)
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
        selector = as_selector(tried(s.selector, lambda: s.selector.plugin.build(supply)))
        check_size(selector.fixed_size(s.n, s.m) or s.size or 1, s.n, n_covariates + s.double_selection)
    if "flips" in parts:
        check_entries("B×max(n, m)", s.B * max(s.n, s.m))
        check_flips_can_reject(s.B, s.alpha)
    for method in methods:
        if not method.trusted and all(name in s.values for name in method.plugin.named):
            tried(method, lambda: method.plugin.build(s.labels().get))  # noqa: B023
        check_method(method.plugin, s.error_rate, s.n, s.m, n_covariates)


def _describe(point: Point, grid: dict[str, list[Any]]) -> str:
    shown = [k for k in point if point[k] is not None and (k in (*keys.DESIGN_KEYS, "m1") or len(grid[k]) > 1)]
    return " ".join(f"{key}={getattr(point[key], 'name', point[key])}" for key in shown)
