"""Phrases on some rows of a summary: which they are, their caveats, and their values that are empty or infinite."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.readers.wording import counted
from simstudy.report.results import grouping, metrics
from simstudy.report.wording import labels

_MOST_NAMED = 6
_IN_CAPTIONS = ("design", "n", "m", "rho", "truth", "m1", "snr", "Q", "selector", "method")


def caveats(rows: pd.DataFrame) -> list[str]:
    """Of the methods in `rows`, and where any published rows come from."""
    if grouping.CAVEAT not in rows:
        return []
    names = grouping.plain_names(rows, "method").groupby(rows[grouping.CAVEAT], sort=False).unique()
    own = [f"Caveat for {listed(map(labels.value_label, each))}: {sentence(text)}" for text, each in names.items()]
    return [*rows[grouping.SOURCE].dropna().unique(), *own]


def sentence(text: Any) -> str:
    words = " ".join(str(text).split())
    return words if words.endswith((".", "!", "?")) else f"{words}."


def listed(items: Iterable[str], most: int = 12) -> str:
    """As in "a, b and c"."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def span(counts: pd.Series, noun: str = "replicate") -> str:
    return (f"{counts.min():,.0f} to " if counts.nunique() > 1 else "") + counted(counts.max(), noun)


def _which(rows: pd.DataFrame, marked: pd.Series, keys: list[str]) -> str:
    """The marked rows in few words: by a value that only they have, then by a method's, and then one by one."""
    left, names = marked.copy(), []
    others = [key for key in keys if key != "method"]
    for by in (["method"], *([key] for key in others), *(["method", key] for key in others), ["method", *others]):
        for where, part in grouping.split_by(rows, by):
            if marked[part.index].all() and left[part.index].any():
                left[part.index] = False
                names.append(cell_label(where))
    return listed(names, _MOST_NAMED)


def cell_label(where: Mapping[str, Any]) -> str:
    """As in "exact (ρ = 0.9, active = 5)"."""
    rest = {key: value for key, value in where.items() if key != "method"}
    settings = labels.settings_label(rest) or ", ".join(labels.setting_label(*item) for item in rest.items())
    if "method" not in where:
        return settings
    return labels.value_label(where["method"]) + (f" ({settings})" if settings else "")


def opening(title: str, rows: pd.DataFrame, placed: Iterable[str], extra: Mapping[str, Any] | None = None) -> str:
    """A caption's first sentence: the title, and the main settings that all rows share and that are not `placed`."""
    constant = {key: value for key, value in grouping.constant_keys(rows).items() if key not in placed}
    shown = {key: constant[key] for key in _IN_CAPTIONS if constant.get(key, key) not in (key, "linear")}
    settings = labels.settings_label(shown | dict(extra or {}))
    return title.rstrip(".") + (f": {settings}" if settings else "") + "."


def at(cells: pd.DataFrame, row: Any) -> str:
    """One of a method's cells by what tells it from the others, as in " at ρ = 0.9, active = 5"."""
    cells = grouping.with_variants_joined(cells)
    settings = labels.settings_label({key: cells.at[row, key] for key in grouping.varying_keys(cells)})
    return f" at {settings}" if settings else ""


def in_all(count: int) -> str:
    return {1: "", 2: " in both scenarios"}.get(count, f" in all {count} scenarios")


def where(cells: pd.DataFrame, marked: pd.Series) -> str:
    """Some of a method's cells in few words, as in " at n ≤ 50" or " in 3 of 12 scenarios"."""
    if marked.all():
        return in_all(len(cells))
    if marked.sum() == 1:
        return at(cells, marked.idxmax())
    cells = grouping.with_variants_joined(cells)
    for key in grouping.varying_keys(cells):
        inside, outside = cells.loc[marked, key], cells.loc[~marked, key]
        if cells[key].isna().any() or inside.isin(outside).any():
            continue
        values = [labels.level_label(key, value) for value in grouping.levels(inside)]
        if grouping.is_quantity(inside) and len(values) > 1 and inside.max() < outside.min():
            return f" at {labels.name_of(key)} ≤ {values[-1]}"
        if grouping.is_quantity(inside) and len(values) > 1 and inside.min() > outside.max():
            return f" at {labels.name_of(key)} ≥ {values[0]}"
        if len(values) <= 3:
            return f" at {labels.name_of(key)} = {listed(values)}"
    return f" in {marked.sum()} of {len(cells)} scenarios"


def gaps(rows: pd.DataFrame, metric: str) -> list[str]:
    """Where `metric` has no finite value, and why."""
    rows = grouping.with_variants_joined(rows).reset_index(drop=True)
    name, failed = labels.capitalized(labels.name_of(metric)), grouping.failed(rows)
    kinds = {
        f"{name} does not apply to": rows.loc[~failed, metric].isna(),
        f"{name} is infinite for": np.isinf(rows.loc[~failed, metric].dropna()),
        "Every replicate failed for": failed,
    }
    keys = grouping.varying_keys(rows)
    return [f"{words} {_which(rows.loc[own.index], own, keys)}." for words, own in kinds.items() if own.any()]


def basis(rows: pd.DataFrame, *names: str) -> str:
    """Over how many replicates the metrics were taken: "200 replicates", or "37 to 150 of 200 replicates"."""
    counts = pd.concat([metrics.replicates_behind(rows, name)[rows[name].notna()] for name in names])
    if counts.empty or (counts == rows["replicates"][counts.index]).all():
        return span(rows["replicates"] if counts.empty else counts)
    return f"{span(counts).rpartition(' ')[0]} of {span(rows['replicates'][counts.index])}"
