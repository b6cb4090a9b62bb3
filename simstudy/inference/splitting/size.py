"""How many variables each split selects, unless the user says."""

import math


def default_size(n: int) -> int:
    """⌊n/4⌋ up to n = 100, and ⌊2.5√n⌋ beyond: a larger selection takes in a signal's neighbours, which hide it."""
    return max(min(n // 4, int(2.5 * math.sqrt(n))), 1)
