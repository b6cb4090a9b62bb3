"""The norm of v = Σ R (w ∘ f) for a rarely selected variable, from the bases of its splits.

With one split, R is a projection. So for z = w ∘ f, whose norm is that of w,

    ‖v‖² = ‖w‖² - ‖W z‖² + (uᵀz)² - Σ (eᵀz)²,

and these products and vᵀy = (R y)ᵀz are all signed sums of the rows of [Wᵀ, u, e, R y].

With more splits, write each R as I - NᵀN. Then v = d ∘ f - Σ Nᵀp, with d = Σ w and p = N (w ∘ f). We can apply the
bases N and Nᵀ to the flips just so. Or, with s = N ((w - 2d) ∘ f), and a term for each pair of splits a < b,

    ‖v‖² = ‖d‖² + Σ pᵀs + 2 Σ p_aᵀ (N_a N_bᵀ) p_b,

which is cheaper while the pairs are few, since p and s are signed sums.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numeric.compiling import bare_kernel, inner_kernel
from simstudy.inference.numeric.dense_kernel import (
    ADD,
    SET,
    column_squares,
    dot,
    multiply_rows,
    padded,
    padded_zeros,
    product,
    set_row,
)
from simstudy.inference.numeric.lanes import LANES, load, multiply_add, spread, store, times, total
from simstudy.inference.signflip.scores_kernel import (
    NUMERATORS,
    SQUARES,
    TOTAL_WEIGHTS,
    ScoreInputs,
    Variable,
    fill_numerators,
    standardize,
    weigh,
)
from simstudy.inference.signflip.signed_sums_kernel import Lookup, add_squares, encode, panel_zeros, signed_sums
from simstudy.inference.splitting.residuals_kernel import RY, WEIGHTS, U, fill_others


class OneSplit(NamedTuple):
    columns: np.ndarray  # h×(k + d + 2) in panels: [Wᵀ, u, e, R y]
    lookup: Lookup

    @classmethod
    def allocate(cls, a: int, n: int, h: int, k: int, d: int, B: int) -> "OneSplit":
        return cls(panel_zeros(h, k + d + 2), Lookup.allocate(h, k + d + 2, B))


class Pairs(NamedTuple):
    """With r = k + d, which is more than the rows of any N."""

    columns: np.ndarray  # h×2r: what gives p, s and the split's part of vᵀy
    sums: np.ndarray  # B×2r: those
    earlier_bases: np.ndarray  # n×(a r) in panels: 2 Nᵀ of the splits so far, side by side
    earlier_p: np.ndarray  # B×(a r)
    overlaps: np.ndarray  # r×(a r) in panels: 2 N_b N_aᵀ
    ones: np.ndarray
    lookup: Lookup

    @classmethod
    def allocate(cls, a: int, n: int, h: int, k: int, d: int, B: int) -> "Pairs":
        r, B = k + d, padded(B)
        own = padded_zeros(h, 2 * r), padded_zeros(B, 2 * r + LANES)
        earlier = panel_zeros(n, a * r), padded_zeros(B, a * r + LANES)
        return cls(*own, *earlier, panel_zeros(r, a * r), np.ones(h), Lookup.allocate(h, r, B))


class Bases(NamedTuple):
    weighted: np.ndarray  # (k + d)×h: N diag(w)
    projected: np.ndarray  # (k + d)×B: N (w ∘ f)
    minus_v: np.ndarray  # n×B

    @classmethod
    def allocate(cls, a: int, n: int, h: int, k: int, d: int, B: int) -> "Bases":
        return cls(padded_zeros(k + d, h), padded_zeros(k + d, B), padded_zeros(n, B))


@inner_kernel
def _set_column(own: OneSplit, c: int, values: np.ndarray, sign: float) -> None:
    panel, lane = own.columns[c // LANES], c % LANES
    for i in range(len(values)):
        panel[i, lane] = values[i]
    own.lookup.signs[0, c] = sign


@bare_kernel
def score_one_split(inputs: ScoreInputs, variables: np.ndarray, space: Variable, own: OneSplit) -> None:
    """Consecutive variables of the same split share its columns and codes."""
    layout, lookup, by_flip = inputs.layout, own.lookup, space.by_flip
    residuals, loaded, zeroth = space.regressions.residuals[0], -1, np.intp(0)
    for j in variables:
        selections = inputs.routing.by_variable[inputs.routing.start[j] : inputs.routing.start[j + 1]]
        w_squares, noise = weigh(inputs, selections, space)
        q = layout.split[selections[0]]
        h, rank = layout.n_rows[q], inputs.factors.rank[q]
        if q != loaded:
            loaded = q
            encode(inputs.negative, layout.rows[q, :h], lookup)
            for c in range(rank):
                _set_column(own, c, inputs.factors.basis[q, c, :h], -1.0)
        last = rank + space.regressions.n_corrections[0]
        for c in range(rank, last):
            _set_column(own, c, residuals[U + c - rank, :h], 1.0 if c == rank else -1.0)
        _set_column(own, last, residuals[RY, :h], 0.0)
        for c in range(last, lookup.signs.shape[1]):
            lookup.signs[0, c] = 0.0

        for b in range(by_flip.shape[1]):
            by_flip[SQUARES, b] = w_squares
        for panel in range(last // LANES + 1):
            signed_sums(lookup.sums, zeroth, own.columns[panel], zeroth, residuals[WEIGHTS, :h], lookup, SET)
            add_squares(lookup, panel, by_flip[SQUARES])
        for b in range(by_flip.shape[1]):
            by_flip[NUMERATORS, b] = lookup.sums[b, last % LANES]
        standardize(by_flip, w_squares, noise, inputs.scores[inputs.routing.score_row[j]])


@inner_kernel
def _sum_split(
    inputs: ScoreInputs, rows: np.ndarray, rank: int, residuals: np.ndarray, space: Variable, own: Pairs
) -> None:
    """Put p, s and this split's part of vᵀy side by side in own.sums."""
    N = space.regressions.others
    for i, row in enumerate(rows):
        w, d, line = residuals[WEIGHTS, i], space.totals[TOTAL_WEIGHTS, row], own.columns[i]
        for_s = line[rank:]
        for c in range(rank):
            line[c], for_s[c] = w * N[c, i], (w - 2 * d) * N[c, i]
        line[2 * rank] = w * residuals[RY, i]
    encode(inputs.negative, rows, own.lookup)
    for at in range(0, 2 * rank + 1, LANES):
        signed_sums(own.sums, at, own.columns, at, own.ones[: len(rows)], own.lookup, SET)


@inner_kernel
def _overlap(rows: np.ndarray, rank: int, before: int, N: np.ndarray, counting: np.ndarray, own: Pairs) -> None:
    """Multiply N with the earlier splits' bases, which fill `before` columns, and then join them."""
    for panel in range(-(-before // LANES)):
        product(own.overlaps[panel], counting[:rank], N, own.earlier_bases[panel], rows, SET)
    for c in range(rank):
        columns, lane = own.earlier_bases[(before + c) // LANES], (before + c) % LANES
        if lane == 0:
            for row in range(len(columns)):
                store(columns, row, 0, spread(0.0))
        for i, row in enumerate(rows):
            columns[row, lane] = 2 * N[c, i]


@inner_kernel
def _add_terms(rank: int, before: int, own: Pairs, by_flip: np.ndarray) -> None:
    """Add a split's part of vᵀy, its pᵀs, and its pairs with the earlier splits. Four flips share each load."""
    sums, earlier, in_p = own.sums, own.earlier_p, own.lookup.signs
    for c in range(in_p.shape[1]):
        in_p[0, c] = c < rank
    for quartet in range(len(sums) // 4):
        b0, b1, b2, b3 = 4 * quartet, 4 * quartet + 1, 4 * quartet + 2, 4 * quartet + 3
        t0 = t1 = t2 = t3 = spread(0.0)
        for panel in range(-(-before // LANES)):
            s0 = s1 = s2 = s3 = spread(0.0)
            for c in range(rank):
                overlap = load(own.overlaps[panel], c, 0)
                s0 = multiply_add(spread(sums[b0, c]), overlap, s0)
                s1 = multiply_add(spread(sums[b1, c]), overlap, s1)
                s2 = multiply_add(spread(sums[b2, c]), overlap, s2)
                s3 = multiply_add(spread(sums[b3, c]), overlap, s3)
            t0 = multiply_add(s0, load(earlier, b0, panel * LANES), t0)
            t1 = multiply_add(s1, load(earlier, b1, panel * LANES), t1)
            t2 = multiply_add(s2, load(earlier, b2, panel * LANES), t2)
            t3 = multiply_add(s3, load(earlier, b3, panel * LANES), t3)
        for b, terms in ((b0, t0), (b1, t1), (b2, t2), (b3, t3)):
            for panel in range(-(-rank // LANES)):
                p = times(load(in_p, 0, panel * LANES), load(sums, b, panel * LANES))
                terms = multiply_add(p, load(sums, b, rank + panel * LANES), terms)
                store(earlier, b, before + panel * LANES, p)
            by_flip[SQUARES, b] += total(terms)
            by_flip[NUMERATORS, b] += sums[b, np.uintp(2 * rank)]


@bare_kernel
def score_by_pairs(inputs: ScoreInputs, variables: np.ndarray, space: Variable, own: Pairs) -> None:
    layout, by_flip, regressions = inputs.layout, space.by_flip, space.regressions
    for j in variables:
        selections = inputs.routing.by_variable[inputs.routing.start[j] : inputs.routing.start[j + 1]]
        w_squares, noise = weigh(inputs, selections, space)
        d_squares, before = dot(space.totals, TOTAL_WEIGHTS, space.totals, TOTAL_WEIGHTS), np.intp(0)
        for b in range(by_flip.shape[1]):
            by_flip[NUMERATORS, b], by_flip[SQUARES, b] = 0.0, d_squares
        for a, selection in enumerate(selections):
            q = layout.split[selection]
            rows, rank = layout.rows[q, : layout.n_rows[q]], fill_others(inputs.factors, q, selection, regressions, a)
            _sum_split(inputs, rows, rank, regressions.residuals[a], space, own)
            _overlap(rows, rank, before, regressions.others, inputs.counting, own)
            _add_terms(rank, before, own, by_flip)
            before += rank
        standardize(by_flip, w_squares, noise, inputs.scores[inputs.routing.score_row[j]])


@bare_kernel
def score_by_bases(inputs: ScoreInputs, variables: np.ndarray, space: Variable, own: Bases) -> None:
    layout, flips, N = inputs.layout, inputs.flips, space.regressions.others
    for j in variables:
        selections = inputs.routing.by_variable[inputs.routing.start[j] : inputs.routing.start[j + 1]]
        w_squares, noise = weigh(inputs, selections, space)
        for i in range(len(flips)):
            set_row(own.minus_v, i, -space.totals[TOTAL_WEIGHTS, i], flips, i)
        for a, selection in enumerate(selections):
            q, residuals = layout.split[selection], space.regressions.residuals[a]
            rank = fill_others(inputs.factors, q, selection, space.regressions, a)
            for c in range(rank):
                multiply_rows(own.weighted, c, N, c, residuals, WEIGHTS)
            rows, basis_rows = layout.rows[q, : layout.n_rows[q]], inputs.counting[:rank]
            product(own.projected, basis_rows, own.weighted, flips, rows, SET)
            product(own.minus_v, rows, N.T, own.projected, basis_rows, ADD)
        column_squares(space.by_flip, SQUARES, own.minus_v, len(flips))
        fill_numerators(flips, space)
        standardize(space.by_flip, w_squares, noise, inputs.scores[inputs.routing.score_row[j]])
