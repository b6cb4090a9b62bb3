"""Tell the columns that label rows from those that hold data."""

import re
from collections.abc import Sequence

from simstudy.errors import InputError
from simstudy.readers.options import NONE
from simstudy.readers.text.table import Column, Table, heading, is_missing, is_number
from simstudy.readers.wording import flag

_INDEX_NAME = re.compile(r"|unnamed: ?0(\.\d+)?|\.\.\.1|index|level_0|__index_level_\d+__|row[ _.]?names?", re.I)
_ID_NAME = re.compile(
    r"(sample|subject|patient|participant|individual|specimen|obs|observation|row|gene|probe|feature)"
    r"[ _.-]?(s|ids?|names?|no\.?|nr|num|number|code)?"
    r"|(.*[ _.-])?id|name|symbol|barcode|iid|fid|(?-i:.*[a-z]I[Dd])",
    re.I,
)
_WHO = "subject|subj|patient|participant|individual|indiv|donor|person|volunteer|respondent|infant|animal|mouse|rat"
_ID = "(id|identifier|no|nr|num|number|code|name|barcode)"
_SUBJECT_NAME = re.compile(
    rf"({_WHO})s?|.*({_WHO}){_ID}|(host|child|baby|case|record|pat|pt|ind|sub|p|cow|pig|dog|bird|fish|plant)id|hostsubject"
)
_WHOLE = re.compile(r"\d{1,18}([.,]0+)?")
# A number with a unit or a currency is a spoiled measurement, not a label.
_MEASURE = re.compile(r"[-+−($€£<>]*\s?(\d[\d\s.,']*(?<=\d)(\s\D{1,8}|[%)€-])?|\d+[.,]\d+\D{1,8})")


def is_id_name(name: str) -> bool:
    name = name.lstrip("# ")
    return bool(_INDEX_NAME.fullmatch(name) or _ID_NAME.fullmatch(name))


def is_subject_name(name: str) -> bool:
    return len(name) < 40 and not name[-1:].isdecimal() and _SUBJECT_NAME.fullmatch(heading(name)) is not None


def find_ids(table: Table, given: str | None, subject: Column | None = None, is_tested: bool = True) -> list[Column]:
    """The columns that label rows, the best labels first. `given` is --id-column.

    Doubt about a column stops the read only if the table `is_tested`, or if it has no other ids.
    """
    chosen = table.find(given) if given else None
    guess = chosen is not None or given != NONE
    may_guess = not table.transposed and table.format.rows != "variables"
    ids = []
    # R's row numbers may stand before the real ids.
    leading = table.columns[: 2 if table.columns and is_position(table.columns[0]) else 1]
    for column in table.columns:
        first = column in leading
        if column is chosen or column is subject or column.is_index:
            ids.append(column)
        elif column.is_annotation:
            if is_id_name(column.name) and not has_measurements(column):
                ids.append(column)
        elif is_id_name(column.name) and (column.name or column is leading[0]):
            if not has_measurements(column):
                ids.append(column)
            elif guess and (is_tested or not ids):
                raise _ambiguous(table, column, "is named like an id but holds measurements")
        elif is_subject_name(column.name) and 2 < len(set(column.cells)) < len(table.row_numbers):
            if not has_measurements(column):
                ids.append(column)
        elif may_guess and (is_text_label(column, first) or (guess and is_counter(column))):
            ids.append(column)

    rest = [column for column in table.without(ids).columns if not column.is_annotation]
    unlabelled = not table.transposed and not table.format.rows and all(map(is_counter, ids))
    if guess and chosen is None and unlabelled and rest and _may_be_ids(rest[0], rest[1:]):
        raise _ambiguous(table, rest[0], "holds distinct whole numbers, which may be ids")
    return sorted(ids, key=lambda column: (column is not chosen, *_drawbacks(column)))


def is_counter(column: Column) -> bool:
    """Whether the column runs 0, 1, 2, ... or 1, 2, 3, ..."""
    if [cell[:1] for cell in column.head] not in (["0", "1", "2"], ["1", "2", "3"], ["0", "0", "0"]):
        return False
    if not all(map(_WHOLE.fullmatch, column.head)) or len(set(column.head)) < 3:
        return False
    values = _whole_numbers(column)
    return len(values) > 2 and values == list(range(values[0], values[0] + len(values))) and values[0] <= 1


def is_position(column: Column) -> bool:
    """Whether the column only numbers the rows, as R and pandas do."""
    if _INDEX_NAME.fullmatch(column.name) and column.number:
        return bool(_whole_numbers(column))
    return not (column.is_index or is_id_name(column.name)) and is_counter(column)


def is_text(column: Column) -> bool:
    """Whether it has no numbers, and more words than a sample would get from a few rows of categories."""
    if any(map(is_number, column.head)):
        return False
    cells = column.cells
    words = sum(not is_missing(cell) and cell.lower() not in ("true", "false") for cell in cells)
    return 2 * words > len(cells) and not any(map(is_number, cells))


def _whole_numbers(column: Column) -> list[int]:
    """The cells as integers, or nothing if any is not one."""
    cells = column.cells
    if not all(map(_WHOLE.fullmatch, cells)):
        return []
    return [int(cell.replace(",", ".").partition(".")[0]) for cell in cells]


def has_measurements(column: Column) -> bool:
    cells = column.cells
    return 2 * sum(is_number(cell) and not cell.isdecimal() and not _WHOLE.fullmatch(cell) for cell in cells) > len(
        cells
    )


def is_text_label(column: Column, first: bool) -> bool:
    """Whether the cells are distinct text. A first column may have a minority of numbers among them."""
    if not first and (is_number(column.head[0]) or is_missing(column.head[0])):
        return False
    cells = column.cells
    if len(set(cells)) < len(cells):
        return False
    numbers = sum(is_number(cell) or is_missing(cell) or bool(_MEASURE.fullmatch(cell)) for cell in cells)
    return 2 * numbers < len(cells) if first else numbers == 0


def _may_be_ids(column: Column, others: Sequence[Column]) -> bool:
    """Whether distinct whole numbers stand out: in order, or beside columns that are not counts."""
    values = _whole_numbers(column)
    if not values or len(set(values)) < len(values):
        return False
    return values == sorted(values) or not any(map(_whole_numbers, others[:5]))


def _drawbacks(column: Column) -> tuple[bool, ...]:
    cells = column.cells
    return (
        column.is_annotation,
        bool(_INDEX_NAME.fullmatch(column.name)) and bool(_whole_numbers(column)),
        is_counter(column),
        not (column.is_index or is_id_name(column.name)),
        len(set(cells)) < len(cells),
    )


def _ambiguous(table: Table, column: Column, reason: str) -> InputError:
    fix = flag("--id-column", column.name) if column.name else "it a name for --id-column"
    return InputError(
        f"{table.where(column)} {reason}. If it labels the {table.axes[0]}s, give {fix}; "
        f"if it is data, give --id-column {NONE}."
    )
