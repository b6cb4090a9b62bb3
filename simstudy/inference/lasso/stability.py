"""Stability selection (Meinshausen and Bühlmann, 2010), as the R package hdi computes it."""

import math
import warnings
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.inference.columns.standardized import Standardized, standardize
from simstudy.inference.lasso.homotopy import Lasso
from simstudy.inference.numeric.validation import RandomSource, check_count, check_data


@dataclass(frozen=True, eq=False)
class StabilityResult:
    """`frequency` is the share of the halves that chose each variable, and `selected` marks those that reach
    the threshold. `sign` is the commoner sign of a variable's coefficient, or 0 if there is none.

    Each half chose `size` variables. That is rounded up, so `bound`, the expected number of false selections
    that it guarantees, can exceed the number asked for.
    """

    selected: np.ndarray
    frequency: np.ndarray
    sign: np.ndarray
    size: int
    bound: float


def stability_selection(
    X: ArrayLike,
    y: ArrayLike,
    *,
    expected_false: float,
    threshold: float = 0.75,
    n_halves: int = 100,
    rng: RandomSource = None,
    covariates: ArrayLike | None = None,
) -> StabilityResult:
    """Select the variables that the Lasso chooses first in most random halves of the rows.

    The bound on false selections assumes that all inactive variables are equally likely to be chosen, which
    correlated columns break.

    Parameters
    ----------
    X : array_like, n×m
    y : array_like, n
    expected_false : float
        How many false selections to allow on average. 1 is usual; 0.05 aims at a family-wise error rate of 0.05.
    threshold : float
        The share of the halves that must choose a variable: above 0.5, and at most 1.
    n_halves : int
    rng : int or numpy.random.Generator, optional
        Draws the halves.
    covariates : array_like, n×c, optional
        Adjusted for, and never selected.

    Returns
    -------
    StabilityResult
        Has the mask `selected`, and each variable's `frequency` and `sign`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 80))
    >>> y = 2 * X[:, 3] + rng.normal(size=60)
    >>> np.flatnonzero(stability_selection(X, y, expected_false=0.1, rng=0).selected)
    array([3])
    """
    X, y, covariates = check_data(X, y, covariates)
    return select_stable(standardize(X, covariates), y, expected_false, threshold, n_halves, rng)


def select_stable(
    design: Standardized,
    y: ArrayLike,
    expected_false: float,
    threshold: float = 0.75,
    n_halves: int = 100,
    rng: RandomSource = None,
) -> StabilityResult:
    """`stability_selection` of one response, with a standardized design that may serve many."""
    (n, m), y = design.Z.shape, design.response(y)[0]
    size = _size(m, expected_false, threshold)
    halves = np.tile(np.arange(n) < n // 2, (check_count(n_halves, "n_halves"), 1))
    halves = np.random.default_rng(rng).permuted(halves, axis=1)
    times, signs = _count_choices(design.Z, y, halves, size) if m else np.zeros((2, 0))
    frequency = design.expand(times / n_halves, 0)
    sign = design.expand(np.sign(signs).astype(int), 0)
    return StabilityResult(frequency >= threshold, frequency, sign, size, size**2 / (2 * threshold - 1) / max(m, 1))


def _size(m: int, expected_false: float, threshold: float) -> int:
    """With q variables from each half, the bound is q² / (m (2 threshold - 1))."""
    if isinstance(expected_false, bool) or not (isinstance(expected_false, Real) and 0 < expected_false < math.inf):
        raise InputError(f"expected_false must be a positive number, such as 1 or 0.05, not {expected_false!r}.")
    if not (isinstance(threshold, Real) and 0.5 < threshold <= 1):
        raise InputError(f"threshold must be above 0.5 and at most 1, not {threshold!r}.")
    exact = math.sqrt(expected_false * m * (2 * threshold - 1)) * (1 + 1e-12)
    if 0 < exact < 1:
        warnings.warn(
            f"With only {m} variables, stability selection cannot promise expected_false={expected_false}: even one "
            f"variable from each half allows {1 / (m * (2 * threshold - 1)):.2g} false selections on average.",
            stacklevel=4,
        )
    return min(math.ceil(exact * (1 - 2e-12)), m)  # A whole number must not be rounded up for its last digit.


def _count_choices(Z: np.ndarray, y: np.ndarray, halves: np.ndarray, size: int) -> np.ndarray:
    """2×m: how many halves chose each column, and the sum of its signs in them."""
    active, signs = Lasso(Z).first_active_with_signs(y, halves, size)
    chosen = active >= 0
    return np.array([np.bincount(active[chosen], weights, Z.shape[1]) for weights in (None, signs[chosen])])
