"""Monte Carlo estimates and their uncertainty."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv


def mean_and_se(values: ArrayLike) -> tuple[float, float]:
    """NaN where there are too few values. For zeros and ones the error is the usual √(p(1 - p)/R)."""
    array = np.asarray(values, float)
    array = array[~np.isnan(array)]
    if np.isinf(array).any():
        return sum(set(array[np.isinf(array)].tolist())), math.nan
    if len(array) < 2:
        return (float(array[0]) if len(array) else math.nan), math.nan
    return float(array.mean()), float(array.std() / math.sqrt(len(array)))


def linearized_root_mean_square(values: np.ndarray) -> np.ndarray:
    """Values whose mean is the root mean square of `values`, and whose spread gives its error, by the delta method."""
    root = math.sqrt(mean_and_se(values**2)[0])
    return root + (values**2 - root**2) / (2 * root) if 0 < root < math.inf else values


def upper_bound(total: ArrayLike, trials: ArrayLike, confidence: float, variance: ArrayLike | None = None) -> Any:
    """A one-sided bound on the mean of values in [0, 1], from their sum, their number and their variance.

    With no `variance` they are zeros and ones, and this is Clopper and Pearson's bound. In general it is the quantile
    of a Dirichlet-weighted mean of the values and one more at 1 (Gaffke, 2005), by the beta law of the same moments.
    """
    total, trials = np.asarray(total, float), np.asarray(trials, float)
    mean, weight = (total + 1) / (trials + 1), trials + 1
    with np.errstate(divide="ignore", invalid="ignore"):
        if variance is not None:
            spread = (trials * np.asarray(variance) + total**2 / trials + 1) / (trials + 1) - mean**2
            weight = (trials + 2) * mean * (1 - mean) / spread - 1
        return np.where(total < trials - 1e-9, betaincinv(weight * mean, weight * (1 - mean), confidence), 1.0)


def lower_bound(total: ArrayLike, trials: ArrayLike, confidence: float, variance: ArrayLike | None = None) -> Any:
    return 1 - upper_bound(np.subtract(trials, total), trials, confidence, variance)


def tolerated_fwer(alpha: float, replicates: int) -> float:
    """The paper's line between control and its loss: alpha plus two standard errors."""
    return alpha + 2 * math.sqrt(alpha * (1 - alpha) / replicates)
