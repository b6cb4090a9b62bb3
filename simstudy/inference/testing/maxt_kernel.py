"""The two passes of maxT. Both take `columns`, the m×B transpose of the scores, in C order."""

import numpy as np
from numpy.typing import NDArray

from simstudy.inference.numeric.compiling import kernel


@kernel
def absolute_sums(columns: NDArray[np.float64]) -> NDArray[np.float64]:
    """Σ |score| of each variable: zero only if all its scores are, and not finite if any is not."""
    sums = np.empty(columns.shape[0])
    for j in range(columns.shape[0]):
        total = 0.0
        for b in range(columns.shape[1]):
            total += abs(columns[j, b])
        sums[j] = total
    return sums


@kernel
def count_reaching_maxima(
    columns: NDArray[np.float64],
    ascending: NDArray[np.intp],
    thresholds: NDArray[np.float64],
    step_down: bool,
) -> NDArray[np.int64]:
    """For the k-th variable of `ascending`, the number of resamples whose maximum reaches `thresholds[k]`.

    Step-down compares a variable with the maximum over itself and all weaker variables. From the weakest
    up, that is a running maximum, so one pass serves every step. Single-step takes the last maximum for all.
    """
    maxima = np.zeros(columns.shape[1])
    counts = np.empty(ascending.size, np.int64)
    if not step_down:
        for j in ascending:
            for b in range(maxima.size):
                maxima[b] = max(maxima[b], abs(columns[j, b]))
    for k in range(ascending.size):
        column, threshold = columns[ascending[k]], thresholds[k]
        count = 0
        for b in range(maxima.size):
            largest = max(maxima[b], abs(column[b]))
            maxima[b] = largest
            count += largest >= threshold
        counts[k] = count
    return counts
