"""The effects of the discoveries, from one regression on them all and the covariates. It ignores their selection."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg
from scipy.special import stdtrit

from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.responses.survival import martingale_residuals

CONFIDENCE = 0.95
# Why an effect has no estimate.
SEPARATION, UNIDENTIFIED = "separation", "unidentified"
_NEGLIGIBLE = 1e-7
_MOST_LOG_RISK = 300


@dataclass(frozen=True, eq=False)
class Refit:
    """Effects are for one unit of each variable. Where `note` is not empty, they and their limits are NaN."""

    effect: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    note: np.ndarray
    fitted: np.ndarray  # each sample's mean, probability or log relative hazard; NaN if it was left out of the fit
    residuals: np.ndarray  # for censored times, martingale residuals


@dataclass(frozen=True, eq=False)
class _Fit:
    coefficients: np.ndarray
    model_variance: np.ndarray
    robust_variance: np.ndarray
    fitted: np.ndarray


def measure_of(y: np.ndarray, event: np.ndarray | None) -> str:
    """What an effect on this response is. The ratios are stored as logarithms."""
    return "hazard ratio" if event is not None else "odds ratio" if len(np.unique(y)) == 2 else "slope"


def refit(
    X: np.ndarray,
    y: np.ndarray,
    covariates: np.ndarray,
    subject: np.ndarray | None = None,
    event: np.ndarray | None = None,
) -> Refit:
    """By linear, logistic or Cox regression, as the response asks.

    Standard errors are robust, and clustered by `subject`. None is taken to be smaller than the model's own, since a
    sandwich estimate is far too small for a variable that few samples carry.
    """
    (n, k), measure = X.shape, measure_of(y, event)
    (effect, error), (fitted, residuals) = np.full((2, k), np.nan), np.full((2, n), np.nan)
    columns, y = np.column_stack([X, covariates]), (y == y.max()).astype(float) if measure == "odds ratio" else y
    rows = _informative_rows(columns, y, event)
    Z, scale, kept, identified = _full_rank(columns[rows])
    clusters = None if subject is None else np.unique(subject[rows], return_inverse=True)[1]
    degrees = min(len(Z) - len(kept) - 1, n if clusters is None else clusters.max(initial=0))
    if degrees < 1:
        return Refit(effect, effect, effect, np.full(k, UNIDENTIFIED), fitted, residuals)

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # Separation is found below.
        if event is not None:
            fit = _cox(Z, y[rows], event[rows], clusters)
        elif measure == "odds ratio":
            fit = _logistic(Z, y[rows], clusters)
        else:
            fit = _linear(Z, y[rows], clusters)
        # Where the likelihood has no maximum, the fit runs on until the samples hold no information on a coefficient.
        information = np.diag(np.linalg.inv(Z.T @ Z)) / fit.model_variance
        finite = np.full(len(kept), True) if measure == "slope" else information > 10 * _NEGLIGIBLE
        errors = np.sqrt(np.fmax(fit.robust_variance, fit.model_variance))
    fitted[rows] = fit.fitted
    if event is None:
        residuals = y - fitted
    elif np.isfinite(fit.fitted).all():
        residuals[rows] = martingale_residuals(y[rows], event[rows], fit.fitted[:, None])
    shown = (kept < k) & identified[kept] & finite
    effect[kept[shown]], error[kept[shown]] = np.array([fit.coefficients, errors])[:, shown] / scale[shown]
    margin = stdtrit(degrees, (1 + CONFIDENCE) / 2) * error
    note = np.select([~identified[:k], np.isnan(effect)], [UNIDENTIFIED, SEPARATION], "")
    return Refit(effect, effect - margin, effect + margin, note, fitted, residuals)


def _informative_rows(columns: np.ndarray, y: np.ndarray, event: np.ndarray | None) -> np.ndarray:
    """Not those that a coefficient of their own would fit exactly, nor those censored before the first event."""
    if event is not None:
        return y >= y[event == 1].min(initial=np.inf)
    Z = _full_rank(columns)[0]
    leverage = 1 / len(Z) + np.square(np.linalg.qr(Z)[0]).sum(axis=1)
    return leverage < 1 - _NEGLIGIBLE


def _full_rank(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Standardized columns that span all, their scales and their places; and a mask of those that no others span."""
    identified = np.zeros(columns.shape[1], bool)
    if not columns.size:
        return columns[:, :0], np.empty(0), np.empty(0, int), identified
    centred = partial_out(columns, columns[:, :0])
    largest = np.maximum(np.abs(centred).max(axis=0), np.finfo(float).tiny)  # so that no square overflows
    scale = largest * (centred / largest).std(axis=0)
    Z = centred / np.where(scale > 0, scale, 1)
    R, order = linalg.qr(Z, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(R)) > _NEGLIGIBLE * np.sqrt(len(Z)))
    kept = order[:rank]
    weights = np.linalg.solve(R[:rank, :rank], R[:rank, rank:])  # of the kept columns in each of the others
    identified[kept] = (np.abs(weights) < 10 * _NEGLIGIBLE).all(axis=1)
    return Z[:, kept], scale[kept], kept, identified


def _linear(Z: np.ndarray, y: np.ndarray, clusters: np.ndarray | None) -> _Fit:
    """With subjects, estimating equations compare the samples within each, as the methods do."""
    design, centre, unit = _with_intercept(Z), y.mean(), np.ptp(y) or 1
    y = (y - centre) / unit
    if clusters is None:  # Least squares and HC3. Importing statsmodels would add a third to a small analysis's time.
        inverse = np.linalg.pinv(design)
        coefficients, leverage = inverse @ y, np.einsum("ij,ji->i", design, inverse)
        residuals = y - design @ coefficients
        model = np.square(inverse).sum(axis=1) * (residuals @ residuals) / (len(y) - len(inverse))
        robust = np.square(inverse) @ np.square(residuals / (1 - leverage))
    else:
        fit = _estimating_equations(design, y, clusters)
        coefficients, model, robust = fit.params, np.diag(fit.cov_naive), np.diag(fit.cov_params())
    fitted = centre + unit * design @ coefficients
    return _Fit(unit * coefficients[1:], unit**2 * model[1:], unit**2 * robust[1:], fitted)


def _estimating_equations(design: np.ndarray, y: np.ndarray, clusters: np.ndarray) -> Any:
    """With one correlation within subjects, or none if that cannot be estimated."""
    from statsmodels.genmod.cov_struct import Exchangeable, Independence
    from statsmodels.genmod.generalized_estimating_equations import GEE

    try:
        fit = GEE(y, design, clusters, cov_struct=Exchangeable()).fit(cov_type="bias_reduced")
        if fit is not None and fit.converged and -1 / np.bincount(clusters).max() < fit.cov_struct.dep_params < 1:
            return fit
    except (ValueError, ZeroDivisionError):  # A subject has a coefficient of its own, or none has two samples.
        pass
    return GEE(y, design, clusters, cov_struct=Independence()).fit()


def _logistic(Z: np.ndarray, y: np.ndarray, clusters: np.ndarray | None) -> _Fit:
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    model = GLM(y, _with_intercept(Z), Binomial())
    fit = model.fit()
    return _sandwich(fit.params, model.hessian(fit.params), model.score_obs(fit.params), clusters, fit.mu, skip=1)


def _cox(Z: np.ndarray, time: np.ndarray, event: np.ndarray, clusters: np.ndarray | None) -> _Fit:
    from scipy.optimize import minimize
    from statsmodels.duration.hazard_regression import PHReg

    if not Z.shape[1]:
        return _Fit(np.empty(0), np.empty(0), np.empty(0), np.zeros(len(Z)))
    model = PHReg(time, Z, event, ties="efron")
    # Newton's steps overshoot for a rare variable with a large effect.
    found = minimize(lambda b: -model.loglike(b), np.zeros(Z.shape[1]), jac=lambda b: -model.score(b), tol=1e-7).x
    if not np.ptp(Z @ found) < _MOST_LOG_RISK:  # The columns put the events in order, and only overflow ended the fit.
        return _Fit(found, np.full_like(found, np.inf), np.full_like(found, np.inf), np.full(len(Z), np.nan))
    return _sandwich(found, model.hessian(found), model.score_residuals(found), clusters, Z @ found)


def _sandwich(
    coefficients: np.ndarray,
    hessian: np.ndarray,
    scores: np.ndarray,
    clusters: np.ndarray | None,
    fitted: np.ndarray,
    skip: int = 0,
) -> _Fit:
    """Without the first `skip` coefficients. Under separation the Hessian is singular, and statsmodels' own fails."""
    if clusters is not None:
        scores = np.column_stack([np.bincount(clusters, column) for column in scores.T])
    values, vectors = np.linalg.eigh(-np.nan_to_num(hessian))
    inverse = vectors / np.maximum(values, _NEGLIGIBLE**1.5 * len(fitted)) @ vectors.T
    robust = np.square(scores @ inverse).sum(axis=0) * len(scores) / (len(scores) - 1)
    return _Fit(coefficients[skip:], np.diag(inverse)[skip:], robust[skip:], fitted)


def _with_intercept(Z: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(Z)), Z])
