"""Probabilities of groups from a chain's spells: the runs of steps during which a variable is active.

The spells of variable j are the rows first[j] to first[j + 1] of `spells`, each a start and an end. A group's miss is
the weight of the steps that no member's spell covers.
"""

import numpy as np

from simstudy.inference.numeric.compiling import kernel


@kernel
def find_spells(flips: np.ndarray, m: int) -> tuple[np.ndarray, np.ndarray]:
    """`first` and `spells` of a chain that began empty. A flip takes effect at the next step."""
    counts = np.zeros(m, np.intp)
    for j in flips:
        if j >= 0:
            counts[j] += 1
    first = np.zeros(m + 1, np.intp)
    for j in range(m):
        first[j + 1] = first[j] + (counts[j] + 1) // 2
        counts[j] = 0
    spells = np.full((first[m], 2), len(flips))
    for step, j in enumerate(flips):
        if j >= 0:
            spells[first[j] + counts[j] // 2, counts[j] % 2] = step + 1
            counts[j] += 1
    return first, spells


@kernel
def covered(first: np.ndarray, spells: np.ndarray, weights: np.ndarray, variables: np.ndarray) -> np.ndarray:
    """The weight of the steps at which each of `variables` is active."""
    before = np.empty(len(weights) + 1)
    before[0] = running = 0.0
    for step in range(len(weights)):
        running += weights[step]
        before[step + 1] = running
    sums = np.zeros(len(variables))
    for i, j in enumerate(variables):
        for spell in range(first[j], first[j + 1]):
            sums[i] += before[spells[spell, 1]] - before[spells[spell, 0]]
    return sums


@kernel
def strike_out(first: np.ndarray, spells: np.ndarray, weights: np.ndarray, variables: np.ndarray) -> np.ndarray:
    """Zero the weights of the steps at which each of `variables` is active, in turn. Returns what is left each time."""
    left = np.empty(len(variables))
    for i, j in enumerate(variables):
        for spell in range(first[j], first[j + 1]):
            for step in range(np.uintp(spells[spell, 0]), np.uintp(spells[spell, 1])):
                weights[step] = 0.0
        total = 0.0
        for step in range(len(weights)):
            total += weights[step]
        left[i] = total
    return left
