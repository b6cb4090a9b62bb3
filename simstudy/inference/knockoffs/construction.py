"""The vector s, and the knockoffs that it defines.

For a correlation matrix Σ and S = diag(s), the variables and their knockoffs have the joint covariance
[[Σ, Σ − S], [Σ − S, Σ]]. The larger s is, the easier a variable is to tell from its knockoff.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh

from simstudy.errors import InputError

_LEAST_EIGENVALUE = 1e-10
_MOST_SWEEPS, _TOLERANCE = 50, 1e-3  # Sweeps end when none changes an entry of s by more than this share.
_BLOCK = 48  # rank-one updates that are applied together, as one matrix product


def equicorrelated(Sigma: np.ndarray) -> np.ndarray:
    """The largest s whose entries are all equal (Barber and Candès, 2015)."""
    return np.full(len(Sigma), min(1.0, 2 * _smallest_eigenvalue(Sigma)))


def minimum_reconstructability(Sigma: np.ndarray) -> np.ndarray:
    """The s that minimizes tr(S⁻¹) + tr((2Σ − S)⁻¹) (Spector and Janson, 2022), by coordinate descent."""
    m = len(Sigma)
    s = np.full(m, _smallest_eigenvalue(Sigma))
    M = np.linalg.inv(2 * Sigma - np.diag(s))
    columns, weights = np.empty((_BLOCK, m)), np.empty(_BLOCK)
    for _ in range(_MOST_SWEEPS):
        before = s.copy()
        for first in range(0, m, _BLOCK):
            count = min(_BLOCK, m - first)
            for k, j in enumerate(range(first, first + count)):
                c = columns[k] = M[j] + (weights[:k] * columns[:k, j]) @ columns[:k]
                length = (c @ c) ** 0.5
                step = (1 - s[j] * length) / (length + c[j])
                s[j] += step
                weights[k] = step / (1 - step * c[j])
            M += (columns[:count].T * weights[:count]) @ columns[:count]
        if (np.abs(s - before) <= _TOLERANCE * s).all():
            break
    return s


CONSTRUCTIONS = {"mvr": minimum_reconstructability, "equi": equicorrelated}


def _smallest_eigenvalue(Sigma: np.ndarray) -> float:
    smallest = float(eigvalsh(Sigma, subset_by_index=[0, 0])[0])
    if smallest < _LEAST_EIGENVALUE:
        raise InputError(
            "Knockoffs need a positive definite covariance, but some variables are linear combinations of others. "
            "Leave one of each such set out, or use the method 'posterior'."
        )
    return smallest


@dataclass(frozen=True, eq=False)
class Factors:
    """A = Σ⁻¹S, and a C with CᵀC = 2S − SA."""

    A: np.ndarray
    C: np.ndarray

    def knockoffs(self, X: np.ndarray, U: np.ndarray) -> np.ndarray:
        """For rows of X with covariance Σ, U is standard normal. For XᵀX = Σ, it is orthonormal and orthogonal to X."""
        return X - X @ self.A + U @ self.C


def factorize(Sigma: np.ndarray, construction: str) -> Factors:
    s = CONSTRUCTIONS[construction](Sigma)
    A = np.linalg.inv(Sigma) * s
    conditional = np.diag(2 * s) - s[:, None] * A
    if construction == "mvr":
        return Factors(A, np.linalg.cholesky(conditional).T)
    values, vectors = np.linalg.eigh(conditional)  # The equicorrelated s makes it singular.
    return Factors(A, (vectors * np.sqrt(np.maximum(values, 0))).T)
