"""What makes data unusable."""

from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.missing import NONE
from simstudy.readers.text.table import Column, Table, is_number
from simstudy.readers.wording import counted, quoted

MIN_SAMPLES = 10


def check_variable_names(table: Table) -> None:
    seen: dict[str, Column] = {}
    for column in table.columns:
        if not column.name:
            raise InputError(f"{table.where(column)} has values but no name. Name it or delete it.")
        if (first := seen.setdefault(column.name, column)) is not column:
            raise InputError(
                f"{table.source}, {table.axes[1]}s {first.number} and {column.number} are both named "
                f"{quoted(column.name)}. Rename one, leave both out with --ignore, or merge them with "
                "--repeated-variables mean or --repeated-variables largest."
            )


def check_sample_count(table: Table, n: int, dropped: int = 0, lacking: str | None = None) -> None:
    """`lacking` names the response or covariate for which most of the samples were dropped."""
    if n < MIN_SAMPLES:
        after = f" after dropping {dropped:,}" if dropped else ""
        fix = "" if table.format.rows else " Check whether --transpose fits the file."
        fix = " Try --drop-missing variables, or --impute." if dropped else fix
        fix = f" Most have no {quoted(lacking)}." if lacking else fix
        raise InputError(f"{table.source} has {counted(n, 'sample')}{after}; at least {MIN_SAMPLES} are needed.{fix}")


def check_finite(table: Table, columns: Sequence[Column], bad: np.ndarray, fix: str) -> None:
    """Name the first cell marked in `bad`, which is the table's rows × `columns`."""
    if count := int(bad.sum()):
        row, j = divmod(int(bad.argmax()), len(columns))
        cell = columns[j].cells[row]
        what = f"{quoted(cell)} is missing or infinite" if cell else "the value is missing"
        if is_number(cell) and columns[j].missing:
            what = f"{quoted(cell)} marks a missing value in {table.format.name}"
            fix += f"; if it is data, give --missing {NONE}"
        more = f" ({count:,} such values in all)" if count > 1 else ""
        raise InputError(f"{table.where(columns[j], row)}: {what}{more}. Fill it in, or give {fix}.")
