"""What every test on a B×m score matrix shares: checks of its input, and the rule for ties."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.errors import InputError

Subset = ArrayLike | Iterable[int]
"""Column indices, or a boolean mask over all the columns."""

TIE_TOLERANCE = 1e-10
"""A statistic that falls short of the observed one by at most this share of it counts as a tie."""


def as_score_matrix(scores: ArrayLike) -> NDArray[np.float64]:
    """`scores` as a B×m array of floats, copied only if need be. Its values are not looked at."""
    matrix = as_floats(scores, "scores")
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(
            f"scores has shape {matrix.shape}. Give a B×m matrix with a column for each variable, "
            "the observed scores in its first row and a resample in each other row."
        )
    return matrix


def check_scores(scores: ArrayLike) -> NDArray[np.float64]:
    """`scores` as a B×m array of finite floats."""
    matrix = as_score_matrix(scores)
    finite = np.isfinite(matrix)
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        raise InputError(
            f"scores[{row}, {column}] is {matrix[row, column]}, but scores must be finite. "
            "Give a variable that could not be tested a column of zeros."
        )
    return matrix


def as_floats(values: ArrayLike, name: str) -> NDArray[np.float64]:
    """`values` as an array of floats; `name` is what an error calls them."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must hold real numbers only, in a rectangular array.")


def check_subset(subset: Subset, n_variables: int) -> NDArray[np.intp]:
    """The column indices that `subset` names, in the order given."""
    expected = f"Give a list of column indices, or a boolean mask of length {n_variables}."
    try:
        listed = list(subset) if isinstance(subset, Iterable) and not hasattr(subset, "shape") else subset
        indices = np.atleast_1d(np.asarray(listed))
    except ValueError:
        raise InputError(f"subset is not a flat list. {expected}") from None
    if indices.ndim != 1:
        raise InputError(f"subset has shape {indices.shape}. {expected}")
    if indices.dtype == np.bool_:
        if indices.size != n_variables:
            raise InputError(f"subset is a mask of length {indices.size}. {expected}")
        indices = np.flatnonzero(indices)
    if indices.size == 0:
        raise InputError("subset is empty. Give at least one variable.")
    if indices.dtype.kind not in "iu":
        raise InputError(f"subset holds values of type {indices.dtype}, not integers. {expected}")
    outside = indices[(indices < 0) | (indices >= n_variables)]
    if outside.size:
        raise InputError(f"subset index {outside[0]} is out of range. Use indices from 0 to {n_variables - 1}.")
    distinct, counts = np.unique(indices, return_counts=True)
    if distinct.size < indices.size:
        raise InputError(f"subset repeats index {distinct[counts > 1][0]}. List each variable once.")
    return indices.astype(np.intp)


def tie_threshold(observed: float | NDArray[np.float64]) -> NDArray[np.float64]:
    """The least statistic that counts as reaching `observed`, so that rounding cannot break a tie."""
    return np.asarray(observed - TIE_TOLERANCE * np.abs(observed))
