"""Exact Lasso paths by the homotopy method (Osborne, Presnell and Turlach, 2000), on working sets of columns.

Let the active columns be LQ, with L lower triangular and the rows of Q orthonormal, and s their signs. Between two
knots the residual at penalty λ is e + λd, where e = y - QᵀQy is the least-squares residual and d = QᵀL⁻¹s. So a column
x enters at λ = |xᵀe| / (1 - sign(xᵀe) xᵀd). A knot adds or removes one row q of Q, and moves both e and d along q.

Screening. Suppose that all columns' products with the residual r and with d are known at a penalty λ₀. While the
residual at λ₀ - γ stays within κγ of the line r - γd, no column can enter before γ = (λ₀ ∓ xᵀr) / (1 ∓ xᵀd + κ). The
columns for which that comes soonest are the *working set*, and the path is exact on them alone until it leaves this
cone or reaches the next column's γ. The products serve only as bounds, so they are in single precision, with an
allowance for its error.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.lasso.standardizing_kernel import Halves, gather, products, standardize
from simstudy.inference.numeric.compiling import bare_kernel, inner_kernel
from simstudy.inference.numeric.dense_kernel import add_row, dot, set_row
from simstudy.inference.numeric.lanes import LANES, load, multiply_add, spread, store

E, D, E_SCREENED, D_SCREENED = np.arange(4)  # rows of `vectors`
SIGN, ALONG_Y, ALONG_D, COEFFICIENT, VELOCITY = np.arange(5)  # rows of `terms`: s, Qy, L⁻¹s, β and its rate of change
TIE = 1e-9  # knots are tied within this share of the penalty at them, and then the earlier column enters
PIVOT = 1e-10  # a column is passed over if the active ones leave less than this share of its variance
_ADAPT = 1.25


class Paths(NamedTuple):
    """The state of P paths with at most k active columns each."""

    scale: np.ndarray  # P×m float32, as from `standardize`; negated while a column is active, 0 if it may not enter
    penalty: np.ndarray  # P
    n_active: np.ndarray  # P
    active: np.ndarray  # P×k
    triangle: np.ndarray  # P×k×k: L
    basis: np.ndarray  # P×k×h: Q
    terms: np.ndarray  # P×5×k
    vectors: np.ndarray  # P×4×h: e and d, now and when last screened
    knots_left: np.ndarray  # P: rounding could make a degenerate path cycle
    cone: np.ndarray  # P: κ
    stalled: np.ndarray  # P: the last working set gave no knot. Such a stretch is crossed soonest with κ = 0
    horizon: np.ndarray  # P: the share of λ₀ for which the working set holds


class Screen(NamedTuple):
    """What the working sets are chosen from. The rows are in the order of the paths that have not ended."""

    products: np.ndarray  # 2P×m float32: the columns times r / λ₀, and times d
    size: int  # the working set that is aimed at
    error: float  # of a product of unit vectors
    scale_error: float  # relative


class WorkingSets(NamedTuple):
    """Path p works on the columns j with urgency[p, j] > threshold[p], of which there are at most c."""

    urgency: np.ndarray  # P×m float32
    threshold: np.ndarray  # P float32
    screened: bool  # false if these are all the columns that may enter
    members: np.ndarray  # c + k + 4; this and the next two are scratch arrays, reused for each path
    columns: np.ndarray  # (c + k + 4)×h
    by_member: np.ndarray  # 5×(c + k + 4)


class Grid(NamedTuple):
    """L falling penalties for each path. It predicts some rows at each of them, and ends at the last."""

    penalties: np.ndarray  # P×L
    relative: bool  # they are given as shares of the path's first knot, and get multiplied by it
    reached: np.ndarray  # P: how many of them are done
    explained: np.ndarray  # P: R² at the last of those
    rows: np.ndarray  # P×w
    predictions: np.ndarray  # P×L×w
    moments: np.ndarray  # P×m×2: a column's mean and 1 / its centred norm on the path's rows, once it was active
    entry: np.ndarray  # P×m: the penalty at which a column first entered, or 0


@inner_kernel
def glmnet_stops(points: int, explained: float, explained_before: float) -> bool:
    """glmnet's rule for ending a path early, with its default mnlam, devmax and fdev."""
    return points >= 5 and (explained > 0.999 or explained - explained_before < 1e-5 * explained)


@inner_kernel
def _count_above(values: np.ndarray, threshold: float) -> int:
    count, limit = np.int32(0), np.float32(threshold)
    for j in range(len(values)):
        count = np.int32(count + np.int32(values[j] > limit))
    return int(count)


@inner_kernel
def _screen(paths: Paths, p: int, screen: Screen, i: int, urgency: np.ndarray) -> float:
    """Fill `urgency` with λ₀ / each column's soonest γ. Returns the urgency above which a column is worked on."""
    r, d, scale, vectors = screen.products[2 * i], screen.products[2 * i + 1], paths.scale[p], paths.vectors[p]
    d_norm = np.sqrt(dot(vectors, D, vectors, D))
    r_norm = np.sqrt(dot(vectors, E, vectors, E) / paths.penalty[p] ** 2 + d_norm**2)
    r_error, d_error = np.float32(screen.error * r_norm), np.float32(screen.error * d_norm)
    edge, zero, tiny = np.float32(1 - screen.scale_error), np.float32(0), np.float32(1e-20)
    if paths.n_active[p] == 0 and not paths.stalled[p]:  # Start just above the first knot.
        for j in range(len(scale)):
            urgency[j] = abs(scale[j]) * (abs(r[j]) + r_error)
        top = np.int32(0)
        for j in range(len(scale)):
            top = max(top, np.float32(urgency[j]).view(np.int32))
        highest = float(np.int32(top).view(np.float32)) * (1 + screen.scale_error)
        start = np.float32(min(max(highest, 1e-6), 1.0))
        paths.penalty[p] *= start
        r_error /= start
        for j in range(len(scale)):
            r[j] /= start
    widened = np.float32(edge + (0.0 if paths.stalled[p] else paths.cone[p]))
    for j in range(len(scale)):
        c, a = r[j] * scale[j], d[j] * scale[j]
        gap, rate = edge - r_error * scale[j], widened + d_error * scale[j]
        rising, falling = (rate - a) / (gap - c), (rate + a) / (gap + c)
        soonest = rising if rising > falling else falling
        soonest = soonest if gap - abs(c) > tiny else np.float32(np.inf)
        urgency[j] = soonest if scale[j] > zero else zero

    # Columns on the edge, such as copies of active ones, come on top of the size, so that the path always gets on.
    wanted = screen.size + _count_above(urgency, 1e30)
    low, high, threshold = 1.0, np.inf, 1 / paths.horizon[p]
    for _ in range(40):
        count = _count_above(urgency, threshold)
        if count >= wanted - screen.size // 4:
            low = threshold
            if count <= wanted + screen.size // 4:
                break
        else:
            high = threshold
        if high < 1.001 * low:
            break
        threshold = 1.5 * low if high == np.inf else max(np.sqrt(low * high), high / 1.5)
    paths.horizon[p] = 1 / low
    return low


@bare_kernel
def screen_columns(paths: Paths, live: np.ndarray, screen: Screen, urgency: np.ndarray, threshold: np.ndarray) -> int:
    """Choose the working sets of the `live` paths, and return the size of the largest."""
    largest = 0
    for i in range(len(live)):
        p = live[i]
        threshold[p] = limit = _screen(paths, p, screen, i, urgency[p])
        largest = max(largest, _count_above(urgency[p], limit))
    return largest


@inner_kernel
def _next_to_enter(
    with_e: np.ndarray, with_d: np.ndarray, members: np.ndarray, count: int, noise: float, knots: np.ndarray
) -> tuple[int, float]:
    """The member of the working set that enters first, and at what penalty: 0 if none does."""
    for i in range(count):
        closing = 1 - (with_d[i] if with_e[i] > 0 else -with_d[i])
        knots[i] = abs(with_e[i]) / closing if (closing > TIE) & (abs(with_e[i]) > noise) else 0.0
    # Non-negative floats are ordered as their bits are, and a maximum of integers vectorizes.
    top = 0
    for i in range(count):
        top = max(top, int(np.float64(knots[i]).view(np.int64)))
    knot = np.int64(top).view(np.float64)
    tied, first = knot * (1 - TIE) - noise / 8, 1 << 62
    for i in range(count):
        first = min(first, (members[i] << 31) + i if knots[i] >= tied else 1 << 62)
    return first & ((1 << 31) - 1), knot


@inner_kernel
def _next_to_leave(terms: np.ndarray, k: int, penalty: float, entry: float, noise: float) -> tuple[int, float]:
    """The active column whose coefficient first reaches zero, and at what penalty; -1 if `entry` comes sooner."""
    leaving, knot, to_beat = -1, entry, entry * (1 - TIE)
    for a in range(k):
        coefficient, velocity = terms[COEFFICIENT, a], terms[VELOCITY, a]
        # Of columns that entered in a tie, one may head the wrong way from zero, and leaves at once.
        if (terms[SIGN, a] * (coefficient + penalty * velocity) < -noise) & (terms[SIGN, a] * velocity < 0):
            crossing = min(penalty + coefficient / velocity, penalty)
            if crossing > to_beat:
                leaving, knot, to_beat = a, crossing, crossing * (1 + TIE)
    return leaving, knot


@inner_kernel
def _add(L: np.ndarray, basis: np.ndarray, terms: np.ndarray, vectors: np.ndarray, k: int, sign: float) -> bool:
    """Extend L and Q by the column in basis[k], unless the active columns span it."""
    for a in range(k):
        L[k, a] = 0.0
    for _ in range(2):
        for a in range(k):
            along = dot(basis, a, basis, k)
            L[k, a] += along
            add_row(basis, k, -along, basis, a)
        pivot = dot(basis, k, basis, k)
        if pivot > 1e-3:  # Gram-Schmidt needs another pass only after heavy cancellation.
            break
    if pivot <= PIVOT:
        return False
    L[k, k] = np.sqrt(pivot)
    set_row(basis, k, 1 / L[k, k], basis, k)
    rest = sign
    for a in range(k):
        rest -= L[k, a] * terms[ALONG_D, a]
    terms[SIGN, k], terms[COEFFICIENT, k] = sign, 0.0
    terms[ALONG_Y, k], terms[ALONG_D, k] = dot(basis, k, vectors, E), rest / L[k, k]
    return True


@inner_kernel
def rotate(L: np.ndarray, a: int, k: int) -> tuple[float, float]:
    """Clear L[a, a + 1] by a Givens rotation of two columns of L[:k]. Returns its cosine and sine."""
    radius = np.sqrt(L[a, a] ** 2 + L[a, a + 1] ** 2)
    cosine, sine = L[a, a] / radius, L[a, a + 1] / radius
    for b in range(a, k):
        left, right = L[b, a], L[b, a + 1]
        L[b, a], L[b, a + 1] = cosine * left + sine * right, cosine * right - sine * left
    return cosine, sine


@inner_kernel
def _drop(L: np.ndarray, basis: np.ndarray, terms: np.ndarray, active: np.ndarray, k: int, leaving: int) -> None:
    """Leave k active columns. Givens rotations restore L, and turn basis[k] into the direction that is lost."""
    for a in range(leaving, k):
        active[a], terms[SIGN, a], terms[COEFFICIENT, a] = active[a + 1], terms[SIGN, a + 1], terms[COEFFICIENT, a + 1]
        for b in range(a + 2):
            L[a, b] = L[a + 1, b]
    for a in range(leaving, k):
        cosine, sine = rotate(L, a, k)
        for row in (ALONG_Y, ALONG_D):
            left, right = terms[row, a], terms[row, a + 1]
            terms[row, a], terms[row, a + 1] = cosine * left + sine * right, cosine * right - sine * left
        for at in range(0, basis.shape[1], LANES):
            upper, lower, zero = load(basis, a, at), load(basis, a + 1, at), spread(0.0)
            store(basis, a, at, multiply_add(spread(cosine), upper, multiply_add(spread(sine), lower, zero)))
            store(basis, a + 1, at, multiply_add(spread(cosine), lower, multiply_add(spread(-sine), upper, zero)))


@inner_kernel
def back_substitute(L: np.ndarray, right: np.ndarray, x: np.ndarray, k: int) -> None:
    """Solve Lᵀx = right, in the first k rows and columns."""
    for a in range(k):
        x[a] = right[a]
    for a in range(k - 1, -1, -1):
        value = x[a] = x[a] / L[a, a]
        for b in range(a):
            x[b] -= L[np.uintp(a), b] * value


@inner_kernel
def _move(terms: np.ndarray, k: int, step: float) -> None:
    for a in range(k):
        terms[COEFFICIENT, a] += step * terms[VELOCITY, a]


@inner_kernel
def _strayed(vectors: np.ndarray, penalty: float) -> float:
    """How far the residual at `penalty` is from the line that it followed when the columns were screened."""
    squares = 0.0
    for t in range(vectors.shape[1]):
        squares += (vectors[E, t] - vectors[E_SCREENED, t] + penalty * (vectors[D, t] - vectors[D_SCREENED, t])) ** 2
    return np.sqrt(squares)


@inner_kernel
def _predict(
    grid: Grid, p: int, columns: np.ndarray, rows: np.ndarray, active: np.ndarray, terms: np.ndarray, step: float
) -> None:
    """Fill in the next grid point's predictions, which is `step` below the present penalty."""
    out, targets, moments = grid.predictions[p, grid.reached[p]], grid.rows[p], grid.moments[p]
    for a in range(len(active) if len(out) else 0):
        j = np.uintp(active[a])
        if moments[j, 1] == 0:
            mean = squares = 0.0
            for row in rows:
                mean += columns[j, row] / len(rows)
            for row in rows:
                squares += (columns[j, row] - mean) ** 2
            moments[j, 0], moments[j, 1] = mean, 1 / np.sqrt(squares)
        mean, slope = moments[j, 0], moments[j, 1] * (terms[COEFFICIENT, a] + step * terms[VELOCITY, a])
        for w in range(len(out)):
            out[w] += slope * (columns[j, targets[w]] - mean)


@inner_kernel
def _visit_grid(
    grid: Grid,
    p: int,
    columns: np.ndarray,
    rows: np.ndarray,
    active: np.ndarray,
    terms: np.ndarray,
    vectors: np.ndarray,
    penalty: float,
    knot: float,
) -> bool:
    """Visit the grid's penalties down to `knot`. True if the path ends at one of them."""
    penalties = grid.penalties[p]
    for point in range(len(penalties) if grid.relative and len(active) == 0 else 0):
        penalties[point] *= knot
    while penalties[grid.reached[p]] >= knot * (1 - TIE):
        at = max(penalties[grid.reached[p]], knot)
        _predict(grid, p, columns, rows, active, terms, penalty - at)
        explained = 1 - dot(vectors, E, vectors, E) - at**2 * dot(vectors, D, vectors, D) if len(active) else 0.0
        grid.reached[p] += 1
        if grid.reached[p] == len(penalties) or glmnet_stops(grid.reached[p], explained, grid.explained[p]):
            _move(terms, len(active), penalty - at)
            return True
        grid.explained[p] = explained
    return False


@bare_kernel
def advance(
    paths: Paths,
    halves: Halves,
    columns: np.ndarray,
    rounding: np.ndarray,
    live: np.ndarray,
    sets: WorkingSets,
    queries: np.ndarray,
    grid: Grid | None,
) -> int:
    """Follow each `live` path as far as its working set allows. Without a grid, it ends when k columns are active.

    Those that have not ended move to the front of `live`, with their r / λ₀ and d in `queries`. Returns their number.
    """
    members, working, scratch, remaining = sets.members, sets.columns, sets.by_member, 0
    with_e, with_d, with_q, knots, factor = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for turn in range(len(live)):
        p, count = live[turn], np.intp(0)
        rows, nuisance, noise = halves.rows[p, : halves.n_rows[p]], halves.nuisance[p], halves.noise[p]
        L, basis, terms, vectors = paths.triangle[p], paths.basis[p], paths.terms[p], paths.vectors[p]
        scale, active, k, penalty = paths.scale[p], paths.active[p], paths.n_active[p], paths.penalty[p]
        urgency, threshold = sets.urgency[p], sets.threshold[p]
        for j in range(len(urgency)):
            if urgency[j] > threshold:
                members[count] = j
                count += 1
        # e, d and q are orthogonal to the intercept and covariates, so the working set needs only its scales.
        gather(working, factor, columns, members, count, rounding, rows, nuisance, with_q, knots)
        products(with_e, working, count, vectors, E)
        products(with_d, working, count if k else 0, vectors, D)
        for i in range(count):
            with_e[i] *= factor[i]
            with_d[i] = with_d[i] * factor[i] if k else 0.0
        set_row(vectors, E_SCREENED, 1.0, vectors, E)
        set_row(vectors, D_SCREENED, 1.0, vectors, D)

        start, reach, knots_before = penalty, penalty * paths.horizon[p], paths.knots_left[p]
        cone = 0.0 if paths.stalled[p] else paths.cone[p]
        while paths.knots_left[p] > 0:
            entering, knot = _next_to_enter(with_e, with_d, members, count, noise, knots)
            leaving, knot = _next_to_leave(terms, k, penalty, min(knot, penalty), noise)
            # Once y is fitted exactly, no column can enter, in the working set or out of it.
            bounded = sets.screened and dot(vectors, E, vectors, E) > noise**2
            if bounded and (start - knot > reach or _strayed(vectors, knot) > cone * (start - knot)):
                if paths.n_active[p] and cone > 0:  # Aim for leaving the cone and reaching the horizon together.
                    paths.cone[p] *= 1 / _ADAPT if start - knot > reach else _ADAPT
                paths.stalled[p] = paths.knots_left[p] == knots_before
                if paths.stalled[p]:
                    _move(terms, k, reach)
                    penalty -= reach
                for t in range(vectors.shape[1]):
                    queries[2 * remaining, t] = vectors[E, t] / penalty + vectors[D, t]
                    queries[2 * remaining + 1, t] = vectors[D, t]
                live[remaining] = p
                remaining += 1
                break
            if grid is not None:  # noqa: SIM102  (Only in this form does numba leave the branch out.)
                if _visit_grid(grid, p, columns, rows, active[:k], terms, vectors, penalty, knot):
                    break
            if knot <= 0:
                break
            paths.knots_left[p] -= 1
            _move(terms, k, penalty - knot)
            penalty = knot

            if leaving >= 0:
                j, k, change = active[leaving], k - 1, -1.0
                _drop(L, basis, terms, active, k, leaving)
                standardize(working, count, columns, j, rounding[j], rows, nuisance)
                members[count], factor[count], scale[j] = j, 1.0, -scale[j]
                with_e[count], with_d[count] = dot(working, count, vectors, E), dot(working, count, vectors, D)
                count, q = count + 1, k
            else:
                j, sign, count = members[entering], np.copysign(1.0, with_e[entering]), count - 1
                set_row(basis, k, factor[entering], working, entering)
                for c in range(len(nuisance)):
                    add_row(basis, k, -dot(nuisance, c, basis, k), nuisance, c)
                set_row(working, entering, 1.0, working, count)
                members[entering], factor[entering] = members[count], factor[count]
                with_e[entering], with_d[entering] = with_e[count], with_d[count]
                if not _add(L, basis, terms, vectors, k, sign):
                    scale[j] = 0.0
                    continue
                if grid is not None:
                    grid.entry[p, j] = max(grid.entry[p, j], knot)
                active[k], scale[j] = j, -scale[j]
                k, q, change = k + 1, k, 1.0
                if k == len(active):
                    break
            along_y, along_d = change * terms[ALONG_Y, q], change * terms[ALONG_D, q]
            add_row(vectors, E, -along_y, basis, q)
            add_row(vectors, D, along_d, basis, q)
            products(with_q, working, count, basis, q)
            for i in range(count):
                with_e[i] -= along_y * (with_q[i] * factor[i])
                with_d[i] += along_d * (with_q[i] * factor[i])
            back_substitute(L, terms[ALONG_D], terms[VELOCITY], k)
        paths.n_active[p], paths.penalty[p] = k, penalty
    return remaining
