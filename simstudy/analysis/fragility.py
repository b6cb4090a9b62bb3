"""Finds the discoveries that rest on a few samples, which can mislead a method that assumes normal errors."""

import numpy as np

from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.posterior.robust import LEAST_SCORE, robust_scores
from simstudy.inference.responses.rows import Rows

# Weak evidence fails the robust check too. It rests on a few samples if normal theory makes it this much stronger.
_INFLATION = 1.25


def few_samples(rows: Rows, leads: list[int]) -> np.ndarray:
    """For each lead that rests on a few samples, how many of them give half of its score; NaN for the others."""
    counts = np.full(len(leads), np.nan)
    if not leads:
        return counts
    columns = partial_out(np.column_stack([rows.X[:, leads], rows.y]), rows.covariates)
    columns /= np.abs(columns).max(axis=0, initial=1e-300)
    robust = robust_scores(columns[:, :-1], columns[:, -1])
    for place in map(int, np.flatnonzero(robust < LEAST_SCORE)):
        u, r = partial_out(columns[:, [place, -1]], np.delete(columns, [place, -1], axis=1)).T
        terms = np.sort(u * r * np.sign(u @ r))[::-1]
        if terms.sum() * np.sqrt(len(u)) > _INFLATION * robust[place] * np.linalg.norm(u) * np.linalg.norm(r):
            counts[place] = 1 + np.argmax(terms.cumsum() >= terms.sum() / 2)
    return counts
