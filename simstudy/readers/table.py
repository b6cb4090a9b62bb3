"""A table of text, held by column."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from simstudy.errors import InputError
from simstudy.readers.wording import listed, quoted

# A row or column is "packed" as one string of cells with this between them, which takes a quarter of the
# memory of a string a cell.
SEPARATOR = "\0"

_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+−]?\d+)?")
_MISSING = {"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null"}


def is_number(cell: str) -> bool:
    """Whether `cell` looks like a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def fold(name: str) -> str:
    """`name` without the differences that typing makes: case, width, spaces and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def look_alikes(names: Iterable[str]) -> list[str]:
    """The first two of the distinct `names` that may be one name typed in two ways, or nothing."""
    seen: dict[str, str] = {}
    for name in names:
        if (first := seen.setdefault(fold(name).rstrip("."), name)) != name:
            return [first, name]
    return []


def flip(packed: list[str], width: int) -> list[str]:
    """Turn packed rows of `width` cells into packed columns, or back. Empties `packed` to save memory."""
    pieces: list[list[str]] = [[] for _ in range(width)]
    step = max(4, 250_000 // width)
    while packed:
        cells = SEPARATOR.join(packed[:step]).split(SEPARATOR)
        del packed[:step]
        for j, column in enumerate(pieces):
            column.append(SEPARATOR.join(cells[j::width]))
    return [SEPARATOR.join(pieces.pop()) for _ in range(width)][::-1]


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    packed: str = field(repr=False)
    number: int  # its place in the file, from 1
    is_index: bool = False  # the file says that it labels the rows
    is_categorical: bool = False  # the file says that it holds categories

    @property
    def cells(self) -> list[str]:
        return [cell.strip() for cell in self.packed.split(SEPARATOR)]


@dataclass(frozen=True)
class Table:
    source: str
    columns: list[Column]
    row_numbers: Sequence[int]  # each row's place in the file, from 1
    delimiter: str | None = None  # None for formats that store numbers as numbers
    transposed: bool = False
    labels: Sequence[str] = ()  # the rows' ids, once known

    @property
    def axes(self) -> tuple[str, str]:
        """What the rows and the columns are in the file."""
        return ("column", "row") if self.transposed else ("row", "column")

    def named(self, name: str) -> list[Column]:
        """The columns with exactly this name, or else with this name in another case or spacing."""
        if exact := [column for column in self.columns if column.name == name.strip()]:
            return exact
        folded = fold(name)
        return [column for column in self.columns if fold(column.name) == folded]

    def find(self, name: str) -> Column | None:
        found = self.named(name)
        if len(found) > 1:
            raise InputError(
                f"{self.source}: {quoted(name)} matches {self.axes[1]}s {found[0].number} and "
                f"{found[1].number} ({listed([column.name for column in found])}). Rename one."
            )
        return found[0] if found else None

    def without(self, columns: Sequence[Column]) -> "Table":
        unwanted = set(columns)
        return replace(self, columns=[column for column in self.columns if column not in unwanted])

    def where(self, column: Column, row: int | None = None) -> str:
        """A column or a cell as the user sees it in the file."""
        places = [f"{self.axes[1]} {column.number}" + (f" ({quoted(column.name)})" if column.name else "")]
        if row is not None:
            label = f" ({quoted(self.labels[row])})" if self.labels else ""
            places.append(f"{self.axes[0]} {self.row_numbers[row]}{label}")
        return ", ".join([self.source, *(places if self.transposed else reversed(places))])
