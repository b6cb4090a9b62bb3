"""The statistics W, which are large and positive for variables that beat their knockoffs.

Swapping a variable with its knockoff flips the sign of its W, and changes no other.
"""

import numpy as np

from simstudy.inference.lasso.cross_validation import first_penalty
from simstudy.inference.lasso.penalized import Penalized, entry_penalties

STATISTICS = ("coefficient", "entry")
_FOLDS = 5
_PENALTIES = 0.9 ** np.arange(66)  # as shares of the largest, down to 0.001
_DEPTHS = (24, 36, 48, 66)  # How many of them to try. The smaller cost most, and are needed only while the error falls.
_MOST_ENTRIES = 500  # The path ends after so many columns, or a quarter of all if that is more.


def knockoff_statistics(
    X: np.ndarray, knockoffs: np.ndarray, y: np.ndarray, statistic: str, rng: np.random.Generator
) -> np.ndarray:
    """For centred columns, and a y with mean 0 and standard deviation 1.

    "coefficient" is |b| − |b̃| in a cross-validated Lasso on both sets. "entry" is the larger of the penalties at
    which the two enter its path, with the sign of which came first.
    """
    # The solver breaks ties in favour of the earlier column, so the order must be random.
    order = rng.permutation(2 * X.shape[1])
    Z = np.hstack([X, knockoffs]).take(order, axis=1)
    Z /= Z.std(axis=0, ddof=1)
    importance = np.empty(len(order))
    if statistic == "coefficient":
        importance[order] = np.abs(_cross_validated_lasso(Z, y, rng))
    else:
        importance[order] = entry_penalties(Z, y, most=max(_MOST_ENTRIES, len(order) // 4))
    own, other = importance.reshape(2, -1)
    return own - other if statistic == "coefficient" else np.maximum(own, other) * np.sign(own - other)


def _cross_validated_lasso(Z: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The coefficients at the penalty with the least held-out error."""
    n, lasso = len(Z), Penalized(Z)
    penalties = first_penalty(Z, y) * _PENALTIES
    held_out = rng.permutation(n) % _FOLDS == np.arange(_FOLDS)[:, None]
    for depth in _DEPTHS:
        errors = lasso.held_out_errors(np.broadcast_to(y, held_out.shape), held_out, penalties[:depth]).sum(axis=0)
        if errors.argmin() < depth - 1:
            break
    # At the largest penalty a column is on the point of entering, and only rounding would decide.
    return lasso.coefficients(y[None], penalties[max(errors.argmin(), 1)]).toarray()[0]
