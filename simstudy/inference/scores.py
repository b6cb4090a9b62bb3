"""Sign-flip scores: exact and approximate over many splits, and the low-dimensional test without splits."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError, suggest
from simstudy.inference.fits import Fits, fit_splits
from simstudy.inference.kernels.dense import padded_zeros
from simstudy.inference.kernels.sign_flips import Workspace, score
from simstudy.inference.splits import Splits
from simstudy.inference.validation import RandomSource, check_count, check_data, finite_array

METHODS = ("approximate", "exact")


def flip_scores(
    X: ArrayLike,
    y: ArrayLike,
    splits: Splits,
    flips: ArrayLike | int = 200,
    method: str = "approximate",
    *,
    rng: RandomSource = None,
    covariates: ArrayLike | None = None,
    double_selection: int = 0,
) -> np.ndarray:
    """B×m signed, standardized scores, the observed ones first; zero for a variable never selected.

    `flips` is a B×n matrix of signs whose first row is all ones, or the number B to draw from `rng`.
    Every test adjusts for an intercept, the n×c `covariates`, the split's other variables, and the
    `double_selection` variables that best predict the tested one.
    """
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggest(str(method), METHODS)}")
    fits = fit_splits(X, y, splits, covariates, double_selection)
    signs = _as_flips(flips, splits.held_out.shape[1], rng)
    scores = np.zeros((fits.m, len(signs)))
    scores[fits.variables] = selected_scores(fits, signs, exact=method == "exact").T
    return scores.T


def low_dimensional_scores(
    X: ArrayLike,
    y: ArrayLike,
    flips: ArrayLike | int = 200,
    *,
    standardize: bool = True,
    rng: RandomSource = None,
    covariates: ArrayLike | None = None,
) -> np.ndarray:
    """B×m scores of each variable given all the others, on all rows; needs n ≥ m + 2.

    Without `standardize` they are the effective scores xᵀR F R y / √n, which carry their column's units.
    """
    X, y, covariates = check_data(X, y, covariates)
    n, m = X.shape
    if n < m + covariates.shape[1] + 2:
        raise InputError(
            f"The low-dimensional test needs two more samples than columns, but X is {n}×{m}. "
            "Use draw_splits() and flip_scores()."
        )
    fits = fit_splits(X, y, Splits(np.ones((1, n), bool), np.ones((1, m), bool)), covariates)
    scores = selected_scores(fits, _as_flips(flips, n, rng), exact=True, standardize=standardize)
    return scores if standardize else scores * fits.x_unit / np.sqrt(n)


def draw_flips(B: int, n: int, rng: RandomSource) -> np.ndarray:
    """B×n random signs, of which the first row is the identity."""
    flips = np.random.default_rng(rng).integers(2, size=(B, n), dtype=bool) * 2.0 - 1
    flips[0] = 1
    return flips


def selected_scores(
    fits: Fits, flips: np.ndarray, *, exact: bool, standardize: bool = True, only: ArrayLike | None = None
) -> np.ndarray:
    """The scores of `fits.variables`, or of `only` these columns of X among them: B rows, and a column for each."""
    B, n = flips.shape
    by_variable, times_selected = fits.selections_of(only)
    most = int(times_selected.max(initial=1))
    nuisance = fits.nuisance_buffer(most)
    _, k, h = nuisance.shape
    dense = 2 * most * k * h > n * n
    shared = dense and not exact and most == len(fits.factors.rank) and not fits.layout.neighbours.size
    space = Workspace(
        nuisance=nuisance,
        residuals=padded_zeros(most, 3, h),
        weighted=padded_zeros(k, h),
        projected=padded_zeros(k, B),
        v=padded_zeros(n, B),
        scattered=padded_zeros(max(k, most), n),
        M=padded_zeros(n if dense else 0, n),
        shared=padded_zeros(n if shared else 0, n),
        sums=padded_zeros(2, B),
    )
    by_row = padded_zeros(n, B)
    by_row[:, :B] = flips.T
    start = np.concatenate([[0], np.cumsum(times_selected)])
    scores = np.empty((len(times_selected), B))
    score(fits.layout, fits.factors, by_variable, start, by_row, bool(exact), bool(standardize), space, scores)
    scores *= fits.y_unit
    return scores.T


def _as_flips(flips: ArrayLike | int, n: int, rng: RandomSource) -> np.ndarray:
    if isinstance(flips, Integral):
        return draw_flips(check_count(flips, "The number of flips", least=2), n, rng)
    signs = finite_array(flips, "flips")
    if signs.ndim != 2 or signs.shape[1] != n or not len(signs):
        raise InputError(f"flips must be a count or a B×{n} matrix, but its shape is {signs.shape}.")
    if (np.abs(signs) != 1).any() or (signs[0] != 1).any():
        raise InputError("flips must hold only 1 and -1, and its first row, the observed data, only 1.")
    return signs
