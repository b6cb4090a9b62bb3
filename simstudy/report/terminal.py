"""Tables for the terminal."""

import re

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from simstudy.report import grid, labels

MAX_ROWS = 60


def printable(text: str) -> Text:
    """Users' text, in which neither markup nor control characters act."""
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text))


def plain_table(rows: pd.DataFrame) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in rows.columns:
        table.add_column(printable(str(name)), overflow="fold")
    for row in rows.head(MAX_ROWS).itertuples(index=False):
        table.add_row(*(printable(labels.text_of(cell)) for cell in row))
    if len(rows) > MAX_ROWS:
        table.caption = f"The first {MAX_ROWS} of {len(rows):,} rows."
    return table


def _with_estimates(rows: pd.DataFrame, keys: list[str], metrics: dict[str, str]) -> pd.DataFrame:
    """The columns `keys`, and each of `metrics` under a short heading, with its standard error."""
    shown = rows[keys].copy()
    for metric, heading in metrics.items():
        pairs = zip(rows[metric], rows[f"{metric}_se"], strict=True)
        shown[heading] = [labels.estimate_text(metric, *pair) for pair in pairs]
    return shown


def shared_settings(summary: pd.DataFrame) -> str:
    shared = grid.constant_keys(summary)
    return " ".join(f"{key}={labels.text_of(value)}" for key, value in shared.items())


def summary_table(summary: pd.DataFrame) -> Table:
    summary = grid.with_size_rule(summary)
    keys = [key for key in grid.varying_keys(summary) if key != "method"]
    counts = ["replicates"] * (summary["replicates"].nunique() > 1) + ["failures"] * bool(summary["failures"].any())
    metrics = {
        "fwer": "FWER",
        "rejections": "rejections",
        "true_positives": "true pos.",
        "seconds": "seconds",
    }
    shown = _with_estimates(summary, [*keys, "method", *counts], metrics)
    return plain_table(shown.rename(columns={"double_selection": "d"}))
