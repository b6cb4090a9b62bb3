"""A study in brief, as the terminal and a notebook show it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simstudy.report.figures import comparison
from simstudy.report.results import grouping, metrics
from simstudy.report.results.study import StudyResults
from simstudy.report.wording import headline, labels, notes
from simstudy.study.config.outputs import ComparisonSpec, declared_outputs

MAX_ROWS = 60
WIDTH = 100  # characters
_HEADINGS = {"fwer": "FWER", "true_positives": "true pos.", "interval_width": "width", "double_selection": "d"}


@dataclass(frozen=True)
class Overview:
    """`shared` has the settings of every row."""

    shared: str
    tables: list[pd.DataFrame]
    remarks: list[str]


def overview(summary: pd.DataFrame, config: Mapping[str, Any], width: float = WIDTH) -> Overview:
    """Of an annotated summary, in as many tables as it takes to keep within `width`.

    A study that compares methods ends with that comparison, which stands alone if there are too many rows to read.
    """
    shared = " ".join(f"{key}={labels.text_of(value)}" for key, value in grouping.constant_keys(summary).items())
    summary, specs = grouping.with_size_rule(summary), declared_outputs(config)
    compared = []
    if summary[notes.SOURCE].notna().any() or any(isinstance(spec, ComparisonSpec) for spec in specs):
        compared = list(comparison.comparisons(summary, ComparisonSpec("comparison")))
    tables: list[pd.DataFrame] = []
    remarks: list[str] = []
    if not compared or len(summary) <= MAX_ROWS:
        declared = [name for spec in specs for name in spec.metric_names() if isinstance(name, str)]
        tables, remarks = _cells(grouping.with_variants_joined(summary), declared, width)
    for each in compared:
        table = comparison.as_frame(each.level.table, each.level).rename(columns={"interval width": "width"})
        if _width(table) > width:  # The page has the errors of the later columns.
            table.iloc[:, 4:] = table.iloc[:, 4:].replace(r" \(.*", "", regex=True)
        if len(compared) > 1:
            table.insert(0, "alpha", each.level.alpha)
        tables += _fitted(table, list(table.columns.intersection(["alpha", "method"])), width)
        remarks += headline.on_discoveries(each.level)
    remarks += [comparison.HOW_TO_READ, headline.rules([each.level for each in compared])] * bool(compared)
    return Overview(shared, tables, [*remarks, *notes.caveats(summary)])


def brief(results: StudyResults) -> Overview:
    return overview(results.summary, results.manifest["config"])


def _cells(rows: pd.DataFrame, declared: list[str], width: float) -> tuple[list[pd.DataFrame], list[str]]:
    keys, names = metrics.naming_keys(rows), [*metrics.leading(rows, [*declared, "rejections"]), "seconds"]
    table = metrics.readable(rows, keys, names)
    remark = how_to_read(table[names], rows)
    # Where room is short, leave out what the FWER and the power all but imply.
    for spare in ("rejections", "true_positives"):
        if _width(table.rename(columns=_HEADINGS)) > width and "power" in table and spare not in declared:
            table = table.drop(columns=spare, errors="ignore")
    return _fitted(table.rename(columns=_HEADINGS), [_HEADINGS.get(key, key) for key in keys], width), [remark]


def _fitted(table: pd.DataFrame, keys: list[str], width: float) -> list[pd.DataFrame]:
    """Tables within `width` that each start with `keys`, and leave out the rows with nothing more."""
    parts: list[list[str]] = [[]]
    for name in table.columns.drop(keys):
        if parts[-1] and _width(table[[*keys, *parts[-1], name]]) > width:
            parts.append([])
        parts[-1].append(name)
    return [table.loc[table[part].astype(object).ne("").any(axis=1), [*keys, *part]] for part in parts]


def how_to_read(estimates: pd.DataFrame, rows: pd.DataFrame) -> str:
    """What a table of `metrics.as_text` needs said."""
    cells = pd.Series(estimates.to_numpy().ravel(), dtype=object)
    text = f"Monte Carlo standard errors are in brackets, from {notes.basis(rows, 'seconds')}."
    text += ' "of 9" marks a metric that applied to only 9 of them.' * bool(cells.str.contains(" of ").any())
    return text + " An empty cell does not apply." * bool(cells.eq("").any())


def _width(table: pd.DataFrame) -> int:
    return sum(2 + max(len(name), *(len(labels.text_of(c)) for c in table[name].unique())) for name in table) - 2
