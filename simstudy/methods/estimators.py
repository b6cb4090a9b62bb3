"""The methods as scikit-learn feature selectors."""

import sys
import traceback
import warnings
from collections.abc import Iterable
from itertools import pairwise, takewhile
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from simstudy.errors import InputError, suggest
from simstudy.inference.numeric.threads import threads
from simstudy.inference.numeric.validation import check_data, check_flips_can_reject, check_probability
from simstudy.inference.signflip.scores import METHODS
from simstudy.inference.splitting.selectors import LassoSelector
from simstudy.inference.testing.closed_testing import TrueDiscoveries, true_discoveries
from simstudy.inference.testing.subsets import Combiner, SubsetResult, subset_test
from simstudy.methods import sign_flips
from simstudy.methods.confirmed import confirmed
from simstudy.methods.findings import find
from simstudy.methods.multisplit import multisplit
from simstudy.methods.posterior import posterior
from simstudy.methods.problem import Problem, from_seed
from simstudy.methods.running import built_in
from simstudy.methods.settings import Settings
from simstudy.plugins.calling import Plugin
from simstudy.plugins.result import Result
from simstudy.readers.cleaning.covariates import covariate_matrix


class _Estimator(SelectorMixin, BaseEstimator):
    alpha: float
    random_state: Any
    n_jobs: int | None
    groups_: list[np.ndarray]

    def summary(self) -> pd.DataFrame:
        """A row for each variable, the most significant first, with the columns of `analyze`'s variables.csv."""
        check_is_fitted(self)
        return self._table().set_index("variable").sort_values("p_adjusted", kind="stable")

    def _fit(self, X: Any, y: Any, covariates: Any, method: Plugin, selector: Any = None, **settings: Any) -> Result:
        check_probability(self.alpha, "alpha")
        _warn_of_indexes({"X": X, "y": y, "covariates": covariates})
        self._labels = list(X.columns) if isinstance(X, pd.DataFrame) else None
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=5)
        X, y, covariates = check_data(X, y, covariate_matrix(covariates))
        if not np.ptp(y):
            _warn(f"The response is constant: it is {y[0]:g} in every sample, so nothing is found.")
        chosen = Settings(alpha=self.alpha, **settings)
        with threads(self.n_jobs):
            self._findings = find(method, Problem(X, y, covariates, from_seed(self._seed()), chosen, lambda: selector))
        if hasattr(self, "groups_"):  # from an earlier fit, with other parameters
            del self.groups_
        if self._findings.result.groups is not None:
            self.groups_ = self._findings.result.groups
        return self._findings.result

    def _seed(self) -> Any:
        state = self.random_state
        return state.randint(2**31) if isinstance(state, np.random.RandomState) else state

    def _table(self) -> pd.DataFrame:
        return self._findings.variables(self._names(), self.alpha, self.alpha)

    def _names(self) -> list[Any]:
        return self._labels or [f"x{j}" for j in range(self.n_features_in_)]

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        found = self._findings.result.discoveries(self.alpha) or []
        return np.isin(np.arange(self.n_features_in_), np.concatenate([[], *found]))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


class _SplitEstimator(_Estimator):
    selector: Any
    n_splits: int
    double_selection: int

    def _fit_splits(self, X: Any, y: Any, covariates: Any, method: Plugin, **settings: Any) -> Result:
        selector = LassoSelector() if self.selector is None else self.selector
        settings |= {"selector": selector, "Q": self.n_splits, "double_selection": self.double_selection}
        result = self._fit(X, y, covariates, method, **settings)
        self.pvalues_, self.splits_ = result.pvalues, self._findings.splits
        return result

    def set_params(self, **params: Any) -> Self:
        """Parameters such as `selector__size` also reach the default selector."""
        if params.get("selector", self.selector) is None and any(key.startswith("selector__") for key in params):
            params["selector"] = LassoSelector()
        return super().set_params(**params)


def _warn(message: str) -> None:
    """At the line that called `fit`."""
    ours = takewhile(lambda frame: frame[0].f_code.co_filename == __file__, traceback.walk_stack(sys._getframe()))
    warnings.warn(message, stacklevel=len(list(ours)) + 1)


def _warn_of_indexes(given: dict[str, Any]) -> None:
    indexes = {name: value.index for name, value in given.items() if isinstance(value, pd.DataFrame | pd.Series)}
    for (first, a), (second, b) in pairwise(indexes.items()):
        if not a.equals(b):
            how = "the same index in another order" if set(a) == set(b) else "different indexes"
            _warn(f"{first} and {second} have {how}; rows pair by position.")


class SplitFlip(_SplitEstimator):
    """The resampling-based Multisplit, as a scikit-learn feature selector.

    Parameters
    ----------
    method : {"approximate", "exact"}
    selector : optional
        Anything that `draw_splits` takes; by default a Lasso of ⌊n/4⌋ variables. Without `confirm`, error control
        depends on its keeping every active variable.
    n_splits, n_flips : int
    alpha : float
        The family-wise error rate.
    double_selection : int
        Also adjust each test for this many variables that best predict the tested one.
    confirm : bool
        Treat the approximate method's rejections as leads, and test them again, as `simstudy analyze` does. The
        features kept are then the members of `groups_`.
    random_state : int or numpy.random.Generator, optional
    n_jobs : int, optional
        Threads; -1 is all cores. They change no result.

    Attributes
    ----------
    pvalues_ : ndarray, m
        Step-down maxT p-values.
    scores_ : ndarray, n_flips×m
    splits_ : Splits
    groups_ : list of index arrays
        With `confirm`: each holds at least one active variable.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 30))
    >>> y = 2 * X[:, 4] + rng.normal(size=60)
    >>> SplitFlip(confirm=True, random_state=0).fit(X, y).groups_
    [array([4])]
    """

    def __init__(
        self,
        *,
        method: str = "approximate",
        selector: Any = None,
        n_splits: int = 100,
        n_flips: int = 1000,
        alpha: float = 0.05,
        double_selection: int = 0,
        confirm: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.selector = selector
        self.n_splits = n_splits
        self.n_flips = n_flips
        self.alpha = alpha
        self.double_selection = double_selection
        self.confirm = confirm
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, covariates: ArrayLike | None = None) -> Self:
        """`covariates` are always adjusted for, and never tested. Text and categories become indicators."""
        if self.method not in METHODS:
            raise InputError(f"Unknown method {self.method!r}. {suggest(str(self.method), METHODS)}")
        if self.confirm and self.method != "approximate":
            raise InputError("Only the approximate method can be confirmed. Leave out `method`, or `confirm`.")
        check_flips_can_reject(self.n_flips, self.alpha, "n_flips")
        method = built_in(confirmed if self.confirm else getattr(sign_flips, self.method))
        result = self._fit_splits(X, y, covariates, method, B=self.n_flips)
        self.scores_: Any = result._details.all_scores(self.n_features_in_)
        return self

    def subset_test(
        self, subset: Iterable[Any], combine: str | Combiner = "max", *, weights: ArrayLike | None = None
    ) -> SubsetResult:
        """Test that none of the variables is active; `subset` holds names or positions, or is a mask."""
        indices = self._indices(subset)
        return subset_test(self.scores_, indices, combine, weights=weights)

    def true_discoveries(self, subset: Iterable[Any] | None = None, **options: Any) -> TrueDiscoveries:
        """A simultaneous bound on the number active; `options` are those of `simstudy.true_discoveries`."""
        check_is_fitted(self)
        indices = None if subset is None else self._indices(subset)
        return true_discoveries(self.scores_, indices, **{"alpha": self.alpha, **options})

    def _indices(self, subset: Iterable[Any]) -> list[Any]:
        check_is_fitted(self)
        members = [subset] if isinstance(subset, str) else list(subset)
        position = {name: j for j, name in enumerate(self._names()) if isinstance(name, str)}
        for member in members:
            if isinstance(member, str) and member not in position:
                raise InputError(f"No variable is called '{member}'. {suggest(member, position)}")
        return [position[member] if isinstance(member, str) else member for member in members]


class Multisplit(_SplitEstimator):
    """The classical Multisplit, as a scikit-learn feature selector.

    Its summary adds coefficients, with intervals that are not simultaneous.

    Parameters
    ----------
    selector, n_splits, alpha, double_selection, random_state, n_jobs
        As in `SplitFlip`.
    gamma_min : float
        The lowest quantile of the splits' p-values that is considered.

    Attributes
    ----------
    pvalues_ : ndarray, m
    splits_ : Splits
    result_
        What `multisplit` returns.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 30))
    >>> y = 2 * X[:, 4] + rng.normal(size=60)
    >>> Multisplit(random_state=0).fit(X, y).get_support(indices=True)
    array([4])
    """

    def __init__(
        self,
        *,
        selector: Any = None,
        n_splits: int = 100,
        gamma_min: float = 0.05,
        alpha: float = 0.05,
        double_selection: int = 0,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.selector = selector
        self.n_splits = n_splits
        self.gamma_min = gamma_min
        self.alpha = alpha
        self.double_selection = double_selection
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, covariates: ArrayLike | None = None) -> Self:
        """`covariates` are as in `SplitFlip.fit`."""
        self.result_ = self._fit_splits(
            X, y, covariates, built_in(multisplit, gamma_min=self.gamma_min)
        )._details.source
        return self

    def _table(self) -> pd.DataFrame:
        lower, upper = self.result_.confidence_intervals(1 - self.alpha).T
        return super()._table().rename(columns={"estimate": "coefficient"}).assign(lower=lower, upper=upper)


class PosteriorGroups(_Estimator):
    """Groups that very probably hold an active variable, as a scikit-learn feature selector that keeps their members.

    This is a Bayesian method. Its family-wise error rate is measured, not guaranteed: choose it beforehand, by an
    `audit` of your design, and never because you like its results. Fitting warns if its chains disagree.

    Parameters
    ----------
    alpha : float
        Bounds the posterior probability that some group holds no active variable.
    steps, max_steps : int
        The Markov chains start with `steps`, and double in length while they disagree, up to `max_steps`.
    robust : bool
        Leave out the groups whose evidence rests on a few samples.
    random_state, n_jobs
        As in `SplitFlip`.

    Attributes
    ----------
    groups_ : list of index arrays
    misses_ : ndarray
        For each group, the posterior probability that it holds no active variable.
    inclusion_ : ndarray, m
        For each variable, the posterior probability that it is active.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(50, 20))
    >>> X[:, 4] = X[:, 3] + 0.01 * rng.normal(size=50)
    >>> PosteriorGroups(random_state=0).fit(X, 2 * X[:, 3] + rng.normal(size=50)).groups_
    [array([3, 4])]
    """

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        steps: int = 10_000,
        max_steps: int = 160_000,
        robust: bool = True,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.alpha = alpha
        self.steps = steps
        self.max_steps = max_steps
        self.robust = robust
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, covariates: ArrayLike | None = None) -> Self:
        """`covariates` are as in `SplitFlip.fit`."""
        method = built_in(posterior, steps=self.steps, max_steps=max(self.max_steps, self.steps), robust=self.robust)
        found = self._fit(X, y, covariates, method)._details.source
        self.misses_, self.inclusion_ = found.misses, found.inclusion
        return self

    def summary(self) -> pd.DataFrame:
        """A row for each variable, with its group and inclusion probability, the most probable first."""
        table = super().summary()[["confirmed", "group", "inclusion", "direction"]]
        return table.sort_values("inclusion", ascending=False, kind="stable")

    def _seed(self) -> Any:
        state = (
            self.random_state
        )  # A method works on a copy of its generator, which would leave the caller's as it was.
        return int(state.integers(2**63)) if isinstance(state, np.random.Generator) else super()._seed()
