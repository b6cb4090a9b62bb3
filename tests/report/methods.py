"""Cheap methods of each kind, for the tests of reports."""

import warnings

import numpy as np
from scipy import stats

from simstudy import Result
from simstudy.report.results.study import StudyResults


def results_of(summary, *named, **tables):
    """Of an annotated summary that a test has altered, from a study with the `named` metrics."""
    manifest = {"config": {"figures": [], "tables": []}, "components": {"metric": dict.fromkeys(named)}}
    return StudyResults(summary.reset_index(drop=True), manifest, **tables)


def ols(X, y, alpha):
    (n, m), estimate = X.shape, np.linalg.lstsq(X, y)[0]
    se = np.sqrt(np.sum((y - X @ estimate) ** 2) / (n - m) * np.diag(np.linalg.inv(X.T @ X)))
    pvalues, half = np.minimum(2 * m * stats.t.sf(abs(estimate / se), n - m), 1), stats.t.isf(alpha / 2, n - m) * se
    return Result(pvalues=pvalues, estimate=estimate, lower=estimate - half, upper=estimate + half)


def ridge(X, y, penalty=1.0):
    """It only estimates, has unbounded intervals, and gives an extra in some replicates."""
    estimate = np.linalg.solve(X.T @ X + (penalty or 0) * np.eye(X.shape[1]), X.T @ y)
    extra = {"steps": 7 + y[1]} if y[0] > 0 else {}
    return Result(estimate=estimate, lower=estimate - np.inf, upper=estimate + np.inf, extra=extra)


def marginal(X, y, cutoff=2.0, sign="both", strict=False):
    return abs(X.T @ y) > cutoff * np.sqrt(y @ y)


def nothing(X, y):
    warnings.warn("did not converge", stacklevel=1)
    return np.zeros(X.shape[1], bool)


def broken(X, y):
    raise ValueError("no")
