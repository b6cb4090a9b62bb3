"""The estimator of posterior groups."""

from dataclasses import dataclass

import pandas as pd

from simstudy.methods.estimators.base import Estimator
from simstudy.methods.posterior import posterior
from simstudy.methods.running import built_in
from simstudy.methods.settings import Settings
from simstudy.plugins.calling import Plugin
from simstudy.plugins.result import Result


@dataclass(kw_only=True, eq=False, repr=False)
class PosteriorGroups(Estimator):
    """Groups that very probably hold an active variable, as a scikit-learn feature selector that keeps their members.

    This is a Bayesian method. Its error rate is measured, not guaranteed: choose it beforehand, by an
    `audit` of your design, and never because you like its results. Fitting warns if its chains disagree.

    Parameters
    ----------
    alpha : float
    error_rate : {"fwer", "fdr"}
        What alpha bounds: the posterior probability that some group holds no active variable, or the expected share
        of such groups.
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

    error_rate: str = "fwer"
    steps: int = 10_000
    max_steps: int = 160_000
    robust: bool = True

    def summary(self) -> pd.DataFrame:
        """A row for each variable, with its group and inclusion probability, the most probable first."""
        table = super().summary()[["confirmed", "group", "inclusion", "direction"]]
        return table.sort_values("inclusion", ascending=False, kind="stable")

    def _method(self) -> Plugin:
        return built_in(posterior, steps=self.steps, max_steps=max(self.max_steps, self.steps), robust=self.robust)

    def _settings(self) -> Settings:
        return Settings(error_rate=self.error_rate)

    def _keep(self, result: Result) -> None:
        self.misses_, self.inclusion_ = result._details.misses, result._details.source.inclusion
