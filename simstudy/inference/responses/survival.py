"""Censored times as a numeric response: the martingale residuals of a Cox model with the covariates alone."""

import numpy as np

from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.numeric.least_squares_kernel import COLLINEAR


def martingale_residuals(time: np.ndarray, event: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """Each event less its cumulative hazard. A positive value is an event sooner than the covariates predict."""
    return _cox(time, event, log_hazards(time, event, covariates))[1]


def log_hazards(time: np.ndarray, event: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """The Cox model's linear predictor. It stays finite if covariates are collinear, or a category has no event."""
    from scipy.optimize import minimize

    basis = covariate_basis(covariates)
    if not basis.shape[1]:
        return np.zeros(len(time))

    def loss(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        likelihood, residuals = _cox(time, event, basis @ coefficients)
        return -likelihood, -basis.T @ residuals

    return basis @ minimize(loss, np.zeros(basis.shape[1]), jac=True, method="BFGS", tol=1e-7).x


def covariate_basis(covariates: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span the centred covariates."""
    centred = partial_out(covariates, np.empty((len(covariates), 0)))
    left, singular, _ = np.linalg.svd(centred / np.abs(centred).max(axis=0, initial=1e-300), full_matrices=False)
    return left[:, singular > COLLINEAR]


def _cox(time: np.ndarray, event: np.ndarray, predictor: np.ndarray) -> tuple[float, np.ndarray]:
    """The log partial likelihood, with Breslow's rule for ties, and the martingale residuals."""
    order = np.argsort(time)
    first, last = np.searchsorted(time[order], time), np.searchsorted(time[order], time, side="right") - 1
    log_at_risk = np.logaddexp.accumulate(predictor[order][::-1])[::-1][first]
    log_baseline = np.logaddexp.accumulate(np.where(event > 0, -log_at_risk, -np.inf)[order])[last]
    return float(event @ (predictor - log_at_risk)), event - np.exp(log_baseline + predictor)
