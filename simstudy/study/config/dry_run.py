"""Tries each design and truth once before a study begins, to learn the shape of the data and the names in it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy.compat.tables import TABLES
from simstudy.data.designs import FixedDesign
from simstudy.errors import InputError
from simstudy.plugins.calling import supplying
from simstudy.plugins.component import Component
from simstudy.plugins.isolation import isolated, recording
from simstudy.plugins.result import FIELDS
from simstudy.plugins.streams import digest, stream
from simstudy.study.config import keys
from simstudy.study.config.data_generation import Data, as_design, needs_numbers, not_numbers
from simstudy.study.config.scenarios import Scenario

MAX_ENTRIES = 250_000_000  # of any one matrix in a replicate
DESIGN_DEFAULTS = {"n": 100, "m": 100, "rho": 0.5}
Point = dict[str, Any]


def check_entries(shape: str, entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(f"{shape} is {entries:,}, and the limit is {MAX_ENTRIES:,}. Use a smaller size.")


@dataclass
class DryRun:
    """Loads each fixed design once, and tries each simulated design and each truth once for each size."""

    given: Mapping[str, FixedDesign]
    done: dict[str, Any] = field(default_factory=dict)

    def design(self, point: Point) -> tuple[Point, FixedDesign | None]:
        """The design's keys as they turn out, and its matrix if that is fixed."""
        wanted = point["design"].wanted
        asked: Point = {key: point[key] for key in keys.DESIGN_KEYS[1:] if key in wanted}
        for key in asked.keys() & DESIGN_DEFAULTS.keys():
            asked[key] = keys.AXIS_CHECKS[key](
                key, next(v for v in (point[key], wanted[key], DESIGN_DEFAULTS[key]) if v is not None)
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
        plug_ins = s.plug_ins(methods)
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
            tried(s.design, data.draw_design)
            columns = list(getattr(data.tables.get("X", data["X"]), "columns", columns))
        names = columns if given == "all" else given
        places = [name if isinstance(name, int) else columns.index(name) if name in columns else s.m for name in names]
        if max(places) >= s.m:
            raise InputError(
                f"the target {names[int(np.argmax(places))]!r} is no column of X. Give positions from 0 to {s.m - 1}, "
                "or names if the design returns a DataFrame."
            )
        if len(set(places)) < len(places) or (len(places) == s.m and places != sorted(places)):
            raise InputError(f"the targets {names} must be different columns, and in order if they are all of them.")
        return replace(s, targets=np.array(places))

    def _once(self, component: Component, case: Any, attempt: Callable[[], Any]) -> Any:
        name = digest(component.group, component.identity(), case)
        if name not in self.done:
            self.done[name] = tried(component, attempt)
        return self.done[name]


def tried(component: Component, attempt: Callable[[], Any]) -> Any:
    """What `attempt` returns. Any error becomes an `InputError` that names the plug-in."""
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
    return FixedDesign(made.pop("X"), made.pop("covariates"), table=made.pop(TABLES, {}).get("X"), more=made)
