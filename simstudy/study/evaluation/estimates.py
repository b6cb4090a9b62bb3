"""Monte Carlo estimates and their uncertainty."""

import math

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


def upper_bound(events: ArrayLike, trials: ArrayLike, confidence: float) -> np.ndarray:
    """Clopper and Pearson's one-sided bound on a probability."""
    events, misses = np.asarray(events), np.subtract(trials, events)
    return np.where(misses > 0, betaincinv(events + 1, np.maximum(misses, 1), confidence), 1.0)


def lower_bound(events: ArrayLike, trials: ArrayLike, confidence: float) -> np.ndarray:
    return 1 - upper_bound(np.subtract(trials, events), trials, confidence)


def replicates_for(precision: float, errors: int, replicates: int) -> int:
    """How many replicates bring the FWER's standard error down to `precision`.

    It takes the least favourable FWER in the 95% interval, so that few or no errors cannot end a run early.
    """
    fwer = np.clip(0.5, lower_bound(errors, replicates, 0.975), upper_bound(errors, replicates, 0.975))
    return math.ceil(fwer * (1 - fwer) / precision**2)


def tolerated_fwer(alpha: float, replicates: int) -> float:
    """The paper's line between control and its loss: alpha plus two standard errors."""
    return alpha + 2 * math.sqrt(alpha * (1 - alpha) / replicates)
