"""Which cells a manifest of release 0.1.0 describes. It lists none, so they follow from its config.

Planning the study again would run its plug-ins and need its data. Instead, each point of the grid must be matched by a
row of the summary. A value that only a plug-in's code could settle, such as its default n, matches any row.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any

from simstudy.checks import resolve_size
from simstudy.study.config.entries import label_of
from simstudy.study.config.keys import AXIS_CHECKS, COMPONENT_KEYS, DESIGN_KEYS, GRID_KEYS, LATER_KEYS
from simstudy.study.config.overrides import axis
from simstudy.study.config.scenarios import study_size
from simstudy.study.evaluation.differences import Row

_BASIC = {"n": 100, "m": 100, "rho": 0.5}  # the built-in designs' defaults in that release
_ALWAYS_SHOWN = ("Q", "B", "double_selection", "alpha")
_OF_TRUTH = ("m1", "snr", "strength", "placement", "errors")


def missing_points(manifest: dict[str, Any], rows: list[Row], others: list[Row]) -> list[Row]:
    """The points of the grid that none of `rows` stands for. `others` tell more of how the designs behave."""
    groups, shapes = defaultdict(list), defaultdict(set)
    for row in rows:
        groups[_group(row)].append(row)
    for row in (*rows, *others):
        shapes[_short(row["design"])].add(tuple(row[key] for key in DESIGN_KEYS[1:]))
    described = {(g, _short(name)): c for g, own in manifest["components"].items() for name, c in own.items()}
    skipped, fixed = ({_short(name) for name in manifest[part]} for part in ("skipped", "data"))

    missing = []
    for point in _points(manifest):
        name = point["design"]
        if name not in skipped:
            shape = _shape(point, described["design", name], name in fixed, shapes[name])
            selector = described["selector", point["selector"]]
            if not any(_matches(point, shape, selector, row) for row in groups[_group(point)]):
                missing.append(point | dict.fromkeys(DESIGN_KEYS[1:]) | shape)
    return missing


def numbers_in_config(manifest: dict[str, Any]) -> list[Any]:
    """The values of the keys that take fractions, as far as they can be read."""
    try:
        return [v for grid in _grids(manifest) for key in ("rho", "snr", "alpha") for v in _values(key, grid[key])]
    except (KeyError, TypeError, ValueError):
        return []


def _grids(manifest: dict[str, Any]) -> list[dict[str, Any]]:
    return [LATER_KEYS | manifest["config"] | block for block in manifest["config"]["grids"] or [{}]]


def _values(key: str, given: Any) -> list[Any]:
    return [AXIS_CHECKS[key](key, value) for value in axis(key, given)]


def _points(manifest: dict[str, Any]) -> Iterator[Row]:
    def values(key: str, given: Any) -> list[Any]:
        if key not in COMPONENT_KEYS:
            return _values(key, given)
        is_one_name = isinstance(given, str) and _short(given) in manifest["components"].get(key, ())
        entries = [given] if is_one_name else axis(key, given)
        return [_short(label_of(entry) if isinstance(entry, dict) else str(entry)) for entry in entries]

    for grid in _grids(manifest):
        for point in product(*(values(key, grid[key]) for key in GRID_KEYS)):
            yield dict(zip(GRID_KEYS, point, strict=True))


def _short(name: str) -> str:
    """A manifest's config has the folders cut from its paths, and a summary's labels do not."""
    return re.sub(r"[^=]*[/\\]", "", name)


def _group(cell: Row) -> tuple[Any, ...]:
    return *(_short(cell[key]) for key in COMPONENT_KEYS), *(cell[key] for key in _ALWAYS_SHOWN)


def _shape(point: Row, design: dict[str, Any], is_fixed: bool, seen: set[tuple[Any, ...]]) -> Row:
    """Those of n, m and rho that are certain. `seen` has the triples that the design is known to have given."""
    if is_fixed:
        return {"n": point["n"] or max((n for n, _, _ in seen), default=None)}
    built_in, shape = design["_target_"].startswith("simstudy."), {}
    for i, key in enumerate(DESIGN_KEYS[1:]):
        given = (point[key], design.get(key), _BASIC[key] if built_in else None)
        value = next((each for each in given if each is not None), None)
        # A plug-in takes a key if its YAML sets it, or two of its shapes differ in that alone, or it shows a rho.
        varies = len({triple[:i] + triple[i + 1 :] for triple in seen}) < len(seen)
        shows_rho = key == "rho" and any(rho is not None for _, _, rho in seen)
        if value is not None and (built_in or varies or key in design or shows_rho):
            shape[key] = value
    # If one of n and m follows from the other, neither varies alone. One that the design has given is then asked for.
    followed = [key for i, key in enumerate(("n", "m")) if point[key] in {triple[i] for triple in seen}]
    return shape | {key: point[key] for key in followed[:1] if not shape.keys() & {"n", "m"}}


def _matches(point: Row, shape: Row, selector: dict[str, Any], row: Row) -> bool:
    asked = shape | {key: point[key] for key in _OF_TRUTH if point["m1"] or key in ("m1", "errors")}
    if point["truth"] != "linear":  # Its empty cells are keys that it does not take.
        asked = {key: value for key, value in asked.items() if key in shape or row[key] is not None}
    rule = point["size"] or selector.get("size")
    # With no rule, a plug-in's signature may have a default, which the row then shows as its rule.
    is_known = rule or row["size_rule"] == "2*m1" or selector["_target_"].startswith("simstudy.")
    if is_known and isinstance(row["size_rule"], str) and row["m1"] is not None:
        asked["size"] = study_size(resolve_size(rule, int(row["n"])), row["m1"], row["m"])
    return all(row[key] == value for key, value in asked.items())
