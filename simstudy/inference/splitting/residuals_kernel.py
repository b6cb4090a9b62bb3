"""What the other columns of a split leave of one selected variable, and of y.

Let the rows of W be the split's orthonormal basis, and u the direction of the variable that the other columns do
not explain. Double selection adds orthonormal rows e, which W did not span. Then the test's residual maker is

    R = I - WᵀW + uuᵀ - Σ eeᵀ.

We call u and the e's its *corrections*. Reflecting W so that u becomes its last row leaves a basis of the others.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numeric.compiling import bare_kernel, inner_kernel
from simstudy.inference.numeric.dense_kernel import SET, add_row, dot, padded_zeros, product, set_row
from simstudy.inference.numeric.least_squares_kernel import (
    COLLINEAR,
    ROUNDING,
    Factors,
    Layout,
    load_held_out,
    orthogonalize,
)

RX, RY, WEIGHTS, U = np.arange(4)  # rows of `residuals`; a plain int would compile each helper again


class Regressions(NamedTuple):
    """Scratch arrays for `a` selections: usually one variable, in each of the splits that selected it."""

    residuals: np.ndarray  # a×(4 + d)×h: R x, R y, the weights of the scores, and the corrections
    n_corrections: np.ndarray  # a
    y_noise: np.ndarray  # a: the rounding error of R y
    others: np.ndarray  # (k + d)×h: an orthonormal basis of all that one test adjusts for
    coordinates: np.ndarray  # k + d

    @classmethod
    def allocate(cls, a: int, h: int, k: int, d: int) -> "Regressions":
        return cls(
            padded_zeros(a, 4 + d, h), np.zeros(a, np.intp), np.zeros(a), padded_zeros(k + d, h), np.zeros(k + d)
        )


@bare_kernel
def fill_directions(
    layout: Layout, factors: Factors, selections: np.ndarray, counting: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Put in `out` the u of each of `selections`, which ascend. `scratch` is k×k."""
    first = 0
    for last in range(1, len(selections) + 1):
        q = layout.split[selections[first]]
        for c in range(factors.rank[q]):
            scratch[last - 1 - first, c] = factors.direction[selections[last - 1], c]
        if last == len(selections) or layout.split[selections[last]] != q:
            basis_rows = counting[: factors.rank[q]]
            product(out[first:last], counting[: last - first], scratch, factors.basis[q], basis_rows, SET)
            first = last


@inner_kernel
def _reflect(factors: Factors, q: int, selection: int, residuals: np.ndarray, others: np.ndarray) -> int:
    """Put in `others` an orthonormal basis of the split's other columns, and return its size."""
    basis, rank, direction = factors.basis[q], factors.rank[q], factors.direction[selection]
    reflection = 0.0  # An aliased variable adds nothing to the others, whose basis is then all of W.
    if factors.length[selection] > 0:
        rank -= 1
        set_row(others, rank, np.copysign(1.0, direction[rank]), basis, rank)
        add_row(others, rank, 1.0, residuals, U)
        reflection = -1 / (1 + abs(direction[rank]))
    for c in range(rank):
        set_row(others, c, 1.0, basis, c)
        if reflection:
            add_row(others, c, reflection * direction[c], others, rank)
    return rank


@inner_kernel
def fill_others(factors: Factors, q: int, selection: int, space: Regressions, a: int) -> int:
    """Put in space.others the N for which R = I - NᵀN, and return its number of rows."""
    rank = _reflect(factors, q, selection, space.residuals[a], space.others)
    for e in range(1, space.n_corrections[a]):
        set_row(space.others, rank, 1.0, space.residuals[a], U + e)
        rank += 1
    return rank


@inner_kernel
def _new_neighbour(layout: Layout, selection: int, d: int) -> bool:
    """Whether the variable has a d-th neighbour that the split did not select."""
    source, q = layout.neighbours[layout.variable[selection], d], layout.split[selection]
    new = source >= 0
    for other in layout.variable[layout.start[q] : layout.start[q + 1]]:
        new &= other != source
    return new


@inner_kernel
def _y_along_u(factors: Factors, q: int, selection: int) -> float:
    along = 0.0
    for c in range(factors.rank[q]):
        along += factors.direction[selection, c] * factors.y_coordinates[q, c]
    return along


@inner_kernel
def residualize(layout: Layout, factors: Factors, selection: int, space: Regressions, a: int) -> float:
    """Given u in residuals[a, U], fill in the other corrections, R x and R y. Returns the rounding error of R y.

    R x and R y are exactly zero where they are rounding error.
    """
    q, residuals, others = layout.split[selection], space.residuals[a], space.others
    x_noise, y_noise = factors.x_noise[selection], factors.y_noise[q]
    set_row(residuals, RX, factors.length[selection], residuals, U)
    set_row(residuals, RY, 1.0, factors.basis[q], factors.rank[q])
    add_row(residuals, RY, _y_along_u(factors, q, selection), residuals, U)

    rank, space.n_corrections[a] = np.intp(-1), 1
    for d in range(layout.neighbours.shape[1]):
        if not _new_neighbour(layout, selection, d):
            continue
        if rank < 0:
            rank = _reflect(factors, q, selection, residuals, others)
        raw = load_held_out(others, rank, layout, q, layout.neighbours[layout.variable[selection], d])
        left, spread = orthogonalize(others, rank, np.intp(0), space.coordinates)
        if left > ROUNDING * raw + COLLINEAR * spread:
            set_row(others, rank, 1 / left, others, rank)
            x_along, y_along = dot(residuals, RX, others, rank), dot(residuals, RY, others, rank)
            add_row(residuals, RX, -x_along, others, rank)
            add_row(residuals, RY, -y_along, others, rank)
            x_noise += ROUNDING * raw * abs(x_along) / left
            y_noise += ROUNDING * raw * abs(y_along) / left
            set_row(residuals, U + space.n_corrections[a], 1.0, others, rank)
            space.n_corrections[a] += 1
            rank += 1

    if dot(residuals, RX, residuals, RX) <= x_noise**2:
        set_row(residuals, RX, 0.0, residuals, RX)
    if dot(residuals, RY, residuals, RY) <= y_noise**2:
        set_row(residuals, RY, 0.0, residuals, RY)
    return y_noise


@bare_kernel
def residualize_all(layout: Layout, factors: Factors, selections: np.ndarray, space: Regressions) -> None:
    for a in range(len(selections)):
        space.y_noise[a] = residualize(layout, factors, selections[a], space, a)


@bare_kernel
def estimate(layout: Layout, factors: Factors, first: int, last: int, space: Regressions, out: np.ndarray) -> None:
    """Put in out[:, first:last] those selections' coefficients, standard errors and degrees of freedom.

    The coefficient is (R x)ᵀ(R y) / ‖R x‖², which without new neighbours is uᵀy / ‖R x‖. An aliased variable
    gets 0, with an infinite standard error.
    """
    residuals = space.residuals[0]
    for selection in range(first, last):
        q, length = layout.split[selection], factors.length[selection]
        basis, rank = factors.basis[q], factors.rank[q]
        degrees = layout.n_rows[q] - rank - (length == 0)
        adjusted = False
        for d in range(layout.neighbours.shape[1]):
            adjusted |= _new_neighbour(layout, selection, d)
        if adjusted:
            set_row(residuals, U, 0.0, residuals, U)
            for c in range(rank):
                add_row(residuals, U, factors.direction[selection, c], basis, c)
            y_noise = residualize(layout, factors, selection, space, np.intp(0))
            degrees -= space.n_corrections[0] - 1
            x_squares = dot(residuals, RX, residuals, RX)
            coefficient = dot(residuals, RX, residuals, RY) / x_squares if x_squares > 0 else 0.0
            add_row(residuals, RY, -coefficient, residuals, RX)
            y_squares = dot(residuals, RY, residuals, RY)
        else:
            x_squares = length**2 if length > factors.x_noise[selection] else 0.0
            coefficient = _y_along_u(factors, q, selection) / length if x_squares > 0 else 0.0
            y_squares, y_noise = dot(basis, rank, basis, rank), factors.y_noise[q]
        # After a perfect fit, rounding error stands in for the residual, so that t stays defined.
        y_squares = max(y_squares, y_noise**2, 1e-200)
        out[0, selection] = coefficient if coefficient**2 * x_squares > y_noise**2 else 0.0
        out[1, selection] = np.sqrt(y_squares / degrees / x_squares) if x_squares > 0 else np.inf
        out[2, selection] = degrees
