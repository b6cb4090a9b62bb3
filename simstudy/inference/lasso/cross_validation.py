"""Choosing the Lasso's penalty by cross-validation, on glmnet's scale and grid."""

from dataclasses import dataclass

import numpy as np

from simstudy.inference.lasso.homotopy import GridFits, Lasso
from simstudy.inference.lasso.penalized import Penalized
from simstudy.inference.numeric.threads import step

_N_FOLDS = 10
_N_PENALTIES = 100


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The mean squared `error` on held-out rows at each of the falling `penalties`, and its standard error."""

    penalties: np.ndarray
    error: np.ndarray
    se: np.ndarray

    @classmethod
    def of_folds(cls, penalties: np.ndarray, errors: np.ndarray, sizes: np.ndarray) -> "CrossValidation":
        """From the folds×L sums of squared errors, and the folds' sizes."""
        mean = errors.sum(axis=0) / sizes.sum()
        variance = sizes @ (errors / sizes[:, None] - mean) ** 2 / sizes.sum()
        return cls(penalties, mean, np.sqrt(variance / (len(sizes) - 1)))

    @property
    def best(self) -> float:
        return float(self.penalties[self.error.argmin()])

    @property
    def near_best(self) -> np.ndarray:
        """A mask of the penalties whose error is within one standard error of the least."""
        return self.error <= (self.error + self.se)[self.error.argmin()]

    @property
    def one_se(self) -> float:
        """The largest of those."""
        return float(self.penalties[self.near_best.argmax()])


def draw_folds(n: int, rng: np.random.Generator) -> np.ndarray:
    """Masks of the rows that each fold holds out."""
    return rng.permutation(n) % _N_FOLDS == np.arange(min(_N_FOLDS, n))[:, None]


def first_penalty(Z: np.ndarray, y: np.ndarray) -> float:
    """The least penalty at which the fit is empty. Z and y are centred, and Z has standard deviations of 1."""
    return np.abs(y @ Z).max(initial=0) / np.sqrt(len(Z) * (len(Z) - 1))


def cross_validate(Z: np.ndarray | Penalized, y: np.ndarray, rng: np.random.Generator) -> CrossValidation:
    """In ten random folds, each solved at the penalties of the whole data. Z and y are as `Penalized` needs them."""
    lasso = Z if isinstance(Z, Penalized) else Penalized(Z)
    (n, m), held_out = lasso.Z.shape, draw_folds(len(y), rng)
    penalties = first_penalty(lasso.Z, y) * _glmnet_grid(n, m)
    # The second half of the longer grid costs most, and is skipped if the error has clearly risen before it.
    for depth in [_N_PENALTIES] if n < m else [_N_PENALTIES // 2, _N_PENALTIES]:
        errors = lasso.held_out_errors(np.broadcast_to(y, held_out.shape), held_out, penalties[:depth])
        found = CrossValidation.of_folds(penalties[:depth], errors, held_out.sum(axis=1))
        if not found.near_best[-1]:
            break
    return found


def lasso_cv(X: np.ndarray, y: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """Q×m absolute standardized coefficients at `lambda.1se` of R's cv.glmnet, on each of Q subsets of the rows.

    `fold` is Q×n: each row's fold, counted from 0, or -1 for a row that is not used. Unlike `cross_validate`,
    cv.glmnet gives each fold a grid of its own, and interpolates.
    """
    lasso, used, y, m = Lasso(X), fold >= 0, y / (np.abs(y).max() or 1), X.shape[1]
    n_folds = fold.max() + 1
    held_out = (fold[:, None] == np.arange(n_folds)[:, None]).reshape(-1, len(X))
    training = np.repeat(used, n_folds, axis=0) & ~held_out

    def on_own_grids(rows: np.ndarray, held_out: np.ndarray | None = None) -> GridFits:
        shares = _glmnet_grid(rows.sum(axis=1, keepdims=True), m)
        return lasso.on_grid(y, rows, shares, relative=True, held_out=held_out, stage="selecting")

    with step("selecting", 0, n_folds + 2):
        whole = on_own_grids(used)
    with step("selecting", 1, n_folds + 2, length=n_folds):
        folds = on_own_grids(training, held_out)
    squares = _interpolate(folds, np.repeat(whole.penalties, n_folds, axis=0)) ** 2

    chosen = np.empty((len(fold), 1))
    for q, reached in enumerate(whole.reached):
        own = slice(q * n_folds, (q + 1) * n_folds)
        errors, sizes = squares[own, :reached].sum(axis=2), held_out[own].sum(axis=1)
        if sizes.sum() < 3 * n_folds:  # When the folds are tiny, glmnet takes the spread over rows.
            errors = squares[own, :reached].swapaxes(1, 2)[np.arange(squares.shape[2]) < sizes[:, None]]
            sizes = np.ones(len(errors))
        chosen[q] = CrossValidation.of_folds(whole.penalties[q], errors, sizes).one_se
    with step("selecting", n_folds + 1, n_folds + 2):
        return np.abs(lasso.on_grid(y, used, chosen, stage="selecting").coefficients)


def r_squared(X: np.ndarray, y: np.ndarray) -> float:
    """The cross-validated R² of the Lasso at its best penalty, in ten folds that take every tenth row."""
    (n, n_folds), y = (len(y), min(_N_FOLDS, len(y))), y / (y.std() or 1)
    held_out = (np.arange(n) % n_folds == np.arange(n_folds)[:, None]) & (np.arange(n) < n - n % n_folds)
    fits = Lasso(X).on_grid(y, ~held_out, np.geomspace(1, 0.02, 40), relative=True, held_out=held_out)
    errors = np.square(fits.residuals).mean(axis=(0, 2))[: fits.reached.min()]
    return float(1 - errors.min() / errors[0]) if errors[0] else 0.0  # The first fit is empty.


def _glmnet_grid(n: np.ndarray | int, m: int) -> np.ndarray:
    """glmnet's penalties for n×m data, as shares of the first."""
    return np.where(n < m, 1e-2, 1e-4) ** np.linspace(0, 1, _N_PENALTIES)


def _interpolate(fits: GridFits, penalties: np.ndarray) -> np.ndarray:
    """P×L×w residuals at P×L `penalties`: linear between a path's own grid points, and flat beyond."""
    (P, L, w), points = fits.residuals.shape, np.arange(_N_PENALTIES)
    position = np.array([np.interp(-at, -own, points) for at, own in zip(penalties, fits.penalties, strict=True)])
    below, flat = position.astype(np.intp), fits.residuals.reshape(-1, w)
    index = below + L * np.arange(P)[:, None]
    lower, upper = flat.take(index, axis=0), flat.take(index + 1, axis=0, mode="clip")
    return lower + (position - below)[:, :, None] * (upper - lower)
