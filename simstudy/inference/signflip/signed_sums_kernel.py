"""Σᵢ fᵢ wᵢ Aᵢ over the rows of a matrix A, for every flip f, by table look-up (the "Four Russians" method).

A flip holds only signs, so five rows have just 32 signed sums. With those in a table, each flip takes one addition
where a matrix product takes five multiply-adds. A flip's five signs, read as a number, are its *code*.

The columns of A are taken `LANES` at a time, as a *panel*, so that the tables of many groups of rows fit in the
fastest cache together.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.numeric.compiling import inner_kernel
from simstudy.inference.numeric.dense_kernel import padded, padded_zeros
from simstudy.inference.numeric.lanes import LANES, load, multiply_add, plus, spread, store, times, total

_GROUP = 5
_TABLE = 2**_GROUP * LANES
_TABLES = 28 * 1024 // (8 * _TABLE)


class Lookup(NamedTuple):
    """Scratch arrays for the sums over at most n rows."""

    codes: np.ndarray  # groups×B bytes: eight times the code, which the processor can use as an address
    code_words: np.ndarray  # the same memory, eight flips to a word
    tables: np.ndarray  # 1×·
    sums: np.ndarray  # B×LANES: those of one panel
    signs: np.ndarray  # 1×columns: how the square of each column's sum counts, as 1, -1 or 0

    @classmethod
    def allocate(cls, n: int, columns: int, B: int) -> "Lookup":
        codes = np.zeros((-(-n // _GROUP), padded(B)), np.uint8)
        tables, sums = padded_zeros(1, _TABLES * _TABLE), padded_zeros(padded(B), LANES)
        return cls(codes, codes.view(np.uint64), tables, sums, padded_zeros(1, columns))


def panel_zeros(rows: int, columns: int) -> np.ndarray:
    """A matrix stored panel by panel: entry (i, c) is at [c // LANES, i, c % LANES].

    With an odd number of rows, the panels do not compete for the same places in the cache.
    """
    return padded_zeros(padded(columns) // LANES, rows | 1, LANES)


@inner_kernel
def encode(negative: np.ndarray, rows: np.ndarray, lookup: Lookup) -> None:
    """Take the flips' codes on `rows`. `negative` has a byte for each row and flip, eight to a word."""
    words, last = lookup.code_words, len(rows) - 1
    for group in range(-(-len(rows) // _GROUP)):
        i = group * _GROUP  # A short last group repeats a row, whose weight there is zero.
        r0, r1, r2 = rows[i], rows[min(i + 1, last)], rows[min(i + 2, last)]
        r3, r4 = rows[min(i + 3, last)], rows[min(i + 4, last)]
        for at in range(words.shape[1]):
            low = negative[r0, at] << 3 | negative[r1, at] << 4 | negative[r2, at] << 5
            words[group, at] = low | negative[r3, at] << 6 | negative[r4, at] << 7


@inner_kernel
def _weighted_row(A: np.ndarray, column: int, weights: np.ndarray, i: int) -> Any:
    return times(spread(weights[i]), load(A, i, column)) if i < len(weights) else spread(0.0)


@inner_kernel
def _tabulate(tables: np.ndarray, at: int, A: np.ndarray, column: int, weights: np.ndarray, i: int) -> None:
    """The 32 signed sums of rows i to i + 4. A set bit of the code is a minus."""
    a, b = _weighted_row(A, column, weights, i), _weighted_row(A, column, weights, i + 1)
    c, d = _weighted_row(A, column, weights, i + 2), _weighted_row(A, column, weights, i + 3)
    e, minus = _weighted_row(A, column, weights, i + 4), spread(-1.0)
    alike, unlike = plus(a, b), multiply_add(minus, b, a)
    for sign_e in (1.0, -1.0):
        for sign_d in (1.0, -1.0):
            for sign_c in (1.0, -1.0):
                rest = multiply_add(spread(sign_c), c, multiply_add(spread(sign_d), d, times(spread(sign_e), e)))
                store(tables, 0, at, plus(alike, rest))
                store(tables, 0, at + LANES, multiply_add(minus, unlike, rest))
                store(tables, 0, at + 2 * LANES, plus(unlike, rest))
                store(tables, 0, at + 3 * LANES, multiply_add(minus, alike, rest))
                at += 4 * LANES


@inner_kernel
def signed_sums(
    sums: np.ndarray, at: int, A: np.ndarray, column: int, weights: np.ndarray, lookup: Lookup, add: bool
) -> None:
    """sums[b, at : at + LANES] = Σᵢ fᵢ weights[i] A[i, column : column + LANES] for flip b, or += with `add`."""
    tables, n_groups = lookup.tables, -(-len(weights) // _GROUP)
    n_passes = -(-n_groups // _TABLES)
    for one_pass in range(n_passes):
        first = one_pass * n_groups // n_passes
        codes = lookup.codes[first : (one_pass + 1) * n_groups // n_passes]
        for g in range(len(codes)):
            _tabulate(tables, g * _TABLE, A, column, weights, (first + g) * _GROUP)
        for quartet in range(len(sums) // 4):
            b0, b1 = np.uintp(4 * quartet), np.uintp(4 * quartet + 1)
            b2, b3 = np.uintp(4 * quartet + 2), np.uintp(4 * quartet + 3)
            s0 = s1 = s2 = s3 = spread(0.0)
            if add or one_pass:
                s0, s1, s2, s3 = load(sums, b0, at), load(sums, b1, at), load(sums, b2, at), load(sums, b3, at)
            for g in range(len(codes)):
                s0 = plus(s0, load(tables, 0, g * _TABLE + LANES // 8 * codes[g, b0]))
                s1 = plus(s1, load(tables, 0, g * _TABLE + LANES // 8 * codes[g, b1]))
                s2 = plus(s2, load(tables, 0, g * _TABLE + LANES // 8 * codes[g, b2]))
                s3 = plus(s3, load(tables, 0, g * _TABLE + LANES // 8 * codes[g, b3]))
            store(sums, b0, at, s0)
            store(sums, b1, at, s1)
            store(sums, b2, at, s2)
            store(sums, b3, at, s3)


@inner_kernel
def add_squares(lookup: Lookup, panel: int, squares: np.ndarray) -> None:
    """Add to squares[b] the squares of lookup.sums[b], with the signs of this panel's columns."""
    signs = load(lookup.signs, 0, panel * LANES)
    for b in range(len(lookup.sums)):
        sums = load(lookup.sums, b, 0)
        squares[b] += total(times(times(signs, sums), sums))
