"""The cells of a table as text, kept in the lines in which they were read.

A string for each cell would take four times the memory, and most cells are only ever wanted as numbers.
"""

import ctypes
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

SEPARATOR = "\0"  # between the cells of a "packed" row or column
HEAD = 3  # how many of a column's first cells are quick to see
_BLOCK_CELLS = 100_000
_WIDE, _EDGE = 100, 10


@dataclass(frozen=True, eq=False)
class Grid:
    """Packed lines of equal width, seen as the columns of a table: each is one line, or one field of every line."""

    lines: list[str] = field(repr=False)
    width: int
    by_line: bool
    kept: np.ndarray = field(repr=False)  # the positions, along any column, of the cells that belong to the table

    @classmethod
    def of(cls, lines: list[str], width: int, *, by_line: bool) -> "Grid":
        return cls(lines, width, by_line, np.arange(width if by_line else len(lines)))

    def cells(self, column: int) -> list[str]:
        if self.by_line:
            return list(map(self.lines[column].split(SEPARATOR).__getitem__, self._positions))
        # Ids and responses stand near the ends of a wide table, where they are found without an index.
        if self.width > _WIDE and column < _EDGE:
            return [self.lines[i].split(SEPARATOR, column + 1)[column] for i in self._positions]
        if self.width > _WIDE and (back := self.width - column) <= _EDGE:
            return [self.lines[i].rsplit(SEPARATOR, back)[-back] for i in self._positions]
        starts, ends = self._starts[self.kept, column].tolist(), (self._starts[self.kept, column + 1] - 1).tolist()
        return [self.lines[i][start:end] for i, start, end in zip(self._positions, starts, ends, strict=True)]

    @cached_property
    def heads(self) -> list[tuple[str, ...]]:
        """The first cells of every column."""
        crossing = replace(self, by_line=not self.by_line, kept=np.arange(self._column_count))
        return list(zip(*map(crossing.cells, self._positions[:HEAD]), strict=True))

    @cached_property
    def has_comma(self) -> np.ndarray:
        return self._holding(",")

    @cached_property
    def has_point(self) -> np.ndarray:
        return self._holding(".")

    @cached_property
    def _starts(self) -> np.ndarray:
        """Where each line's fields start, and where one more would."""
        starts = np.zeros((len(self.lines), self.width + 1), np.int32)
        for block in blocks(len(self.lines), self.width):
            ends = np.flatnonzero(_characters(self.lines[block]) == 0).reshape(-1, self.width) + 1
            starts[block, 1:] = ends - np.append(0, ends[:-1, -1])[:, None]
        return starts

    @cached_property
    def _positions(self) -> list[int]:
        return self.kept.tolist()

    @property
    def _column_count(self) -> int:
        return len(self.lines) if self.by_line else self.width

    def _holding(self, mark: str) -> np.ndarray:
        """For each column, whether the character is in any of its cells."""
        found = np.zeros((len(self.lines), self.width), bool)
        for block in blocks(len(self.lines), self.width):
            if any(mark in line for line in self.lines[block]):
                characters = _characters(self.lines[block])
                starts = np.append(0, np.flatnonzero(characters == 0)[:-1] + 1)
                found[block] = np.logical_or.reduceat(characters == ord(mark), starts).reshape(-1, self.width)
        return np.asarray((found.T if self.by_line else found)[self.kept].any(axis=0))


def blocks(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` lines of `width` cells, each small enough that a copy of it costs little memory."""
    step = max(1, _BLOCK_CELLS // max(width, 1))
    return (slice(start, start + step) for start in range(0, count, step))


def return_memory() -> None:
    """Hand freed lines back to the system. glibc would keep them, though it cannot use them for large arrays."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _characters(lines: Sequence[str]) -> np.ndarray:
    """One byte for each character, with a separator after every cell."""
    return np.frombuffer(SEPARATOR.join([*lines, ""]).encode("ascii", "replace"), np.uint8)
