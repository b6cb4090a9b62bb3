"""Passes over the rows for closed testing with sums.

`differences[b, j]` is resample b's absolute score for variable j minus the observed one, so row b
*supports* a set V when its differences over V sum to at least 0. `inside` marks the subset S under
test. `state` marks each variable as FREE, or as fixed IN or OUT of V by the search.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.inference.numeric.compiling import kernel

FREE, IN, OUT = 0, 1, 2


@kernel
def row_reaches(
    differences: NDArray[np.float64],
    offsets: NDArray[np.float64],
    descending: NDArray[np.int32],
    rows: NDArray[np.intp],
    inside: NDArray[np.bool_],
    state: NDArray[np.int8],
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Each row's reach: the largest |V ∩ S| of any V that it supports, or -1 if it supports none.

    A row does best to take every free variable whose difference is not negative, and then to spend that
    total on the other free variables of S, cheapest first. `descending` sorts each row's columns.
    Also returns each row's price: the cost of the first variable that it cannot afford, or else of the last.
    """
    n_columns = differences.shape[1]
    reaches, prices = np.empty(rows.size, np.int64), np.empty(rows.size)
    for i in range(rows.size):
        row, order = differences[rows[i]], descending[rows[i]]
        total, reach, n_negative = offsets[rows[i]], 0, 0
        for j in range(n_columns):
            taken = (state[j] == IN) | ((state[j] == FREE) & (row[j] >= 0))
            total += taken * row[j]
            reach += taken & inside[j]
            n_negative += row[j] < 0
        price = 0.0
        if total < 0:
            reach = -1
        else:
            for position in range(n_columns - n_negative, n_columns):
                j = order[position]
                if inside[j] and state[j] == FREE:
                    price = -row[j]
                    total -= price
                    if total < 0:
                        break
                    reach += 1
        reaches[i], prices[i] = reach, price
    return reaches, prices


@kernel
def gains_and_losses(
    differences: NDArray[np.float64],
    rows: NDArray[np.intp],
    prices: NDArray[np.float64],
    inside: NDArray[np.bool_],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each variable, its total worth to the rows that want it in V, and its cost to those that do not.

    A variable is worth its difference to a row, plus the row's price if it counts towards the overlap.
    """
    gains, losses = np.zeros(inside.size), np.zeros(inside.size)
    for i in range(rows.size):
        row, price = differences[rows[i]], prices[i]
        for j in range(inside.size):
            worth = row[j] + price * inside[j]
            gains[j] += max(worth, 0.0)
            losses[j] += max(-worth, 0.0)
    return gains, losses


@kernel
def support_along(
    differences: NDArray[np.float64],
    offsets: NDArray[np.float64],
    rows: NDArray[np.intp],
    members: NDArray[np.bool_],
    additions: NDArray[np.intp],
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Each row's sum over `members`, and how many rows support that set after 0, 1, ... `additions`.

    The sets are nested, so one running sum serves them all.
    """
    sums, support = np.empty(rows.size), np.zeros(additions.size + 1, np.int64)
    for i in range(rows.size):
        row, total = differences[rows[i]], offsets[rows[i]]
        for j in range(members.size):
            total += members[j] * row[j]
        sums[i] = total
        support[0] += total >= 0
        for k in range(additions.size):
            total += row[additions[k]]
            support[k + 1] += total >= 0
    return sums, support
