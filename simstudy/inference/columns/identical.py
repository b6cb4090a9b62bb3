"""Columns that are copies of each other, which no response can tell apart.

Two unit vectors within ε of each other, up to sign, have absolute projections on any direction within ε. So
sorting a few projections leaves only the likely copies to compare.
"""

import numpy as np
from numpy.typing import ArrayLike

from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.numeric.validation import check_data

_DIRECTIONS = 4
_BLOCK_FLOATS = 250_000
_SAVED = 1e-9  # the relative error of a number written with ten digits
_LEAST_ERROR, _MOST_ERROR = 1e-6, 1e-3  # allowed in a standardized column of unit length


def find_identical(X: ArrayLike, covariates: ArrayLike | None = None) -> list[np.ndarray]:
    """The sets of columns that are identical up to scale, shift, sign and rounding.

    Parameters
    ----------
    X : array_like, n×m
        Constant columns, and those that the covariates explain fully, are in no set.
    covariates : array_like, n×c, optional
        Removed from the columns before they are compared.

    Returns
    -------
    list of ndarray
        Each set's two or more column indices, ascending. The sets are in the order of their first columns.

    Examples
    --------
    >>> x, z = np.random.default_rng(0).normal(size=(2, 10))
    >>> find_identical(np.column_stack([x, z, 32 - 1.8 * x]))
    [array([0, 2])]
    """
    X, _, covariates = check_data(X, np.zeros(np.shape(X)[:1]), covariates)
    directions = np.random.default_rng(0).normal(size=(_DIRECTIONS, len(X)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    keys, error = _project(X, covariates, directions)

    columns, bucket = np.flatnonzero(error), np.zeros(np.count_nonzero(error), np.intp)
    for key in keys:
        # Keys lie between 0 and 1, so this keeps the buckets apart. Overlapping ranges then share a new one.
        position = key[columns] + 2 * bucket
        order = np.argsort(position - error[columns])
        columns, position = columns[order], position[order]
        reach = np.maximum.accumulate(position + error[columns])
        bucket = np.cumsum(position - error[columns] > np.append(-1, reach[:-1]))
        shared = np.bincount(bucket)[bucket] > 1
        columns, bucket = columns[shared], bucket[shared]

    copies = []
    for candidates in np.split(columns, np.flatnonzero(np.diff(bucket)) + 1) if len(columns) else []:
        copies += _compare(X, covariates, np.sort(candidates))
    return sorted(copies, key=lambda members: members[0])


def absolute_correlations(X: np.ndarray, covariates: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """len(columns)×m: of each of `columns` with every column, given the covariates; -1 with a constant one."""
    correlations, error = _project(X, covariates, _standardize(X[:, columns], covariates)[0].T)
    correlations[:, error == 0] = -1
    return correlations


def _project(X: np.ndarray, covariates: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The absolute products of the rows of `directions` with the standardized columns, and the columns' errors."""
    m, width = X.shape[1], max(_BLOCK_FLOATS // len(X), 16)
    products, error = np.empty((len(directions), m)), np.empty(m)
    for first in range(0, m, width):
        part = slice(first, first + width)
        unit, error[part] = _standardize(X[:, part], covariates)
        products[:, part] = np.abs(directions @ unit)
    return products, error


def _standardize(columns: np.ndarray, covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Residuals of unit length, and how far rounding may have moved each; both zero for a constant column."""
    columns = columns / np.maximum(np.abs(columns).max(axis=0), np.finfo(float).tiny)
    residuals = partial_out(columns, covariates)
    length = np.linalg.norm(residuals, axis=0)
    scale = np.divide(1, length, out=np.zeros_like(length), where=length > 0)
    error = np.clip(_SAVED * np.linalg.norm(columns, axis=0) * scale, _LEAST_ERROR, _MOST_ERROR)
    return residuals * scale, error * (length > 0)


def _compare(X: np.ndarray, covariates: np.ndarray, candidates: np.ndarray) -> list[np.ndarray]:
    """The sets of identical columns among ascending `candidates`."""
    (unit, error), copies = _standardize(X[:, candidates], covariates), []
    while len(candidates) > 1:
        distance = np.linalg.norm(unit * np.sign(unit[:, 0] @ unit) - unit[:, :1], axis=0)
        same = distance <= error + error[0]
        same[0] = True
        if same.sum() > 1:
            copies.append(candidates[same])
        candidates, unit, error = candidates[~same], unit[:, ~same], error[~same]
    return copies
