"""The vector s, and the knockoffs that it defines.

For a correlation matrix Σ and S = diag(s), the variables and their knockoffs have the joint covariance
[[Σ, Σ − S], [Σ − S, Σ]]. The larger s is, the easier a variable is to tell from its knockoff.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh, lapack
from scipy.sparse.linalg import cg

from simstudy.errors import InputError

_LEAST_VARIANCE = 1e-10  # of a variable, given the others
_MOST_STEPS = 50
_TOLERANCE = 0.1  # A Newton step that changes s by less than this share leaves an error of about its square.


def equicorrelated(Sigma: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The largest s whose entries are all equal (Barber and Candès, 2015)."""
    return np.full(len(Sigma), min(1.0, 2 * eigvalsh(Sigma, subset_by_index=[0, 0])[0]))


def minimum_reconstructability(Sigma: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The s that minimizes tr(S⁻¹) + tr(M), with M = (2Σ − S)⁻¹ (Spector and Janson, 2022).

    There s_j = 1/‖M_j‖ for every column j. Those equations are nearly linear, and Newton's method needs a few steps.
    """
    # The first step is to the S that brings Σ⁻¹S closest to I. Any step that goes too far is halved.
    s, step = np.zeros(len(Sigma)), np.diag(precision) / np.einsum("ij,ij->j", precision, precision)
    for _ in range(_MOST_STEPS):
        while (s + step <= 0).any() or (factor := _cholesky(Sigma, (s + step) / 2)) is None:
            step /= 2
        s += step
        if (np.abs(step) <= _TOLERANCE * s).all():
            break
        M = _inverse(factor)
        M /= 2
        lengths = np.sqrt(np.einsum("ij,ij->j", M, M))
        # Scaled like this, the Jacobian is I + (M ∘ M²) with entries of at most 1, and single precision is enough.
        root, unit = lengths**-0.5, np.divide(M, lengths, dtype=np.float32)
        jacobian = unit.T @ unit
        jacobian *= unit
        jacobian *= root[:, None].astype(np.float32) / root.astype(np.float32)
        jacobian[np.diag_indices_from(M)] += 1
        step = root**3 * cg(jacobian, ((1 - s * lengths) / root).astype(np.float32), rtol=1e-4)[0]
    return s


CONSTRUCTIONS = {"mvr": minimum_reconstructability, "equi": equicorrelated}


def precision_of(Sigma: np.ndarray) -> np.ndarray:
    factor = _cholesky(Sigma)
    if factor is None or (precision := _inverse(factor)).max() > 1 / _LEAST_VARIANCE:
        raise InputError(
            "Knockoffs need a positive definite covariance, but some variables are linear combinations of others. "
            "Leave one of each such set out, or use the method 'posterior'."
        )
    return precision


def _cholesky(Sigma: np.ndarray, s: np.ndarray | float = 0.0) -> np.ndarray | None:
    """The upper factor of Σ − diag(s), or None if that is not positive definite."""
    matrix = Sigma.copy()
    matrix[np.diag_indices_from(matrix)] -= s
    factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
    return None if failed else factor


def _inverse(factor: np.ndarray) -> np.ndarray:
    """From the Cholesky factor, which is overwritten."""
    upper = lapack.dpotri(factor, overwrite_c=True)[0]
    whole = np.add(upper, upper.T, order="C")
    np.fill_diagonal(whole, np.diag(upper))
    return whole


@dataclass(frozen=True, eq=False)
class Factors:
    """A = Σ⁻¹S, and a C with CᵀC = 2S − SA."""

    A: np.ndarray
    C: np.ndarray

    def knockoffs(self, X: np.ndarray, U: np.ndarray) -> np.ndarray:
        """For rows of X with covariance Σ, U is standard normal. For XᵀX = Σ, it is orthonormal and orthogonal to X."""
        return X - X @ self.A + U @ self.C


def factorize(Sigma: np.ndarray, construction: str) -> Factors:
    precision = precision_of(Sigma)
    s = CONSTRUCTIONS[construction](Sigma, precision)
    A = precision * s
    conditional = np.diag(2 * s) - s[:, None] * A
    if construction == "mvr":
        return Factors(A, np.linalg.cholesky(conditional).T)
    values, vectors = np.linalg.eigh(conditional)  # The equicorrelated s makes it singular.
    return Factors(A, (vectors * np.sqrt(np.maximum(values, 0))).T)
