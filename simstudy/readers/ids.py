"""Tell the columns that label rows from those that hold data."""

import re
from collections.abc import Sequence
from dataclasses import replace

from simstudy.errors import InputError
from simstudy.readers.table import SEPARATOR, Column, Table, flip, is_missing, is_number
from simstudy.readers.wording import quoted

NO_ID = "none"  # the value of --id-column that turns off guesses from the values

_INDEX_NAME = re.compile(r"|unnamed: ?0(\.\d+)?|\.\.\.1|index|level_0|__index_level_\d+__|row[ _.]?names?", re.I)
_ID_NAME = re.compile(
    r"(sample|subject|patient|participant|individual|specimen|obs|observation|row|gene|probe|feature)"
    r"[ _.-]?(s|ids?|names?|no\.?|nr|num|number|code)?"
    r"|(.*[ _.-])?id|name|symbol|barcode|iid|fid|(?-i:.*[a-z]I[Dd])",
    re.I,
)
_WHOLE = re.compile(r"\d{1,18}([.,]0+)?")
# A number with a unit or a currency is a spoiled measurement, not a label.
_MEASURE = re.compile(r"[-+−($€£<>]*\s?(\d[\d\s.,']*(?<=\d)(\s\D{1,8}|[%)€-])?|\d+[.,]\d+\D{1,8})")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.I)


def is_id_name(name: str) -> bool:
    name = name.lstrip("# ")
    return bool(_INDEX_NAME.fullmatch(name) or _ID_NAME.fullmatch(name))


def find_ids(table: Table, given: str | None) -> list[Column]:
    """The columns that label rows, the best labels first. `given` is --id-column."""
    chosen = table.find(given) if given else None
    guess = chosen is not None or given != NO_ID
    ids = []
    for column in table.columns:
        first = column is table.columns[0]
        if column is chosen or column.is_index:
            ids.append(column)
        elif is_id_name(column.name) and (column.name or first):
            if not _has_measurements(column):
                ids.append(column)
            elif guess:
                raise _ambiguous(table, column, "is named like an id but holds measurements")
        elif not table.transposed and (_is_text_label(column, first) or (guess and is_counter(column))):
            ids.append(column)

    rest = table.without(ids).columns
    unlabelled = not table.transposed and all(map(is_counter, ids))
    if guess and chosen is None and unlabelled and rest and _may_be_ids(rest[0], rest[1:]):
        raise _ambiguous(table, rest[0], "holds distinct whole numbers, which may be ids")
    return sorted(ids, key=lambda column: (column is not chosen, *_drawbacks(column)))


def is_counter(column: Column) -> bool:
    """Whether the column runs 0, 1, 2, ... or 1, 2, 3, ..."""
    if column.packed[:1] not in ("0", "1") or not _WHOLE.fullmatch(_first(column)):
        return False
    values = _whole_numbers(column)
    return len(values) > 2 and values == list(range(values[0], values[0] + len(values))) and values[0] <= 1


def check_no_summary(table: Table) -> None:
    if table.labels and _SUMMARY.fullmatch(table.labels[-1]):
        raise InputError(
            f"{table.source}, {table.axes[0]} {table.row_numbers[-1]} ({quoted(table.labels[-1])}) "
            "looks like a summary of the others. Delete it, or rename it if it is data."
        )


def transposed(table: Table, given: str | None, notes: list[str]) -> Table:
    """The table with its rows as columns. The old header becomes a first column of sample ids."""
    ids = find_ids(table, given) or table.columns[:1]
    samples = table.without(ids).columns
    if not samples or (given in (None, NO_ID) and _has_measurements(ids[0])):
        raise InputError(f"{table.source}: --transpose needs a column of variable names, then one a sample.")
    names = ids[0].cells
    for other in ids[1:]:
        notes.append(f"Left out {table.where(other)}: it labels the variables.")

    header = Column("", SEPARATOR.join(column.name for column in samples), 0, is_index=True)
    numbers, packed = [column.number for column in samples], [column.packed for column in samples]
    samples.clear()
    table.columns.clear()  # lets `flip` free the text as it goes
    columns = map(Column, names, flip(packed, len(names)), table.row_numbers)
    return replace(table, columns=[header, *columns], row_numbers=numbers, transposed=True)


def _first(column: Column) -> str:
    return column.packed[:100].partition(SEPARATOR)[0].strip()


def _whole_numbers(column: Column) -> list[int]:
    """The cells as integers, or nothing if any is not one."""
    cells = column.cells
    if not all(map(_WHOLE.fullmatch, cells)):
        return []
    return [int(cell.replace(",", ".").partition(".")[0]) for cell in cells]


def _has_measurements(column: Column) -> bool:
    cells = column.cells
    return 2 * sum(is_number(cell) and not cell.isdecimal() and not _WHOLE.fullmatch(cell) for cell in cells) > len(
        cells
    )


def _is_text_label(column: Column, first: bool) -> bool:
    """Whether the cells are distinct text. A first column may have a minority of numbers among them."""
    if not first and (is_number(_first(column)) or is_missing(_first(column))):
        return False
    cells = column.cells
    numbers = sum(is_number(cell) or is_missing(cell) or bool(_MEASURE.fullmatch(cell)) for cell in cells)
    return len(set(cells)) == len(cells) and (2 * numbers < len(cells) if first else numbers == 0)


def _may_be_ids(column: Column, others: Sequence[Column]) -> bool:
    """Whether distinct whole numbers stand out: in order, or beside columns that are not counts."""
    values = _whole_numbers(column)
    if not values or len(set(values)) < len(values):
        return False
    return values == sorted(values) or not any(map(_whole_numbers, others[:5]))


def _drawbacks(column: Column) -> tuple[bool, ...]:
    cells = column.cells
    is_position = bool(_INDEX_NAME.fullmatch(column.name)) and bool(_whole_numbers(column))
    return (
        is_position,
        is_counter(column),
        not (column.is_index or is_id_name(column.name)),
        len(set(cells)) < len(cells),
    )


def _ambiguous(table: Table, column: Column, reason: str) -> InputError:
    fix = f"--id-column {quoted(column.name)}" if column.name else "it a name for --id-column"
    return InputError(
        f"{table.where(column)} {reason}. If it labels the {table.axes[0]}s, give {fix}; "
        f"if it is data, give --id-column {NO_ID}."
    )
