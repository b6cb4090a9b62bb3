"""For each variable, the other variables that predict it best.

Adjusting a test for them protects it against an active variable that selection missed: such a variable
biases the test only as far as it is correlated with the tested one.
"""

import numpy as np

from simstudy.inference.lasso.homotopy import Lasso
from simstudy.inference.numeric.threads import step

_CHUNK = 512


def find_neighbours(X: np.ndarray, covariates: np.ndarray, variables: np.ndarray, d: int) -> np.ndarray:
    """For each of `variables`, the first d columns on the Lasso path of it on the others; -1 pads.

    The choice uses all rows of X, and no response.
    """
    neighbours = np.full((len(variables), d), -1)
    if d == 0 or len(variables) == 0:
        return neighbours
    lasso = Lasso(X, covariates)
    for first in range(0, len(variables), _CHUNK):
        targets = variables[first : first + _CHUNK]
        every_row = np.ones((len(targets), len(X)), bool)
        with step("selecting", first // _CHUNK, -(-len(variables) // _CHUNK)):
            active = lasso.first_active(X[:, targets].T, every_row, d, excluded=targets[:, None])
        neighbours[first : first + _CHUNK, : active.shape[1]] = active
    return neighbours
