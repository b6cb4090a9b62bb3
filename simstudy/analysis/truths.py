"""The family of truths that an audit plants in a user's X, modelled on their response if they have one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from simstudy.data.designs import FixedDesign
from simstudy.data.subjects import within_subjects
from simstudy.data.truths import linear
from simstudy.errors import InputError
from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.columns.standardized import standardize
from simstudy.inference.lasso.cross_validation import cross_validate, r_squared
from simstudy.inference.lasso.penalized import Penalized
from simstudy.inference.numeric.validation import check_data, finite_array
from simstudy.inference.responses.rows import (
    Rows,
    average_subjects,
    check_event,
    independent_rows,
    is_constant_within,
    permuted_residuals,
    subject_codes,
)
from simstudy.inference.responses.survival import covariate_basis, log_hazards

ACTIVE_COUNTS = (2, 5, 10)
SNRS = (1.0, 8.0)
_BETWEEN = 0.5  # the errors' correlation within subjects, when there is no response to tell it
_LEAST_TO_FIT = 20  # rows, for residuals to be other than the response itself


@dataclass(frozen=True, eq=False)
class Truths:
    """`entry` is the truth as a study names it, and `snrs` are plausible. `null` and `noise` describe it in words."""

    design: FixedDesign
    entry: dict[str, Any]
    snrs: list[float]
    null: str
    noise: str


def truths_for(X: ArrayLike, y: Any = None, covariates: Any = None, subject: Any = None, event: Any = None) -> Truths:
    """The arguments are those of `independent_rows`, but y may be None."""
    if y is None and event is not None:
        raise InputError("`event` says which times are censored, so it needs those times as the response.")
    X, checked, covariates = check_data(X, np.zeros(len(np.atleast_1d(X))) if y is None else y, covariates)
    y, subject, event = None if y is None else checked, subject_codes(subject, len(X)), check_event(event, len(X))
    if y is not None and subject is not None and is_constant_within(subject, y, event):
        (X, y, covariates, event), subject = average_subjects(X, y, covariates, subject, event), None
    design = replace(audited_design(X, covariates), more={} if subject is None else {"subject": subject})
    if y is None and subject is None:
        return Truths(design, {"name": "linear"}, list(SNRS), "no signal", "normal errors")
    if y is None:
        noise = f"normal errors with a correlation of {_BETWEEN} within subjects"
        return Truths(design, {"name": "repeated", "between": _BETWEEN}, list(SNRS), "no signal", noise)

    rows = independent_rows(design.X, y, covariates, subject, event)
    if not partial_out(rows.y[:, None], rows.covariates).any():
        raise InputError("The response is constant, or the covariates fit it exactly. Audit without the response.")
    response: Response
    if event is not None:
        response = Survival(y, event, log_hazards(y, event, covariates), log_hazards(y, 1 - event, covariates))
    elif len(np.unique(y)) == 2:
        response = Binary(y, _log_odds(y == y.max(), covariates))
    else:
        response = Numeric(_standard(rows, rows.y), _standard(rows, _residuals(rows)))
    if rows.whitening and not isinstance(response, Numeric):
        # Cutting normal values in two lowers their correlation like this.
        response = replace(response, subject=subject, between=np.sin(np.pi / 2 * rows.whitening.correlation))
    design = replace(design, more=design.more | {"response": response})
    entry = {"_target_": f"{__name__}.observed"}
    noise = response.noise + (", correlated within subjects as in your data" if subject is not None else "")
    return Truths(design, entry, plausible_snrs(rows), "no signal (your response, permuted)", noise)


def audited_design(X: np.ndarray, covariates: np.ndarray) -> FixedDesign:
    """X with the covariates removed, and each column standardized and given a standard sign.

    No method's results change by this, and equal coefficients then mean equal effects. It is the same matrix in any
    units, and with any multiple of the covariates added to X.
    """
    return FixedDesign(finite_array(_standardized(X, covariates), "X"), covariates, audited=True)


def plausible_snrs(rows: Rows) -> list[float]:
    """The SNR that prediction shows, and three times that, since prediction understates it."""
    Z, y = _standardized(rows.X, rows.covariates), _standardized(rows.y[:, None], rows.covariates)[:, 0]
    # The rows' own values order them, and so decide the folds, whatever their order in the file.
    marks = np.array([y * (Z @ (Z.T @ y)), np.abs(y), np.square(Z).sum(axis=1)])
    order = np.lexsort((marks / np.maximum(np.abs(marks).max(axis=1, keepdims=True), 1e-300)).round(9))
    explained = r_squared(Z[order], y[order])
    snr = np.clip(explained / max(1 - explained, 1e-9), 0.25, 30)
    return [float(f"{value:.2g}") for value in (snr, 3 * snr)]


def observed(
    X: np.ndarray, rng: np.random.Generator, response: "Response", *, m1: int, snr: float | None, strength: str
) -> dict[str, Any]:
    """The linear truth's signal, in a response like the user's. β is in units of the noise's standard deviation."""
    made = linear(X, rng, m1=m1, snr=snr, strength=strength)
    beta = made["beta"] / made["sigma"]
    return {"beta": beta, "active": made["active"]} | response.draw(X @ beta, rng)


@dataclass(frozen=True, eq=False)
class Numeric:
    """With no signal, the response is permuted. With one, the errors are permuted residuals."""

    values: Rows
    residuals: Rows
    noise = "errors drawn from your response's residuals"

    def draw(self, signal: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
        rows = self.residuals if signal.any() else self.values
        errors = permuted_residuals(rows, 1, rng)[0]
        errors = rows.whitening.undo(errors) if rows.whitening else errors
        return {"y": signal + errors / (errors.std(ddof=1) or 1)}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Ranked:
    """A response whose own values are dealt out again, in the order of a latent variable."""

    subject: np.ndarray | None = None
    between: float = 0.0

    def _normal(self, n: int, rng: np.random.Generator) -> np.ndarray:
        own, shared = rng.standard_normal((2, n))
        return own if self.subject is None else within_subjects(own, shared, self.subject, self.between)


@dataclass(frozen=True, eq=False)
class Binary(_Ranked):
    """A logistic model, given the number of cases. `log_odds` are the covariates' part."""

    y: np.ndarray
    log_odds: np.ndarray
    noise = "a logistic model with your numbers in each class"

    def draw(self, signal: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
        z = self._normal(len(signal), rng)
        latent = self.log_odds + signal * np.pi / np.sqrt(3) + log_ndtr(z) - log_ndtr(-z)
        return {"y": np.sort(self.y)[latent.argsort().argsort()]}


@dataclass(frozen=True, eq=False)
class Survival(_Ranked):
    """Proportional hazards, given the times. The covariates have a part in the log hazards of events and censoring."""

    time: np.ndarray
    event: np.ndarray
    of_event: np.ndarray
    of_censoring: np.ndarray
    noise = "proportional hazards with your times and censoring"

    def draw(self, signal: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
        """Each time in turn goes to one of those still at risk, with chances in proportion to their hazards."""
        n, hazards = len(signal), (self.of_censoring, self.of_event + signal * np.pi / np.sqrt(6))
        queues = [iter(np.argsort(np.log(-log_ndtr(self._normal(n, rng))) - hazard)) for hazard in hazards]
        source = np.full(n, -1)
        for i in np.lexsort((-self.event, self.time)):
            source[next(j for j in queues[int(self.event[i])] if source[j] < 0)] = i
        return {"y": self.time[source], "event": self.event[source]}


Response = Numeric | Binary | Survival


def _standardized(columns: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    Z = partial_out(columns, covariates)
    Z /= np.maximum(np.abs(Z).max(axis=0), np.finfo(float).tiny)  # so that no square overflows
    spread = Z.std(axis=0, ddof=1)
    irregular = np.random.default_rng(0).uniform(1, 2, len(Z))  # No real column has a weighted sum of exactly 0.
    Z /= np.where(spread > 0, spread, 1) * np.where(irregular @ Z < 0, -1, 1)
    return Z


def _standard(rows: Rows, y: np.ndarray) -> Rows:
    """All that a permutation needs, in no units."""
    return replace(rows, X=rows.X[:, :0], y=_standardized(y[:, None], rows.covariates)[:, 0])


def _residuals(rows: Rows) -> np.ndarray:
    """Of a cross-validated Lasso. The larger penalty of the one-standard-error rule leaves outliers as they are."""
    if len(rows.y) - rows.covariates.shape[1] < _LEAST_TO_FIT:
        return rows.y
    design = standardize(rows.X, rows.covariates)
    if not design.kept.any():
        return rows.y
    (y, sd), lasso = design.response(rows.y), Penalized(design.Z)
    fit = lasso.coefficients(y[None], cross_validate(lasso, y, np.random.default_rng(0)).one_se).toarray()[0]
    return rows.y / sd - rows.X @ design.expand(fit / design.sd, 0)


def _log_odds(is_case: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """With a slight penalty, which keeps them finite where a covariate separates the classes."""
    from sklearn.linear_model import LogisticRegression

    basis = covariate_basis(covariates) * np.sqrt(len(is_case))
    if not basis.shape[1]:
        return np.zeros(len(is_case))
    return LogisticRegression(C=100, max_iter=1000).fit(basis, is_case).decision_function(basis)
