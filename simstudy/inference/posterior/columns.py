"""The columns that the posterior's model sees, and the way back to those of X."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.columns.identical import find_identical
from simstudy.inference.posterior.sampler import whole_gram


@dataclass(frozen=True, eq=False)
class DistinctColumns:
    """Standardized columns, without the constant ones and with one for each set of identical ones."""

    columns: np.ndarray  # in rows
    copies: np.ndarray  # for each of those, the number of columns of X that it stands for
    stand_in: np.ndarray  # for each column of X, its row in `columns`, or -1
    sign: np.ndarray  # for each column of X, -1 if it is the negative of that row, and otherwise 1
    d: int  # the degrees of freedom that the intercept and covariates leave

    @cached_property
    def gram(self) -> np.ndarray | None:
        return whole_gram(self.columns)

    def expand(self, group: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.stand_in, group))

    def share(self, values: np.ndarray) -> np.ndarray:
        """Divide each row's value among its columns of X."""
        return np.where(self.stand_in >= 0, (values / self.copies)[self.stand_in], 0.0)


def distinct_columns(X: np.ndarray, covariates: np.ndarray) -> DistinctColumns:
    d = residual_freedom(covariates)
    columns, m = standardize(X, covariates, d).T, X.shape[1]
    first_copy, sign = np.arange(m), np.ones(m)
    for copies in find_identical(X, covariates):
        first_copy[copies], sign[copies] = copies[0], np.sign(columns[copies] @ columns[copies[0]])
    kept = (first_copy == np.arange(m)) & columns.any(axis=1)
    stand_in = np.where(kept[first_copy], np.cumsum(kept)[first_copy] - 1, -1)
    return DistinctColumns(columns[kept], np.bincount(stand_in[stand_in >= 0]), stand_in, sign, d)


def standardize(columns: np.ndarray, covariates: np.ndarray, d: int) -> np.ndarray:
    """Residuals on the intercept and covariates, with a sum of squares of d, or of zero where nothing is left."""
    residuals = partial_out(_at_most_one(columns), covariates)
    length = np.sqrt(np.einsum("ij,ij->j", residuals, residuals))
    residuals *= np.divide(np.sqrt(d), length, out=np.zeros_like(length), where=length > 0)
    return residuals


def residual_freedom(covariates: np.ndarray) -> int:
    """n less the rank of the intercept and covariates."""
    centred = standardize(covariates, covariates[:, :0], 1)
    return len(covariates) - 1 - int(np.linalg.matrix_rank(centred, tol=1e-9) if centred.size else 0)


def _at_most_one(columns: np.ndarray) -> np.ndarray:
    """So that squares neither overflow nor vanish, in any units."""
    return columns / np.maximum(np.abs(columns).max(axis=0), np.finfo(float).tiny)
