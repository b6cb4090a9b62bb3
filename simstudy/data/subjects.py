"""A design with several samples from each subject, and a truth whose errors depend on each other within subjects."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.data.designs import Made, toeplitz
from simstudy.data.truths import ERRORS, linear
from simstudy.errors import InputError
from simstudy.inference.numeric.validation import check_count
from simstudy.inference.responses.rows import subject_codes
from simstudy.inference.responses.subjects import subject_means


def subjects(
    n: int,
    m: int,
    rho: float,
    rng: np.random.Generator,
    sizes: int | Sequence[int] = 4,
    between: float = 0.5,
    fading: float = 0.0,
    fixed_rng: Any = None,
    fixed: bool = False,
) -> Made:
    """A Toeplitz design whose rows are correlated as in `within_subjects`. The subjects take their `sizes` in turn."""
    counts = [check_count(size, "design.sizes") for size in (sizes if isinstance(sizes, Sequence) else [sizes])]
    subject = np.repeat(np.arange(n), np.resize(np.minimum(counts or [1], n), n))[:n]
    made = toeplitz(2 * n, m, rho, fixed_rng if fixed else rng)
    X = within_subjects(made["X"][:n], made["X"][n:], subject, between, fading)
    return {"X": X, "subject": subject, "Sigma": made["Sigma"]}


def repeated(
    X: np.ndarray,
    subject: Any,
    rng: np.random.Generator,
    *,
    m1: int,
    snr: float | None,
    strength: str = "uniform",
    placement: str = "random",
    errors: str = "normal",
    between: float = 0.8,
    fading: float = 0.0,
    averaged: bool = False,
    fixed: bool = False,
    fixed_rng: Any = None,
    fixed_X: Any = None,
) -> Made:
    """The linear truth, with errors that are correlated as in `within_subjects`.

    If `averaged`, all samples of a subject have its mean response, and so the methods analyze the subjects' means.
    """
    shape: Made = {"m1": m1, "snr": snr, "strength": strength, "placement": placement}
    made = linear(X, rng, **shape, fixed=fixed, fixed_rng=fixed_rng, fixed_X=fixed_X)
    codes = subject_codes(subject, len(X))
    codes = np.arange(len(X)) if codes is None else codes
    noise = within_subjects(ERRORS[errors](X, rng), ERRORS[errors](X, rng), codes, between, fading)
    y = X @ made["beta"] + made["sigma"] * noise
    return made | {"y": subject_means(y, codes)[codes] if averaged else y}


def within_subjects(
    own: np.ndarray, shared: np.ndarray, subject: np.ndarray, between: float, fading: float = 0.0
) -> np.ndarray:
    """Rows of a subject that are t apart get the correlation between + (1 - between)·fading^t.

    `own` and `shared` have n independent rows of one variance. A subject takes the `shared` row of its first sample.
    """
    if not (0 <= between <= 1 and 0 <= fading < 1):
        raise InputError(f"Subjects need 0 ≤ between ≤ 1 and 0 ≤ fading < 1, not between={between}, fading={fading}.")
    own, order = own.copy(), np.argsort(subject, kind="stable")
    if fading:
        follows = np.diff(subject[order]) == 0
        for before, row in zip(order[:-1][follows], order[1:][follows], strict=True):
            own[row] = fading * own[before] + np.sqrt(1 - fading**2) * own[row]
    first = np.unique(subject, return_index=True)[1]
    return np.sqrt(between) * shared[first[subject]] + np.sqrt(1 - between) * own
