"""maxT p-values of sign-flip scores, which on a tall table need few of the scores' norms.

The numerators of a variable's B scores are cheap, and their norms are not. But with many rows the norm hardly depends
on the flip. So its values at a few pilot flips give a *bracket* for all the others, and with it bounds on each score.
Only the scores whose bounds leave a p-value in doubt are then computed in full.

The bracket is statistical, not a proof, so it is wide. A variable whose weight lies on few rows gets none, and one
whose true norms come near the edge of its bracket loses it.
"""

from collections.abc import Callable
from functools import cached_property
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from simstudy.inference.numeric.threads import cut, in_pieces, watched
from simstudy.inference.signflip.costs import BRACKET_PIECE, PILOTS, brackets_pay
from simstudy.inference.signflip.direct import DirectScores
from simstudy.inference.signflip.scores import selected_scores
from simstudy.inference.splitting.fits import Fits
from simstudy.inference.testing.arguments import tie_threshold
from simstudy.inference.testing.maxt import max_t

# log ‖v‖ is taken to be within a *width* of its mean over the pilots. That has three terms: a constant; a multiple of
# the pilots' standard deviation; and z² / 2r for the rare flip that lies z = 4 standard deviations along another
# column, where r = (Σ w²)² / Σ w⁴ is the effective number of rows.
_LEAST_WIDTH, _DEVIATIONS, _TAIL = 0.08, 10, 8
_NEAR_EDGE = 0.75  # as a share of the width
_FEW_ROWS = 20


class Scores:
    """The B×V scores of `fits.variables`, or of `only` these among them. `np.asarray` computes them all in full."""

    def __init__(self, fits: Fits, flips: np.ndarray, *, exact: bool, only: ArrayLike | None = None) -> None:
        self._fits, self._flips, self._exact = fits, flips, exact
        self._wanted = np.arange(len(fits.variables)) if only is None else fits.positions_of(only)
        self._times = np.bincount(fits.position)[self._wanted]
        self._bracketed = brackets_pay(fits.sizes, self._times, len(flips), exact)
        if self._bracketed:
            self._bracket()
        else:
            self._values = selected_scores(fits, flips, exact=exact, only=only).T

    def __array__(self, dtype: None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self._all if self._bracketed else self._values.T, dtype, copy=copy)

    @property
    def observed(self) -> np.ndarray:
        return self._values[:, 0]

    def pvalues(self, step_down: bool = True, replacing: "tuple[int, Scores] | None" = None) -> np.ndarray:
        """Those of `max_t`. `replacing` is a column, and the scores of one variable that are to stand there."""
        column, other = replacing or (0, None)

        def joined(part: Callable[[Scores], np.ndarray]) -> np.ndarray:
            own = part(self)
            return own if other is None else np.vstack([own[:column], part(other), own[column + 1 :]])

        while self._bracketed or (other is not None and other._bracketed):
            doubtful = _doubtful(np.abs(joined(attrgetter("_values"))), joined(Scores._factors), step_down)
            if not doubtful.any():
                break
            with watched(None):
                if other is not None:
                    other._refine(doubtful[column : column + 1])
                    doubtful[column] = False
                self._refine(doubtful)
        return max_t(joined(attrgetter("_values")).T, step_down=step_down).pvalues

    @cached_property
    def _all(self) -> np.ndarray:
        return self._in_full(np.arange(len(self._wanted))).T

    def _in_full(self, variables: np.ndarray) -> np.ndarray:
        only = self._fits.variables[self._wanted[variables]]
        return selected_scores(self._fits, self._flips, exact=self._exact, only=only).T

    def _factors(self) -> np.ndarray:
        """V×B: the factor by which each of the values may be off."""
        if not self._bracketed:
            return np.ones(self._values.shape)
        return np.where(self._known, 1, np.exp(self._width)[:, None])

    def _bracket(self) -> None:
        """Start every score from its variable's typical norm, and those of the observed and pilot flips in full."""
        V, first = len(self._wanted), self._flips[: 1 + PILOTS]
        self._values, self._known = np.empty((V, len(self._flips))), np.zeros((V, len(self._flips)), bool)
        self._typical, self._width = np.empty(V), np.empty(V)

        def start(piece: slice) -> np.ndarray:
            direct, count = DirectScores(self._fits, self._wanted[piece], self._exact), piece.stop - piece.start
            norms = direct.norms_at(np.arange(count).repeat(len(first)), np.tile(first, (count, 1))).reshape(count, -1)
            squares = np.square(direct.total_weights)
            per_row = np.square(squares).sum(axis=1) / np.maximum(squares.sum(axis=1) ** 2, 1e-300)  # 1 / r
            # Without weights, all scores are 0.
            regular = (per_row <= 1 / _FEW_ROWS) & (np.isfinite(norms).all(axis=1) | ~squares.any(axis=1))
            logs = np.log(np.where(np.isfinite(norms), norms, 1))[:, 1:]
            self._typical[piece] = np.exp(logs.mean(axis=1))
            self._width[piece] = _LEAST_WIDTH + _DEVIATIONS * logs.std(axis=1, ddof=1) + _TAIL * per_row
            self._values[piece] = direct.numerators(self._flips) * (self._fits.y_unit / self._typical[piece, None])
            self._values[piece, : len(first)] *= self._typical[piece, None] / norms
            return regular

        regular = np.concatenate(in_pieces("scoring", start, self._pieces(self._times, np.full(V, len(first)))))
        self._known[:, : len(first)] = True
        self._give_up(np.flatnonzero(~regular))

    def _refine(self, doubtful: np.ndarray) -> None:
        """Compute the scores in this V×B mask in full."""
        if not doubtful.any():
            return
        counts = doubtful.sum(axis=1)
        few = (counts > 0) & (counts < len(self._flips) / 4)
        (variables,) = np.nonzero(few)

        def refine(piece: slice) -> np.ndarray:
            own, flip = np.nonzero(doubtful[variables[piece]])
            direct, j = DirectScores(self._fits, self._wanted[variables[piece]], self._exact), variables[piece][own]
            ratio = direct.norms_at(own, self._flips[flip]) / self._typical[j]
            self._values[j, flip] /= ratio
            self._known[j, flip] = True
            return j[np.abs(np.log(ratio)) > _NEAR_EDGE * self._width[j]]

        surprising = in_pieces(None, refine, self._pieces(self._times[variables], counts[variables]))
        self._give_up(np.unique(np.concatenate([np.flatnonzero((counts > 0) & ~few), *surprising])))

    def _give_up(self, variables: np.ndarray) -> None:
        """Drop these variables' brackets, and compute all their scores."""
        if len(variables):
            self._values[variables], self._known[variables] = self._in_full(variables), True

    def _pieces(self, times: np.ndarray, flips: np.ndarray) -> list[slice]:
        n, h, _, d, _ = self._fits.sizes
        return cut(np.maximum(times * h * (1 + d), np.maximum(flips * n, len(self._flips))), BRACKET_PIECE)


def _doubtful(sizes: np.ndarray, factors: np.ndarray, step_down: bool) -> np.ndarray:
    """The V×B scores on which a p-value may depend, when each of their `sizes` may be off by its factor.

    A flip counts against a variable if the largest score of it and the weaker variables reaches its observed one.
    """
    order = np.argsort(sizes[:, 0])
    thresholds, lower, upper = tie_threshold(sizes[order, :1]), (sizes / factors)[order], (sizes * factors)[order]
    if step_down:
        least, most = np.maximum.accumulate(lower), np.maximum.accumulate(upper)
    else:
        least, most = lower.max(axis=0), upper.max(axis=0)
    undecided = np.where((least < thresholds) & (thresholds <= most), thresholds, np.inf)
    to_reach = np.minimum.accumulate(undecided[::-1])[::-1] if step_down else undecided.min(axis=0)
    doubtful = np.empty(sizes.shape, bool)
    doubtful[order] = upper >= to_reach
    return doubtful & (factors > 1)
