"""The time and the memory that the fits and the scores take.

Times are in multiply-adds at the speed of a large matrix product. The routes to the scores agree up to rounding,
and the choice among them depends on the sizes alone.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from simstudy.inference.numeric.dense_kernel import padded
from simstudy.inference.numeric.least_squares_kernel import BLOCK
from simstudy.inference.signflip.routes_kernel import BASES, N_ROUTES, ONE_SPLIT, OWN_MATRIX, PAIRS, SHARED_TOTAL
from simstudy.inference.splitting.fits import Sizes

BATCH = 2**25  # numbers in the directions u that are held at once
HATS_IN_PIECE = 2**22  # numbers in the hat matrices that a thread forms at once
BRACKET_PIECE = 2**22  # numbers in the largest array with which a thread brackets norms
PILOTS = 8  # flips whose norms give a variable its bracket
_SCATTER = 24  # the cost of adding one number to a place given by an index
_PASS = 4  # of a simple operation on one number in a long loop
_NUMPY = 250  # of gathering one number, working on it and putting it back, in NumPy
_NOTICEABLE = 6e9  # a quarter of a second
_TALL = 200  # held-out rows, from which the norms vary little
_BYTES = 8.8  # of a number, and a tenth more for padding and small buffers
_ALWAYS_AFFORDABLE = 2**25  # numbers


def hat_cost(sizes: Sizes) -> float:
    """Of forming one split's hat matrix, and adding it to the total."""
    return (0.7 * sizes.k + _SCATTER) * sizes.h**2


@lru_cache(maxsize=256)
def cost_table(sizes: Sizes, B: int, exact: bool) -> np.ndarray:
    """The cost of each route (rows) for a variable that 0, 1, … Q splits selected; infinite where it is barred."""
    n, h, k, d, Q = sizes
    a, r, table = np.arange(Q + 1.0), k + d - 1, np.full((N_ROUTES, Q + 1), np.inf)
    residuals = a * h * (150 + 8 * d * k)
    signed = (B + 50) / 3.5  # of one entry of a matrix, in its signed sums for all flips
    covered = n * (1 - (1 - h / n) ** a)  # the rows that a splits hold out
    table[ONE_SPLIT] = np.where(a == 1, padded(r + 3) * (h * signed + _PASS * B), np.inf)
    table[PAIRS] = a * (padded(2 * r + 1) * (h * signed + _PASS * B) + 2 * _SCATTER * r * h)
    table[PAIRS] += (a - 1) * (a * r / 2 + 4) * (1.2 * r * (B + h) + 2 * _PASS * B)
    table[BASES] = 2.6 * a * r * h * B + 2 * _PASS * n * B
    table[OWN_MATRIX] = (covered + 4) * (covered * signed + _PASS * B) + a * h**2 * (_SCATTER + _PASS * d)
    if not exact:
        table[SHARED_TOTAL] = n**2 * (signed + _PASS) + 2 * _PASS * n * B + a * (d + 1) * n * min(n, 1.3 * B)
        table[SHARED_TOTAL] += (Q - a) * h**2 * _SCATTER + (a < Q) * _PASS * n**2
    table[ONE_SPLIT + 1 :, 1] = np.inf

    # No route may take much more memory than the fits do.
    memory = max(3 * Q * k * h, _ALWAYS_AFFORDABLE)
    table[PAIRS, a * r * (n + B) > _ALWAYS_AFFORDABLE] = np.inf
    if Q * h**2 > memory:
        table[OWN_MATRIX] = table[SHARED_TOTAL, :Q] = np.inf
    if n**2 > memory:
        table[OWN_MATRIX] = table[SHARED_TOTAL] = np.inf
    return table + residuals


def brackets_pay(sizes: Sizes, times: np.ndarray, B: int, exact: bool) -> bool:
    """Whether `lazy_scores.py` takes under half the time of all the scores, for variables selected so many `times`."""
    _, h, k, d, Q = sizes
    if h < _TALL or B <= 4 * PILOTS:
        return False
    table = cost_table(sizes, B, exact)[:, times]
    in_full = min(table[:OWN_MATRIX].min(axis=0).sum(), table.min(axis=0).sum() + min(times.sum(), Q) * hat_cost(sizes))
    per_flip, setting_up = 2 * k + _NUMPY * (1 + d / 2), 2 * (k * (1 + 8 * d) + 3 * _NUMPY)
    flips = PILOTS + B * 25 / h  # as measured: the brackets narrow as the rows grow
    return in_full > max(2 * times.sum() * h * (flips * per_flip + setting_up), _NOTICEABLE)


def is_small(sizes: Sizes, times: np.ndarray, B: int) -> bool:
    """Whether `direct.py` gives all the scores of variables selected so many `times` in a fraction of a second."""
    n, h = sizes.n, sizes.h
    numbers = len(times) * n**2 + times.sum() * h**2
    return np.square(np.minimum(times * h, n)).sum() * B + _NUMPY * numbers < _NOTICEABLE


def peak_bytes(
    n: int,
    m: int,
    size: int,
    Q: int,
    B: int,
    threads: int = 1,
    *,
    exact: bool = False,
    n_covariates: int = 0,
    double_selection: int = 0,
    held_out: int | None = None,
) -> int:
    """An upper estimate of the memory that the fits, the flips and the B×m scores take at their peak, X aside.

    Each of Q splits selects `size` of the m variables, and holds out half of the n rows, or `held_out` of them.
    B = 0 counts the fits alone, as for the Multisplit. The low-dimensional test has size = m, Q = 1 and held_out = n.
    """
    size, d = min(size, m), double_selection
    h, k, variables = padded(held_out or n - n // 2), 1 + n_covariates + size, min(m, Q * size)
    data = (min(m, variables * (1 + d)) + k - size + 1) * n
    fits = data + Q * (k + 2) * h + Q * size * (k + 16) + (4 + 2 * d) * m
    fitting = max(data, n * m / 8, min(threads, Q) * (2 * k**2 + 3 * BLOCK * (h + k)), 4 * variables * Q)
    if not B:
        return int(_BYTES * (fits + fitting))

    sizes = Sizes(n, held_out or n - n // 2, k, d, Q)
    table = cost_table(sizes, B, exact)
    times = np.arange(Q if size == m else 1, Q + 1)  # that a variable may have been selected
    routes, r = table[:, times].argmin(axis=0), k + d
    scratch: dict[int, Any] = {
        ONE_SPLIT: h * r + h * B / 40,
        PAIRS: (times + 2) * r * (n + B + r),
        BASES: (n + r) * B + r * h,
        OWN_MATRIX: n**2 + n * B / 40 + times * h,
        SHARED_TOTAL: n**2 + n * B / 40 + times * (1 + d) * (n + B),
    }
    most = np.select([routes == route for route in scratch], list(scratch.values())) + times * (4 + d) * h + r * h
    summed = (routes == SHARED_TOTAL).any()
    kept = (routes == OWN_MATRIX).any() or (summed and size < m)
    hats = Q * h**2 * kept + n**2 * summed
    directions = min(Q * size * h, BATCH + Q * h)
    scoring = directions + threads * max(most.max() + 32 * (n + B), k**2)
    preparing = threads * min(max(h**2, HATS_IN_PIECE), Q * h**2) * (summed and not kept)
    working = hats + max(preparing, scoring)
    if brackets_pay(sizes, np.full(variables, Q * size // max(variables, 1)), B, exact):
        working = max(working, threads * 8 * BRACKET_PIECE, 10 * variables * B)
    return int(_BYTES * (fits + max(fitting, 2.2 * n * B + (m + variables) * B + working)))
