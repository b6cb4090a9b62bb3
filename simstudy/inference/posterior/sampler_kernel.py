"""Weighted tempered Gibbs sampling of the active set, by the sweep operator.

Sweep XᵀX + I/τ², bordered by Xᵀy and yᵀy, on the active variables. Call its diagonal s, its border t and its corner
r = yᵀK⁻¹y. Flipping any variable j, in or out, is one more sweep. It turns r into r − t_j²/s_j, and multiplies |K| by
τ²s_j (in) or −s_j/τ² (out). So s and t give the odds of all m flips. Row j of the swept matrix, which updates them, is
a combination of the k active rows of XᵀX: a step costs O(mk).

Where the posterior is sharp, many steps undo the one before. s, t and the rates therefore have two rows, for the
present state and for the last.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numeric.compiling import kernel

EXPLORATION = 5.0  # the rate, shared equally by all variables, of flips made whatever the data say
_REFRESH = 1000  # steps between fresh starts, which discard accumulated rounding
_BLOCK = 32  # rates that are summed together, so that a draw can skip them together


class GramRows(NamedTuple):
    """All rows of XᵀX, or those used most recently."""

    rows: np.ndarray
    slot: np.ndarray  # of each variable's row, or -1
    owner: np.ndarray  # of each slot, or -1
    last_used: np.ndarray  # of each slot


class _Swept(NamedTuple):
    s: np.ndarray
    t: np.ndarray
    r: np.ndarray
    weights: np.ndarray  # the last pivot's row, on the members
    row: np.ndarray  # and on all variables
    ratio: np.ndarray  # of r to what each flip would make it


@kernel
def _fetch(gram: GramRows, columns: np.ndarray, j: int, members: np.ndarray, k: int) -> None:
    """Make sure that row j is kept, in place of the stalest row that is not a member's."""
    now = gram.last_used.max() + 1
    for a in range(k):
        gram.last_used[gram.slot[members[a]]] = now
    if gram.slot[j] < 0:
        free = gram.last_used.argmin()
        if gram.owner[free] >= 0:
            gram.slot[gram.owner[free]] = -1
        gram.owner[free], gram.slot[j] = j, free
        np.dot(columns, columns[j], gram.rows[free])
    gram.last_used[gram.slot[j]] = now


@kernel
def _add_outer(inverse: np.ndarray, weights: np.ndarray, k: int, factor: float) -> None:
    """inverse[:k, :k] += factor · weights weightsᵀ, kept exactly symmetric so that rows can stand for columns."""
    scaled, sign = inverse[len(inverse) - 1], np.sign(factor)  # The last row is spare.
    root = np.sqrt(abs(factor))
    for a in range(k):
        scaled[a] = root * weights[a]
    for a in range(k):
        signed = np.copysign(scaled[a], sign * scaled[a])  # A plain product could be reordered.
        for b in range(k):
            inverse[a, b] += signed * scaled[b]


@kernel
def _remove_member(inverse: np.ndarray, weights: np.ndarray, members: np.ndarray, k: int, at: int) -> float:
    """Replace members[at] by the last of the k, and update the inverse of their block. Returns the pivot.

    Leaves in `weights` the coefficients of the removed variable on the others.
    """
    last, corner = k - 1, inverse[at, at]
    for a in range(k):
        weights[a] = -inverse[at, a] / corner
    members[at], weights[at] = members[last], weights[last]
    for a in range(k):
        inverse[at, a] = inverse[last, a]
    for a in range(last):
        inverse[a, at] = inverse[a, last]
    _add_outer(inverse, weights, last, -corner)
    return -corner


@kernel
def _add_member(
    inverse: np.ndarray, weights: np.ndarray, members: np.ndarray, k: int, j: int, products: np.ndarray, ridge: float
) -> float:
    """The reverse of `_remove_member`: j, whose row of XᵀX is `products`, joins the k members."""
    for a in range(k):
        inverse[k, a] = products[members[a]]
    pivot = products[j] + ridge
    for a in range(k):
        weight = 0.0
        for b in range(k):
            weight += inverse[a, b] * inverse[k, b]
        weights[a] = weight
        pivot -= weight * inverse[k, a]
    _add_outer(inverse, weights, k, 1 / pivot)
    for a in range(k):
        inverse[a, k] = inverse[k, a] = -weights[a] / pivot
    inverse[k, k], members[k] = 1 / pivot, j
    return pivot


@kernel
def _sweep(
    swept: _Swept, old: int, rows: np.ndarray, slot: np.ndarray, members: np.ndarray, others: int, j: int, pivot: float
) -> None:
    """From row `old` of s, t and r, fill the other row with j flipped. `others` counts the members besides j.

    The pivot is s_j, but comes from the members' inverse, so that an error in s never feeds back.
    """
    s, t, r, weights, row, _ = swept
    m, new, own = len(row), 1 - old, slot[j]
    for i in range(m):
        row[i] = rows[own, i]
    for a in range(0, others - 3, 4):
        g0, g1, g2, g3 = slot[members[a]], slot[members[a + 1]], slot[members[a + 2]], slot[members[a + 3]]
        w0, w1, w2, w3 = weights[a], weights[a + 1], weights[a + 2], weights[a + 3]
        for i in range(m):
            row[i] -= w0 * rows[g0, i] + w1 * rows[g1, i] + w2 * rows[g2, i] + w3 * rows[g3, i]
    for a in range(others - others % 4, others):
        g0, w0 = slot[members[a]], weights[a]
        for i in range(m):
            row[i] -= w0 * rows[g0, i]
    for a in range(others):
        row[members[a]] = weights[a]
    # `row` is j's row in the state without j. Going out subtracts what coming in adds.
    border = t[old, j]
    on_s, on_t = (1 / pivot, border / pivot) if pivot > 0 else (pivot, -border)
    for i in range(m):
        s[new, i] = s[old, i] - on_s * row[i] * row[i]
    for i in range(m):
        t[new, i] = t[old, i] - on_t * row[i]
    s[new, j], t[new, j], r[new] = -1 / pivot, border / abs(pivot), r[old] - border * border / pivot


@kernel
def _raise(out: np.ndarray, base: np.ndarray, power: int) -> None:
    """out = base ** power by squaring, four binary digits at a pass. It vectorizes, which exp and log do not."""
    shift, one = 0, np.float32(1)
    while power >> shift > 15:
        shift += 4
    for i in range(len(base)):
        out[i] = one
    while shift >= 0:
        digits = power >> shift
        for i in range(len(base)):
            x, b = out[i], base[i]
            x *= x * (b if digits & 8 else one)
            x *= x * (b if digits & 4 else one)
            x *= x * (b if digits & 2 else one)
            out[i] = x * x * (b if digits & 1 else one)
        shift -= 4


@kernel
def _fill_rates(
    rates: np.ndarray, sums: np.ndarray, at: int, swept: _Swept, d: int, entry: float, k: int, limit: int
) -> float:
    """The rate of each flip beyond its share of `EXPLORATION`, summed by blocks. Returns the state's weight.

    With ε = EXPLORATION/m, the rate (P(active | rest) + ε) / P(as it is | rest) is ε + (1 + ε)·odds for a flip in,
    and ε + 1 + ε·odds for a flip out. Single precision is enough, as nothing is carried to the next step.
    """
    s, t, r, ratio = swept.s, swept.t, swept.r[at], swept.ratio
    m, rate = len(ratio), rates[at]
    share = EXPLORATION / m
    flip_in = np.float32((1 + share) * (k + 1) / (m - k) * entry if k < limit else 0.0)
    flip_out = np.float32(share * (m - k + 1) / max(k, 1) / entry)
    for i in range(m):
        scaled = r * s[at, i]
        ratio[i] = np.float32(scaled) / np.float32(scaled - t[at, i] * t[at, i])
    if k == limit:
        for i in range(m):
            ratio[i] = 0 if s[at, i] > 0 else ratio[i]
    overflowed = False
    while True:
        _raise(rate, ratio, d)
        certain = np.float32(not overflowed)
        for i in range(m):
            diagonal = np.float32(s[at, i])
            odds = np.sqrt(rate[i] / abs(diagonal))
            rate[i] = flip_in * odds if diagonal > 0 else certain + flip_out * odds
        total = 0.0
        for block in range(sums.shape[1]):
            part, first = np.float32(0), np.uintp(block * _BLOCK)
            for i in range(_BLOCK):
                part += rate[first + np.uintp(i)]
            sums[at, block] = part
            total += float(part)
        if overflowed:
            return 0.0
        if total < np.inf:
            return 1 / (total + EXPLORATION)
        # Some flip improves the fit by a factor beyond 1e19. The state weighs nothing, and only proportions matter.
        overflowed, largest = True, np.float32(0)
        for i in range(m):
            largest = max(largest, ratio[i])
        for i in range(m):
            ratio[i] /= largest


@kernel
def _draw(rates: np.ndarray, sums: np.ndarray, at: int, uniform: float, exploring: float, m: int) -> int:
    """A variable drawn at its rate, given that the probability `exploring` is shared equally by all."""
    if uniform < exploring:
        return min(int(uniform / exploring * m), m - 1)
    total = 0.0
    for block in range(sums.shape[1]):
        total += sums[at, block]
    left, block = (uniform - exploring) / (1 - exploring) * total, 0
    while block < sums.shape[1] - 1 and left >= sums[at, block]:
        left -= sums[at, block]
        block += 1
    j = block * _BLOCK
    while j < m - 1 and left >= rates[at, j]:
        left -= rates[at, j]
        j += 1
    return j


@kernel
def run_chain(
    columns: np.ndarray,
    gram: GramRows,
    covariances: np.ndarray,
    d: int,
    tau_squared: float,
    decay: float,
    members: np.ndarray,
    k: int,
    uniforms: np.ndarray,
    flips: np.ndarray,
    weights: np.ndarray,
    coefficients: np.ndarray,
) -> int:
    """One step for each of `uniforms`, from the set members[:k], which is updated. Returns its final size.

    `columns` is Xᵀ and `covariances` Xᵀy; y and each column have a sum of squares of d. The prior probability
    of k active variables is proportional to decay^k, up to the length of `members`.

    Each step records the present state's weight, adds its weighted posterior means to `coefficients`, and then
    records the variable that it flips, or -1 if the set is too full for it.
    """
    m, limit, ridge = len(columns), len(members), 1 / tau_squared
    entry = decay / np.sqrt(tau_squared)  # the part of a flip in's odds that is the same in every state
    s, t, r = np.empty((2, m)), np.empty((2, m)), np.empty(2)
    inverse, pivot_weights = np.empty((limit + 1, limit)), np.empty(limit)
    swept = _Swept(s, t, r, pivot_weights, np.empty(m), np.empty(m, np.float32))
    rows, slot = gram.rows, gram.slot
    sums = np.empty((2, -(-m // _BLOCK)))
    rates, weight = np.zeros((2, sums.shape[1] * _BLOCK), np.float32), np.empty(2)
    at, last = 0, -1
    for step in range(len(uniforms)):
        if step % _REFRESH == 0:
            for i in range(m):
                s[at, i], t[at, i] = d + ridge, covariances[i]
            r[at], last = d, -1
            for a in range(k):
                j = members[a]
                pivot = _add_member(inverse, pivot_weights, members, a, j, rows[slot[j]], ridge)
                _sweep(swept, at, rows, slot, members, a, j, pivot)
                at = 1 - at
            weight[at] = _fill_rates(rates, sums, at, swept, d, entry, k, limit)
        weights[step] = weight[at]
        j, place = _draw(rates, sums, at, uniforms[step], EXPLORATION * weight[at], m), k
        for a in range(k):
            coefficients[members[a]] += weight[at] * t[at, members[a]]
            place = a if members[a] == j else place
        if place == limit:
            flips[step] = -1
            continue
        if len(rows) < m:
            _fetch(gram, columns, j, members, k)
        if place < k:
            pivot, others, k = _remove_member(inverse, pivot_weights, members, k, place), k - 1, k - 1
        else:
            pivot, others, k = _add_member(inverse, pivot_weights, members, k, j, rows[slot[j]], ridge), k, k + 1
        if j != last:
            _sweep(swept, at, rows, slot, members, others, j, pivot)
            weight[1 - at] = _fill_rates(rates, sums, 1 - at, swept, d, entry, k, limit)
        flips[step], last, at = j, j, 1 - at
    return k
