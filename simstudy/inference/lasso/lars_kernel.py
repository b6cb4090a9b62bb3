"""Steps along many exact Lasso paths at once (Efron, Hastie, Johnstone and Tibshirani, 2004).

Each path uses its own rows of one matrix Z, whose columns are centred and scaled to unit norm on those
rows implicitly: for a vector u that is zero elsewhere and sums to zero, the standardized columns'
products with u are `scale ∘ Zᵀu`. So all paths get theirs from one matrix product, made by the caller.

With G the active columns' Gram matrix and s their signs, moving the coefficients by γ G⁻¹s lowers the
active correlations, and so the penalty, by γ. Another column, with correlation c and slope a, catches
up at γ = (penalty ∓ c) / (1 ∓ a).
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numeric.compiling import kernel
from simstudy.inference.numeric.dense_kernel import add_row, dot, multiply_rows, set_row
from simstudy.inference.numeric.least_squares_kernel import ROUNDING

TIE = 1e-9  # knots are tied within this share of the penalty at them, and then the earlier column enters
PIVOT = 1e-10  # a column is passed over if the active ones leave less than this share of its variance
_LEAST_POINTS, _MOST_R_SQUARED, _LEAST_GAIN = 5, 0.999, 1e-5  # glmnet's mnlam, devmax and fdev


class Paths(NamedTuple):
    """The state of P paths with at most k active columns each."""

    rows: np.ndarray  # P×n: 1 on the path's rows
    scale: np.ndarray  # P×m: 1 / the centred norm; 0 for a column that is active or may not enter
    correlation: np.ndarray  # P×m, with the residual
    penalty: np.ndarray  # P: the active columns' absolute correlation
    floor: np.ndarray  # P: the path ends at this penalty
    n_active: np.ndarray  # P
    active: np.ndarray  # P×k
    sign: np.ndarray  # P×k
    active_scale: np.ndarray  # P×k
    coefficient: np.ndarray  # P×k
    velocity: np.ndarray  # P×k: G⁻¹s
    cholesky: np.ndarray  # P×k×k, lower
    columns: np.ndarray  # P×k×n: the standardized active columns, on all rows
    direction: np.ndarray  # P×n: how the fit moves, on all rows
    fit: np.ndarray  # P×n
    grid: np.ndarray  # P×L: falling penalties at which to predict
    reached: np.ndarray  # P: how many of them are done
    watched: np.ndarray  # P×w: the rows to predict
    prediction: np.ndarray  # P×L×w
    y_squares: np.ndarray  # P: the centred response's sum of squares; this and the next two need a grid
    r_squared: np.ndarray  # P
    grid_r_squared: np.ndarray  # P: at the last grid point reached


@kernel
def centre(X: np.ndarray) -> np.ndarray:
    """X's columns, centred and divided by their largest absolute value, so that no square overflows."""
    n, m = X.shape
    mean, largest, Z = np.zeros(m), np.zeros(m), np.empty((n, m))
    for i in range(n):
        for j in range(m):
            mean[j] += X[i, j] / n
            largest[j] = abs(X[i, j]) if abs(X[i, j]) > largest[j] else largest[j]
    for j in range(m):
        largest[j] = 1 / largest[j] if largest[j] > 1e-300 else 0.0
    for i in range(n):
        for j in range(m):
            Z[i, j] = (X[i, j] - mean[j]) * largest[j]
    return Z


@kernel
def scales(Z: np.ndarray, rows: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> None:
    """Turn `sums` of Z over each path's rows into 1 / the centred norms, or 0 for a constant column."""
    n, m = Z.shape
    for p in range(len(rows)):
        size = 0.0
        for i in range(n):
            size += rows[p, i]
        doubtful = 0
        for j in range(m):
            spread = squares[p, j] - sums[p, j] ** 2 / size
            reliable = spread > 1e-5 * squares[p, j] + size * ROUNDING**2
            doubtful += not reliable
            squares[p, j] = sums[p, j] / size
            sums[p, j] = 1 / np.sqrt(spread) if reliable else 0.0
        for j in range(m if doubtful else 0):
            if sums[p, j] == 0:  # The difference of sums cancelled: go through the rows.
                spread = 0.0
                for i in range(n):
                    spread += rows[p, i] * (Z[i, j] - squares[p, j]) ** 2
                sums[p, j] = 1 / np.sqrt(spread) if spread > size * ROUNDING**2 else 0.0


@kernel
def _next_to_enter(paths: Paths, p: int, slopes: np.ndarray, steps: np.ndarray) -> tuple[int, float]:
    """The column that catches up first, and when. Standardizes `slopes` on the way."""
    penalty, correlation, scale = paths.penalty[p], paths.correlation[p], paths.scale[p]
    m = len(steps)
    for j in range(m):
        a, c = slopes[j] * scale[j], correlation[j]
        slopes[j] = a
        rising = abs(penalty - c) / (1 - a) if 1 - a > TIE else penalty
        falling = abs(penalty + c) / (1 + a) if 1 + a > TIE else penalty
        steps[j] = rising if rising < falling else falling
    # Non-negative floats are ordered as their bits are, and a minimum of integers vectorizes.
    bits = steps.view(np.int64)
    least = bits[0]
    for j in range(m):
        least = min(least, bits[j])
    step = np.int64(least).view(np.float64)
    first, tied = m - 1, step + TIE * abs(penalty - step) + ROUNDING * penalty
    for j in range(m):
        first = min(first, j if steps[j] <= tied else m)
    return first, step


@kernel
def _add(paths: Paths, p: int, Z: np.ndarray, j: int, masked: np.ndarray) -> None:
    """Make column j active and extend the Cholesky factor, unless the active columns span it."""
    k, columns, L, rows = paths.n_active[p], paths.columns[p], paths.cholesky[p], paths.rows
    scale, sign = paths.scale[p, j], np.copysign(1.0, paths.correlation[p, j])
    paths.scale[p, j] = paths.correlation[p, j] = 0.0
    mean = size = 0.0
    for i in range(len(Z)):
        columns[k, i] = Z[i, j]
        mean += rows[p, i] * Z[i, j]
        size += rows[p, i]
    for i in range(len(Z)):
        columns[k, i] = (columns[k, i] - mean / size) * scale
    only = np.intp(0)
    multiply_rows(masked, only, columns, k, rows, p)
    pivot = dot(masked, only, masked, only)
    for a in range(k):
        entry = dot(columns, a, masked, only)
        for b in range(a):
            entry -= L[a, b] * L[k, b]
        L[k, a] = entry / L[a, a]
        pivot -= L[k, a] ** 2
    if pivot > PIVOT:
        L[k, k] = np.sqrt(pivot)
        paths.active[p, k], paths.sign[p, k], paths.active_scale[p, k] = j, sign, scale
        paths.coefficient[p, k] = 0.0
        paths.n_active[p] = k + 1


@kernel
def rotate(L: np.ndarray, a: int, k: int) -> tuple[float, float]:
    """Clear L[a, a + 1] by a Givens rotation of two columns of L[:k]. Returns its cosine and sine."""
    radius = np.sqrt(L[a, a] ** 2 + L[a, a + 1] ** 2)
    cosine, sine = L[a, a] / radius, L[a, a + 1] / radius
    for b in range(a, k):
        left, right = L[b, a], L[b, a + 1]
        L[b, a], L[b, a + 1] = cosine * left + sine * right, cosine * right - sine * left
    return cosine, sine


@kernel
def _drop(paths: Paths, p: int, leaving: int) -> None:
    """Remove an active column, and restore the triangular factor by Givens rotations."""
    k, columns, L = paths.n_active[p] - 1, paths.columns[p], paths.cholesky[p]
    j = paths.active[p, leaving]
    paths.scale[p, j] = paths.active_scale[p, leaving]
    paths.correlation[p, j] = paths.sign[p, leaving] * paths.penalty[p]
    paths.n_active[p] = k
    for a in range(leaving, k):
        paths.active[p, a], paths.sign[p, a] = paths.active[p, a + 1], paths.sign[p, a + 1]
        paths.active_scale[p, a] = paths.active_scale[p, a + 1]
        paths.coefficient[p, a] = paths.coefficient[p, a + 1]
        set_row(columns, a, 1.0, columns, a + 1)
        for b in range(a + 2):
            L[a, b] = L[a + 1, b]
    for a in range(leaving, k):
        rotate(L, a, k)


@kernel
def _aim(paths: Paths, p: int) -> None:
    """Solve G velocity = s, and set the direction in which that moves the fit."""
    k, L, velocity, columns = paths.n_active[p], paths.cholesky[p], paths.velocity[p], paths.columns[p]
    for a in range(k):
        value = paths.sign[p, a]
        for b in range(a):
            value -= L[a, b] * velocity[b]
        velocity[a] = value / L[a, a]
    set_row(paths.direction, p, 0.0, paths.direction, p)
    for a in range(k - 1, -1, -1):
        value = velocity[a] = velocity[a] / L[a, a]
        for b in range(a):
            velocity[b] -= L[np.uintp(a), b] * value
        add_row(paths.direction, p, value, columns, a)


@kernel
def _predict(paths: Paths, p: int, step: float, last: bool) -> bool:
    """Predict at the grid's penalties within `step`, or at all that are left; True once the grid is done.

    A step γ explains a further sᵀG⁻¹s · γ (2 penalty - γ) of the sum of squares. As in glmnet, the grid
    ends early once nearly all of that is explained, or a grid point adds next to nothing.
    """
    penalty, rate = paths.penalty[p], 0.0
    for a in range(paths.n_active[p]):
        rate += paths.sign[p, a] * paths.velocity[p, a] / paths.y_squares[p]
    for point in range(paths.reached[p], paths.grid.shape[1]):
        partial = max(penalty - paths.grid[p, point], 0.0)
        if partial > step and not last:
            paths.r_squared[p] += rate * step * (2 * penalty - step)
            return False
        partial = min(partial, step)
        for w in range(paths.watched.shape[1]):
            row = paths.watched[p, w]
            paths.prediction[p, point, w] = paths.fit[p, row] + partial * paths.direction[p, row]
        r_squared = paths.r_squared[p] + rate * partial * (2 * penalty - partial)
        gain = r_squared - paths.grid_r_squared[p]
        paths.reached[p], paths.grid_r_squared[p] = point + 1, r_squared
        if point + 1 >= _LEAST_POINTS and (r_squared > _MOST_R_SQUARED or gain < _LEAST_GAIN * r_squared):
            return True
    return True


@kernel
def _move(paths: Paths, p: int, step: float) -> None:
    """Lower the penalty by `step`."""
    add_row(paths.fit, p, step, paths.direction, p)
    for a in range(paths.n_active[p]):
        paths.coefficient[p, a] += step * paths.velocity[p, a]
    paths.penalty[p] -= step


@kernel
def advance(paths: Paths, Z: np.ndarray, live: np.ndarray, slopes: np.ndarray, masked: np.ndarray, size: int) -> int:
    """Take each `live` path to its next knot; slopes[i] is Zᵀ times the masked direction of path live[i].

    A path ends at its floor, with its grid, or with `size` columns active. The others move to the front of
    `live`, with their new masked directions in masked[1:]. Returns their number.
    """
    steps = np.empty(Z.shape[1])
    remaining = np.intp(0)
    for i in range(len(live)):
        p, slope = live[i], slopes[i]
        entering, step = _next_to_enter(paths, p, slope, steps)
        leaving = -1
        for a in range(paths.n_active[p]):
            # Of columns that entered in a tie, one may head the wrong way from zero, and leaves at once.
            crossing = max(-paths.coefficient[p, a] / paths.velocity[p, a], 0.0)
            if (crossing < step) & (paths.sign[p, a] * paths.velocity[p, a] < 0):
                leaving, step = a, crossing
        to_floor = max(paths.penalty[p] - paths.floor[p], 0.0)
        last = step >= to_floor - TIE * min(paths.floor[p], paths.penalty[p])
        step = to_floor if last else step
        if paths.grid.shape[1]:
            last = _predict(paths, p, step, last)
        _move(paths, p, step)
        if last:
            continue
        correlation = paths.correlation[p]
        for j in range(len(slope)):
            correlation[j] -= step * slope[j]
        if leaving >= 0:
            _drop(paths, p, leaving)
        elif paths.n_active[p] < paths.active.shape[1]:
            _add(paths, p, Z, entering, masked)
        else:  # The active columns span the path's rows, so this one is rounding error.
            paths.scale[p, entering] = correlation[entering] = 0.0
        if paths.n_active[p] < size:
            _aim(paths, p)
            live[remaining] = p
            remaining += 1
            multiply_rows(masked, remaining, paths.direction, p, paths.rows, p)
    return int(remaining)
