"""Exact Lasso paths from the Gram matrix G = ZᵀZ of standardized columns, for many paths on one narrow matrix.

This second solver is kept because it pays: a step with k active columns reads k rows of G, where `homotopy_kernel.py`
reads whole columns of Z. The nodewise fits take a third to a half of the time: `python -m benchmarks.speed solvers`.

One G serves every fold: with H the held-out rows of Z, and under them the training rows' mean times the root of
their number, the centred training rows have the Gram matrix G - HᵀH.
"""

import numpy as np

from simstudy.inference.lasso.homotopy_kernel import PIVOT, TIE, back_substitute, glmnet_stops, rotate
from simstudy.inference.numeric.compiling import kernel

_LEFT = 1e-10  # what is left of a sum of squares, or of the first penalty, is rounding error below this share


@kernel
def _removed_rows(Z: np.ndarray, held_out: np.ndarray) -> np.ndarray:
    """H, for the centred columns Z."""
    H, h, root = np.zeros((held_out.sum() + 1, Z.shape[1])), 0, np.sqrt(len(Z) - held_out.sum())
    for i in range(len(Z)):
        if held_out[i]:
            for j in range(Z.shape[1]):
                H[h, j] = Z[i, j]
                H[len(H) - 1, j] -= Z[i, j] / root
            h += 1
    return H


@kernel
def _first_to_catch_up(
    penalty: float, correlation: np.ndarray, slope: np.ndarray, free: np.ndarray, steps: np.ndarray
) -> tuple[int, float]:
    """Which free column, and when. It does so with the sign that its correlation would have at a penalty of 0."""
    m = len(steps)
    for j in range(m):
        side = np.copysign(free[j], correlation[j] - penalty * slope[j])
        closing = 1 - side * slope[j]
        steps[j] = abs((penalty - side * correlation[j]) / closing) if closing > TIE else penalty
    bits = steps.view(np.int64)  # Their minimum vectorizes, and is that of the floats.
    least, first = bits[0], m
    for j in range(m):
        least = min(least, bits[j])
    step = np.int64(least).view(np.float64)
    for j in range(m):
        first = min(first, j if steps[j] <= step + TIE * penalty else m)
    return first, step


@kernel
def _standardize(H: np.ndarray, t: np.ndarray, n: int, correlation: np.ndarray, scale: np.ndarray) -> None:
    """Turn a target's products with Z into those with the training rows' unit-norm columns, and set their `scale`."""
    m = len(scale)
    for j in range(m):
        scale[j] = n - 1
    for i in range(len(H)):
        for j in range(m):
            scale[j] -= H[i, j] ** 2
            correlation[j] -= t[i] * H[i, j]
    for j in range(m):
        scale[j] = 1 / np.sqrt(scale[j]) if scale[j] > _LEFT * n else 0.0
        correlation[j] *= scale[j]


@kernel
def _extend(L: np.ndarray, solved: np.ndarray, row: np.ndarray, active: np.ndarray, sign: float, k: int) -> bool:
    """Add a column, whose correlations are `row`, to the k that L factorizes; False if they span it."""
    pivot = 1.0
    for a in range(k):
        entry = row[active[a]]
        for b in range(a):
            entry -= L[a, b] * L[k, b]
        L[k, a] = entry = entry / L[a, a]
        pivot -= entry**2
        sign -= entry * solved[a]
    L[k, k] = np.sqrt(max(pivot, PIVOT))
    solved[k] = sign / L[k, k]
    return pivot > PIVOT


@kernel
def _shrink(L: np.ndarray, solved: np.ndarray, leaving: int, k: int) -> None:
    """Remove a row of L, which leaves k, and rotate pairs of its columns until it is triangular again."""
    for a in range(leaving, k):
        for b in range(a + 2):
            L[a, b] = L[a + 1, b]
    for a in range(leaving, k):
        cos, sin = rotate(L, a, k)
        solved[a], solved[a + 1] = cos * solved[a] + sin * solved[a + 1], cos * solved[a + 1] - sin * solved[a]


@kernel
def _held_out_error(H: np.ndarray, t: np.ndarray, root: float, active: np.ndarray, coefficient: np.ndarray) -> float:
    """The held-out rows' sum of squared errors. t is to the target what H is to Z."""
    error = intercept = 0.0
    for i in range(len(H) - 1, -1, -1):
        residual = t[i] - intercept
        for a in range(len(coefficient)):
            residual -= coefficient[a] * H[i, np.uintp(active[a])]
        if i == len(H) - 1:
            intercept = residual / root
        else:
            error += residual**2
    return error


@kernel
def follow(
    G: np.ndarray,
    Z: np.ndarray,
    targets: np.ndarray,
    products: np.ndarray,
    held_out: np.ndarray,
    excluded: np.ndarray,
    penalties: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Follow the path of each of P centred `targets`, without its rows `held_out` and its column `excluded` (or -1).

    `products` is targets @ Z, and is overwritten. Returns the P×L held-out errors at glmnet's falling `penalties`,
    and the P×k columns that are active at the end with their coefficients, padded with zeros.
    """
    (n, m), P, most = Z.shape, len(targets), min(Z.shape)
    errors = np.zeros((P, len(penalties)))
    all_active, all_coefficients = np.zeros((P, most), np.intp), np.zeros((P, most))
    # L is the Cholesky factor of the active columns' correlations, and `solved` is L⁻¹ sign.
    L, sign, solved, velocity = np.zeros((most, most)), np.zeros(most), np.zeros(most), np.zeros(most)
    # Active column a has its correlations with all columns in rows[slot[a]], which spares a drop from moving them all.
    rows, slot, weight = np.empty((most, m)), np.zeros(most, np.intp), np.zeros(most)
    scale, free, slope, steps = np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(m)
    for p in range(P):
        correlation, active, coefficient = products[p], all_active[p], all_coefficients[p]
        H, t = _removed_rows(Z, held_out[p]), _removed_rows(targets[p].reshape(n, 1), held_out[p]).ravel()
        root, squares, penalty = np.sqrt(n + 1 - len(H)), np.dot(targets[p], targets[p]) - np.dot(t, t), 0.0
        _standardize(H, t, n, correlation, scale)
        for j in range(m):
            free[j], slope[j] = (squares > _LEFT * n) & (scale[j] > 0) & (j != excluded[p]), 0.0
            penalty = max(penalty, free[j] * abs(correlation[j]))

        k, point, floor, explained, explained_before = np.intp(0), np.intp(0), _LEFT * penalty, 0.0, 0.0
        for _ in range(m + len(penalties) + 50 * most):  # Rounding could make a degenerate path cycle.
            entering, step = _first_to_catch_up(penalty, correlation, slope, free, steps)
            leaving, rate = np.intp(-1), 0.0
            for a in range(k):
                crossing = max(-coefficient[a] / (velocity[a] * scale[active[a]]), 0.0)
                if (crossing < step) & (sign[a] * velocity[a] < 0):
                    leaving, step = a, crossing  # type: ignore[assignment]
                rate += sign[a] * velocity[a] / squares

            moved, ended = 0.0, False
            while True:  # Move to each of the penalties within this step, and then to its end.
                to_point = max(penalty - max(penalties[point] * root, floor), 0.0)
                at_point = to_point * (1 - TIE) <= step - moved
                move = to_point if at_point else step - moved
                for a in range(k):
                    coefficient[a] += move * velocity[a] * scale[active[a]]
                explained += rate * move * (2 * penalty - move)
                penalty, moved = penalty - move, moved + move
                if not at_point:
                    break
                error = _held_out_error(H, t, root, active, coefficient[:k])
                ended = point + 1 == len(penalties) or glmnet_stops(point + 1, explained, explained_before)
                errors[p, point:], explained_before, point = error, explained, point + 1
                if ended:
                    break
            if ended:
                break

            for j in range(m):
                correlation[j] -= moved * slope[j]
            if leaving >= 0:
                k, free[active[leaving]], hole = k - 1, 1.0, slot[leaving]
                _shrink(L, solved, leaving, k)
                for a in range(leaving, k):
                    active[a], sign[a], slot[a] = active[a + 1], sign[a + 1], slot[a + 1]
                    coefficient[a] = coefficient[a + 1]
                coefficient[k] = 0.0
                for a in range(k):
                    slot[a] = hole if slot[a] == k else slot[a]
                for j in range(m):
                    rows[hole, j] = rows[k, j]
            else:
                free[entering] = 0.0
                if k < most:
                    active[k], sign[k], slot[k], row = entering, np.copysign(1.0, correlation[entering]), k, rows[k]
                    np.dot(H[:, entering].copy(), H, row)
                    own_scale = scale[entering]
                    for j in range(m):
                        row[j] = (G[entering, j] - row[j]) * scale[j] * own_scale
                    k += _extend(L, solved, row, active, sign[k], k)
            back_substitute(L, solved, velocity, k)
            for a in range(k):
                weight[slot[a]] = velocity[a]
            np.dot(weight[:k], rows[:k], slope)
    return errors, all_active, all_coefficients
