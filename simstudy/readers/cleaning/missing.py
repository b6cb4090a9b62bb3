"""Missing values: those that the user declares, numbers that look like codes for them, and filling them in."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.text.grid import blocks
from simstudy.readers.text.table import Column, Table, is_number
from simstudy.readers.wording import counted, listed, quoted

NONE = "none"  # the value of --missing by which every number is a number

_NINES = [10.0**digits - 1 for digits in range(2, 10)] + [99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 1e30]
_NEGATIVE = [9, 77, 88, 666, 777, 888, 997, 998, 7777, 8888, 9998, 999.25, 32767, 32768, 2**31]
_CODES = np.array([9, 888, 998, 8888, 9998, *_NINES, *(-code for code in _NINES + _NEGATIVE)])
_CHANCE = 1e-3  # below this, extremes that equal a code are no accident


@dataclass(frozen=True)
class Missing:
    """What marks a missing value, besides the usual spellings."""

    words: frozenset[str] = frozenset()  # in lower case
    numbers: frozenset[float] = frozenset()
    trusts_numbers: bool = False  # no other number is a code

    def including(self, marks: Iterable[str]) -> "Missing":
        words, numbers = set(self.words), set(self.numbers)
        for mark in marks:
            if (number := _as_number(mark)) is None:
                words.add(mark.strip().lower())
            else:
                numbers.add(number)
        return replace(self, words=frozenset(words), numbers=frozenset(numbers))

    def in_column(self, column: Column) -> "Missing":
        """With the marks that the column's format adds."""
        marks = [mark for mark in column.missing if not (self.trusts_numbers and is_number(mark))]
        return self.including(marks) if marks else self

    def blank(self, cells: list[str]) -> list[str]:
        """`cells` with the marked ones emptied."""
        marked = {cell for cell in set(cells) if cell.lower() in self.words or _as_number(cell) in self.numbers}
        return ["" if cell in marked else cell for cell in cells]


def declared(values: Sequence[str]) -> Missing:
    """The meaning of --missing."""
    return Missing(trusts_numbers=NONE in values).including(value for value in values if value != NONE)


def _as_number(text: str) -> float | None:
    with suppress(ValueError):
        return float(text.replace(",", ".").replace("−", "-")) if is_number(text) else None
    return None


def check_no_codes(table: Table, columns: Sequence[Column], values: np.ndarray) -> None:
    """Stop at a number such as -999 that lies far from the rest of its column. `values` has the table's rows."""
    for side, extremes in ((-1, np.fmin.reduce(values)), (1, np.fmax.reduce(values))):
        for code in _CODES[np.isin(_CODES, extremes) & (side * _CODES > 0)]:
            if len(coded := _coded_columns(values, extremes, code)):
                row = int((values[:, coded[0]] == code).argmax())
                raise code_error(table, columns[coded[0]], row, code, int((values[:, coded] == code).sum()))


def code_error(table: Table, column: Column, row: int, code: float, count: int) -> InputError:
    more = f" ({count:,} such values in all)" if count > 1 else ""
    return InputError(
        f"{table.where(column, row)}: {code:.10g} is far from the other values, and looks like a code for a missing "
        f"one{more}. If so, give --missing {code:.10g}; if it is data, give --missing {NONE}."
    )


def is_negative_code(cell: str) -> bool:
    return cell.startswith("-") and _as_number(cell) in _CODES


def _coded_columns(values: np.ndarray, extremes: np.ndarray, code: float) -> np.ndarray:
    """The columns in which `code` is an isolated extreme, unless so many have one near it that some must hit it."""
    from scipy.special import pdtrc

    suspects = np.flatnonzero(extremes == code)
    if code == 9:  # only beside genotypes
        suspects = suspects[~np.logical_or.reduce((values > 2) & (values < 9))[suspects]]
        suspects = np.array([j for j in suspects if {0, 1} <= _levels(values[:, j]) <= {0, 1, 2, 9}], int)
    suspects = suspects[_is_isolated(values, extremes, suspects)]
    if not len(suspects):
        return suspects
    near = np.flatnonzero((extremes / code > 1 / 3) & (extremes / code < 3) & ~np.isin(extremes, _CODES))
    rivals = _is_isolated(values, extremes, near).sum() + 0.1 * (code > 0)  # a long upper tail is ordinary
    expected = rivals * _resolution(values[:, suspects]) / (abs(code) * (3 - 1 / 3))
    return suspects[pdtrc((values[:, suspects] == code).sum() - 1, expected) < _CHANCE]


def _is_isolated(values: np.ndarray, extremes: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Whether each column's extreme is far from its other values, or is its only negative one."""
    isolated = np.zeros(len(columns), bool)
    for block in blocks(len(columns), len(values)):
        part, extreme = values[:, columns[block]], extremes[columns[block]]
        is_other_code = np.isin(part, _CODES) & (3 * np.abs(part) > np.abs(extreme)) | np.isin(part, _CODES[_CODES < 0])
        rest = np.where((part == extreme) | is_other_code | np.isinf(part), np.nan, part)
        low, high, count = np.fmin.reduce(rest), np.fmax.reduce(rest), np.isfinite(rest).sum(axis=0)
        gap, span = np.where(extreme < 0, low - extreme, extreme - high), high - low
        # Small whole numbers, such as scores, reach a given value by chance: they need a wider gap.
        is_score = (np.abs(extreme) < 30) & (_resolution(rest) == 1)
        needed = np.where(is_score | (extreme > 0), 1, 0.5) * np.where((count < 20) & (np.abs(extreme) < 300), 2, 1)
        is_far = (gap >= needed * span) & ((span > 0) | (extreme < 0) | (extreme > 300))
        is_lone_negative = (extreme < 0) & (low >= 0) & (~is_score | (count >= 20) | (high > -3 * extreme))
        isolated[block] = is_far | is_lone_negative
    return isolated


def _resolution(values: np.ndarray) -> np.ndarray:
    """The step to which each column is rounded: 1, 0.1, and so on."""
    steps = np.full(values.shape[1], 1e-4)
    values = np.where(np.abs(values) < 1e12, values, 0)
    for decimals in (3, 2, 1, 0):
        steps[(np.round(values, decimals) == values).all(axis=0)] = 10.0**-decimals
    return steps


def _levels(values: np.ndarray) -> set[float]:
    return set(values[~np.isnan(values)].tolist())


def impute(X: np.ndarray, variables: list[str], how: str, notes: list[str]) -> tuple[np.ndarray, list[str]]:
    """`X` with each hole filled by its column's mean or median, and the names of the columns that had any value."""
    holes = np.isnan(X).sum(axis=0)
    if empty := [variables[j] for j in np.flatnonzero(holes == len(X))]:
        notes.append(f"Dropped {counted(len(empty), 'variable')} with no values: {listed(empty)}.")
        kept = np.flatnonzero(holes < len(X))
        X, holes, variables = X[:, kept], holes[kept], [variables[j] for j in kept]
    for j in np.flatnonzero(holes):
        is_missing = np.isnan(X[:, j])
        X[is_missing, j] = (np.mean if how == "mean" else np.median)(X[~is_missing, j])
    if not holes.any():
        notes.append("No variable has a missing value, so nothing was imputed.")
        return X, variables
    worst = int(holes.argmax())
    notes.append(
        f"Imputed {counted(int(holes.sum()), 'missing value')} ({holes.sum() / X.size:.1%} of all) in "
        f"{counted(int((holes > 0).sum()), 'variable')}, each with its variable's {how}. "
        f"The most were in {quoted(variables[worst])}: {holes[worst]:,} of {len(X):,}."
    )
    if sparse := [variables[j] for j in np.flatnonzero(2 * holes > len(X))]:
        notes.append(
            f"More than half of the values were imputed in {counted(len(sparse), 'variable')}: {listed(sparse)}."
        )
    return X, variables
