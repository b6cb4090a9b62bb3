"""Least squares on each split's held-out rows: one QR a split, by Gram-Schmidt in blocks of columns.

With Z = [1, covariates, selected variables] = Wᵀ T⁻¹, where the rows of W are orthonormal, row j of T holds the
coordinates in W of u, the direction of variable j that the other columns do not explain. Its residual R x is u / ‖T_j‖.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.inference.numeric.compiling import inner_kernel, kernel
from simstudy.inference.numeric.dense_kernel import add_row, dot, set_row

ROUNDING = 64 * np.finfo(float).eps  # what is left of a vector, relative to its size, is noise below this
COLLINEAR = 1e-9  # a column depends on others if they leave less than this share of its spread
BLOCK = 48  # columns that are projected together on the basis of all earlier ones


class Layout(NamedTuple):
    """Which data each split regresses. A *selection* is one variable in one split."""

    data: np.ndarray  # ·×n, each row scaled to at most 1: intercept, covariates, variables, and last y
    n_fixed: int  # intercept and covariates
    rows: np.ndarray  # Q×h: the held-out rows of split q are rows[q, : n_rows[q]], ascending
    n_rows: np.ndarray
    variable: np.ndarray  # each selection's row of `data`; split q has selections start[q] to start[q + 1]
    start: np.ndarray
    split: np.ndarray  # each selection's split
    neighbours: np.ndarray  # for each row of `data`, the rows that double selection adds; -1 for none


class Factors(NamedTuple):
    """The QR of every split."""

    basis: np.ndarray  # Q×(k + 1)×h: the rows of W, then the residual of y
    rank: np.ndarray  # Q
    y_coordinates: np.ndarray  # Q×k: W y
    y_noise: np.ndarray  # Q: the norm below which a part of y is rounding error
    direction: np.ndarray  # selections×k: u in the coordinates of W; zero for an aliased variable
    length: np.ndarray  # selections: ‖R x‖; zero for an aliased variable
    x_noise: np.ndarray  # selections


@kernel
def scale_rows(data: np.ndarray) -> np.ndarray:
    """Divide each row by the power of two that brings it to at most 1, which rounds nothing. Returns those."""
    units = np.zeros(len(data))
    for row in range(len(data)):
        largest = 0.0
        for i in range(data.shape[1]):
            largest = max(largest, abs(data[row, i]))
        units[row] = unit = math.ldexp(1.0, math.frexp(largest)[1])
        for i in range(data.shape[1]):
            data[row, i] /= unit
    return units


@inner_kernel
def load_held_out(out: np.ndarray, at: int, layout: Layout, q: int, source: int) -> float:
    """out[at] = data[source] on the held-out rows of split q. Returns its norm."""
    set_row(out, at, 0.0, out, at)
    for i in range(layout.n_rows[q]):
        out[at, i] = layout.data[source, layout.rows[q, i]]
    return np.sqrt(dot(out, at, out, at))


@inner_kernel
def orthogonalize(basis: np.ndarray, rank: int, done: int, coordinates: np.ndarray) -> tuple[float, float]:
    """Move what basis[:rank] explains of basis[rank] to `coordinates`, where the first `done` are already.

    Returns the norms of the remainder, and of the vector less its mean.
    """
    before = after = dot(basis, rank, basis, rank)
    for c in range(done, rank):
        coordinates[c] = 0.0
    for _ in range(3):
        for c in range(done, rank):
            along = dot(basis, c, basis, rank)
            coordinates[c] += along
            add_row(basis, rank, -along, basis, c)
        after = dot(basis, rank, basis, rank)
        if after > 1e-3 * before:  # Gram-Schmidt needs another pass only after heavy cancellation.
            break
        before, done = after, 0
    spread = after
    for c in range(1, rank):
        spread += coordinates[c] ** 2
    return np.sqrt(after), np.sqrt(spread)


@kernel
def _project_block(basis: np.ndarray, block: np.ndarray, coordinates: np.ndarray) -> None:
    """Move what `basis` explains of each row of `block` to `coordinates`, by matrix products."""
    for i in range(len(block)):  # Without its mean, a column seldom needs a second pass.
        coordinates[i, 0] = dot(basis, np.intp(0), block, i)
        add_row(block, i, -coordinates[i, 0], basis, np.intp(0))
        for c in range(1, len(basis)):
            coordinates[i, c] = 0.0
    for _ in range(2):
        along = np.dot(block, basis.T)
        explained, cancelled = np.dot(along, basis), False
        for i in range(len(block)):
            add_row(block, i, -1.0, explained, i)
            cancelled |= dot(explained, i, explained, i) > 3 * dot(block, i, block, i)
            for c in range(len(basis)):
                coordinates[i, c] += along[i, c]
        if not cancelled:
            break


@kernel
def factorize(layout: Layout, factors: Factors, first_split: int, last_split: int, blocks: bool | None) -> None:
    """Fill in `factors` for these splits. Columns that depend on others are aliased, as are those others.

    `blocks` is None if all the columns and y fit in one block. The code for further blocks is then not compiled.
    """
    data, n_fixed, variable = layout.data, layout.n_fixed, layout.variable
    direction, length, x_noise = factors.direction, factors.length, factors.x_noise
    k = direction.shape[1]
    T = np.zeros((k, k))
    coefficients = np.zeros((k + 1, k))  # of each column on the independent columns before it
    noise = np.zeros(k + 1)
    block, in_basis = np.zeros((BLOCK, factors.basis.shape[2])), np.zeros((BLOCK, k))
    column_norm, raw_norm = np.zeros(k + 1), np.zeros(k)
    independent, dependent = np.zeros(k, np.intp), np.zeros(k, np.intp)

    for q in range(first_split, last_split):
        basis, first = factors.basis[q], layout.start[q] - n_fixed
        n_columns = layout.start[q + 1] - first
        rank = done = n_dependent = np.intp(0)
        for column in range(n_columns + 1):
            if column % BLOCK == 0:
                done, width = rank, min(BLOCK, n_columns + 1 - column)
                for c in range(column, column + width):
                    source = len(data) - 1 if c == n_columns else c if c < n_fixed else variable[first + c]
                    column_norm[c] = load_held_out(block, c - column, layout, q, source)
                if blocks is not None:  # noqa: SIM102
                    if done:
                        _project_block(basis[:done], block[:width], in_basis)
            raw, coordinates = column_norm[column], in_basis[column % BLOCK]
            set_row(basis, rank, 1.0, block, column % BLOCK)
            left, spread = orthogonalize(basis, rank, done, coordinates)
            noise[column] = ROUNDING * raw
            for i in range(rank):
                coefficient = 0.0
                for c in range(np.uintp(i), np.uintp(rank)):  # Unsigned, so that it vectorizes.
                    coefficient += T[i, c] * coordinates[c]
                coefficients[column, i] = coefficient
                noise[column] += ROUNDING * abs(coefficient) * raw_norm[i]
            if column == n_columns:
                factors.y_noise[q] = noise[column]
                for c in range(rank):
                    factors.y_coordinates[q, c] = coordinates[c]
                break
            noise[column] += COLLINEAR * spread
            if left <= noise[column]:
                for i in range(rank, k):
                    coefficients[column, i] = 0.0
                dependent[n_dependent] = column
                n_dependent += 1
                continue
            set_row(basis, rank, 1 / left, basis, rank)
            for i in range(rank):
                T[i, rank] = -coefficients[column, i] / left
            T[rank, rank] = 1 / left
            independent[rank], raw_norm[rank] = column, raw
            rank += 1
        factors.rank[q] = rank

        for i in range(rank):
            if independent[i] < n_fixed:
                continue
            squares = 0.0
            for c in range(i, rank):
                squares += T[i, c] ** 2
            norm = 1 / np.sqrt(squares)
            aliased = False
            for d in range(n_dependent):
                aliased |= abs(coefficients[dependent[d], i]) * norm > noise[dependent[d]]
            if not aliased:
                selection = first + independent[i]
                length[selection], x_noise[selection] = norm, noise[independent[i]]
                for c in range(i, rank):
                    direction[selection, c] = T[i, c] * norm
