"""Split lines of text into rows of cells."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from simstudy.errors import InputError
from simstudy.readers.text.grid import SEPARATOR
from simstudy.readers.text.limits import LIMITS, check_size
from simstudy.readers.text.table import is_missing, is_number

_STEP = csv.field_size_limit() // 2  # a field that is too long covers one whole step


@dataclass(slots=True)
class Row:
    number: int  # its line in the file
    packed: str  # without the empty cells at its end
    width: int  # cells, empty or not
    reach: int  # cells up to the last that is not empty

    @classmethod
    def of(cls, number: int, packed: str) -> "Row":
        kept = packed.rstrip(SEPARATOR + " \t\xa0")
        reach = kept.count(SEPARATOR) + 1
        return cls(number, kept, reach + packed.count(SEPARATOR, len(kept)), reach)

    @property
    def filled(self) -> int:
        """How many cells are not empty."""
        if 2 * SEPARATOR in self.packed:
            return self.reach - self.packed.split(SEPARATOR).count("")
        return self.reach - self.packed.startswith(SEPARATOR)

    @property
    def cells(self) -> list[str]:
        return [cell.strip() for cell in self.packed.split(SEPARATOR)]

    @property
    def label(self) -> str:
        """The first cell."""
        return self.packed[:200].partition(SEPARATOR)[0].strip()

    @property
    def is_comment(self) -> bool:
        return self.packed.startswith(("#", "```"))

    @property
    def is_remark(self) -> bool:
        """Whether it is a comment that cannot be a header or data. QIIME's directives are such comments."""
        return self.is_comment and (self.reach == 1 or self.packed.startswith("#q2:"))

    @property
    def has_values(self) -> bool:
        return any(is_number(cell) or (cell and is_missing(cell)) for cell in self.cells)


def from_cells(records: Iterable[tuple[int, list[str]]], source: str) -> list[Row]:
    """The numbered records that are not empty."""
    return _collect(((number, SEPARATOR.join(cells)) for number, cells in records), source)


def from_lines(lines: list[str], source: str, delimiter: str, *, loose: bool) -> list[Row]:
    """The rows that are not empty. Empties `lines` as it goes, to save memory.

    With `loose`, a row is always one line, and a stray quotation mark is an ordinary character.
    """
    return _collect(_split(lines, source, delimiter, loose), source)


def _collect(records: Iterable[tuple[int, str]], source: str) -> list[Row]:
    rows, delimiters = [], 0
    for number, packed in records:
        row = Row.of(number, packed)
        delimiters += row.width - 1
        if delimiters > LIMITS["cells"] or row.reach > LIMITS["columns"]:
            check_size(source, row.reach, "columns")
            check_size(source, delimiters, "cells")
        if row.packed:
            rows.append(row)
    return rows


def _split(lines: list[str], source: str, delimiter: str, loose: bool) -> Iterator[tuple[int, str]]:
    total = len(lines)
    lines.reverse()
    following = (lines.pop() for _ in range(total))
    for line in following:
        number = total - len(lines)
        if (packed := _split_plain(line, delimiter)) is None:
            record = [line] if loose else chain([line], following)
            try:
                fields = next(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
            except csv.Error:
                fields = [cell.strip() for cell in line.split(delimiter)]
                if not loose or max(map(len, fields)) > csv.field_size_limit():
                    raise InputError(
                        f"{source}, row {number}: a quotation mark is unclosed or misplaced, or a field is longer "
                        f"than {csv.field_size_limit():,} characters. Correct that row."
                    ) from None
                fields = [cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell for cell in fields]
            packed = SEPARATOR.join(fields)
        if not (number == 1 and packed.startswith("sep=")):
            yield number, packed


def _split_plain(line: str, delimiter: str) -> str | None:
    """The packed line, made far faster than by `csv`; None if it has padding, quotes past its label or a huge field."""
    label, rest = "", line.removesuffix("\n")
    if rest.startswith('"'):
        label, closed, rest = rest[1:].partition('"')
        if not closed or not rest.startswith(delimiter):
            return None
    if '"' in rest or (" " in rest and (rest.startswith(" ") or f"{delimiter} " in rest)):
        return None
    if len(line) > _STEP and any(line.find(delimiter, at, at + _STEP) < 0 for at in range(0, len(line) - _STEP, _STEP)):
        return None
    return label + rest.replace(delimiter, SEPARATOR)
