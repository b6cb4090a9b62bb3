"""Find the header and the data among the rows of a text file or a sheet."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_high

from simstudy.errors import InputError
from simstudy.readers.ids import is_id_name
from simstudy.readers.limits import check_shape
from simstudy.readers.table import SEPARATOR, Column, Table, flip, is_missing, is_number
from simstudy.readers.wording import counted, listed, skipped_note


@dataclass(slots=True)
class _Row:
    number: int
    packed: str  # without the empty cells at its end
    width: int  # cells, empty or not
    reach: int  # cells up to the last that is not empty
    filled: int  # cells that are not empty

    @property
    def cells(self) -> list[str]:
        return [cell.strip() for cell in self.packed.split(SEPARATOR)]

    @property
    def is_comment(self) -> bool:
        return self.packed.startswith(("#", "```"))

    @property
    def has_values(self) -> bool:
        return any(is_number(cell) or (cell and is_missing(cell)) for cell in self.cells)


def lay_out(records: Iterable[tuple[int, list[str]]], source: str, delimiter: str | None, notes: list[str]) -> Table:
    """The table in numbered `records`. `delimiter` is None for a sheet, whose rows have no fixed length."""
    rows = _pack(records, source)
    if len(rows) < 2:
        raise InputError(f"{source} has no data: it needs a row of names with rows of values below it.")
    start = _find_header(rows)
    header = rows[start]
    skipped = rows[:start] + [row for row in rows[start + 1 :] if _is_remark(row)]
    rows = [row for row in rows[start + 1 :] if not _is_remark(row)]
    if not rows:
        raise InputError(f"{source} has no data below the names in row {header.number}.")
    if skipped:
        lines = [" ".join(row.cells).strip() for row in skipped]
        notes.append(skipped_note(lines, source))

    names = header.cells
    if delimiter is None:
        names += [""] * (max(row.reach for row in rows) - header.reach)
    else:
        names = _name_fields(header, rows, source)
    _check_names(names, header.number, rows[0], source)
    check_shape(source, len(rows), len(names))

    numbers = [row.number for row in rows]
    packed = []
    while rows:
        row = rows.pop()
        packed.append(row.packed + SEPARATOR * (len(names) - row.reach))
    packed.reverse()
    columns = [
        Column(name, cells, number)
        for number, (name, cells) in enumerate(zip(names, flip(packed, len(names)), strict=True), 1)
        if name or cells.strip(SEPARATOR)
    ]
    return Table(source, columns, numbers, delimiter)


def _pack(records: Iterable[tuple[int, list[str]]], source: str) -> list[_Row]:
    rows: list[_Row] = []
    for number, cells in records:
        packed = SEPARATOR.join(cells).rstrip(SEPARATOR + " \t\xa0")
        if packed:
            reach = packed.count(SEPARATOR) + 1
            check_shape(source, 1, reach)
            rows.append(_Row(number, packed, len(cells), reach, len(cells) - cells.count("")))
    return rows


def _is_remark(row: _Row) -> bool:
    return row.is_comment and row.reach == 1


def _find_header(rows: list[_Row]) -> int:
    """The index of the first row that is not a title or a comment."""
    usual = median_high(row.filled for row in rows if not row.is_comment or row is rows[-1])
    for index, (row, following) in enumerate(pairwise(rows)):
        if _is_remark(row) or (2 * row.filled <= usual and row.filled < usual - 1):
            continue
        # In a narrow table a title can be as wide as a header, and a header may start with #.
        # Such a row is a title if names follow it.
        signs = (usual <= 10) + row.is_comment + (usual not in (row.filled, row.reach))
        if signs < 2 or following.has_values or not rows[-1].has_values:
            return index
    return 0


def _name_fields(header: _Row, rows: list[_Row], source: str) -> list[str]:
    """A name, perhaps empty, for each field of the rows, which must all have as many."""
    names = header.cells + [""] * (header.width - header.reach)
    needed = header.reach
    if median_high(row.width for row in rows) == header.width + 1:
        first = rows[0].cells
        labelled = not is_number(first[0])
        if median_high(row.reach for row in rows) > header.reach:  # R leaves its row names without a heading
            unclear = labelled and is_id_name(names[0]) and all(map(is_number, first[1:2]))
            names, needed = ["", *names], needed + 1
        else:  # a delimiter ends each row, unless these are row names and an empty last column
            unclear = labelled and not is_id_name(names[0])
        if unclear:
            raise InputError(
                f"{source}: the header in row {header.number} is one field shorter than the rows below it, "
                "and it is unclear which column has no name. Name every column."
            )
    for row in rows:
        if row.width < needed or row.reach > len(names):
            raise InputError(
                f"{source}, row {row.number} has {counted(row.width, 'field')} where the header in row "
                f"{header.number} calls for {needed:,}. Correct it; quote fields that hold the delimiter."
            )
    return names


def _check_names(names: list[str], number: int, below: _Row, source: str) -> None:
    """Refuse a header that looks like data. Numbers may be names: gene ids, wavelengths, 0, 1, 2, ..."""
    pairs = [(name, cell) for name, cell in zip(names, below.cells, strict=False) if is_number(cell)]
    if not pairs or any(not is_number(name) and not is_missing(name) for name, _ in pairs):
        return
    if is_id_name(names[0]) and (names[0] or len(set(names)) == len(names)) and below.cells[0]:
        return
    if all(name.isdecimal() and len(name) < 20 for name, _ in pairs):
        counting = all(int(right[0]) - int(left[0]) == 1 for left, right in pairwise(pairs))
        if (counting and len(pairs) > 1) or not all(cell.lstrip("-").isdecimal() for _, cell in pairs):
            return
    raise InputError(
        f"{source}, row {number} holds numbers ({listed([name for name, _ in pairs], 3)}) where names are "
        "expected. Add a header row; if these are the names, start with a column headed 'id'."
    )
