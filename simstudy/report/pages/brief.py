"""A study in brief, as the terminal and a notebook show it."""

import contextlib
import textwrap
from dataclasses import dataclass
from html import escape

import pandas as pd

from simstudy.errors import InputError
from simstudy.methods.settings import SETTINGS
from simstudy.report.results import grouping, metrics
from simstudy.report.results.study import StudyResults
from simstudy.report.tables import comparison
from simstudy.report.tables.performance import performance_table
from simstudy.report.tables.terminal import MAX_ROWS
from simstudy.report.wording import labels, notes
from simstudy.report.wording.headline import headline
from simstudy.report.wording.headline.error_rate import RULE

WIDTH = 100  # characters
_SHORTER = {
    "fwer": "FWER",
    "fdr": "FDR",
    "true_positives": "true pos.",
    "resolution": "adj. true pos.",
    "coverage_active": "cover active",
    "coverage_inactive": "cover inactive",
    "interval_width": "width",
    "relative_error": "SE error (%)",
    **{key: setting.symbol for key, setting in SETTINGS.items() if setting.symbol and setting.symbol.isascii()},
}
_HEADINGS = _SHORTER | {labels.name_of(key): text for key, text in _SHORTER.items()}


@dataclass(frozen=True)
class Brief:
    """`shared` has the settings of every row."""

    finding: list[str]
    shared: str
    tables: list[pd.DataFrame]
    remarks: list[str]

    def as_text(self) -> str:
        tables = [_texts(table).to_string(index=False, max_rows=MAX_ROWS) for table in self.tables]
        opening = [textwrap.fill(each, WIDTH, break_on_hyphens=False) for each in (*self.finding, self.shared)]
        return "\n\n".join([*opening, *tables, "\n".join(self._with_cut())])

    def as_html(self) -> str:
        tables = [_texts(table).to_html(index=False, max_rows=MAX_ROWS, border=0) for table in self.tables]
        finding, remarks = ([f"<p>{escape(each)}</p>" for each in own] for own in (self.finding, self._with_cut()))
        parts = [*finding, f"<p><code>{escape(self.shared)}</code></p>", *tables, *remarks]
        # The class keeps a notebook from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _with_cut(self) -> list[str]:
        count = max(map(len, self.tables))
        cut = [f"These are {MAX_ROWS} of {count:,} rows; `summary` has them all."] if count > MAX_ROWS else []
        return cut + self.remarks


def brief(results: StudyResults, width: float = WIDTH) -> Brief:
    """The finding, and as many tables as it takes to keep within `width`.

    A study that compares methods ends with that comparison, which stands alone if there are too many rows to read.
    """
    summary, config = results.summary, results.manifest["config"]
    constant = grouping.constant_keys(results.stored)
    shared = " ".join(f"{key}={labels.text_of(value)}" for key, value in constant.items() if value != key)
    compared = []
    wanted = any(entry.get("kind") == "comparison" for entry in (*config["figures"], *config["tables"]))
    if results.has_published or wanted:
        with contextlib.suppress(InputError):
            compared = [each.comparison for each in comparison.ComparisonTables("comparison").compared(results)]
    tables: list[pd.DataFrame] = []
    remarks: list[str] = []
    if not compared or len(summary) <= MAX_ROWS:
        tables, remarks = _cells(results, width)
    for each in compared:
        table = comparison.as_frame(each.table, each).rename(columns=_HEADINGS)
        if _width(table) > width:  # The page has the errors of the later columns.
            table.iloc[:, 5:] = table.iloc[:, 5:].replace(r" \(.*", "", regex=True)
        if len(compared) > 1:
            table.insert(0, "alpha", each.alpha)
        tables += _fitted(table, list(table.columns.intersection(["alpha", "method"])), width)
    if compared:
        remarks += [comparison.HOW_TO_READ, RULE]
    return Brief(headline(results), shared, tables, [*remarks, *notes.caveats(summary)])


def _cells(results: StudyResults, width: float) -> tuple[list[pd.DataFrame], list[str]]:
    rows, named = grouping.with_variants_joined(results.summary), results.named_metrics
    keys, names = metrics.naming_keys(rows), metrics.leading(rows, named)
    names += (["rejections"] if "rejections" not in names and rows["rejections"].notna().any() else []) + ["seconds"]
    performance: list[pd.DataFrame] = []
    if 0 < len(results.measures) <= MAX_ROWS and results.measures["bias"].notna().any():
        own = performance_table(results)
        frame = own.frame().rename(columns=_HEADINGS)
        performance = _fitted(frame, list(frame.columns[: own.n_labels]), width)
        names = [name for name in names if name not in (*metrics.COVERAGES, "bias", "rmse")]
    table = metrics.readable(rows, keys, names)
    remark = how_to_read(table[names], rows)
    # Where room is short, leave out what the error rate and the power all but imply.
    for spare in ("rejections", "true_positives"):
        if _width(table.rename(columns=_SHORTER)) > width and "power" in table and spare not in named:
            table = table.drop(columns=spare, errors="ignore")
    tables = _fitted(table.rename(columns=_SHORTER), [_SHORTER.get(key, key) for key in keys], width)
    return [*performance, *tables], [remark]


def _texts(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).map(labels.text_of)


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
    if cells.str.contains(" of ").any():
        text += ' "of 9" marks a metric that applied to only 9 of them.'
    return text + (" An empty cell does not apply." if cells.eq("").any() else "")


def _width(table: pd.DataFrame) -> int:
    return sum(2 + max(len(name), *(len(labels.text_of(c)) for c in table[name].unique())) for name in table) - 2
