"""Sign-flip scores: exact and approximate over many splits, and the low-dimensional test without splits."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError, suggest
from simstudy.inference.numeric.threads import threads
from simstudy.inference.numeric.validation import RandomSource, check_count, check_data, finite_array
from simstudy.inference.signflip.costs import cost_table, is_small
from simstudy.inference.signflip.direct import DirectScores
from simstudy.inference.signflip.routes import score_variables
from simstudy.inference.splitting.fits import Fits, fit_splits
from simstudy.inference.splitting.splits import Splits

METHODS = ("approximate", "exact")
_ONE_OFF = ContextVar("one_off", default=False)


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
    n_jobs: int | None = None,
) -> np.ndarray:
    """Sign-flip scores of every variable, combined over the splits that selected it.

    Each test adjusts for an intercept, the covariates, and the other variables that the split selected.

    Parameters
    ----------
    X : array of shape (n, m)
    y : array of shape (n,)
    splits : Splits
        From `draw_splits` or `Splits.from_masks`.
    flips : int or array of shape (B, n)
        The number B of flips to draw, or a matrix of signs whose first row is all ones.
    method : {"approximate", "exact"}
    rng : int or numpy.random.Generator, optional
        Draws the flips.
    covariates : array of shape (n, c), optional
    double_selection : int
        Adjust each test also for this many variables that best predict the tested one.
    n_jobs : int, optional
        The number of threads; -1 uses all cores. It does not change the result.

    Returns
    -------
    ndarray of shape (B, m)
        Signed, standardized scores, with the observed ones in the first row. A variable that no split selected has
        zeros.

    Examples
    --------
    >>> import numpy as np, simstudy as ss
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 100))
    >>> y = 2 * X[:, 7] + rng.normal(size=60)
    >>> splits = ss.draw_splits(X, y, ss.LassoSelector(5), rng=rng)
    >>> scores = ss.flip_scores(X, y, splits, flips=200, rng=rng)
    >>> scores.shape, int(scores[0].argmax())
    ((200, 100), 7)
    """
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggest(str(method), METHODS)}")
    with threads(n_jobs):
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
    n_jobs: int | None = None,
) -> np.ndarray:
    """Sign-flip scores of each variable given all the others, on all rows. It needs n ≥ m + 2.

    Parameters
    ----------
    X : array of shape (n, m)
    y : array of shape (n,)
    flips, rng, covariates, n_jobs
        As in `flip_scores`.
    standardize : bool
        If false, give the effective scores xᵀR F R y / √n, which carry their column's units.

    Returns
    -------
    ndarray of shape (B, m)
        Signed scores, with the observed ones in the first row.

    Examples
    --------
    >>> from simstudy import max_t
    >>> *columns, noise = np.random.default_rng(0).normal(size=(6, 60))
    >>> scores = low_dimensional_scores(np.column_stack(columns), 2 * columns[3] + noise, rng=0)
    >>> np.flatnonzero(max_t(scores).pvalues <= 0.05)
    array([3])
    """
    with threads(n_jobs):
        fits = fit_all_rows(X, y, covariates)
        signs = _as_flips(flips, fits.sizes.n, rng)
        if standardize:
            return selected_scores(fits, signs, exact=True)
        numerators = DirectScores(fits, np.arange(fits.m), exact=True).numerators(signs).T
    return numerators * fits.y_unit * fits.x_unit / np.sqrt(fits.sizes.n)


def fit_all_rows(X: ArrayLike, y: ArrayLike, covariates: ArrayLike | None) -> Fits:
    """The low-dimensional test is that of one split, which holds out every row and selects every column."""
    X, y, covariates = check_data(X, y, covariates)
    n, m = X.shape
    if n < m + covariates.shape[1] + 2:
        raise InputError(
            f"The low-dimensional test needs two more samples than columns, but X is {n}×{m}. "
            "Use draw_splits() and flip_scores()."
        )
    return fit_splits(X, y, Splits(np.ones((1, n), bool), np.ones((1, m), bool)), covariates)


def draw_flips(B: int, n: int, rng: RandomSource) -> np.ndarray:
    """B×n random signs, of which the first row is the identity."""
    flips = np.random.default_rng(rng).integers(2, size=(B, n), dtype=bool) * 2.0 - 1
    flips[0] = 1
    return flips


@contextmanager
def one_off() -> Iterator[None]:
    """Within this, small problems are scored in NumPy, since a few of them do not repay compiling the kernels.

    That holds even if the kernels are compiled already, so that a first run and a later one agree to the last bit.
    """
    token = _ONE_OFF.set(True)
    try:
        yield
    finally:
        _ONE_OFF.reset(token)


def selected_scores(fits: Fits, flips: np.ndarray, *, exact: bool, only: ArrayLike | None = None) -> np.ndarray:
    """The scores of `fits.variables`, or of `only` these columns of X among them: B rows, and a column for each."""
    wanted = np.arange(len(fits.variables))
    repeats: np.ndarray | slice = slice(None)
    if only is not None:
        wanted, repeats = np.unique(fits.positions_of(only), return_inverse=True)
    if _ONE_OFF.get() and is_small(fits.sizes, np.bincount(fits.position)[wanted], len(flips)):
        scores = DirectScores(fits, wanted, exact).scores(flips)[repeats]
    else:
        table = cost_table(fits.sizes, len(flips), bool(exact))
        scores = score_variables(fits, flips, wanted, bool(exact), table)[repeats]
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
