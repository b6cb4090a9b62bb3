"""Turn columns of text into numbers."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.missing import Missing
from simstudy.readers.cleaning.non_numbers import text_error
from simstudy.readers.text.grid import SEPARATOR, Grid, blocks
from simstudy.readers.text.table import MISSING, Column, Table, is_missing, is_number, shared_grid
from simstudy.readers.wording import quoted

_OTHER = {".": ",", ",": "."}
_EITHER_WAY = re.compile(r"[-+−]?[1-9]\d{0,2}([.,]\d{3})+")  # 1,234 is a fraction or a thousand
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([ '{other}]\d{{3}})+([{mark}]\d*)?") for mark, other in _OTHER.items()
}
_PLAIN = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_LOGICAL = {"false": 0.0, "true": 1.0}
BULK_CELLS = 400_000  # with fewer, loading Arrow takes longer than it saves


class NumberReader:
    """Reads the numbers of one table, all with the same decimal mark."""

    def __init__(self, table: Table, columns: Sequence[Column], decimal: str | None, missing: Missing) -> None:
        self.table, self.missing = table, missing
        self.is_told = decimal is not None
        self.mark = decimal or _choose_mark(table, columns)

    def read(self, column: Column, fix: str) -> np.ndarray:
        """The column's values, NaN where missing. Text stops the read, with `fix` as further advice."""
        values, is_text = self.parse(column)
        if is_text.any():
            error = text_error(self.table, [column], is_text[:, None], self.mark, "--drop-missing samples")
            raise InputError(f"{error} {fix}")
        return values

    def read_matrix(self, columns: Sequence[Column]) -> tuple[np.ndarray, np.ndarray]:
        """What `parse` gives for each of the columns, side by side."""
        n = len(self.table.row_numbers)
        if n * len(columns) < BULK_CELLS:
            values, unread = np.empty((n, len(columns))), np.ones(len(columns), bool)
        else:
            values, unread = _read_in_bulk(*shared_grid(columns), self.mark)
            for code in self.missing.numbers:
                values[values == code] = np.nan
        is_text = np.zeros(values.shape, bool)
        for j, column in enumerate(columns):
            if unread[j] or column.missing:
                values[:, j], is_text[:, j] = self.parse(column)
        return values, is_text

    def parse(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        """The column's values, NaN where missing or text; and which cells are text."""
        missing = self.missing.in_column(column)
        values, is_text = self._parse_cells(column.with_cells(missing.blank(column.cells)) if missing.words else column)
        for code in missing.numbers:
            values[values == code] = np.nan
        return values, is_text

    def _parse_cells(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        text = column.packed
        if "_" not in text and _OTHER[self.mark] not in text:  # Python reads 1_0 as 10
            with suppress(ValueError):
                values = np.array(text.replace(",", ".").split(SEPARATOR), dtype=np.float64)
                return values, np.zeros(len(values), bool)
        cells, numbers = column.cells, {}
        if all(cell.lower() in _LOGICAL or is_missing(cell) for cell in cells):
            numbers = {cell: _LOGICAL.get(cell.lower(), np.nan) for cell in cells}
        for cell in set(cells).difference(numbers):
            with suppress(ValueError):
                numbers[cell] = self._parse_cell(cell)
        return np.array([numbers.get(cell, np.nan) for cell in cells]), np.array(
            [cell not in numbers for cell in cells]
        )

    def _parse_cell(self, cell: str) -> float:
        if is_missing(cell):
            return np.nan
        if not cell.isascii():  # full-width digits, no-break spaces, the typographic minus; but 10² is not 102
            cell = "".join(unicodedata.normalize("NFKC", char) if not char.isalnum() else char for char in cell)
            cell = cell.replace("−", "-")
        other = _OTHER[self.mark]
        if self.table.delimiter is None and self.mark == "," and "," not in cell:
            other = ","  # a number stored as a number always arrives with a point
        elif _GROUPED[self.mark].fullmatch(cell) and (self.is_told or self.mark in cell or other not in cell):
            cell = re.sub(f"[ '{other}]", "", cell)
        if other in cell or "_" in cell:
            raise ValueError(cell)
        return float(cell.replace(",", "."))


def _choose_mark(table: Table, columns: Sequence[Column]) -> str:
    """The decimal mark of the first number that leaves no doubt."""
    if not any(column.holds(",") for column in columns) and table.delimiter != ";":
        return "."
    doubtful = None
    for column in columns:
        if not column.holds(",") and not column.holds("."):
            continue
        for row, cell in enumerate(column.cells):
            marks = re.findall("[.,]", cell)
            if marks and is_number(cell):
                if not _EITHER_WAY.fullmatch(cell) or len(set(marks)) == 2:
                    return marks[-1]
                doubtful = doubtful or f"{table.where(column, row)}: {quoted(cell)}"
    if doubtful:
        raise InputError(f"{doubtful} may have a decimal or a thousands mark. Give --decimal . or --decimal ,")
    return "."


def _read_in_bulk(grid: Grid, places: Sequence[int], mark: str) -> tuple[np.ndarray, np.ndarray]:
    """The fast path: the grid's columns as a matrix, and which of them are still to be read.

    Arrow rounds a decimal exactly as Python does, but is given only plain numbers and the usual spellings of 'missing'.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    values, unread = np.empty((len(grid.kept), len(places))), np.zeros(len(places), bool)
    lines, fields = (np.array(places), grid.kept) if grid.by_line else (grid.kept, np.array(places))
    for block in blocks(len(lines), grid.width):
        texts = [grid.lines[i] for i in lines[block].tolist()]
        if mark == ",":
            texts = [text.replace(".", "?").replace(",", ".") for text in texts]
        wanted = grid.width * np.arange(len(texts))[:, None] + fields
        numbers, odd = _parse_in_bulk(pc.split_pattern(pa.array(texts, pa.large_string()), SEPARATOR).flatten(), wanted)
        if grid.by_line:
            values[:, block], unread[block] = numbers.T, odd.any(axis=1)
        else:
            values[block] = numbers
            unread |= odd.any(axis=0)
    pa.default_memory_pool().release_unused()
    return values, unread


def _parse_in_bulk(cells: Any, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers in the `wanted` cells, and which of those are neither a finite number nor missing."""
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = cells.take(wanted.ravel())
    try:
        numbers, missing = cells.cast(pa.float64()).to_numpy(), np.zeros(len(cells), bool)
    except pa.ArrowInvalid:
        cells = pc.ascii_trim_whitespace(cells)
        plain = pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, None)
        numbers = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
        missing = pc.is_in(pc.ascii_lower(cells), pa.array(sorted(MISSING))).to_numpy(zero_copy_only=False)
    return numbers.reshape(wanted.shape), ~(np.isfinite(numbers) | missing).reshape(wanted.shape)
