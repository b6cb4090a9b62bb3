"""Westfall and Young's maxT: p-values adjusted to control the familywise error rate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.inference.testing.arguments import as_score_matrix, check_scores, tie_threshold
from simstudy.inference.testing.maxt_kernel import absolute_sums, count_reaching_maxima


@dataclass(frozen=True, eq=False)
class MaxTResult:
    """`pvalues` holds an adjusted p-value for each of the m variables. Reject those at or below α."""

    pvalues: NDArray[np.float64]


def max_t(scores: ArrayLike, *, step_down: bool = True) -> MaxTResult:
    """Two-sided maxT p-values from signed B×m `scores`, whose first row is the observed one.

    A variable's p-value is the share of rows whose largest absolute score reaches its observed one.
    Step-down takes the largest over the variables that are no stronger than it, and then makes the
    p-values monotone. Single-step (`step_down=False`) takes it over all, and never rejects more.

    Parameters
    ----------
    scores : array_like, B×m
    step_down : bool

    Returns
    -------
    MaxTResult
        Its `pvalues` are adjusted for the family-wise error rate.

    Examples
    --------
    >>> scores = np.random.default_rng(0).normal(size=(100, 3))
    >>> scores[0] = [9, -8, 0]
    >>> max_t(scores).pvalues
    array([0.01, 0.01, 1.  ])
    """
    matrix = as_score_matrix(scores)
    n_resamples, n_variables = matrix.shape
    # numba compiles anew for each memory order and writeability, so always hand it the same kind of array.
    columns = np.require(matrix.T, requirements=("C", "ALIGNED")).view()
    columns.flags.writeable = False

    sums = absolute_sums(columns)
    if not np.isfinite(sums).all():
        check_scores(matrix)
    # A column of zeros has p = 1 and raises no maximum.
    nonzero = np.flatnonzero(sums > 0)
    observed = np.abs(matrix[0, nonzero])
    order = np.argsort(observed)
    ascending = nonzero[order]
    counts = count_reaching_maxima(columns, ascending, tie_threshold(observed[order]), bool(step_down))

    pvalues = np.ones(n_variables)
    pvalues[ascending[::-1]] = np.maximum.accumulate(counts[::-1]) / n_resamples
    return MaxTResult(pvalues)
