"""Tables for the terminal."""

import re

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from simstudy.report.wording import labels

MAX_ROWS = 60


def printable(text: str) -> Text:
    """Users' text, in which neither markup nor control characters act."""
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text))


def plain_table(rows: pd.DataFrame) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in rows.columns:
        table.add_column(printable(str(name)), overflow="fold")
    for row in rows.head(MAX_ROWS).astype(object).itertuples(index=False):
        table.add_row(*(printable(labels.text_of(cell)) for cell in row))
    if len(rows) > MAX_ROWS:
        table.caption = f"The first {MAX_ROWS} of {len(rows):,} rows."
    return table
