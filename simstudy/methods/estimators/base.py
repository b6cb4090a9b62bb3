"""What the estimators share. Each is a dataclass, whose fields are its parameters."""

import sys
import traceback
import warnings
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from simstudy.checks import one_of
from simstudy.inference.numeric.threads import threads
from simstudy.inference.numeric.validation import check_probability
from simstudy.inference.responses.rows import independent_rows
from simstudy.inference.splitting.selectors import LassoSelector
from simstudy.methods.findings import find
from simstudy.methods.problem import Problem, from_seed
from simstudy.methods.settings import Settings
from simstudy.plugins.calling import Plugin
from simstudy.plugins.result import Result
from simstudy.readers.cleaning.covariates import covariate_matrix


@dataclass(kw_only=True, eq=False, repr=False)
class Estimator(SelectorMixin, BaseEstimator):
    alpha: float = 0.05
    random_state: Any = None
    n_jobs: int | None = None

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        covariates: ArrayLike | None = None,
        subject: ArrayLike | None = None,
        event: ArrayLike | None = None,
    ) -> Self:
        """Run the method on n samples of m variables.

        Parameters
        ----------
        X : array_like, n×m
        y : array_like, n
        covariates : array_like, n×c, optional
            Always adjusted for, and never tested. Text and categories become indicators.
        subject : array_like, n, optional
            Labels. Samples with the same label are taken to be dependent.
        event : array_like, n, optional
            With this, y is a time. It is 1 where the event was seen, and 0 where the time is censored.
        """
        method, settings = self._method(), self._settings()
        settings = replace(settings, alpha=check_probability(self.alpha, "alpha"))
        one_of(("fwer", "fdr"))("error_rate", settings.error_rate)
        _warn_of_indexes({"X": X, "y": y, "covariates": covariates, "subject": subject, "event": event})
        self._labels = list(X.columns) if isinstance(X, pd.DataFrame) else None
        X, response = validate_data(self, X, y, y_numeric=True, ensure_min_samples=5)
        rows = independent_rows(X, response, covariate_matrix(covariates), subject, event)
        if event is None and not np.ptp(rows.y):
            _warn(f"The response is constant: it is {rows.y[0]:g} in every sample, so nothing is found.")
        problem = Problem(rows.X, rows.y, rows.covariates, from_seed(self._seed()), settings, self._selector)
        with threads(self.n_jobs):
            self._findings = find(method, problem)
        result = self._findings.result
        for name, value in (("pvalues_", result.pvalues), ("groups_", result.groups)):
            self.__dict__.pop(name, None)  # from an earlier fit, with other parameters
            if value is not None:
                setattr(self, name, value)
        self._keep(result)
        return self

    def summary(self) -> pd.DataFrame:
        """A row for each variable, the most significant first, with the columns of `analyze`'s variables.csv."""
        check_is_fitted(self)
        return self._table().set_index("variable").sort_values("p_adjusted", kind="stable")

    def _method(self) -> Plugin:
        raise NotImplementedError

    def _settings(self) -> Settings:
        """All but alpha."""
        raise NotImplementedError

    def _keep(self, result: Result) -> None:
        """Set the fitted attributes that are this estimator's own."""
        raise NotImplementedError

    def _selector(self) -> Any:
        return LassoSelector()

    def _seed(self) -> Any:
        """A method works on a copy of its generator, so the caller's must be advanced here."""
        state = self.random_state
        if isinstance(state, np.random.Generator):
            return int(state.integers(2**63))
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
