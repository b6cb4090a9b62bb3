"""The Multisplit's confidence intervals, by bisection.

A value b is inside if, for each rank i, the i-th most distant split gives it a p-value of at least p_i. That is
|b - estimate| / standard error ≤ t_i, where t_i is the t quantile of p_i. So with a table of those quantiles,
trying a value takes one sort. Successive values are close, and the last order is nearly right.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numeric.compiling import inner_kernel, kernel

_GRID = 200  # values tried between the estimates, if none of those is inside
_HALVINGS = 50


class Evidence(NamedTuple):
    """One entry for each split that estimated a variable."""

    centre: np.ndarray
    half_width: np.ndarray  # of the split's own interval
    degrees: np.ndarray  # the row of the table for its degrees of freedom


@inner_kernel
def _insert(split: int, key: float, at: int, order: np.ndarray, keys: np.ndarray) -> None:
    """One step of an insertion sort: keys[:at] descend, and order[:at] holds their splits."""
    while at > 0 and keys[at - 1] < key:
        order[at], keys[at] = order[at - 1], keys[at - 1]
        at -= 1
    order[at], keys[at] = split, key


@inner_kernel
def _inside(b: float, own: Evidence, reach: np.ndarray, order: np.ndarray, distance: np.ndarray) -> bool:
    for i in range(len(order)):
        _insert(order[i], abs(b - own.centre[order[i]]) / own.half_width[order[i]], i, order, distance)
    inside = True
    for i in range(len(order)):
        inside &= distance[i] <= reach[own.degrees[order[i]], i]
    return inside


@inner_kernel
def _some_value_inside(own: Evidence, reach: np.ndarray, order: np.ndarray, distance: np.ndarray) -> float:
    """The median estimate, or else an estimate, or else a value between them. NaN if none is inside."""
    for i in range(len(order)):
        _insert(i, -own.centre[i], i, order, distance)
    lowest, highest = own.centre[order[0]], own.centre[order[-1]]
    median = (own.centre[order[(len(order) - 1) // 2]] + own.centre[order[len(order) // 2]]) / 2
    if _inside(median, own, reach, order, distance):
        return median
    for b in own.centre:
        if _inside(b, own, reach, order, distance):
            return b
    for i in range(_GRID):
        b = lowest + i * (highest - lowest) / (_GRID - 1)
        if _inside(b, own, reach, order, distance):
            return b
    return np.nan


@kernel
def fill_intervals(evidence: Evidence, start: np.ndarray, reach: np.ndarray, out: np.ndarray) -> None:
    """Put in out[j] the interval from entries start[j] to start[j + 1]; leave it alone if no value is inside.

    reach[degrees, i] is how many half-widths away the split of rank i may be.
    """
    orders, distance = np.empty(reach.shape[1], np.uintp), np.empty(reach.shape[1])
    for j in range(len(out)):
        first, last = start[j], start[j + 1]
        own = Evidence(evidence.centre[first:last], evidence.half_width[first:last], evidence.degrees[first:last])
        order, widest = orders[: last - first], 0.0
        for i in range(len(order)):
            order[i], widest = i, max(widest, own.half_width[i])
        inner = _some_value_inside(own, reach, order, distance)
        if np.isnan(inner):
            continue
        for side in range(2):
            step = widest if side else -widest
            while _inside(inner + step, own, reach, order, distance):
                step *= 2
            near, far = inner, inner + step
            for _ in range(_HALVINGS):
                middle = (near + far) / 2
                near, far = (middle, far) if _inside(middle, own, reach, order, distance) else (near, middle)
            out[j, side] = near
