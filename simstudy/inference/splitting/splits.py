"""Random splits of the rows, and the variables selected in each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.inference.numeric.threads import threads
from simstudy.inference.numeric.validation import RandomSource, check_count, check_data
from simstudy.inference.splitting.halves import Selection
from simstudy.inference.splitting.selectors import as_selector, strongest
from simstudy.inference.splitting.size import default_size


@dataclass(frozen=True, eq=False)
class Splits:
    """Q splits of the samples, with the variables selected in each. `draw_splits` and `from_masks` make them.

    Parameters
    ----------
    held_out : bool array, Q×n
        The rows for testing.
    selected : bool array, Q×m
    n_truncated : int
        The splits whose selection was too large to test, and was cut back.

    Examples
    --------
    >>> len(Splits.from_masks([[0, 0, 1, 1, 1], [1, 1, 1, 0, 0]], [[1, 0], [0, 1]]))
    2
    """

    held_out: np.ndarray
    selected: np.ndarray
    n_truncated: int = 0

    @classmethod
    def from_masks(cls, held_out: ArrayLike, selected: ArrayLike) -> "Splits":
        """Splits made elsewhere, as boolean Q×n and Q×m matrices."""
        held_out, selected = _mask(held_out, "held_out"), _mask(selected, "selected")
        if len(held_out) != len(selected):
            raise InputError(f"held_out has {len(held_out)} splits (rows), but selected has {len(selected)}.")
        check_testable(held_out.sum(axis=1), selected.sum(axis=1))
        return cls(held_out, selected)

    def __len__(self) -> int:
        return len(self.held_out)


def selection_limit(n: int, adjusted: int = 0) -> int:
    """The most variables that the held-out half of n rows can test, beside `adjusted` other columns."""
    return n - n // 2 - 2 - adjusted


def testable_size(n: int, adjusted: int = 0) -> int:
    """The default size, or less if the held-out half cannot test so many."""
    return max(min(default_size(n), selection_limit(n, adjusted)), 1)


def check_size(size: int, n: int, adjusted: int = 0) -> None:
    """Refuse a selection that would leave no residual degree of freedom."""
    limit = selection_limit(n, adjusted)
    if size > limit:
        beside = f" beside {adjusted} adjusted columns" if adjusted else ""
        raise InputError(
            f"Too many variables selected: {size}, when the {n - n // 2} held-out rows of n={n} can test "
            f"at most {max(limit, 0)}{beside}. Select fewer or use more samples."
        )


def check_testable(n_held_out: np.ndarray, n_selected: np.ndarray, adjusted: int = 0) -> None:
    """Refuse splits with no residual degree of freedom."""
    crowded = np.flatnonzero((n_selected > 0) & (n_selected + adjusted > n_held_out - 2))
    if len(crowded):
        q = crowded[0]
        raise InputError(
            f"Split {q} selects {n_selected[q]} variables, but its {n_held_out[q]} held-out rows can test "
            f"at most {max(n_held_out[q] - 2 - adjusted, 0)}. Select fewer, or adjust for fewer."
        )


def draw_splits(
    X: ArrayLike,
    y: ArrayLike,
    selector: Any,
    n_splits: int = 50,
    rng: RandomSource = None,
    *,
    covariates: ArrayLike | None = None,
    double_selection: int = 0,
    n_jobs: int | None = None,
) -> Splits:
    """Split the rows `n_splits` times, select variables on ⌊n/2⌋ of them, and hold out the rest.

    Parameters
    ----------
    X : array_like, n×m
    y : array_like, n
    selector : selector or callable
        A built-in selector, a scikit-learn feature selector, or a function of (X, y), and optionally `rng`,
        that returns column indices or a mask.
    n_splits : int
    rng : int or numpy.random.Generator, optional
    covariates : array_like, n×c, optional
        Regressed out of each selecting half first.
    double_selection : int
        That of the later tests, to leave room for it.
    n_jobs : int, optional
        Threads for the built-in selectors; -1 is every core. The result does not depend on it.

    Returns
    -------
    Splits

    Examples
    --------
    >>> from simstudy import LassoSelector
    >>> X = np.random.default_rng(0).normal(size=(40, 60))
    >>> draw_splits(X, X[:, 7] + 0.1 * X.sum(axis=1), LassoSelector(5), n_splits=3, rng=0).selected.sum(axis=1)
    array([5, 5, 5])
    """
    X, y, covariates = check_data(X, y, covariates)
    (n, m), selector, rng = X.shape, as_selector(selector), np.random.default_rng(rng)
    adjusted = covariates.shape[1] + check_count(double_selection, "double_selection", least=0)
    check_size(selector.fixed_size(n, m) or 1, n, adjusted)

    held_out = rng.permuted(np.tile(np.arange(n) >= n // 2, (check_count(n_splits, "n_splits"), 1)), axis=1)
    with threads(n_jobs):
        strength = Selection(X, y, covariates, ~held_out, selector).first(rng)
    selected = strength.astype(bool, copy=False)
    if selector.fixed_size(n, m) is not None:
        return Splits(held_out, selected)
    limit = selection_limit(n, adjusted)
    too_many = selected.sum(axis=1) > limit
    if too_many.any():
        selected[too_many] = strongest(strength[too_many], limit)
    return Splits(held_out, selected, int(too_many.sum()))


def _mask(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:  # ragged lists
        array = np.empty(0)
    if array.ndim != 2 or 0 in array.shape or not (array.dtype == bool or np.isin(array, (0, 1)).all()):
        raise InputError(f"{name} must be a boolean matrix with a row for each split, not a list of indices.")
    return np.array(array, dtype=bool, order="C")
