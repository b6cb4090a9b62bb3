"""A design with its covariates removed and its columns standardized, for methods that use all rows at once.

Residuals on c covariates are dependent: held-out rows would leak into a fit on the others. So each covariate
is reflected onto the indicator of the last row, where the residuals are then zero, and that row is dropped.
The n - c rows that remain keep all inner products, and independent normal errors stay so, beside an intercept.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.columns.identical import find_identical
from simstudy.inference.numeric.least_squares_kernel import COLLINEAR
from simstudy.inference.numeric.validation import check_data

_LEAST_ROWS = 6


@dataclass(frozen=True, eq=False)
class Standardized:
    """`Z` has X's `kept` columns: those that the covariates leave something of, and the first of identical ones."""

    Z: np.ndarray  # centred, with standard deviations of 1; it has a row fewer than X for each covariate
    kept: np.ndarray  # a mask of X's columns
    sd: np.ndarray  # what each column of Z was divided by
    covariates: np.ndarray
    mirrors: list[np.ndarray]

    def response(self, y: ArrayLike) -> tuple[np.ndarray, float]:
        """y treated as the columns were, and what it was divided by. Both are zero if nothing of y is left."""
        column = check_data(np.zeros((len(self.covariates), 1)), y)[1][:, None]
        scaled, sd = _unit_sd(_reflect(partial_out(column, self.covariates), self.mirrors))
        return scaled.ravel(), float(sd[0])

    def expand(self, values: np.ndarray, elsewhere: float) -> np.ndarray:
        """Values for the columns of Z, placed among all those of X."""
        full = np.full(len(self.kept), elsewhere, values.dtype)
        full[self.kept] = values
        return full


def standardize(X: ArrayLike, covariates: ArrayLike | None = None) -> Standardized:
    X, _, covariates = check_data(X, np.zeros(np.shape(X)[:1]), covariates)
    mirrors = _mirrors(covariates)
    if len(X) - len(mirrors) < _LEAST_ROWS:
        raise InputError(
            f"This method needs at least {_LEAST_ROWS} samples, and one more for each covariate, but there are "
            f"{len(X)} samples and {covariates.shape[1]} covariates. Use more samples or fewer covariates."
        )
    Z, sd = _unit_sd(_reflect(partial_out(X, covariates), mirrors))
    kept = sd > 0
    for copies in find_identical(X, covariates):
        kept[copies[1:]] = False
    return Standardized(Z.compress(kept, axis=1), kept, sd[kept], covariates, mirrors)


def _mirrors(covariates: np.ndarray) -> list[np.ndarray]:
    """A unit normal for each covariate that the earlier ones do not span; each is one shorter than the last."""
    mirrors, rest = [], _unit_sd(partial_out(covariates, covariates[:, :0]))[0]
    for c in range(rest.shape[1]):
        n, length = len(rest), np.linalg.norm(rest[:, c])
        if length > COLLINEAR * np.sqrt(n):
            last_row = ((np.arange(n) == n - 1) - 1 / n) / np.sqrt(1 - 1 / n)
            # Either sign reflects the covariate onto the last row; this one avoids cancellation.
            normal = rest[:, c] / length + (last_row if rest[-1, c] > -COLLINEAR else -last_row)
            mirrors.append(normal / np.linalg.norm(normal))
            rest = _reflect(rest, mirrors[-1:])
    return mirrors


def _reflect(columns: np.ndarray, mirrors: list[np.ndarray]) -> np.ndarray:
    """Reflect in each mirror and drop the last row; then centre."""
    for normal in mirrors:
        columns = columns[:-1] - np.outer(2 * normal[:-1], normal @ columns)
    return columns - columns.mean(axis=0)


def _unit_sd(centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns over their standard deviations, and those. Zero stays zero, and no square overflows."""
    largest = np.abs(centred).max(axis=0)
    shrunk = centred / np.where(largest > 0, largest, 1)
    sd = np.linalg.norm(shrunk, axis=0) / np.sqrt(max(len(centred) - 1, 1))
    return shrunk / np.where(sd > 0, sd, 1), sd * largest
