"""The desparsified Lasso of van de Geer, Bühlmann, Ritov and Dezeure (2014), as the R package hdi computes it."""

import numpy as np
from numpy.typing import ArrayLike

from simstudy.inference.debiased.nodewise import Nodewise, nodewise_fits
from simstudy.inference.debiased.projection import ProjectionResult, first_fit, normal_tests
from simstudy.inference.lasso.penalized import check_penalty
from simstudy.inference.numeric.threads import threads
from simstudy.inference.numeric.validation import RandomSource, check_data


def desparsified_lasso(
    X: ArrayLike,
    y: ArrayLike,
    penalty: float | None = None,
    nodewise_penalty: float | None = None,
    rng: RandomSource = 0,
    *,
    covariates: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> ProjectionResult:
    """Estimate and test every coefficient, by correcting the bias of the Lasso.

    The correction for a variable uses the part of its column that a Lasso on the other columns leaves
    unexplained. The tests are asymptotic, and assume that few variables are active.

    Parameters
    ----------
    X : array_like, n×m
    y : array_like, n
    penalty : float, optional
        For the Lasso of y, on glmnet's scale. By default, the largest within one standard error of the best
        in 10-fold cross-validation.
    nodewise_penalty : float, optional
        For the Lasso of each standardized column on the others. By default, the best in cross-validation.
    rng : int or numpy.random.Generator
        Draws the folds for `penalty`.
    covariates : array_like, n×c, optional
        Adjusted for, and neither penalized nor tested.
    n_jobs : int, optional
        The number of threads, or -1 for all cores. Results do not depend on it.

    Returns
    -------
    ProjectionResult
        Has `estimate`, `se`, `raw_pvalues`, `pvalues` (adjusted by Holm) and `confidence_intervals(level)`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 80))
    >>> y = 2 * X[:, 3] + rng.normal(size=60)
    >>> np.flatnonzero(desparsified_lasso(X, y).pvalues <= 0.05)
    array([3])
    """
    X, y, covariates = check_data(X, y, covariates)
    check_penalty(penalty, "penalty")
    with threads(n_jobs):
        return desparsify(nodewise_fits(X, covariates, nodewise_penalty), y, penalty, rng)


def desparsify(
    nodewise: Nodewise, y: ArrayLike, penalty: float | None = None, rng: RandomSource = 0
) -> ProjectionResult:
    """`desparsified_lasso` of one response, with nodewise fits that may serve many."""
    fit = first_fit(nodewise.design, y, penalty, rng)
    estimate = fit.coefficient + nodewise.scores @ fit.residuals
    return normal_tests(nodewise.design, fit, estimate, fit.sigma * np.linalg.norm(nodewise.scores, axis=1))
