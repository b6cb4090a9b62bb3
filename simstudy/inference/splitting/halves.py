"""A selector at work on the selecting halves: first on all the columns, and later without some of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.lasso.cross_validation import lasso_cv
from simstudy.inference.lasso.homotopy import Lasso
from simstudy.inference.numeric.threads import in_pieces, step
from simstudy.inference.splitting.selectors import (
    CorrelationSelector,
    LassoCVSelector,
    LassoSelector,
    OracleSelector,
    Selector,
    as_indices,
    as_masks,
    response_correlations,
    strongest,
)


@dataclass(frozen=True, eq=False)
class Selection:
    """Covariates are removed within each half, which keeps the held-out responses out of the selection.

    The built-in selectors have short cuts. These go by exact type, since a subclass may select in its own way.
    """

    X: np.ndarray
    y: np.ndarray
    covariates: np.ndarray
    selecting: np.ndarray  # Q×n
    selector: Selector

    def first(self, rng: np.random.Generator) -> np.ndarray:
        """Q×m strengths, positive for the variables that each split selects."""
        selector, Q = self.selector, len(self.selecting)
        if not self.covariates.shape[1]:
            return selector.select(self.X, self.y, self.selecting, rng)
        if type(selector) in (LassoSelector, CorrelationSelector):
            return self.without(np.empty(0, np.intp), np.arange(Q), self.X.shape[1], rng)
        if type(selector) is OracleSelector:
            return np.vstack([selector.select(self.X, self.y, rows[None], rng) for rows in self.selecting])
        if type(selector) is LassoCVSelector:
            fold = selector.draw_folds(self.selecting, rng)
            return np.vstack(
                in_pieces("selecting", lambda q: lasso_cv(*self._half(q), fold[q, self.selecting[q]][None]), range(Q))
            )
        return self._on_halves(np.empty(0, np.intp), np.arange(Q), rng)

    def without(self, columns: np.ndarray, splits: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
        """A mask for each of `splits`: what it selects when it may not use `columns`, and at `most` so many."""
        selector, (n, m), selecting = self.selector, self.X.shape, self.selecting[splits]
        size = min(selector.fixed_size(n, m) or most, most, m - len(columns))
        if size <= 0 or not len(splits):
            return np.zeros((len(splits), m), bool)
        if type(selector) is LassoSelector:
            return as_masks(self.lasso.first_active(self.y, selecting, size, np.tile(columns, (len(splits), 1))), m)

        strength, others = np.zeros((len(splits), m)), np.delete(np.arange(m), columns)
        if type(selector) is CorrelationSelector:
            strength = self._correlations[splits]
        elif type(selector) is OracleSelector:
            active = np.flatnonzero(np.isin(others, as_indices(selector.active, m, "active")))[:size]
            oracle = OracleSelector(active.tolist(), size)
            strength[:, others] = oracle.select(np.empty((0, len(others))), self.y, selecting, rng)
        elif type(selector) is LassoCVSelector:
            strength[:, others] = Selection(self.X[:, others], self.y, self.covariates, selecting, selector).first(rng)
        else:
            strength[:] = self._on_halves(columns, splits, rng)
        strength[:, columns] = 0
        return strongest(strength, size)

    @cached_property
    def lasso(self) -> Lasso:
        return Lasso(self.X, self.covariates)

    @cached_property
    def _correlations(self) -> np.ndarray:
        return response_correlations(self.X, self.y, self.selecting, self.covariates)

    def _half(self, q: int) -> tuple[np.ndarray, np.ndarray]:
        X, y, covariates = (values[self.selecting[q]] for values in (self.X, self.y, self.covariates))
        if not covariates.shape[1]:
            return X, y
        return partial_out(X, covariates), partial_out(y[:, None], covariates).ravel()

    def _on_halves(self, hidden: np.ndarray, splits: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Call a user's selector on one half after another. It may count on column positions, so all stay in place."""
        selector, strengths = self.selector.sized_for(*self.X.shape), []
        for i, q in enumerate(splits):
            with step("selecting", i, len(splits)):
                X, y = self._half(q)
                if len(hidden):
                    X[:, hidden] = _decoys(X[:, hidden], y, rng)
                strengths.append(selector.select(X, y, np.ones((1, len(X)), bool), rng))
        return np.vstack(strengths)


def _decoys(columns: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Noise with each column's range and no correlation with y. Constants would make many selectors divide by zero."""
    noise = partial_out(rng.normal(size=columns.shape), y[:, None])
    noise -= noise.min(axis=0)
    return columns.min(axis=0) + np.ptp(columns, axis=0) * noise / np.maximum(noise.max(axis=0), np.finfo(float).tiny)
