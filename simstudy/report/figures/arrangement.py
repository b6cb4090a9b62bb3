"""Gives each key that varies a place in a figure: the horizontal axis, a colour, or panels."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.report.results import grouping, metrics
from simstudy.report.wording import labels
from simstudy.study.config.outputs import FigureSpec, is_parameter
from simstudy.study.evaluation.columns import keys_in, metrics_in

MAX_LEVELS = 12  # of a key that makes panels or colours by itself
MAX_PANELS = 48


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


def check_names(summary: pd.DataFrame, keys: list[Any], names: list[Any]) -> None:
    """That the summary has these keys, and metrics of these names."""
    for what, given, known in (("key", keys, keys_in(summary)), ("metric", names, metrics_in(summary))):
        for name in given:
            if not isinstance(name, str) or name not in known:
                hint = " A parameter is a key only if it takes several values." * is_parameter(name)
                raise InputError(f"This study has no {what} {name!r}. {suggest(str(name), known)}{hint}")


def shown_rows(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Those that have a value, or would have had one but for their failure."""
    possible = rows["m1"].fillna(1) > 0 if metric == "power" else True
    return rows[rows[metric].notna() | (grouping.failed(rows) & possible)]


def automatic_specs(summary: pd.DataFrame) -> list[FigureSpec]:
    """For a study that declares no figures: its longest numeric axis is x, and the next ones are panels."""
    joined = grouping.with_variants_joined(summary)
    by_design = set(grouping.varying_keys(joined)) - {"method"} > {"design"}
    specs = []
    for where, rows in grouping.split_by(joined, ["design"] if by_design else []):
        for metric in metrics.leading(rows) or ["fwer"]:
            if metric == "power" and rows["m1"].notna().all() and rows["m1"].nunique() == 1:
                continue  # It would be the figure of the true positives again, on another scale.
            keys = _longest_first(shown_rows(rows, metric), [])
            x = keys.pop(0) if keys else "method"
            colour = keys.pop(0) if keys and rows["method"].nunique() == 1 else "method"
            columns, lines, *_ = [*keys, None, None]
            name = file_name(*where.values(), metric)
            specs.append(FigureSpec(name, x, metric, colour, rows=lines, columns=columns, where=where))
    return specs


def declared_layouts(
    rows: pd.DataFrame, spec: FigureSpec
) -> Iterator[tuple[Arrangement, dict[str, Any], pd.DataFrame]]:
    """One figure, or one for each value of the keys that vary but have no place in `spec`, with those and its rows."""
    down, across = ([key] if key and rows[key].nunique() <= MAX_LEVELS else [] for key in (spec.rows, spec.columns))
    layout = Arrangement(spec.metric, spec.x, spec.colour, down, across)
    rows = grouping.with_variants_joined(rows, layout.keys)
    shown = shown_rows(rows, spec.metric)
    unplaced = [key for key in grouping.varying_keys(shown) if key not in layout.keys]
    for extra, part in grouping.split_by(rows, [*unplaced, *grouping.varying_keys(shown, [*layout.keys, *unplaced])]):
        yield layout, extra, part


def single_layout(rows: pd.DataFrame, metric: str, places: Mapping[str, str | None]) -> Arrangement:
    """One figure for all of `rows`. `places` may give a key for "x", "colour", "rows" and "columns"."""
    rows, given = grouping.with_variants_joined(shown_rows(rows, metric)), list(filter(None, places.values()))
    free = _longest_first(rows, given)
    methods = ["method"] * (rows["method"].nunique() > 1 and "method" not in given)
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
    layout = Arrangement(metric, x, colour, list(filter(None, down)), [*filter(None, across), *free])
    count = len(grouping.combinations(rows, layout.down)) * len(grouping.combinations(rows, layout.across))
    if count > MAX_PANELS:
        keys = [*layout.down, *layout.across]
        example = {keys[-1]: rows[keys[-1]].dropna().tolist()[0]}
        raise InputError(
            f"The values of {', '.join(keys)} would make {count} panels, and a figure holds {MAX_PANELS}. "
            f"Keep fewer rows, as with where={example}."
        )
    return layout


def _longest_first(rows: pd.DataFrame, given: list[str]) -> list[str]:
    """The other keys that vary, but for the method; numbers before names."""
    keys = [key for key in grouping.varying_keys(rows) if key not in given]
    keys = [key for key in (*keys, *grouping.varying_keys(rows, [*dict.fromkeys(given), *keys])) if key != "method"]
    return sorted(keys, key=lambda key: (not grouping.is_quantity(rows[key]), -rows[key].nunique()))


def file_name(*parts: Any) -> str:
    return re.sub(r"[^\w.-]+", "_", "_".join(map(labels.text_of, parts))).lstrip(".-")[-100:].lstrip(".-") or "figure"
