"""The standard metrics. Each gives one replicate's value, or NaN if it does not apply."""

import math

import numpy as np

from simstudy.plugins.result import Result
from simstudy.study.evaluation.counts import true_groups


def power(result: Result, beta: np.ndarray, alpha: float) -> float:
    """True groups, over the number of active variables."""
    groups, n_active = result.discoveries(alpha), np.count_nonzero(beta)
    return math.nan if groups is None or not n_active else len(true_groups(groups, beta)) / n_active


def resolution(result: Result, beta: np.ndarray, alpha: float) -> float:
    """The sum of 1/size over the true groups: a single variable counts 1, and "one of these four" a quarter."""
    groups = result.discoveries(alpha)
    return math.nan if groups is None else sum(1 / len(groups[i]) for i in true_groups(groups, beta))


def coverage(result: Result, beta: np.ndarray) -> float:
    """The share of all variables whose interval holds their coefficient."""
    return math.nan if result.lower is None else _covered(result, beta, np.ones(len(beta), bool))


def coverage_active(result: Result, beta: np.ndarray) -> float:
    """The same share among the active variables, whose intervals are the hard ones."""
    return math.nan if result.lower is None else _covered(result, beta, beta != 0)


def coverage_inactive(result: Result, beta: np.ndarray) -> float:
    """The same share among the inactive variables."""
    return math.nan if result.lower is None else _covered(result, beta, beta == 0)


def interval_width(result: Result) -> float:
    """The mean over all variables; infinite if any interval is."""
    return math.nan if result.lower is None else np.mean(result.upper - result.lower)


def bias(result: Result, beta: np.ndarray) -> float:
    """The estimate less the coefficient, on average over all variables."""
    return math.nan if result.estimate is None else np.mean(result.estimate - beta)


def rmse(result: Result, beta: np.ndarray) -> float:
    """The root mean squared error over all variables. Replicates are pooled by their root mean square too."""
    return math.nan if result.estimate is None else np.sqrt(np.mean((result.estimate - beta) ** 2))


def _covered(result: Result, beta: np.ndarray, among: np.ndarray) -> float:
    count = np.count_nonzero(among)
    return np.count_nonzero(among & (result.lower <= beta) & (beta <= result.upper)) / count if count else math.nan
