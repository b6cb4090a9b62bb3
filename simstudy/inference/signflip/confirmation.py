"""Confirmation: test each of the approximate method's rejections again, on all splits, alone or with its neighbours.

A variable that is correlated with an active one tends to be selected in the splits that missed the active one, and
is then judged on those alone. Putting it in every split removes that advantage.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.inference.columns.identical import absolute_correlations, find_identical
from simstudy.inference.numeric.threads import step
from simstudy.inference.numeric.validation import RandomSource, check_data
from simstudy.inference.signflip.lazy_scores import Scores
from simstudy.inference.splitting.fits import Fits, fit_splits
from simstudy.inference.splitting.halves import Selection
from simstudy.inference.splitting.selectors import LassoSelector, as_selector
from simstudy.inference.splitting.splits import Splits, selection_limit

SIZES = (1, 2, 4, 8, 16)
_TIE = 1e-8  # correlations this close count as equal, so that the columns' units cannot order them


@dataclass(frozen=True, eq=False)
class Group:
    """The claim that at least one of `members` (ascending) is active. `lead` is the one that was tested."""

    lead: int
    members: np.ndarray
    pvalue: float


def confirm(
    X: ArrayLike,
    y: ArrayLike,
    covariates: ArrayLike | None,
    splits: Splits,
    flips: np.ndarray,
    fits: Fits,
    scores: Scores,
    pvalues: np.ndarray,
    selector: Any,
    *,
    level: float,
    double_selection: int,
    rng: RandomSource,
    known_neighbours: np.ndarray | None = None,
) -> list[Group]:
    """The groups in which the *leads*, the variables with p-values of at most `level`, hold up.

    A lead is tried with its nearest variables, 1, 2, 4, 8 and then 16 in all, where copies count as one. Splits that
    selected any of them select again without them, the lead joins every split, and its new scores replace its
    old ones in step-down maxT. The first set in which it is significant is its group.

    Parameters
    ----------
    X, y, covariates, selector, double_selection
        As given to `draw_splits`.
    splits, flips, fits
        The splits, the B×n signs, and the fits from which the scores came.
    scores : Scores
        The approximate method's, of `fits.variables`.
    pvalues : ndarray, m
        Their step-down maxT p-values.
    level : float
        The familywise level. At 0 nothing is confirmed.
    rng : int or numpy.random.Generator
        For selectors that draw random numbers. A lead's draws do not depend on the level, or on the other leads.
    known_neighbours : ndarray, optional
        As in `fit_splits`. Only the leads' rows are read.

    Returns
    -------
    list of Group
        Disjoint: the smallest first, then by p-value, then by lead.

    Examples
    --------
    >>> from simstudy import draw_splits
    >>> from simstudy.inference.signflip.scores import draw_flips
    >>> X = np.random.default_rng(0).normal(size=(60, 30))
    >>> X[:, 5], y = X[:, 2], X[:, 0] + X[:, 2] + 0.3 * np.random.default_rng(1).normal(size=60)
    >>> splits, flips = draw_splits(X, y, LassoSelector(), 20, rng=0), draw_flips(200, 60, 0)
    >>> fits, pvalues = fit_splits(X, y, splits), np.ones(30)
    >>> scores = Scores(fits, flips, exact=False)
    >>> pvalues[fits.variables] = scores.pvalues()
    >>> options = {"level": 0.05, "double_selection": 0, "rng": 0}
    >>> [g.members for g in confirm(X, y, None, splits, flips, fits, scores, pvalues, LassoSelector(), **options)]
    [array([0]), array([2, 5])]
    """
    seed = int(np.random.default_rng(rng).integers(2**63))
    leads = fits.variables[pvalues[fits.variables] <= level]
    if not len(leads):
        return []
    X, y, covariates = check_data(X, y, covariates)
    selection = Selection(X, y, covariates, ~splits.held_out, as_selector(selector))
    retest = _Retest(selection, splits, flips, double_selection, known_neighbours)
    first_copy = np.arange(X.shape[1])
    for copies in find_identical(X, covariates):
        first_copy[copies] = copies[0]

    groups = []
    for i, (lead, correlations) in enumerate(zip(leads, absolute_correlations(X, covariates, leads), strict=True)):
        column = int(np.searchsorted(fits.variables, lead))
        with step("confirming", i, len(leads)):
            for attempt, members in enumerate(_candidates(lead, correlations, first_copy)):
                with step("confirming", attempt, len(SIZES)):
                    new = retest.scores(lead, members, np.random.default_rng([seed, lead, attempt]))
                pvalue = max(scores.pvalues(replacing=None if new is None else (column, new))[column], pvalues[lead])
                if pvalue <= level:
                    groups.append(Group(int(lead), members, float(pvalue)))
                    break
    return _disjoint(groups)


def _candidates(lead: int, correlations: np.ndarray, first_copy: np.ndarray) -> list[np.ndarray]:
    """The lead with ever more of its nearest variables. Ties go to the earlier column, and copies come together."""
    others = np.flatnonzero((first_copy == np.arange(len(first_copy))) & (correlations >= 0))
    others = others[others != first_copy[lead]]
    others = others[np.argsort(-correlations[others])]
    tier = np.cumsum(np.diff(correlations[others], prepend=2) < -_TIE)
    nearest = np.append(first_copy[lead], others[np.lexsort((others, tier))])
    rank = np.full(len(first_copy), SIZES[-1])
    rank[nearest] = np.arange(len(nearest))
    return [np.flatnonzero(rank[first_copy] < size) for size in SIZES if size // 2 < len(nearest)]


@dataclass(frozen=True, eq=False)
class _Retest:
    selection: Selection
    splits: Splits
    flips: np.ndarray
    double_selection: int
    known_neighbours: np.ndarray | None

    def scores(self, lead: int, members: np.ndarray, rng: np.random.Generator) -> Scores | None:
        """The lead's scores when it is in every split, and no other of `members` in any; None if they are as before."""
        X, y, covariates = self.selection.X, self.selection.y, self.selection.covariates
        selected = self.splits.selected.copy()
        limit = selection_limit(len(X), covariates.shape[1] + self.double_selection) - 1
        sizes = selected.sum(axis=1)
        again = selected[:, members].any(axis=1) | (sizes > limit)
        if type(self.selection.selector) is LassoSelector:
            again &= sizes < X.shape[1]  # A Lasso that took every column will take all that are left.
        selected[again] = self.selection.without(members, np.flatnonzero(again), limit, rng)
        selected[:, members] = False
        selected[:, lead] = True
        if len(members) == 1 and np.array_equal(selected, self.splits.selected):
            return None
        splits = replace(self.splits, selected=selected)
        fits = fit_splits(X, y, splits, covariates, self.double_selection, self._neighbours(lead, members))
        return Scores(fits, self.flips, exact=False, only=[lead])

    def _neighbours(self, lead: int, members: np.ndarray) -> np.ndarray:
        """m×d: double selection for the lead alone. Like all selection here, it may not use the other members."""
        X, d = self.selection.X, self.double_selection
        neighbours = np.full((X.shape[1], d), -1)
        if len(members) == 1 and self.known_neighbours is not None:
            neighbours[lead] = self.known_neighbours[lead]
        elif d:
            found = self.selection.lasso.first_active(X[:, lead], np.ones((1, len(X)), bool), d, members[None])[0]
            neighbours[lead, : len(found)] = found
        return neighbours


def _disjoint(groups: list[Group]) -> list[Group]:
    kept: list[Group] = []
    taken: set[int] = set()
    for group in sorted(groups, key=lambda group: (len(group.members), group.pvalue, group.lead)):
        if taken.isdisjoint(group.members):
            kept.append(group)
            taken.update(group.members)
    return kept
