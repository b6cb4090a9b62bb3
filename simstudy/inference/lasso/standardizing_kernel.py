"""Columns standardized on some of the rows, after an intercept and covariates are removed there.

With U an orthonormal basis of the intercept and covariates on those rows, a column z becomes (z - UUᵀz) / its norm.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numeric.compiling import bare_kernel, inner_kernel
from simstudy.inference.numeric.dense_kernel import add_row, dot, set_row
from simstudy.inference.numeric.lanes import LANES, load, multiply_add, spread, total
from simstudy.inference.numeric.least_squares_kernel import COLLINEAR, ROUNDING

_TILE = 16  # columns that are transposed together


class Halves(NamedTuple):
    """P subsets of at most h rows each, and a response on each."""

    rows: np.ndarray  # P×h, of which the first n_rows count
    n_rows: np.ndarray  # P
    nuisance: np.ndarray  # P×(1 + c)×h: Uᵀ, with zeros for a covariate that adds nothing
    response: np.ndarray  # P×h, standardized; zero if nothing is left of it
    noise: np.ndarray  # P: a product of the response with a unit vector is rounding error below this


@bare_kernel
def transpose(X: np.ndarray, columns: np.ndarray, rounding: np.ndarray) -> None:
    """Fill in X's `columns` as centred rows of unit norm, and the `rounding` error of an entry of each."""
    n, m = X.shape
    for first in range(0, m, _TILE):
        for i in range(n):
            for j in range(first, min(first + _TILE, m)):
                columns[np.uintp(j), i] = X[i, np.uintp(j)]
        for j in range(first, min(first + _TILE, m)):
            column = columns[j]
            # Non-negative floats are ordered as their bits are, and a maximum of integers vectorizes.
            top = 0
            for i in range(n):
                top = max(top, int(np.float64(abs(column[i])).view(np.int64)))
            largest, mean, squares = np.int64(top).view(np.float64), 0.0, 0.0
            unit = 1 / largest if largest > 1e-300 else 0.0  # so that no sum or square overflows
            for i in range(n):
                column[i] *= unit
            for i in range(n):
                mean += column[i]
            mean /= n
            for i in range(n):
                column[i] -= mean
                squares += column[i] ** 2
            scale = 1 / np.sqrt(squares) if squares > ROUNDING**2 else 0.0
            for i in range(n):
                column[i] *= scale
            rounding[j] = ROUNDING * scale


@inner_kernel
def standardize(
    out: np.ndarray, i: int, columns: np.ndarray, j: int, rounding: float, rows: np.ndarray, nuisance: np.ndarray
) -> float:
    """Put the standardized columns[j, rows] in out[i]. Returns what it was multiplied by, 0 if nothing is left."""
    summed = raw = 0.0
    for t in range(len(rows)):
        value = out[i, t] = columns[j, rows[t]]
        summed += value
        raw += value**2
    for t in range(len(rows), out.shape[1]):
        out[i, t] = 0.0
    along = summed * nuisance[0, 0]
    add_row(out, i, -along, nuisance, np.intp(0))
    left, least = raw - along**2, len(rows) * rounding**2
    if len(nuisance) > 1 or left < 0.1 * raw:
        least += COLLINEAR**2 * dot(out, i, out, i)
        for _ in range(2):
            for c in range(len(nuisance)):
                add_row(out, i, -dot(nuisance, c, out, i), nuisance, c)
            left = dot(out, i, out, i)
            if left > 1e-3 * raw:  # Gram-Schmidt needs another pass only after heavy cancellation.
                break
    scale = 1 / np.sqrt(left) if left > least else 0.0
    set_row(out, i, scale, out, i)
    return scale


@inner_kernel
def products(out: np.ndarray, A: np.ndarray, count: int, B: np.ndarray, k: int) -> None:
    """out[:count] = A[:count] @ B[k], in fours; both need room for the last four."""
    for i in range(0, count, 4):
        s0 = s1 = s2 = s3 = spread(0.0)
        for at in range(0, A.shape[1], LANES):
            b = load(B, k, at)
            s0, s1 = multiply_add(load(A, i, at), b, s0), multiply_add(load(A, i + 1, at), b, s1)
            s2, s3 = multiply_add(load(A, i + 2, at), b, s2), multiply_add(load(A, i + 3, at), b, s3)
        out[np.uintp(i)], out[np.uintp(i + 1)] = total(s0), total(s1)
        out[np.uintp(i + 2)], out[np.uintp(i + 3)] = total(s2), total(s3)


@inner_kernel
def gather(
    out: np.ndarray,
    scale: np.ndarray,
    columns: np.ndarray,
    members: np.ndarray,
    count: int,
    rounding: np.ndarray,
    rows: np.ndarray,
    nuisance: np.ndarray,
    along: np.ndarray,
    left: np.ndarray,
) -> None:
    """Fill out[i] so that scale[i] * out[i] is the standardized column members[i], plus some of the nuisance.

    This is quicker than `standardize`, since ‖z - UUᵀz‖² = ‖z‖² - ‖Uᵀz‖² changes no entry. Columns go in fours,
    as in `products`; `along` and `left` are scratch.
    """
    for first in range(0, count, 4):
        i0, i1, i2, i3 = np.uintp(first), np.uintp(first + 1), np.uintp(first + 2), np.uintp(first + 3)
        j0, j1 = np.uintp(members[first]), np.uintp(members[min(first + 1, count - 1)])
        j2, j3 = np.uintp(members[min(first + 2, count - 1)]), np.uintp(members[min(first + 3, count - 1)])
        for t in range(len(rows)):
            row = rows[t]
            z0, z1, z2, z3 = columns[j0, row], columns[j1, row], columns[j2, row], columns[j3, row]
            out[i0, t], out[i1, t], out[i2, t], out[i3, t] = z0, z1, z2, z3
        for t in range(len(rows), out.shape[1]):  # A larger half may have been here before.
            out[i0, t] = out[i1, t] = out[i2, t] = out[i3, t] = 0.0
    for i in range(count):
        left[i] = scale[i] = dot(out, i, out, i)
    for c in range(len(nuisance)):
        products(along, out, count, nuisance, c)
        for i in range(count):
            left[i] -= along[i] ** 2
    for i in range(count):
        j = np.uintp(members[i])
        if left[i] > 0.1 * scale[i] + 2 * len(rows) * rounding[j] ** 2:
            scale[i] = 1 / np.sqrt(left[i])
        else:
            standardize(out, i, columns, members[i], rounding[j], rows, nuisance)
            scale[i] = 1.0


@bare_kernel
def fill(halves: Halves, masks: np.ndarray, covariates: np.ndarray, y: np.ndarray, scaled: np.ndarray) -> None:
    """Set up `halves` from P×n `masks`, c×n `covariates`, and a row of y for each half or one for all.

    `scaled` is a 1×n scratch array.
    """
    for p in range(len(masks)):
        size = 0
        for i in range(masks.shape[1]):
            if masks[p, i]:
                halves.rows[p, size] = i
                size += 1
        halves.n_rows[p], rows, nuisance = size, halves.rows[p, :size], halves.nuisance[p]
        for t in range(size):
            nuisance[0, t] = 1 / np.sqrt(size)
        for c in range(1, len(nuisance) + 1):
            is_y = c == len(nuisance)
            values, largest = y[p % len(y)] if is_y else covariates[c - 1], 1e-300
            for row in rows:
                largest = max(largest, abs(values[row]))
            for row in rows:
                scaled[0, row] = values[row] / largest
            out, i = (halves.response, p) if is_y else (nuisance, c)
            scale = standardize(out, i, scaled, np.intp(0), ROUNDING, rows, nuisance[:c])
            halves.noise[p] = ROUNDING * (1 + scale / 16)


@bare_kernel
def standardize_all(
    out: np.ndarray,
    scale: np.ndarray,
    columns: np.ndarray,
    wanted: np.ndarray,
    rounding: np.ndarray,
    rows: np.ndarray,
    nuisance: np.ndarray,
) -> None:
    """`standardize` each of the `wanted` columns."""
    for i in range(len(wanted)):
        scale[i] = standardize(out, i, columns, wanted[i], rounding[wanted[i]], rows, nuisance)
