"""The estimators that split the samples."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from simstudy.errors import InputError, suggest
from simstudy.inference.numeric.validation import check_flips_can_reject
from simstudy.inference.signflip.scores import METHODS
from simstudy.inference.splitting.selectors import LassoSelector
from simstudy.inference.testing.closed_testing import TrueDiscoveries, true_discoveries
from simstudy.inference.testing.subsets import Combiner, SubsetResult, subset_test
from simstudy.methods import sign_flips
from simstudy.methods.confirmed import confirmed
from simstudy.methods.estimators.base import Estimator
from simstudy.methods.multisplit import multisplit
from simstudy.methods.running import built_in
from simstudy.methods.settings import Settings
from simstudy.plugins.calling import Plugin
from simstudy.plugins.result import Result


@dataclass(kw_only=True, eq=False, repr=False)
class _SplitEstimator(Estimator):
    selector: Any = None
    n_splits: int = Settings.Q
    double_selection: int = 0

    def set_params(self, **params: Any) -> Self:
        """Parameters such as `selector__size` also reach the default selector."""
        if params.get("selector", self.selector) is None and any(key.startswith("selector__") for key in params):
            params["selector"] = LassoSelector()
        return super().set_params(**params)

    def _settings(self) -> Settings:
        return Settings(Q=self.n_splits, double_selection=self.double_selection)

    def _keep(self, result: Result) -> None:
        self.splits_ = self._findings.splits

    def _selector(self) -> Any:
        return super()._selector() if self.selector is None else self.selector

    def _seed(self) -> Any:
        """The splits are drawn from the caller's generator itself."""
        return self.random_state if isinstance(self.random_state, np.random.Generator) else super()._seed()


@dataclass(kw_only=True, eq=False, repr=False)
class SplitFlip(_SplitEstimator):
    """The resampling-based Multisplit, as a scikit-learn feature selector.

    Parameters
    ----------
    method : {"approximate", "exact"}
    selector : optional
        Anything that `draw_splits` takes; by default a Lasso, as in `LassoSelector`. Without `confirm`, error
        control depends on its keeping every active variable.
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

    method: str = "approximate"
    n_flips: int = Settings.B
    confirm: bool = False

    @cached_property
    def scores_(self) -> np.ndarray:
        """Made on first use, since on a tall table they cost far more than the fit."""
        check_is_fitted(self)
        return self._findings.result._details.all_scores(self.n_features_in_)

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

    def _method(self) -> Plugin:
        if self.method not in METHODS:
            raise InputError(f"Unknown method {self.method!r}. {suggest(str(self.method), METHODS)}")
        if self.confirm and self.method != "approximate":
            raise InputError("Only the approximate method can be confirmed. Leave out `method`, or `confirm`.")
        check_flips_can_reject(self.n_flips, self.alpha, "n_flips")
        return built_in(confirmed if self.confirm else getattr(sign_flips, self.method))

    def _settings(self) -> Settings:
        return replace(super()._settings(), B=self.n_flips)

    def _keep(self, result: Result) -> None:
        super()._keep(result)
        self.__dict__.pop("scores_", None)

    def _indices(self, subset: Iterable[Any]) -> list[Any]:
        check_is_fitted(self)
        members = [subset] if isinstance(subset, str) else list(subset)
        position = {name: j for j, name in enumerate(self._names()) if isinstance(name, str)}
        for member in members:
            if isinstance(member, str) and member not in position:
                raise InputError(f"No variable is called '{member}'. {suggest(member, position)}")
        return [position[member] if isinstance(member, str) else member for member in members]


@dataclass(kw_only=True, eq=False, repr=False)
class Multisplit(_SplitEstimator):
    """The classical Multisplit, as a scikit-learn feature selector.

    Its summary adds coefficients, with intervals that are not simultaneous.

    Parameters
    ----------
    selector, n_splits, alpha, double_selection, random_state, n_jobs
        As in `SplitFlip`.
    error_rate : {"fwer", "fdr"}
        What alpha bounds: the probability of any false discovery, or their expected share.
    gamma_min : float
        The lowest quantile of the splits' p-values that is considered.

    Attributes
    ----------
    pvalues_ : ndarray, m
        Adjusted for the error rate.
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

    error_rate: str = "fwer"
    gamma_min: float = 0.05

    def _method(self) -> Plugin:
        return built_in(multisplit, gamma_min=self.gamma_min)

    def _settings(self) -> Settings:
        return replace(super()._settings(), error_rate=self.error_rate)

    def _keep(self, result: Result) -> None:
        super()._keep(result)
        self.result_ = result._details.source

    def _table(self) -> pd.DataFrame:
        lower, upper = self.result_.confidence_intervals(1 - self.alpha).T
        return super()._table().rename(columns={"estimate": "coefficient"}).assign(lower=lower, upper=upper)
