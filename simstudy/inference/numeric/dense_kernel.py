"""Linear algebra on the rows of small matrices, whose widths are padded with zeros to a multiple of `LANES`.

Rows are passed as a matrix and an index because taking a view costs as much as a short dot product.
"""

import math

import numpy as np

from simstudy.inference.numeric.compiling import kernel
from simstudy.inference.numeric.lanes import LANES, load, multiply_add, spread, store, total

_TILE = 5  # rows of a product held in registers at once
_BLOCK = 256  # columns of a product that are finished together, so that their inputs stay in the cache

ADD, SET = np.bool_(True), np.bool_(False)  # for `product`, which a literal would compile anew


def padded(length: int) -> int:
    return -(-length // LANES) * LANES


def padded_zeros(*shape: int) -> np.ndarray:
    """Zeros with the last axis padded to a multiple of `LANES`, and every row aligned to a cache line."""
    shape = (*shape[:-1], padded(shape[-1]))
    size = math.prod(shape)
    memory = np.zeros(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(shape)


@kernel
def dot(A: np.ndarray, i: int, B: np.ndarray, j: int) -> float:
    """A[i] · B[j]"""
    sums = spread(0.0)
    for at in range(0, A.shape[1], LANES):
        sums = multiply_add(load(A, i, at), load(B, j, at), sums)
    return total(sums)


@kernel
def add_row(A: np.ndarray, i: int, factor: float, B: np.ndarray, j: int) -> None:
    """A[i] += factor * B[j]"""
    for at in range(0, A.shape[1], LANES):
        store(A, i, at, multiply_add(spread(factor), load(B, j, at), load(A, i, at)))


@kernel
def set_row(A: np.ndarray, i: int, factor: float, B: np.ndarray, j: int) -> None:
    """A[i] = factor * B[j]"""
    for at in range(0, A.shape[1], LANES):
        store(A, i, at, multiply_add(spread(factor), load(B, j, at), spread(0.0)))


@kernel
def multiply_rows(A: np.ndarray, i: int, B: np.ndarray, j: int, C: np.ndarray, k: int) -> None:
    """A[i] = B[j] ∘ C[k]"""
    for at in range(0, A.shape[1], LANES):
        store(A, i, at, multiply_add(load(B, j, at), load(C, k, at), spread(0.0)))


@kernel
def column_squares(out: np.ndarray, i: int, A: np.ndarray, n_rows: int) -> None:
    """out[i] = the squared norms of the columns of A[:n_rows]"""
    for at in range(0, A.shape[1], LANES):
        sums = spread(0.0)
        for row in range(n_rows):
            sums = multiply_add(load(A, row, at), load(A, row, at), sums)
        store(out, i, at, sums)


@kernel
def product(out: np.ndarray, out_rows: np.ndarray, A: np.ndarray, B: np.ndarray, B_rows: np.ndarray, add: bool) -> None:
    """out[out_rows] = A @ B[B_rows], or += with `add`. A may be larger than needed, and transposed.

    BLAS would need both sets of rows copied out and would then pack them again, which at these sizes
    takes longer than the arithmetic.
    """
    last = len(out_rows) - 1
    for first in range(0, out.shape[1], _BLOCK):
        for i in range(0, last + 1, _TILE):
            # A tile that overhangs the end repeats the last row, and stores the same values twice.
            i0, i1, i2 = np.uintp(i), np.uintp(min(i + 1, last)), np.uintp(min(i + 2, last))
            i3, i4 = np.uintp(min(i + 3, last)), np.uintp(min(i + 4, last))
            r0, r1, r2, r3, r4 = out_rows[i0], out_rows[i1], out_rows[i2], out_rows[i3], out_rows[i4]
            for at in range(first, min(first + _BLOCK, out.shape[1]), LANES):
                s0 = s1 = s2 = s3 = s4 = spread(0.0)
                if add:
                    s0, s1, s2 = load(out, r0, at), load(out, r1, at), load(out, r2, at)
                    s3, s4 = load(out, r3, at), load(out, r4, at)
                for k in range(len(B_rows)):
                    b = load(B, B_rows[k], at)
                    s0 = multiply_add(spread(A[i0, k]), b, s0)
                    s1 = multiply_add(spread(A[i1, k]), b, s1)
                    s2 = multiply_add(spread(A[i2, k]), b, s2)
                    s3 = multiply_add(spread(A[i3, k]), b, s3)
                    s4 = multiply_add(spread(A[i4, k]), b, s4)
                store(out, r0, at, s0)
                store(out, r1, at, s1)
                store(out, r2, at, s2)
                store(out, r3, at, s3)
                store(out, r4, at, s4)
