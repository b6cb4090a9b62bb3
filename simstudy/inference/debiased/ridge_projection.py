"""The ridge projection of Bühlmann (2013), as the R package hdi computes it.

With Z = UDVᵀ cut to its rank, the ridge estimate Hy estimates Pβ, where P = VVᵀ projects on the rows of Z. The
Lasso removes what the other variables contribute to that, and P's largest entries bound what it leaves.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simstudy.inference.columns.standardized import Standardized, standardize
from simstudy.inference.debiased.projection import ProjectionResult, first_fit, normal_tests
from simstudy.inference.lasso.penalized import check_penalty
from simstudy.inference.numeric.least_squares_kernel import COLLINEAR
from simstudy.inference.numeric.threads import in_pieces, threads
from simstudy.inference.numeric.validation import RandomSource, check_data

_BLOCK = 128  # rows of P that are held at once
_BIAS_EXPONENT = 0.45


@dataclass(frozen=True, eq=False)
class Ridge:
    """All that the ridge projection needs of X and the covariates."""

    design: Standardized
    V: np.ndarray  # m×rank
    shrunk_U: np.ndarray  # U diag(d / (d² + 1)), so that H = V shrunk_Uᵀ
    H_norm: np.ndarray  # of each row
    diagonal: np.ndarray  # of P
    off_diagonal: np.ndarray  # the largest absolute entry in each row of P, the diagonal aside


def ridge_projection(
    X: ArrayLike,
    y: ArrayLike,
    penalty: float | None = None,
    rng: RandomSource = 0,
    *,
    covariates: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> ProjectionResult:
    """Estimate and test every coefficient, by correcting the bias of ridge regression with the Lasso.

    Tests and intervals allow for the bias that may remain, which makes them cautious. As in hdi, that allowance
    does not scale with y: it suits errors with a standard deviation near 1, and counts for less as y's numbers
    grow. So p-values depend on the units of y, although estimates and standard errors follow them.

    Parameters
    ----------
    X : array_like, n×m
    y : array_like, n
    penalty : float, optional
        For the Lasso of y, on glmnet's scale. By default, the largest within one standard error of the best
        in 10-fold cross-validation.
    rng : int or numpy.random.Generator
        Draws the folds.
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
    >>> X = rng.normal(size=(60, 120))
    >>> y = 2 * X[:, 3] + rng.normal(size=60)
    >>> np.flatnonzero(ridge_projection(X, y).pvalues <= 0.05)
    array([3])
    """
    X, y, covariates = check_data(X, y, covariates)
    check_penalty(penalty, "penalty")
    with threads(n_jobs):
        return project(ridge_factors(X, covariates), y, penalty, rng)


def ridge_factors(X: ArrayLike, covariates: ArrayLike | None = None) -> Ridge:
    design = standardize(X, covariates)
    V, d, Ut = np.linalg.svd(design.Z.T, full_matrices=False)
    rank = np.count_nonzero(d > COLLINEAR * d.max(initial=0))
    V, shrinkage = np.ascontiguousarray(V[:, :rank]), d[:rank] / (d[:rank] ** 2 + 1)
    off_diagonal = np.empty(len(V))

    def scan(first: int) -> None:
        rows = V[first : first + _BLOCK] @ V.T
        np.fill_diagonal(rows[:, first:], 0)
        off_diagonal[first : first + _BLOCK] = np.maximum(rows.max(axis=1), -rows.min(axis=1))

    in_pieces("Bounding the bias", scan, range(0, len(V), _BLOCK))
    squares = np.square(V)
    return Ridge(design, V, Ut[:rank].T * shrinkage, np.sqrt(squares @ shrinkage**2), squares.sum(axis=1), off_diagonal)


def project(ridge: Ridge, y: ArrayLike, penalty: float | None = None, rng: RandomSource = 0) -> ProjectionResult:
    """`ridge_projection` of one response, with factors that may serve many."""
    fit, (n, m) = first_fit(ridge.design, y, penalty, rng), ridge.design.Z.shape
    estimate = fit.coefficient + ridge.V @ (fit.y @ ridge.shrunk_U - fit.coefficient @ ridge.V) / ridge.diagonal
    bias_bound = ridge.off_diagonal / ridge.diagonal * (np.log(max(m, 1)) / n) ** _BIAS_EXPONENT / (fit.y_sd or 1)
    return normal_tests(ridge.design, fit, estimate, fit.sigma * ridge.H_norm / ridge.diagonal, bias_bound)
