"""Match the rows of a response file to the samples, by id."""

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.table import Table
from simstudy.readers.wording import counted, listed, quoted


def match_rows(main: Table, other: Table, may_drop: bool, notes: list[str]) -> np.ndarray:
    """For each row of `main`, the index of the row of `other` with the same id, or -1."""
    samples, rows = _index(main), _index(other)
    absent = [sample for sample in samples if sample not in rows]
    unused = [sample for sample in rows if sample not in samples]
    if len(absent) == len(samples):
        in_header = any(column.name in rows for column in main.columns)
        turn = f"{'Leave out' if main.transposed else 'Give'} --transpose."
        raise InputError(
            f"No sample id of {main.source} ({listed(absent, 3)}) is in {other.source} "
            f"({listed(unused, 3)}). {turn if in_header else 'Spell them alike, or give --id-column.'}"
        )
    if absent and not may_drop:
        spare = f" Its unmatched ids are {listed(unused)}." if unused else ""
        raise InputError(
            f"{other.source} has no row for {counted(len(absent), 'sample')}: {listed(absent)}.{spare} "
            "Correct the ids, or give --drop-missing samples."
        )
    if unused:
        notes.append(f"Left out {counted(len(unused), 'row')} of {other.source} with no sample: {listed(unused)}.")
    if list(samples) == list(rows) and list(rows) in ([str(i + k) for i in range(len(rows))] for k in (0, 1)):
        notes.append("The ids in both files are row numbers: check that they number the same samples.")
    return np.array([rows.get(sample, -1) for sample in samples])


def _index(table: Table) -> dict[str, int]:
    if not table.labels:
        raise InputError(
            f"{table.source} has no sample ids, and --response-file is matched by id, never by order. "
            "Add a column of ids, or name it with --id-column."
        )
    rows: dict[str, int] = {}
    axis, numbers = table.axes[0], table.row_numbers
    for row, label in enumerate(table.labels):
        if not label:
            raise InputError(f"{table.source}, {axis} {numbers[row]} has no sample id. Fill it in.")
        if rows.setdefault(label, row) != row:
            raise InputError(
                f"{table.source}, {axis}s {numbers[rows[label]]} and {numbers[row]} have the same id, "
                f"{quoted(label)}. Make the ids distinct, or name others with --id-column."
            )
    return rows
