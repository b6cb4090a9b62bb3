"""Sentences that must go with some rows of a summary: caveats, failures, and values that are empty or infinite."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.report.results import grouping, metrics
from simstudy.report.wording import labels

# Columns of text that a report adds to a summary, so that whatever shows a row can find what must be said of it.
CAVEAT, SOURCE = "_caveat_", "_source_"
_MOST_NAMED = 6


def annotated(summary: pd.DataFrame, manifest: Mapping[str, Any]) -> pd.DataFrame:
    """A stored summary, as reports take it."""
    described = manifest.get("components", {}).get("method", {})
    texts = [described.get(name, {}).get("_caveat_") for name in summary["method"]]
    return metrics.with_power(summary).assign(**{CAVEAT: texts, SOURCE: None})


def caveats(rows: pd.DataFrame) -> list[str]:
    """Of the methods in `rows`, and where any published rows come from."""
    if CAVEAT not in rows:
        return []
    names = grouping.plain_names(rows, "method").groupby(rows[CAVEAT], sort=False).unique()
    own = [f"Caveat for {listed(map(labels.value_label, each))}: {sentence(text)}" for text, each in names.items()]
    return [*rows[SOURCE].dropna().unique(), *own]


def sentence(text: Any) -> str:
    words = " ".join(str(text).split())
    return words if words.endswith((".", "!", "?")) else f"{words}."


def listed(items: Iterable[str], most: int = 12) -> str:
    """As in "a, b and c"."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * bool(count != 1)}"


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
    return labels.value_label(where["method"]) + f" ({settings})" * bool(settings)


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
