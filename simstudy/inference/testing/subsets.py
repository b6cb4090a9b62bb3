"""The test that no variable in a given subset is active."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.errors import InputError, suggest
from simstudy.inference.testing.arguments import Subset, as_floats, check_scores, check_subset, tie_threshold

Combiner = Callable[[NDArray[np.float64]], float]


@dataclass(frozen=True)
class SubsetResult:
    """A subset's p-value, not adjusted for other subsets, and its observed combined score."""

    pvalue: float
    statistic: float


def subset_test(
    scores: ArrayLike, subset: Subset, combine: str | Combiner = "max", *, weights: ArrayLike | None = None
) -> SubsetResult:
    """Test that no variable of a subset is active.

    Each row's absolute scores over the subset are combined into one statistic, and the p-value is the share of rows
    whose statistic reaches the first row's.

    Parameters
    ----------
    scores : array_like, B×m
        Signed scores, the observed ones first.
    subset : column indices, or a mask
    combine : "max", "sum" or callable
        A function maps one row's absolute scores, in the subset's order, to a number, and increases in each of them.
    weights : array_like, optional
        One for each variable of the subset, in its order. They ask for the weighted sum.

    Returns
    -------
    SubsetResult
        Its `pvalue` is not adjusted for other subsets.

    Examples
    --------
    >>> scores = np.random.default_rng(0).normal(size=(100, 3))
    >>> scores[0] = [9, -8, 0]
    >>> subset_test(scores, [1, 2], "sum").pvalue
    0.01
    """
    matrix = check_scores(scores)
    absolute = np.abs(matrix[:, check_subset(subset, matrix.shape[1])])
    statistics = _combined(absolute, combine, weights)
    if not np.isfinite(statistics).all():
        row = np.flatnonzero(~np.isfinite(statistics))[0]
        raise InputError(
            f"Row {row} of scores combines to {statistics[row]}. "
            "Choose a combination that is finite for all these scores, zeros included."
        )
    pvalue = np.mean(statistics >= tie_threshold(statistics[0]))
    return SubsetResult(float(pvalue), float(statistics[0]))


def _combined(absolute: NDArray[np.float64], combine: str | Combiner, weights: ArrayLike | None) -> NDArray[np.float64]:
    """One statistic for each row of `absolute`."""
    if callable(combine):
        if weights is not None:
            raise InputError("weights cannot go with a combining function. Apply them inside the function.")
        statistics = as_floats([combine(row) for row in absolute], "What combine returns")
        if statistics.ndim != 1:
            raise InputError("combine returned an array. It must turn a row's scores into a single number.")
        return statistics
    if not isinstance(combine, str) or combine not in ("max", "sum"):
        hint = suggest(str(combine), ["max", "sum"])
        raise InputError(f"combine={combine!r} is neither a known name nor a function. {hint}")
    if weights is not None:
        return absolute @ _check_weights(weights, absolute.shape[1])
    return absolute.max(axis=1) if combine == "max" else absolute.sum(axis=1)


def _check_weights(weights: ArrayLike, size: int) -> NDArray[np.float64]:
    values = as_floats(weights, "weights")
    if values.shape != (size,):
        raise InputError(
            f"weights has shape {values.shape}. Give one weight for each of the subset's {size} variables."
        )
    unusable = np.flatnonzero(~np.isfinite(values) | (values < 0))
    if unusable.size:
        raise InputError(f"weights[{unusable[0]}] is {values[unusable[0]]}. Use finite weights that are not negative.")
    if not values.any():
        raise InputError("weights are all zero. Give at least one variable a positive weight.")
    return values
