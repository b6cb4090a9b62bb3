"""Exact Lasso paths that stop at a number of active columns, and look only at the columns that could enter.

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

from simstudy.inference.lasso.lars_kernel import PIVOT, TIE, rotate
from simstudy.inference.lasso.standardizing_kernel import Halves, gather, products, standardize
from simstudy.inference.numeric.compiling import kernel
from simstudy.inference.numeric.dense_kernel import add_row, dot, set_row
from simstudy.inference.numeric.lanes import LANES, load, multiply_add, spread, store

E, D, E_SCREENED, D_SCREENED = np.arange(4)  # rows of `vectors`
SIGN, ALONG_Y, ALONG_D, COEFFICIENT, VELOCITY = np.arange(5)  # rows of `terms`: s, Qy, L⁻¹s, β and its rate of change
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
    """How the live paths, in their order, get their working sets. Without rows, all columns are in them."""

    queries: np.ndarray  # 2P×h float32: r / λ₀ and d of each path
    products: np.ndarray  # 2P×m float32: those times the columns, made by the caller
    size: int  # the working set that is aimed at
    error: float  # of a product of unit vectors
    scale_error: float  # relative


@kernel
def _count_above(values: np.ndarray, threshold: float) -> int:
    count, limit = np.int32(0), np.float32(threshold)
    for j in range(len(values)):
        count = np.int32(count + np.int32(values[j] > limit))
    return int(count)


@kernel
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
        bits, top = urgency.view(np.int32), np.int32(0)
        for j in range(len(bits)):
            top = max(top, bits[j])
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


@kernel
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


@kernel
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


@kernel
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


@kernel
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


@kernel
def _aim(L: np.ndarray, terms: np.ndarray, k: int) -> None:
    """Solve Lᵀ velocity = L⁻¹s."""
    for a in range(k):
        terms[VELOCITY, a] = terms[ALONG_D, a]
    for a in range(k - 1, -1, -1):
        value = terms[VELOCITY, a] = terms[VELOCITY, a] / L[a, a]
        for b in range(a):
            terms[VELOCITY, b] -= L[np.uintp(a), b] * value


@kernel
def _move(terms: np.ndarray, k: int, step: float) -> None:
    for a in range(k):
        terms[COEFFICIENT, a] += step * terms[VELOCITY, a]


@kernel
def _strayed(vectors: np.ndarray, penalty: float) -> float:
    """How far the residual at `penalty` is from the line that it followed when the columns were screened."""
    squares = 0.0
    for t in range(vectors.shape[1]):
        squares += (vectors[E, t] - vectors[E_SCREENED, t] + penalty * (vectors[D, t] - vectors[D_SCREENED, t])) ** 2
    return np.sqrt(squares)


@kernel
def _follow(
    paths: Paths,
    halves: Halves,
    p: int,
    columns: np.ndarray,
    rounding: np.ndarray,
    members: np.ndarray,
    count: int,
    working: np.ndarray,
    screened: bool,
) -> bool:
    """Follow a path for as long as the working set members[:count] holds. True if the path has ended."""
    rows, nuisance, noise = halves.rows[p, : halves.n_rows[p]], halves.nuisance[p], halves.noise[p]
    L, basis, terms, vectors = paths.triangle[p], paths.basis[p], paths.terms[p], paths.vectors[p]
    scale, active, k, penalty = paths.scale[p], paths.active[p], paths.n_active[p], paths.penalty[p]
    scratch = np.zeros((5, count + len(active) + 4))
    with_e, with_d, with_q, knots, factor = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    # e, d and q are orthogonal to the intercept and covariates, so the working set needs only its scales.
    gather(working, factor, columns, members, count, rounding, rows, nuisance, with_q, knots)
    products(with_e, working, count, vectors, E)
    products(with_d, working, count if k else 0, vectors, D)
    for i in range(count):
        with_e[i] *= factor[i]
        with_d[i] *= factor[i]
    set_row(vectors, E_SCREENED, 1.0, vectors, E)
    set_row(vectors, D_SCREENED, 1.0, vectors, D)

    start, reach, knots_before, ended = penalty, penalty * paths.horizon[p], paths.knots_left[p], True
    cone = 0.0 if paths.stalled[p] else paths.cone[p]
    while paths.knots_left[p] > 0:
        entering, knot = _next_to_enter(with_e, with_d, members, count, noise, knots)
        leaving, knot = _next_to_leave(terms, k, penalty, min(knot, penalty), noise)
        # Once y is fitted exactly, no column can enter, in the working set or out of it.
        bounded = screened and dot(vectors, E, vectors, E) > noise**2
        if bounded and (start - knot > reach or _strayed(vectors, knot) > cone * (start - knot)):
            if paths.n_active[p] and cone > 0:  # Aim for leaving the cone and reaching the horizon together.
                paths.cone[p] *= 1 / _ADAPT if start - knot > reach else _ADAPT
            paths.stalled[p] = paths.knots_left[p] == knots_before
            if paths.stalled[p]:
                _move(terms, k, reach)
                penalty -= reach
            ended = False
            break
        if knot <= 0:
            break
        paths.knots_left[p] -= 1
        _move(terms, k, penalty - knot)
        penalty = knot

        if leaving >= 0:
            j, k, turn = active[leaving], k - 1, -1.0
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
            active[k], scale[j] = j, -scale[j]
            k, q, turn = k + 1, k, 1.0
            if k == len(active):
                break
        along_y, along_d = turn * terms[ALONG_Y, q], turn * terms[ALONG_D, q]
        add_row(vectors, E, -along_y, basis, q)
        add_row(vectors, D, along_d, basis, q)
        products(with_q, working, count, basis, q)
        for i in range(count):
            with_e[i] -= along_y * (with_q[i] * factor[i])
            with_d[i] += along_d * (with_q[i] * factor[i])
        _aim(L, terms, k)
    paths.n_active[p], paths.penalty[p] = k, penalty
    return ended


@kernel
def advance(
    paths: Paths, halves: Halves, columns: np.ndarray, rounding: np.ndarray, live: np.ndarray, screen: Screen
) -> int:
    """Take each `live` path as far as one working set allows.

    Those that have not ended move to the front of `live`, with their next queries. Returns their number.
    """
    m, (k, h), screened = len(columns), paths.basis.shape[1:], len(screen.products) > 0
    urgency, members, working = np.empty(m, np.float32), np.empty(m, np.intp), np.empty((0, h))
    remaining = 0
    for i in range(len(live)):
        p, count = live[i], np.intp(0)
        threshold = np.float32(_screen(paths, p, screen, i, urgency) if screened else 0.0)
        candidates = urgency if screened else paths.scale[p]
        for j in range(m):
            if candidates[j] > threshold:
                members[count] = j
                count += 1
        if len(working) < min(count + k, m) + 4:
            working = np.zeros((min(2 * count + k, m) + 4, h))
        elif halves.n_rows[p] < halves.rows.shape[1]:  # A larger half may have been here before.
            working[:, halves.n_rows[p] :] = 0.0
        if _follow(paths, halves, p, columns, rounding, members, count, working, screened):
            continue
        vectors = paths.vectors[p]
        for t in range(h):
            screen.queries[2 * remaining, t] = vectors[E, t] / paths.penalty[p] + vectors[D, t]
            screen.queries[2 * remaining + 1, t] = vectors[D, t]
        live[remaining] = p
        remaining += 1
    return remaining
