"""The nodewise fits of the desparsified Lasso: each column's Lasso on all the others, at one shared penalty."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.inference.columns.standardized import Standardized, standardize
from simstudy.inference.lasso.cross_validation import draw_folds
from simstudy.inference.lasso.penalized import Penalized, check_penalty, path_pieces
from simstudy.inference.numeric.least_squares_kernel import COLLINEAR
from simstudy.inference.numeric.threads import in_pieces

_PENALTIES = 2 ** -(np.arange(53) / 4)  # No correlation exceeds 1, so the first leaves every fit empty.
_LEAST_PAIRS, _COLUMNS_PER_PAIR = 200, 5  # Beside the final fits of many columns, more pairs cost little.
_N_PILOTS = 10
_PILOT_STRIDE, _MARGIN = 8, 2  # in points of the grid


@dataclass(frozen=True, eq=False)
class Nodewise:
    """All that the desparsified Lasso needs of X and the covariates."""

    design: Standardized
    scores: np.ndarray  # row j is z_j / z_jᵀx_j, where z_j is the residual of column x_j
    penalty: float


def nodewise_fits(X: ArrayLike, covariates: ArrayLike | None = None, penalty: float | None = None) -> Nodewise:
    """The fits at `penalty`, on glmnet's scale for standardized columns. None cross-validates it, with fixed folds."""
    check_penalty(penalty, "nodewise_penalty")
    design = standardize(X, covariates)
    (n, m), columns = design.Z.shape, np.ascontiguousarray(design.Z.T)
    if m < 2:
        return Nodewise(design, columns / (n - 1), 1.0 if penalty is None else penalty)
    lasso, scores = Penalized(design.Z), np.empty((m, n))
    shared = _pooled_penalty(lasso, columns) if penalty is None else penalty

    def fit(part: slice) -> None:
        residuals = columns[part] - lasso.coefficients(columns[part], shared, np.arange(m)[part]) @ columns
        products = np.einsum("ji,ji->j", residuals, columns[part])
        if products.min() <= COLLINEAR * n:
            raise InputError(
                f"At nodewise_penalty={shared} the other columns fit a column perfectly, which leaves nothing to test "
                "it with. Use a larger nodewise_penalty, or None to cross-validate it."
            )
        scores[part] = residuals / products[:, None]

    in_pieces("Nodewise fits", fit, path_pieces(m, n, m))
    return Nodewise(design, scores, shared)


def _pooled_penalty(lasso: Penalized, columns: np.ndarray) -> float:
    """The penalty with the least held-out error, pooled over pairs of a column and a fold.

    Columns differ more than folds do, so the pairs use as many columns as they can. Small penalties cost most:
    a few pairs go first, and all of them then go only as far as it takes for the error to rise again.
    """
    (m, n), rng = columns.shape, np.random.default_rng(0)
    folds = draw_folds(n, rng)
    n_pairs = min(max(_LEAST_PAIRS, m // _COLUMNS_PER_PAIR), m * len(folds))
    turn, position = np.divmod(np.arange(n_pairs), m)
    column, held_out = rng.permutation(m)[position], folds[(turn + position) % len(folds)]

    def best_point(pairs: slice, depth: int, stride: int) -> int:
        while True:
            errors = lasso.held_out_errors(columns[column[pairs]], held_out[pairs], _PENALTIES[:depth], column[pairs])
            pooled = errors.sum(axis=0)
            if pooled[-1] > pooled.min() or depth >= len(_PENALTIES):
                return int(pooled.argmin())
            depth += stride

    guess = best_point(slice(_N_PILOTS), 2 * _PILOT_STRIDE, _PILOT_STRIDE)
    return float(_PENALTIES[best_point(slice(None), guess + 1 + _MARGIN, 2 * _MARGIN)])
