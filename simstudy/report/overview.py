"""A study in brief, as the terminal and a notebook show it."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from simstudy.report import grid, labels, metrics, notes

WIDTH = 100  # characters
_HEADINGS = {"fwer": "FWER", "true_positives": "true pos.", "interval_width": "width", "double_selection": "d"}


@dataclass(frozen=True)
class Overview:
    """`shared` has the settings of every row. `tables` have the same rows, less any with nothing to show."""

    shared: str
    tables: list[pd.DataFrame]
    remarks: list[str]


def overview(summary: pd.DataFrame, declared: Collection[str] = (), width: float = WIDTH) -> Overview:
    """The leading metrics and those `declared`, in as many tables as it takes to keep within `width`."""
    shared = " ".join(f"{key}={labels.text_of(value)}" for key, value in grid.constant_keys(summary).items())
    rows = grid.with_variants_joined(grid.with_size_rule(summary))
    keys, names = metrics.naming_keys(rows), [*metrics.leading(rows, [*declared, "rejections"]), "seconds"]
    table = metrics.readable(rows, keys, names)
    widths = {name: _width(table[name]) for name in table}
    # Where room is short, leave out what the FWER and the power all but imply.
    for spare in ("rejections", "true_positives"):
        if sum(widths.values()) > width and spare in widths and "power" in widths and spare not in declared:
            del widths[spare]
    parts: list[list[str]] = [[]]
    for name in list(widths)[len(keys) :]:
        if parts[-1] and sum(widths[each] for each in (*keys, *parts[-1], name)) > width:
            parts.append([])
        parts[-1].append(name)
    tables = [table.loc[table[part].astype(object).ne("").any(axis=1), [*keys, *part]] for part in parts]
    remarks = [how_to_read(table[names], rows), *notes.caveats(rows)]
    return Overview(shared, [each.rename(columns=_HEADINGS) for each in tables], remarks)


def how_to_read(estimates: pd.DataFrame, rows: pd.DataFrame) -> str:
    """What a table of `metrics.as_text` needs said."""
    cells = pd.Series(estimates.to_numpy().ravel(), dtype=object)
    text = f"Monte Carlo standard errors are in brackets, from {notes.basis(rows, 'seconds')}."
    text += ' "of 9" marks a metric that applied to only 9 of them.' * bool(cells.str.contains(" of ").any())
    return text + " An empty cell does not apply." * bool(cells.eq("").any())


def _width(column: pd.Series) -> int:
    heading = _HEADINGS.get(str(column.name), str(column.name))
    return 2 + max(len(heading), *(len(labels.text_of(cell)) for cell in column))
