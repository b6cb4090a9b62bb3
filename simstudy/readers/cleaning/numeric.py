"""Turn columns of text into numbers."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.bulk import read_strips
from simstudy.readers.cleaning.missing import Missing
from simstudy.readers.text.grid import SEPARATOR
from simstudy.readers.text.table import Column, Table, is_missing, is_number, shared_grid
from simstudy.readers.wording import quoted

_OTHER = {".": ",", ",": "."}
_EITHER_WAY = re.compile(r"[-+−]?[1-9]\d{0,2}([.,]\d{3})+")  # 1,234 is a fraction or a thousand
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([ '{other}]\d{{3}})+([{mark}]\d*)?") for mark, other in _OTHER.items()
}
_LOGICAL = {"false": 0.0, "true": 1.0}
BULK_CELLS = 400_000  # with fewer, loading Arrow takes longer than it saves


class NumberReader:
    """Reads the numbers of one table, all with the same decimal mark."""

    def __init__(self, table: Table, columns: Sequence[Column], decimal: str | None, missing: Missing) -> None:
        self.table, self.missing = table, missing
        self.is_told = decimal is not None
        self.mark = decimal or _choose_mark(table, columns)

    def read_matrix(self, columns: Sequence[Column], fix: str) -> np.ndarray:
        """What `read` gives for each of the columns, side by side."""
        n = len(self.table.row_numbers)
        if n * len(columns) < BULK_CELLS:
            values, unread = np.empty((n, len(columns))), np.ones(len(columns), bool)
        else:
            values, unread = read_strips(*shared_grid(columns), self.mark)
            for code in self.missing.numbers:
                values[values == code] = np.nan
        for j, column in enumerate(columns):
            if unread[j] or column.missing:
                values[:, j] = self.read(column, fix)
        return values

    def read(self, column: Column, fix: str) -> np.ndarray:
        """The column's values, NaN where missing. `fix` says what to do if it is a column of text."""
        missing = self.missing.in_column(column)
        values = self._read(column.with_cells(missing.blank(column.cells)) if missing.words else column, fix)
        for code in missing.numbers:
            values[values == code] = np.nan
        return values

    def _read(self, column: Column, fix: str) -> np.ndarray:
        text = column.packed
        if "_" not in text and _OTHER[self.mark] not in text:  # Python reads 1_0 as 10
            try:
                return np.array(text.replace(",", ".").split(SEPARATOR), dtype=np.float64)
            except ValueError:
                pass

        cells = column.cells
        if all(cell.lower() in _LOGICAL or is_missing(cell) for cell in cells):
            return np.array([_LOGICAL.get(cell.lower(), np.nan) for cell in cells])
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = self._parse(cell)
            except ValueError:
                if is_number(cell):
                    fix = f"Correct it, or give --decimal: the decimal mark was taken to be '{self.mark}'."
                elif any(map(is_number, cells)):
                    fix = f"Correct it, or name it with --missing if it marks a missing value. {fix}"
                raise InputError(f"{self.table.where(column, row)}: {quoted(cell)} is not a number. {fix}") from None
        return values

    def _parse(self, cell: str) -> float:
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
