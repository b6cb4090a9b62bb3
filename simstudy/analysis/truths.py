"""The family of truths that an audit plants in a user's X."""

import numpy as np

from simstudy.data.designs import FixedDesign
from simstudy.inference.lasso.paths import Lasso
from simstudy.inference.numeric.validation import finite_array
from simstudy.inference.splitting.splits import partial_out

ACTIVE_COUNTS = (2, 5, 10)
SNRS = (1.0, 8.0)
_FOLDS = 10


def audited_design(X: np.ndarray, covariates: np.ndarray) -> FixedDesign:
    """X with the covariates removed, and each column standardized and given a standard sign.

    No method's results change by this, and equal coefficients then mean equal effects. It is the same matrix in any
    units, and with any multiple of the covariates added to X.
    """
    Z = partial_out(X, covariates)
    Z /= np.maximum(np.abs(Z).max(axis=0), np.finfo(float).tiny)  # so that no square overflows
    spread = Z.std(axis=0, ddof=1)
    Z /= np.where(spread > 0, spread, 1) * np.where(_irregular(len(Z)) @ Z < 0, -1, 1)
    return FixedDesign(finite_array(Z, "X"), covariates, audited=True)


def plausible_snrs(design: FixedDesign, y: np.ndarray | None) -> list[float]:
    """With a response: the SNR that prediction shows, and three times that, since prediction understates it."""
    if y is None:
        return list(SNRS)
    Z, y = design.X, partial_out(y[:, None], design.covariates).ravel()
    y /= np.abs(y).max() or 1
    # The rows' own values order them, and so decide the folds, whatever their order in the file.
    marks = np.array([y * (Z @ (Z.T @ y)), np.abs(y), np.square(Z).sum(axis=1)])
    order = np.lexsort((marks / np.maximum(np.abs(marks).max(axis=1, keepdims=True), 1e-300)).round(9))
    explained = cross_validated_r_squared(Z[order], y[order])
    snr = np.clip(explained / max(1 - explained, 1e-9), 0.25, 30)
    return [float(f"{value:.2g}") for value in (snr, 3 * snr)]


def _irregular(count: int) -> np.ndarray:
    """Fixed weights, with which no real column has a weighted sum of exactly 0."""
    return np.random.default_rng(0).uniform(1, 2, count)


def cross_validated_r_squared(X: np.ndarray, y: np.ndarray) -> float:
    """Of the Lasso at its best penalty, in ten folds that take every tenth row."""
    n, folds = len(y), min(_FOLDS, len(y))
    y = y / (y.std() or 1)
    watched = np.arange(n - n % folds).reshape(-1, folds).T
    training = np.ones((folds, n), bool)
    np.put_along_axis(training, watched, False, axis=1)
    ends = Lasso(X).follow(y, training, grid=np.tile(np.geomspace(1, 0.02, 40), (folds, 1)), watched=watched)
    target = y[watched] - (training @ y / training.sum(axis=1))[:, None]
    errors = ((ends.prediction - target[:, None]) ** 2).mean(axis=(0, 2))[: max(ends.reached.min(), 1)]
    return float(1 - errors.min() / ((target**2).mean() or 1)) if target.any() else 0.0
