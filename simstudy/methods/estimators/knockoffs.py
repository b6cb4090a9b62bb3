"""The estimator of the knockoff filter."""

from dataclasses import dataclass
from typing import Any

from simstudy.methods.estimators.base import Estimator
from simstudy.methods.knockoffs import knockoffs
from simstudy.methods.running import built_in
from simstudy.methods.settings import Settings
from simstudy.plugins.calling import Plugin
from simstudy.plugins.result import Result


@dataclass(kw_only=True, eq=False, repr=False)
class Knockoffs(Estimator):
    """The knockoff filter, as a scikit-learn feature selector. It finds at least 1/alpha variables, or none.

    Parameters
    ----------
    alpha : float
        The false discovery rate.
    kind : {"gaussian", "fixed"}
        Gaussian knockoffs assume that X's rows are normal. Fixed ones assume a linear model with normal errors, and
        need more than two samples for each variable.
    Sigma : array_like, m×m, optional
        For Gaussian knockoffs: the covariance of X's rows given any covariates, if they are independent. Without it, it
        is estimated, and fitting warns that the guarantee is only approximate.
    construction : {"mvr", "equi"}
    statistic : {"coefficient", "entry"}
    draws : int
        With more than one, their e-values are averaged. That depends less on the seed, but finds at least 2/alpha
        variables or none.
    random_state, n_jobs
        As in `SplitFlip`.

    Attributes
    ----------
    pvalues_ : ndarray, m
        The q-values. A variable is selected if its own is at most alpha.
    statistics_ : ndarray, m
        W, averaged over the draws.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 40))
    >>> y = X[:, :12].sum(axis=1) + rng.normal(size=200)
    >>> bool(Knockoffs(kind="fixed", random_state=0).fit(X, y).get_support()[:12].all())
    True
    """

    alpha: float = 0.1
    kind: str = "gaussian"
    Sigma: Any = None
    construction: str = "mvr"
    statistic: str = "coefficient"
    draws: int = 1

    def _method(self) -> Plugin:
        own = ("kind", "Sigma", "construction", "statistic", "draws")
        return built_in(knockoffs, **{name: getattr(self, name) for name in own})

    def _settings(self) -> Settings:
        return Settings(error_rate="fdr")

    def _keep(self, result: Result) -> None:
        self.statistics_ = result._details.columns["knockoff_statistic"]
