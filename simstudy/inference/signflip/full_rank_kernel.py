"""The norm of v = Σ R (w ∘ f) for an often selected variable, as signed sums of the rows of an n×n matrix.

Each R is I - H + Cᵀ diag(s) C, where the hat matrix H = WᵀW serves all the variables of a split, the rows of C are
the corrections, and s is 1 for u and -1 for the others.

A variable's own matrix is M = Σ diag(w) R, on the rows that any of its splits holds out. Then v = Mᵀf.

In the approximate method, w is the same in all splits, and v = (Σ R)(w ∘ f). For a variable that most splits
selected, Σ (I - H) is the total over all splits, less the few that did not. That leaves its stacked corrections.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numeric.compiling import bare_kernel, inner_kernel
from simstudy.inference.numeric.dense_kernel import ADD, SET, add_row, padded, padded_zeros, product, set_row
from simstudy.inference.numeric.lanes import LANES, load, spread, store
from simstudy.inference.numeric.least_squares_kernel import Factors, Layout
from simstudy.inference.signflip.scores_kernel import (
    CONTRIBUTION,
    NUMERATORS,
    SQUARES,
    TOTAL_RX,
    ScoreInputs,
    Variable,
    fill_numerators,
    standardize,
    weigh,
)
from simstudy.inference.signflip.signed_sums_kernel import Lookup, add_squares, encode, panel_zeros, signed_sums
from simstudy.inference.splitting.residuals_kernel import WEIGHTS, U

_BAND = 2048  # entries of M that all splits add to in turn, while they are in the cache


class Hats(NamedTuple):
    """What the variables share."""

    kept: np.ndarray  # ·×h×h: the hat matrix of split q is kept[slot[q]]
    slot: np.ndarray
    total: np.ndarray  # n×n in panels: Σ (I - H) over all splits


class OwnMatrix(NamedTuple):
    M: np.ndarray  # n×(n + 1) in panels; the column after the last gives vᵀy
    rows: np.ndarray  # n: the samples that M covers
    place: np.ndarray  # n: of each sample among those
    offsets: np.ndarray  # a×h: of each held-out row's column in M
    added: np.ndarray  # a: how many of a split's rows are in M so far
    line: np.ndarray  # 1×h
    ones: np.ndarray
    lookup: Lookup

    @classmethod
    def allocate(cls, a: int, n: int, h: int, k: int, d: int, B: int) -> "OwnMatrix":
        indices = np.zeros(n, np.uintp), np.zeros(n, np.intp), np.zeros((a, h), np.uintp), np.zeros(a, np.intp)
        return cls(panel_zeros(n, n + 1), *indices, padded_zeros(1, h), np.ones(n), Lookup.allocate(n, n + 1, B))


class SharedTotal(NamedTuple):
    """With c = a (d + 1) corrections."""

    reduced: np.ndarray  # n×n in panels: the total, less the splits that did not select the variable
    corrections: np.ndarray  # n×c: Cᵀ
    signs: np.ndarray  # c
    flipped: np.ndarray  # B×c: C (w ∘ f); empty if it is cheaper to correct the n rows than the B sums
    signed: np.ndarray  # c×LANES: a panel of diag(s) C
    panel: np.ndarray  # n×LANES
    lookup: Lookup

    @classmethod
    def allocate(cls, a: int, n: int, h: int, k: int, d: int, B: int) -> "SharedTotal":
        c, lookup = a * (d + 1), Lookup.allocate(n, n, B)
        lookup.signs[:] = 1
        corrections = padded_zeros(padded(n), c), np.zeros(c), padded_zeros(padded(B) if n > 1.3 * B else 0, c)
        return cls(panel_zeros(n, n), *corrections, padded_zeros(c, LANES), padded_zeros(n, LANES), lookup)


@bare_kernel
def fill_hats(layout: Layout, factors: Factors, splits: np.ndarray, counting: np.ndarray, out: np.ndarray) -> None:
    for slot, q in enumerate(splits):
        basis = factors.basis[q]
        product(out[slot], counting[: layout.n_rows[q]], basis.T, basis, counting[: factors.rank[q]], SET)


@inner_kernel
def _add_residual_maker(layout: Layout, q: int, hat: np.ndarray, sign: float, total: np.ndarray) -> None:
    """total += sign (I - H)"""
    rows, lanes = layout.rows[q, : layout.n_rows[q]], np.uintp(LANES)
    for c, column in enumerate(rows):  # H is symmetric, and a column of `total` lies close together.
        panel, lane = total[column // lanes], column % lanes
        panel[column, lane] += sign
        for i in range(len(rows)):
            panel[rows[i], lane] -= sign * hat[c, i]


@bare_kernel
def add_to_total(layout: Layout, splits: np.ndarray, hats: np.ndarray, total: np.ndarray) -> None:
    for slot, q in enumerate(splits):
        _add_residual_maker(layout, q, hats[slot], 1.0, total)


@inner_kernel
def _cover(layout: Layout, selections: np.ndarray, own: OwnMatrix) -> int:
    """List the samples that these splits hold out, and return their number."""
    place, size = own.place, 0
    for row in range(len(place)):
        place[row] = 0
    for selection in selections:
        q = layout.split[selection]
        for i in range(layout.n_rows[q]):
            place[layout.rows[q, i]] = 1
    for row in range(len(place)):
        own.rows[size], place[row], size = row, size, size + place[row]
    for a, selection in enumerate(selections):
        q, own.added[a] = layout.split[selection], 0
        for i in range(layout.n_rows[q]):
            column = place[layout.rows[q, i]]
            own.offsets[a, i] = column // LANES * own.M[0].size + column % LANES
    return size


@inner_kernel
def _fill_m(layout: Layout, hats: Hats, selections: np.ndarray, size: int, space: Variable, own: OwnMatrix) -> None:
    line, zeroth, entries, band = own.line, np.intp(0), own.M.flat, max(_BAND // size, 1)
    for first in range(0, size, band):
        last = min(first + band, size)
        for panel in range(size // LANES + 1):
            for row in range(first, last):
                store(own.M[panel], row, 0, spread(0.0))
        for a, selection in enumerate(selections):
            q, residuals, i = layout.split[selection], space.regressions.residuals[a], own.added[a]
            offsets, hat, u = own.offsets[a, : layout.n_rows[q]], hats.kept[hats.slot[q]], residuals[U]
            while i < len(offsets) and own.place[layout.rows[q, i]] < last:
                explained = hat[i]  # a row of H + Σ eeᵀ
                if space.regressions.n_corrections[a] > 1:
                    set_row(line, zeroth, 1.0, hat, i)
                    for e in range(U + 1, U + space.regressions.n_corrections[a]):
                        add_row(line, zeroth, residuals[e, i], residuals, e)
                    explained = line[0]
                w, row_start = residuals[WEIGHTS, i], np.uintp(own.place[layout.rows[q, i]] * LANES)
                along_u = w * u[i]
                for column in range(len(offsets)):
                    entries[row_start + offsets[column]] += along_u * u[column] - w * explained[column]
                entries[row_start + offsets[i]] += w
                i += 1
            own.added[a] = i
    for row in range(size):
        own.M[size // LANES, row, size % LANES] = space.totals[CONTRIBUTION, own.rows[row]]


@bare_kernel
def score_by_own_matrix(
    inputs: ScoreInputs, variables: np.ndarray, space: Variable, own: OwnMatrix, hats: Hats
) -> None:
    lookup, by_flip, zeroth = own.lookup, space.by_flip, np.intp(0)
    for j in variables:
        selections = inputs.routing.by_variable[inputs.routing.start[j] : inputs.routing.start[j + 1]]
        w_squares, noise = weigh(inputs, selections, space)
        size = _cover(inputs.layout, selections, own)
        _fill_m(inputs.layout, hats, selections, size, space, own)
        encode(inputs.negative, own.rows[:size], lookup)
        for c in range(lookup.signs.shape[1]):
            lookup.signs[0, c] = c < size
        set_row(by_flip, SQUARES, 0.0, by_flip, SQUARES)
        for panel in range(size // LANES + 1):
            signed_sums(lookup.sums, zeroth, own.M[panel], zeroth, own.ones[:size], lookup, SET)
            add_squares(lookup, panel, by_flip[SQUARES])
        for b in range(by_flip.shape[1]):
            by_flip[NUMERATORS, b] = lookup.sums[b, size % LANES]
        standardize(by_flip, w_squares, noise, inputs.scores[inputs.routing.score_row[j]])


@inner_kernel
def _reduce_total(layout: Layout, hats: Hats, selections: np.ndarray, own: SharedTotal) -> None:
    for panel in range(len(own.reduced)):
        for row in range(own.reduced.shape[1]):
            store(own.reduced[panel], row, 0, load(hats.total[panel], row, 0))
    a = 0
    for q in range(len(layout.n_rows)):
        if a < len(selections) and layout.split[selections[a]] == q:
            a += 1
        else:
            _add_residual_maker(layout, q, hats.kept[hats.slot[q]], -1.0, own.reduced)


@inner_kernel
def _stack_corrections(layout: Layout, selections: np.ndarray, space: Variable, own: SharedTotal) -> int:
    """Fill in Cᵀ and s, and return the number of corrections."""
    for row in range(len(own.corrections)):
        set_row(own.corrections, row, 0.0, own.corrections, row)
    count = 0
    for a, selection in enumerate(selections):
        q = layout.split[selection]
        for c in range(space.regressions.n_corrections[a]):
            for i in range(layout.n_rows[q]):
                own.corrections[layout.rows[q, i], count] = space.regressions.residuals[a, U + c, i]
            own.signs[count] = -1.0 if c else 1.0
            count += 1
    return count


@bare_kernel
def score_by_shared_total(
    inputs: ScoreInputs, variables: np.ndarray, space: Variable, own: SharedTotal, hats: Hats
) -> None:
    layout, lookup, counting, zeroth = inputs.layout, own.lookup, inputs.counting, np.intp(0)
    n, B = inputs.flips.shape
    w = space.totals[TOTAL_RX, :n]
    encode(inputs.negative, counting[:n], lookup)
    for j in variables:
        selections = inputs.routing.by_variable[inputs.routing.start[j] : inputs.routing.start[j + 1]]
        w_squares, noise = weigh(inputs, selections, space)
        total, count = hats.total, _stack_corrections(layout, selections, space, own)
        if len(selections) < len(layout.n_rows):
            total = own.reduced
            _reduce_total(layout, hats, selections, own)
        for column in range(0, count if len(own.flipped) else 0, LANES):
            signed_sums(own.flipped, column, own.corrections, column, w, lookup, SET)

        set_row(space.by_flip, SQUARES, 0.0, space.by_flip, SQUARES)
        for panel in range(len(total)):
            for lane in range(LANES):
                for c in range(count):
                    own.signed[c, lane] = own.signs[c] * own.corrections[panel * LANES + lane, c]
            if len(own.flipped):
                product(lookup.sums, counting[:B], own.flipped, own.signed, counting[:count], SET)
                signed_sums(lookup.sums, zeroth, total[panel], zeroth, w, lookup, ADD)
            else:
                for row in range(n):
                    set_row(own.panel, row, 1.0, total[panel], row)
                product(own.panel, counting[:n], own.corrections, own.signed, counting[:count], ADD)
                signed_sums(lookup.sums, zeroth, own.panel, zeroth, w, lookup, SET)
            add_squares(lookup, panel, space.by_flip[SQUARES])
        fill_numerators(inputs.flips, space)
        standardize(space.by_flip, w_squares, noise, inputs.scores[inputs.routing.score_row[j]])
