import numpy as np
from later_helper import LIMIT

import simstudy as ss


def first_columns(X, rng, snr):
    beta = np.zeros(X.shape[1])
    beta[:2] = snr**0.5
    return X @ beta + rng.standard_normal(len(X)), beta


def pairs(X, y, alpha, rho=0.5):
    """Groups with p-values, estimates and an extra. Its `rho` is its own, and not the grid's."""
    slopes = X.T @ y / len(y)
    found = np.flatnonzero(np.abs(slopes[::2]) > LIMIT + rho)
    groups = [[2 * j, 2 * j + 1] for j in found]
    interval = {"estimate": slopes, "lower": slopes - 1, "upper": slopes + 1}
    return ss.Result(groups=groups, group_pvalues=[alpha / 2] * len(groups), extra={"found": len(found)}, **interval)


def largest_error(result, beta):
    return np.nan if result.estimate is None else np.abs(result.estimate - beta).max()
