"""Find the header and the data among the rows of a text file or a sheet."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_high

from simstudy.errors import InputError
from simstudy.readers.cleaning.ids import is_id_name
from simstudy.readers.cleaning.labels import names_variables, shape
from simstudy.readers.text.grid import SEPARATOR, Grid
from simstudy.readers.text.limits import check_shape
from simstudy.readers.text.rows import Row
from simstudy.readers.text.table import Column, Table, is_missing, is_number
from simstudy.readers.wording import counted, listed, skipped_note


def lay_out(rows: list[Row], source: str, delimiter: str | None, notes: list[str], is_ended: bool = True) -> Table:
    """The table among `rows`, which are used up. `delimiter` is None for a sheet, whose rows have no fixed length."""
    if len(rows) < 2:
        raise InputError(f"{source} has no data: it needs a row of names with rows of values below it.")
    start = _find_header(rows)
    header = rows[start]
    skipped = rows[:start] + [row for row in rows[start + 1 :] if row.is_remark]
    rows = [row for row in rows[start + 1 :] if not row.is_remark]
    if not rows:
        raise InputError(f"{source} has no data below the names in row {header.number}.")
    note_skipped(skipped, source, notes)

    names = header.cells
    if delimiter is None:
        names += [""] * (max(row.reach for row in rows) - header.reach)
    else:
        names = _name_fields(header, rows, source)
        needed = header.reach + len(names) - header.width
        if delimiter != " " and (count := _count_stripped(rows, needed, is_ended)):
            notes.append(
                f"{counted(count, 'row')} of {source} end early. The cells that they lack were taken as empty."
            )
            needed = 0
        _check_lengths(len(names), needed, header.number, rows, source)
    _check_names(names, header.number, rows, source)
    return _table(names, rows, source, delimiter)


def tabulate(header: Row, rows: list[Row], source: str, delimiter: str | None) -> Table:
    """The table of a format that says where its header is. Every row must match it."""
    if not rows:
        raise InputError(f"{source} has no data below the names in row {header.number}. Is the file complete?")
    _check_lengths(header.reach, 0 if delimiter is None else header.reach, header.number, rows, source)
    return _table(header.cells, rows, source, delimiter)


def note_skipped(rows: Sequence[Row], source: str, notes: list[str]) -> None:
    if rows:
        notes.append(skipped_note([" ".join(row.cells).strip() for row in rows], source))


def _table(names: list[str], rows: list[Row], source: str, delimiter: str | None) -> Table:
    check_shape(source, len(rows), len(names))
    for row in rows:
        row.packed += SEPARATOR * (len(names) - row.reach)
    grid = Grid.of([row.packed for row in rows], len(names), by_line=False)
    columns = [Column(name, (grid, j), j + 1) for j, name in enumerate(names)]
    columns = [column for column in columns if column.name or column.packed.strip(SEPARATOR)]
    return Table(source, columns, [row.number for row in rows], delimiter)


def _find_header(rows: list[Row]) -> int:
    """The index of the first row that is not a title or a comment."""
    plain = [row for row in rows if not row.is_comment or row is rows[-1]]
    usual = median_high(row.filled for row in plain[:: -1 - len(plain) // 100])
    for (index, row), (_, following) in pairwise(each for each in enumerate(rows) if not each[1].is_remark):
        if 2 * row.filled <= usual and row.filled < usual - 1:
            continue
        # In a narrow table a title can be as wide as a header, and a header may start with #.
        # Such a row is a title if names follow it.
        signs = (usual <= 10) + row.is_comment + (usual not in (row.filled, row.reach))
        if signs < 2 or following.has_values or not rows[-1].has_values:
            return index
    return 0


def _name_fields(header: Row, rows: list[Row], source: str) -> list[str]:
    """A name, perhaps empty, for each field of the rows."""
    names = header.cells + [""] * (header.width - header.reach)
    if median_high(row.width for row in rows) == header.width + 1:
        first = rows[0].cells
        labelled = not is_number(first[0])
        if median_high(row.reach for row in rows) > header.reach:  # R leaves its row names without a heading
            unclear = labelled and is_id_name(names[0]) and all(map(is_number, first[1:2]))
            names = ["", *names]
        else:  # a delimiter ends each row, unless these are row names and an empty last column
            unclear = labelled and not is_id_name(names[0])
            if len(names) > 2 and shape(names[1]) == shape(names[2]):  # then both are variables, and hold no ids
                seconds = [cell for row in rows[:20] for cell in row.cells[1:2]]
                unclear |= 2 * sum(not is_number(cell) and not is_missing(cell) for cell in seconds) > len(seconds)
        if unclear:
            raise InputError(
                f"{source}: the header in row {header.number} is one field shorter than the rows below it, "
                "and it is unclear which column has no name. Name every column."
            )
    return names


def _count_stripped(rows: list[Row], width: int, is_ended: bool) -> int:
    """How many rows lost only the empty cells at their ends, as some programs save them; 0 if that is in doubt."""
    short = [row for row in rows if row.width < width]
    if not short or len(short) == len(rows) or any(row.reach < row.width for row in rows):
        return 0
    lacks = [width - row.width for row in short if row is not rows[-1]]
    if short[-1] is rows[-1] and (not is_ended or not lacks or width - rows[-1].width > 2 * max(lacks) + 2):
        return 0  # the file was cut off
    whole = next(row for row in rows if row.width >= width)
    if any(is_number(row.label) for row in short) and not any(
        is_number(row.label) for row in rows if row.width >= width
    ):
        return 0  # a row was broken in two
    has_gaps = any(2 * SEPARATOR in row.packed for row in rows)
    lacks_text = len(short) > 1 and not any(map(is_number, whole.cells[min(row.width for row in short) :]))
    return len(short) if has_gaps or lacks_text else 0


def _check_lengths(most: int, needed: int, header: int, rows: list[Row], source: str) -> None:
    if not (wrong := [row for row in rows if row.width < needed or row.reach > most]):
        return
    row, others = wrong[0], ", ".join(str(row.number) for row in wrong[1:9]) + (", ..." if len(wrong) > 9 else "")
    fix = "Correct it; quote fields that hold the delimiter."
    if row.width < needed:
        fix = "Give each row all its fields, with NA for a missing value."
    if wrong[-1] is rows[-1] and wrong[-1].width < needed:
        fix = f"Copy the file again if it was cut short. {fix}"
    also = f" (also wrong: rows {others})" if others else ""
    raise InputError(
        f"{source}, row {row.number} has {counted(row.width, 'field')} where the header in row {header} calls for "
        f"{needed or most:,}{also}. {fix}"
    )


def _check_names(names: list[str], number: int, rows: list[Row], source: str) -> None:
    """Refuse a header that looks like data. Numbers may be names: gene ids, wavelengths, 0, 1, 2, ..."""
    below = rows[0]
    pairs = [(name, cell) for name, cell in zip(names, below.cells, strict=False) if is_number(cell)]
    if not pairs or any(not is_number(name) and not is_missing(name) for name, _ in pairs):
        return
    if is_id_name(names[0]) and (names[0] or len(set(names)) == len(names)) and below.cells[0]:
        return
    if len({name for name, _ in pairs}) == len(pairs) and not is_number(names[0]):
        # Ids are as long as each other, and a heading is not numbered as the labels below it are.
        lengths = [{len(cell) for cell in side} for side in zip(*pairs, strict=True)]
        are_ids = len(pairs) >= 8 and all(name.isdecimal() for name, _ in pairs)
        is_heading = not any(map(str.isdecimal, names[0])) and all(re.search(r"\d", row.label) for row in rows[:20])
        are_alike = len(lengths[0]) == 1 and lengths[0].isdisjoint(lengths[1])
        if names_variables(names[0]) or (are_ids and (are_alike or (is_heading and min(lengths[0]) > max(lengths[1])))):
            return
    if all(name.isdecimal() and len(name) < 20 for name, _ in pairs):
        counting = all(int(right[0]) - int(left[0]) == 1 for left, right in pairwise(pairs))
        if (counting and len(pairs) > 1) or not all(cell.lstrip("-").isdecimal() for _, cell in pairs):
            return
    raise InputError(
        f"{source}, row {number} holds numbers ({listed([name for name, _ in pairs], 3)}) where names are "
        "expected. Add a header row; if these are the names, start with a column headed 'id'."
    )
