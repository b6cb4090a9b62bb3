"""Variable selectors, and adapters for plain functions and scikit-learn's selectors."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from simstudy.errors import InputError, suggest
from simstudy.inference.lasso.cross_validation import lasso_cv
from simstudy.inference.lasso.homotopy import Lasso
from simstudy.inference.numeric.threads import step
from simstudy.inference.numeric.validation import check_count
from simstudy.inference.splitting.size import default_size


class Selector(ABC):
    """Selects in all splits at once, which lets them share work."""

    @abstractmethod
    def select(self, X: np.ndarray, y: np.ndarray, selecting: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Q×m strengths, positive for the variables selected on each of the Q×n masks `selecting`."""

    def fixed_size(self, n: int, m: int) -> int | None:
        """How many variables it selects from n×m data, or None if that depends on the data."""
        return None

    def sized_for(self, n: int, m: int) -> "Selector":
        """This selector with any default size settled for n×m data, to apply to a part of their rows."""
        return self


@dataclass(frozen=True)
class _BuiltInSelector(Selector):
    """Its fields are parameters in scikit-learn's sense, so that `clone` and `GridSearchCV` can reach them."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **params: Any) -> Self:
        known = self.get_params()
        for name in params.keys() - known.keys():
            raise InputError(f"{type(self).__name__} has no parameter '{name}'. {suggest(name, known)}")
        # scikit-learn ignores what this returns, so the change is made in place, once a copy has passed the checks.
        vars(self).update(vars(replace(self, **params)))
        return self


@dataclass(frozen=True)
class _SizedSelector(_BuiltInSelector):
    size: int | None = None

    def __post_init__(self) -> None:
        if self.size is not None:
            check_count(self.size, "size")

    def fixed_size(self, n: int, m: int) -> int:
        return min(self.size or default_size(n), m)

    def sized_for(self, n: int, m: int) -> Selector:
        return replace(self, size=self.fixed_size(n, m))


class LassoSelector(_SizedSelector):
    """The first `size` variables to be active together on the exact Lasso path.

    Parameters
    ----------
    size : int, optional
        By default ⌊n/4⌋, and ⌊2.5√n⌋ once n > 100.

    Examples
    --------
    >>> import simstudy as ss
    >>> X = np.random.default_rng(0).normal(size=(60, 30))
    >>> splits = ss.draw_splits(X, X[:, 7] + 0.1 * X[:, 0], ss.LassoSelector(2), n_splits=20, rng=0)
    >>> np.flatnonzero(splits.selected.all(axis=0))
    array([0, 7])
    """

    def select(self, X: np.ndarray, y: np.ndarray, selecting: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return as_masks(Lasso(X).first_active(y, selecting, self.fixed_size(*X.shape)), X.shape[1])


class CorrelationSelector(_SizedSelector):
    """The `size` variables with the largest absolute correlations with y.

    Parameters
    ----------
    size : int, optional
        By default ⌊n/4⌋, and ⌊2.5√n⌋ once n > 100.

    Examples
    --------
    >>> import simstudy as ss
    >>> X = np.random.default_rng(0).normal(size=(60, 30))
    >>> splits = ss.draw_splits(X, X[:, 7] + 0.1 * X[:, 0], ss.CorrelationSelector(1), n_splits=20, rng=0)
    >>> np.flatnonzero(splits.selected.all(axis=0))
    array([7])
    """

    def select(self, X: np.ndarray, y: np.ndarray, selecting: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return strongest(response_correlations(X, y, selecting), self.fixed_size(*X.shape))


@dataclass(frozen=True)
class OracleSelector(_BuiltInSelector):
    """The `active` variables, and others drawn for each split: `size` in all, by default twice as many.

    Parameters
    ----------
    active : column indices
    size : int, optional

    Examples
    --------
    >>> import simstudy as ss
    >>> X = np.random.default_rng(0).normal(size=(60, 30))
    >>> splits = ss.draw_splits(X, X[:, 7] + 0.1 * X[:, 0], ss.OracleSelector([0, 7]), n_splits=20, rng=0)
    >>> np.flatnonzero(splits.selected.all(axis=0))
    array([0, 7])
    """

    active: Sequence[int]
    size: int | None = None

    def fixed_size(self, n: int, m: int) -> int:
        size = (2 * len(self.active) or 10) if self.size is None else check_count(self.size, "size")
        if size < len(self.active):
            raise InputError(f"The oracle needs a size of at least its {len(self.active)} active variables.")
        return min(size, m)

    def select(self, X: np.ndarray, y: np.ndarray, selecting: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        active = as_indices(self.active, X.shape[1], "active")
        selected = np.zeros((len(selecting), X.shape[1]), bool)
        selected[:, active] = True
        others = np.flatnonzero(~selected[0])
        # Floyd's sampling without replacement, in all splits at once.
        splits = np.arange(len(selecting))
        for top in range(len(others) - self.fixed_size(*X.shape) + len(active), len(others)):
            drawn = others[rng.integers(top + 1, size=len(splits))]
            selected[splits, np.where(selected[splits, drawn], others[top], drawn)] = True
        return selected


@dataclass(frozen=True)
class LassoCVSelector(_BuiltInSelector):
    """The Lasso at the largest penalty within one standard error of the best in cross-validation.

    Parameters
    ----------
    folds : int

    Examples
    --------
    >>> import simstudy as ss
    >>> X = np.random.default_rng(0).normal(size=(60, 30))
    >>> splits = ss.draw_splits(X, X[:, 7] + 0.1 * X[:, 0], ss.LassoCVSelector(), n_splits=20, rng=0)
    >>> np.flatnonzero(splits.selected.all(axis=0))
    array([0, 7])
    """

    folds: int = 10

    def __post_init__(self) -> None:
        check_count(self.folds, "folds", least=3)

    def select(self, X: np.ndarray, y: np.ndarray, selecting: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return lasso_cv(X, y, self.draw_folds(selecting, rng))

    def draw_folds(self, selecting: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Q×n: each selecting row's fold, and -1 for the others."""
        fold = np.full(selecting.shape, -1)
        for labels, rows in zip(fold, selecting, strict=True):
            labels[rows] = rng.permutation(np.count_nonzero(rows)) % self.folds
        return fold


@dataclass(frozen=True)
class _FunctionSelector(Selector):
    """Calls `function(X, y)` or `function(X, y, rng)` on each selecting half."""

    function: Callable[..., Any]

    def select(self, X: np.ndarray, y: np.ndarray, selecting: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        extras = {"rng": rng} if "rng" in inspect.signature(self.function).parameters else {}
        selected = np.zeros((len(selecting), X.shape[1]), bool)
        for q, rows in enumerate(selecting):
            with step("selecting", q, len(selecting)):
                answer = self.function(X[rows], y[rows], **extras)
            selected[q, as_indices(answer, X.shape[1], "A selector's result")] = True
        # A function gives no order, so correlation decides what stays if it selects too many.
        return selected * (1 + response_correlations(X, y, selecting))


def as_selector(selector: Any) -> Selector:
    """Accept a `Selector`, a scikit-learn feature selector, or a function of (X, y) and optionally `rng`."""
    if isinstance(selector, Selector):
        return selector
    if isinstance(selector, type):
        raise InputError(f"The selector is a class; pass an instance, as in {selector.__name__}().")
    if hasattr(selector, "get_support"):
        return _FunctionSelector(lambda X, y, rng: _fit_estimator(selector, X, y, rng))
    if callable(selector):
        return _FunctionSelector(selector)
    raise InputError(
        f"{selector!r} is not a selector. Pass one such as LassoSelector(), a function of (X, y) that "
        "returns column indices, or a scikit-learn selector such as SelectFromModel(model)."
    )


def strongest(strength: np.ndarray, size: int) -> np.ndarray:
    """Q×m mask of each row's `size` largest positive strengths; ties go to the earlier column."""
    cutoff = np.partition(strength, -size, axis=1)[:, -size, None]
    above, tied = strength > cutoff, (strength == cutoff) & (cutoff > 0)
    return above | (tied & (np.cumsum(tied, axis=1) <= size - above.sum(axis=1, keepdims=True)))


def _fit_estimator(estimator: Any, X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    from sklearn.base import clone

    fresh = clone(estimator)
    unseeded = [k for k, value in fresh.get_params().items() if k.endswith("random_state") and value is None]
    fresh.set_params(**{key: int(rng.integers(2**31)) for key in unseeded})
    return fresh.fit(X, y).get_support()


def response_correlations(
    X: np.ndarray, y: np.ndarray, selecting: np.ndarray, covariates: np.ndarray | None = None
) -> np.ndarray:
    """Q×m absolute correlations with y, rounded so that equal columns tie whatever their units."""
    return np.round(np.abs(Lasso(X, covariates).correlations(y, selecting)), 10)


def as_masks(active: np.ndarray, m: int) -> np.ndarray:
    """Q×m: true in the columns `active`, where -1 is no column."""
    masks, (split, slot) = np.zeros((len(active), m), bool), np.nonzero(active >= 0)
    masks[split, active[split, slot]] = True
    return masks


def as_indices(answer: Any, m: int, name: str) -> np.ndarray:
    array = np.atleast_1d(sorted(answer) if isinstance(answer, set | frozenset) else answer)
    if array.dtype == bool and array.shape == (m,):
        return np.flatnonzero(array)
    if array.size == 0:
        return np.empty(0, int)
    if array.ndim == 1 and array.dtype.kind in "iu" and array.min() >= 0 and array.max() < m:
        if len(array) == m > 2 and array.max() <= 1:
            return np.flatnonzero(array)  # a mask of zeros and ones
        return np.unique(array)
    raise InputError(
        f"{name} must be column indices from 0 to {m - 1} or a boolean mask of length {m}, "
        f"not {np.array2string(array, threshold=6)}."
    )
