"""A table of text, held by column."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.text.grid import HEAD, SEPARATOR, Grid
from simstudy.readers.wording import listed, quoted

_NUMBER = re.compile(r"[-+−]?(\d[\d.,\xa0\u202f]*|[.,]\d+)([eE][-+−]?\d+)?")
MISSING = {"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null"}


def is_number(cell: str) -> bool:
    """Whether `cell` looks like a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def fold(name: str) -> str:
    """`name` without the differences that typing makes: case, width, spaces and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def heading(name: str) -> str:
    """`name` as formats are recognized by it: its letters and digits, in lower case."""
    return re.sub(r"[\W_]+", "", name.lower())


def look_alikes(names: Iterable[str]) -> list[str]:
    """The first two of the distinct `names` that may be one name typed in two ways, or nothing."""
    seen: dict[str, str] = {}
    for name in names:
        if (first := seen.setdefault(fold(name).rstrip("."), name)) != name:
            return [first, name]
    return []


@dataclass(frozen=True, eq=False, slots=True)
class Column:
    name: str
    text: str | tuple[Grid, int] = field(repr=False)  # its packed cells, or a grid and its place there
    number: int  # its place in the file, from 1; 0 if it has none
    is_index: bool = False  # the file says that it labels the rows
    is_categorical: bool = False  # the file says that it holds categories
    is_annotation: bool = False  # the file says that it describes the rows: it can be named, but is never tested
    missing: tuple[str, ...] = ()  # what its format writes for a missing value
    missing_response: tuple[str, ...] = ()  # the same, but only if it is the response

    @classmethod
    def of(cls, name: object, values: Any, number: int) -> "Column":
        """A pandas column as a file would hold it. A float's text reads back as the same float."""
        cells = ["" if absent else str(value) for value, absent in zip(values.tolist(), values.isna(), strict=True)]
        packed = SEPARATOR.join(cell.replace(SEPARATOR, "") for cell in cells)
        return cls(str(name), packed, number, is_categorical=values.dtype.name == "category")

    @property
    def packed(self) -> str:
        return self.text if isinstance(self.text, str) else SEPARATOR.join(self.text[0].cells(self.text[1]))

    @property
    def cells(self) -> list[str]:
        cells = self.text.split(SEPARATOR) if isinstance(self.text, str) else self.text[0].cells(self.text[1])
        return [cell.strip() for cell in cells]

    @property
    def head(self) -> list[str]:
        """The first few cells, which are quick to get."""
        text = self.text
        cells = text.split(SEPARATOR, HEAD)[:HEAD] if isinstance(text, str) else text[0].heads[text[1]]
        return [cell.strip() for cell in cells]

    def holds(self, mark: Literal[",", "."]) -> bool:
        if isinstance(self.text, str):
            return mark in self.text
        grid, place = self.text
        return bool((grid.has_comma if mark == "," else grid.has_point)[place])

    def with_cells(self, cells: Iterable[str]) -> "Column":
        return replace(self, text=SEPARATOR.join(cells))


def shared_grid(columns: Sequence[Column]) -> tuple[Grid, list[int]]:
    """A grid that has all the columns, and their places in it."""
    places = [column.text for column in columns if not isinstance(column.text, str)]
    if len(places) == len(columns) and len({grid for grid, _ in places}) == 1:
        return places[0][0], [place for _, place in places]
    lines = [column.packed for column in columns]
    return Grid.of(lines, lines[0].count(SEPARATOR) + 1, by_line=True), list(range(len(lines)))


@dataclass(frozen=True)
class Format:
    """What a named format says about its table."""

    name: str = ""  # as in "Read x.txt as a GEO series matrix"
    rows: Literal["samples", "variables", None] = None  # what each row is, if the format fixes that
    in_sample_order: bool = False  # it has no ids, and follows the order of the main file
    # The rest is for variables in rows.
    header_name: str = ""  # what the format calls the sample ids
    traits: Sequence[Column] = ()  # of the samples, each with a cell for every field of the header
    declares_samples: bool = False  # each column that is not marked otherwise is a sample


@dataclass(frozen=True)
class Table:
    source: str
    columns: list[Column]
    row_numbers: Sequence[int]  # each row's place in the file, from 1
    delimiter: str | None = None  # None for formats that store numbers as numbers
    transposed: bool = False
    labels: Sequence[str] = ()  # the rows' ids, once known
    format: Format = Format()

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
        found = [column for column in found if column.is_annotation] or found  # a trait may share a gene's name
        if len(found) > 1:
            raise InputError(
                f"{self.source}: {quoted(name)} matches {self.axes[1]}s {found[0].number} and "
                f"{found[1].number} ({listed([column.name for column in found])}). Rename one."
            )
        return found[0] if found else None

    def without(self, columns: Sequence[Column]) -> "Table":
        unwanted = set(columns)
        return replace(self, columns=[column for column in self.columns if column not in unwanted])

    def ignoring(self, names: Sequence[str]) -> "Table":
        """Without these columns. One that has no name is known by its place, as in 'column 4'."""
        unnamed = [each for each in self.columns if not each.name and f"{self.axes[1]} {each.number}" in names]
        return self.without(unnamed + [column for name in names for column in self.named(name)])

    def take(self, rows: Iterable[int], columns: Sequence[Column] | None = None) -> "Table":
        """With these rows in this order, of its own columns or of the given ones."""
        rows, grids, taken = list(rows), dict[Grid, Grid](), []
        for column in self.columns if columns is None else columns:
            if isinstance(column.text, str):
                taken.append(column.with_cells(map(column.cells.__getitem__, rows)))
                continue
            grid, place = column.text
            if grid not in grids:
                grids[grid] = replace(grid, kept=grid.kept[rows])
            taken.append(replace(column, text=(grids[grid], place)))
        labels = [self.labels[row] for row in rows] if self.labels else ()
        return replace(self, columns=taken, row_numbers=[self.row_numbers[row] for row in rows], labels=labels)

    def without_rows(self, rows: Iterable[int]) -> "Table":
        return self.take(sorted(set(range(len(self.row_numbers))).difference(rows)))

    def where(self, column: Column, row: int | None = None) -> str:
        """A column or a cell as the user sees it in the file."""
        places = [f"{self.axes[1]} {column.number}" + (f" ({quoted(column.name)})" if column.name else "")]
        if not column.number:
            places = [quoted(column.name) if column.name else "its header" if self.transposed else "its index"]
        if row is not None:
            label = f" ({quoted(self.labels[row])})" if self.labels else ""
            places.append(f"{self.axes[0]} {self.row_numbers[row]}{label}")
        return ", ".join([self.source, *(places if self.transposed else reversed(places))])


@dataclass(frozen=True)
class Values:
    """A column that has been read."""

    table: Table
    column: Column
    values: np.ndarray  # numbers, or indices into `levels`; NaN where missing
    levels: list[str] | None = None

    @property
    def name(self) -> str:
        return self.column.name

    def take(self, rows: np.ndarray) -> "Values":
        """With these rows, and without the text, which can then be freed."""
        table = Table(self.table.source, [], [])
        return Values(table, replace(self.column, text=""), self.values[rows], self.levels)
