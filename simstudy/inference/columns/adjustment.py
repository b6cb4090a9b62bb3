"""Removing an intercept and covariates from columns."""

import numpy as np

from simstudy.inference.numeric.least_squares_kernel import COLLINEAR, ROUNDING


def partial_out(columns: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """The residuals of `columns` on an intercept and the covariates; exactly zero where none is left."""
    basis = np.empty((len(columns), 0))
    if covariates.shape[1]:
        adjusting = partial_out(covariates, basis)
        left, singular, _ = np.linalg.svd(adjusting / _largest(adjusting), full_matrices=False)
        basis = left[:, singular > COLLINEAR]
    residuals = columns - columns.mean(axis=0)
    noise = ROUNDING * _largest(columns) + COLLINEAR * _largest(residuals)
    residuals -= basis @ (basis.T @ residuals)
    residuals[:, np.abs(residuals).max(axis=0) <= noise] = 0
    return residuals


def _largest(columns: np.ndarray) -> np.ndarray:
    return np.maximum(np.maximum(columns.max(axis=0), -columns.min(axis=0)), np.finfo(float).tiny)
