"""Gives each key that varies a place in a figure: the horizontal axis, a colour, or panels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simstudy.report.figures import panels
from simstudy.report.results import grouping, metrics

MAX_LEVELS = 12  # of a key that makes panels or colours by itself


@dataclass(frozen=True)
class Arrangement:
    """`metric` against `x`. Each combination of `down` is a row of panels, and each of `across` a column."""

    metric: str
    x: str
    colour: str | None
    down: list[str] = field(default_factory=list)
    across: list[str] = field(default_factory=list)

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (self.x, self.colour, *self.down, *self.across))))


def declared(
    rows: pd.DataFrame, metric: str, places: Mapping[str, Any]
) -> Iterator[tuple[Arrangement, dict[str, Any], pd.DataFrame]]:
    """One figure, or one for each value of the keys that vary but are not in `places`, with those and its rows."""
    sides = (places["rows"], places["columns"])
    down, across = ([key] if key and rows[key].nunique() <= MAX_LEVELS else [] for key in sides)
    placed = Arrangement(metric, places["x"], places["colour"], down, across)
    rows = grouping.with_variants_joined(rows, placed.keys)
    shown = metrics.shown_rows(rows, metric)
    unplaced = [key for key in grouping.varying_keys(shown) if key not in placed.keys]
    for extra, part in grouping.split_by(rows, [*unplaced, *grouping.varying_keys(shown, [*placed.keys, *unplaced])]):
        if part.index.isin(shown.index).any():
            yield placed, extra, part


def single(rows: pd.DataFrame, metric: str, places: Mapping[str, str | None]) -> Arrangement:
    """One figure for all of `rows`. `places` may give a key for "x", "colour", "rows" and "columns"."""
    rows, given = grouping.with_variants_joined(metrics.shown_rows(rows, metric)), list(filter(None, places.values()))
    free = longest_first(rows, given)
    methods = ["method"] if rows["method"].nunique() > 1 and "method" not in given else []
    x = places["x"] or (free.pop(0) if free else "method")
    free = [key for key in (*methods, *free) if key != x]
    colour = places["colour"]
    if not colour:
        few = free and (free[0] == "method" or rows[free[0]].nunique() <= MAX_LEVELS)
        colour = free.pop(0) if few else "method" if x == "method" or "method" not in given else None
    down, across = ([places[side]] if places[side] else [] for side in ("rows", "columns"))
    if across or (
        len(free) == 2 and not down and len(grouping.combinations(rows, free)) == rows[free].nunique().prod()
    ):
        down += free[-1:] if not across else free
        free = [key for key in free if key not in down]
    placed = Arrangement(metric, x, colour, list(filter(None, down)), [*filter(None, across), *free])
    count = len(grouping.combinations(rows, placed.down)) * len(grouping.combinations(rows, placed.across))
    panels.check_count(count, rows, [*placed.down, *placed.across])
    return placed


def longest_first(rows: pd.DataFrame, given: list[str]) -> list[str]:
    """The other keys that vary, but for the method; numbers before names."""
    keys = [key for key in grouping.varying_keys(rows) if key not in given]
    keys = [key for key in (*keys, *grouping.varying_keys(rows, [*dict.fromkeys(given), *keys])) if key != "method"]
    return sorted(keys, key=lambda key: (not grouping.is_quantity(rows[key]), -rows[key].nunique()))
