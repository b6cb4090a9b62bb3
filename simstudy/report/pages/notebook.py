"""How a `Study` shows itself in Python."""

from html import escape

import pandas as pd

from simstudy.report.pages.brief import MAX_ROWS, Overview
from simstudy.report.wording import labels


def as_text(view: Overview) -> str:
    tables = [_texts(table).to_string(index=False, max_rows=MAX_ROWS) for table in view.tables]
    return "\n\n".join([view.shared, *tables, "\n".join(_remarks(view))])


def as_html(view: Overview) -> str:
    tables = [_texts(table).to_html(index=False, max_rows=MAX_ROWS, border=0) for table in view.tables]
    # The class keeps a notebook from reading dollar signs as mathematics.
    parts = [f"<p><code>{escape(view.shared)}</code></p>", *tables, *(f"<p>{escape(r)}</p>" for r in _remarks(view))]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _texts(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).map(labels.text_of)


def _remarks(view: Overview) -> list[str]:
    count = max(map(len, view.tables))
    return [f"These are {MAX_ROWS} of {count:,} rows; `summary` has them all."] * (count > MAX_ROWS) + view.remarks
