"""From samples, which may share a subject or be censored, to independent rows with a numeric response."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.numeric.validation import RandomSource, check_data, finite_array
from simstudy.inference.responses.subjects import Whitening, fit_whitening, subject_means
from simstudy.inference.responses.survival import martingale_residuals

_LEAST_SUBJECTS = 5  # when each becomes one row


@dataclass(frozen=True, eq=False)
class Rows:
    """What a method analyzes. Coefficients keep their meaning, but for censored times, where positive is sooner.

    If `averaged`, a row is a subject. With a `whitening`, a row is a subject's mean or a contrast of its samples, and
    the last covariate is the transformed intercept.
    """

    X: np.ndarray
    y: np.ndarray
    covariates: np.ndarray
    averaged: bool = False
    whitening: Whitening | None = None


def independent_rows(
    X: ArrayLike,
    y: ArrayLike,
    covariates: ArrayLike | None = None,
    subject: ArrayLike | None = None,
    event: ArrayLike | None = None,
) -> Rows:
    """Checks the data. `subject` has a label for each sample. With `event`, y is a time, censored where that is 0.

    Times become martingale residuals. Then each subject's samples are decorrelated, or, if they all have the same
    response, they are averaged first.
    """
    X, y, covariates = check_data(X, y, covariates)
    subject, event = subject_codes(subject, len(y)), check_event(event, len(y))
    averaged = subject is not None and is_constant_within(subject, y, event)
    if subject is not None and averaged:
        X, y, covariates, event = average_subjects(X, y, covariates, subject, event)
    if event is not None:
        y = martingale_residuals(y, event, covariates)
    if subject is None or averaged:
        return Rows(*check_data(X, y, covariates), averaged)
    whitening = fit_whitening(X, y, covariates, subject)
    # Centring changes no fit, and keeps a column's large mean from swamping its contrasts.
    X, y, covariates = (whitening.apply(_centred(values)) for values in (X, y, covariates))
    return Rows(*check_data(X, y, np.column_stack([covariates, whitening.apply(np.ones(len(y)))])), False, whitening)


def permuted_residuals(rows: Rows, count: int, rng: RandomSource) -> np.ndarray:
    """count×n responses that are unrelated to X, each with the intercept and covariates removed.

    They permute the residuals on the covariates (Freedman and Lane, 1983). Subjects' means change places only with
    each other, and a time moves together with its censoring.
    """
    rng = np.random.default_rng(rng)
    permuted = np.tile(partial_out(rows.y[:, None], rows.covariates).T, (count, 1))
    is_mean = rows.whitening.sizes > 0 if rows.whitening else np.ones(len(rows.y), bool)
    for kind in (is_mean, ~is_mean):
        permuted[:, kind] = rng.permuted(permuted[:, kind], axis=1)
    return partial_out(permuted.T, rows.covariates).T


def subject_codes(subject: ArrayLike | None, n: int) -> np.ndarray | None:
    """0, 1, … in the order of first appearance, or None if no subject has two samples."""
    if subject is None:
        return None
    import pandas as pd  # Most workers never need it.

    codes = pd.factorize(_one_a_sample(np.asarray(subject, dtype=object), "subject", n))[0]
    if codes.min() < 0:
        raise InputError(f"subject[{codes.argmin()}] is missing. Give every sample a subject, or drop it.")
    if n > 1 and not codes.any():
        raise InputError("All samples have the same subject, so nothing tells how they depend on each other.")
    return codes if codes.max() < n - 1 else None


def check_event(event: ArrayLike | None, n: int) -> np.ndarray | None:
    if event is None:
        return None
    event = _one_a_sample(finite_array(event, "event"), "event", n)
    if len(others := np.setdiff1d(event, (0, 1))):
        raise InputError(f"event must be 1 where the event was seen and 0 where it was censored, not {others[0]:g}.")
    return event


def is_constant_within(subject: np.ndarray, y: np.ndarray, event: np.ndarray | None = None) -> bool:
    """Whether all samples of each subject have the same response."""
    first = np.unique(subject, return_index=True)[1][subject]
    return np.array_equal(y, y[first]) and (event is None or np.array_equal(event, event[first]))


def average_subjects(
    X: np.ndarray, y: np.ndarray, covariates: np.ndarray, subject: np.ndarray, event: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """X, y, the covariates and `event` with a row for each subject."""
    first = np.unique(subject, return_index=True)[1]
    if len(first) < _LEAST_SUBJECTS:
        raise InputError(
            f"With one response for each subject, there are only {len(first)} independent samples: too few to test."
        )

    def means(values: np.ndarray) -> np.ndarray:  # Exact where the values are equal, which keeps ties.
        return values[first] + subject_means(values - values[first][subject], subject)

    return means(X), means(y), means(covariates), None if event is None else means(event)


def _one_a_sample(values: np.ndarray, name: str, n: int) -> np.ndarray:
    if values.shape not in {(n,), (n, 1)}:
        raise InputError(f"{name} must have one value for each of X's {n} rows, but its shape is {values.shape}.")
    return values.ravel()


def _centred(values: np.ndarray) -> np.ndarray:
    return partial_out(values.reshape(len(values), values[0].size), np.empty((len(values), 0))).reshape(values.shape)
