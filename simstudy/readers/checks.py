"""What makes data unusable, and what is only worth a note."""

from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.table import Column, Table
from simstudy.readers.wording import counted, listed, quoted

MIN_SAMPLES = 10


def check_variable_names(table: Table) -> None:
    seen: dict[str, Column] = {}
    for column in table.columns:
        if not column.name:
            raise InputError(f"{table.where(column)} has values but no name. Name it or delete it.")
        if (first := seen.setdefault(column.name, column)) is not column:
            raise InputError(
                f"{table.source}, {table.axes[1]}s {first.number} and {column.number} are both named "
                f"{quoted(column.name)}. Rename one, or leave both out with --ignore."
            )


def check_sample_count(source: str, n: int, dropped: int = 0) -> None:
    if n < MIN_SAMPLES:
        after = f" after dropping {dropped:,}" if dropped else ""
        fix = "Try --drop-missing variables." if dropped else "Check whether --transpose fits the file."
        raise InputError(f"{source} has {counted(n, 'sample')}{after}; at least {MIN_SAMPLES} are needed. {fix}")


def check_finite(table: Table, columns: Sequence[Column], bad: np.ndarray, fix: str) -> None:
    """Name the first cell marked in `bad`, which is the table's rows × `columns`."""
    if count := int(bad.sum()):
        row, j = divmod(int(bad.argmax()), len(columns))
        cell = columns[j].cells[row]
        what = f"{quoted(cell)} is missing or infinite" if cell else "the value is missing"
        more = f" ({count:,} such values in all)" if count > 1 else ""
        raise InputError(f"{table.where(columns[j], row)}: {what}{more}. Fill it in, or give {fix}.")


def check_response(y: np.ndarray, name: str, notes: list[str]) -> None:
    distinct = np.unique(y)
    if len(distinct) == 1:
        raise InputError(f"The response {quoted(name)} is {y[0]:g} in every sample. Choose another with --response.")
    if len(distinct) == 2:
        notes.append("The response takes only two values. The model is linear, not logistic.")


def note_redundant(X: np.ndarray, variables: Sequence[str], notes: list[str]) -> None:
    is_constant = (X[0] == X).all(axis=0)
    if constant := [variables[j] for j in np.flatnonzero(is_constant).tolist()]:
        notes.append(f"Kept {counted(len(constant), 'constant variable')}: {listed(constant)}.")
    seen: dict[bytes, int] = {}
    copies = []
    for j in np.flatnonzero(~is_constant).tolist():
        if (first := seen.setdefault((X[:, j] + 0.0).tobytes(), j)) != j:  # adding 0 turns -0 into 0
            copies.append(f"{quoted(variables[j])} equals {quoted(variables[first])}")
    if copies:
        shown = ", ".join(copies[:5]) + (f" and {len(copies) - 5:,} more" if len(copies) > 5 else "")
        notes.append(f"Kept {counted(len(copies), 'duplicated variable')}: {shown}.")
