"""Probabilities of groups from the intervals of a chain's steps during which a variable is active.

The intervals of variable j are the rows first[j] to first[j + 1] of `intervals`, each a start and an end. A group's
miss is the weight of the steps that no member's interval covers.
"""

import numpy as np

from simstudy.inference.numeric.compiling import kernel


@kernel
def find_intervals(flips: np.ndarray, m: int) -> tuple[np.ndarray, np.ndarray]:
    """`first` and `intervals` of a chain that began empty. A flip takes effect at the next step."""
    counts = np.zeros(m, np.intp)
    for j in flips:
        if j >= 0:
            counts[j] += 1
    first = np.zeros(m + 1, np.intp)
    for j in range(m):
        first[j + 1] = first[j] + (counts[j] + 1) // 2
        counts[j] = 0
    intervals = np.full((first[m], 2), len(flips))
    for step, j in enumerate(flips):
        if j >= 0:
            intervals[first[j] + counts[j] // 2, counts[j] % 2] = step + 1
            counts[j] += 1
    return first, intervals


@kernel
def active_weights(first: np.ndarray, intervals: np.ndarray, weights: np.ndarray, variables: np.ndarray) -> np.ndarray:
    """The weight of the steps at which each of `variables` is active."""
    before = np.empty(len(weights) + 1)
    before[0] = running = 0.0
    for step in range(len(weights)):
        running += weights[step]
        before[step + 1] = running
    sums = np.zeros(len(variables))
    for i, j in enumerate(variables):
        for interval in range(first[j], first[j + 1]):
            sums[i] += before[intervals[interval, 1]] - before[intervals[interval, 0]]
    return sums


@kernel
def running_misses(first: np.ndarray, intervals: np.ndarray, weights: np.ndarray, variables: np.ndarray) -> np.ndarray:
    """Zero the weights of the steps at which each of `variables` is active, in turn. Returns what is left each time."""
    left = np.empty(len(variables))
    for i, j in enumerate(variables):
        for interval in range(first[j], first[j + 1]):
            for step in range(np.uintp(intervals[interval, 0]), np.uintp(intervals[interval, 1])):
                weights[step] = 0.0
        total = 0.0
        for step in range(len(weights)):
            total += weights[step]
        left[i] = total
    return left
