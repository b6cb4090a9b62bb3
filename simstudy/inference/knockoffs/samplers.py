"""The two kinds of knockoffs. Each sampler holds all that depends on X and Σ alone.

Both take a `Standardized` design, whose rows are free of the covariates. `draw` gives the knockoffs of the sampler's X,
and the response to use with them.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.inference.columns.standardized import Standardized
from simstudy.inference.knockoffs.construction import Factors, factorize
from simstudy.inference.numeric.validation import finite_array

MOST_VARIABLES = 5000


def check_size(n: int, m: int, n_covariates: int, kind: str) -> None:
    if m > MOST_VARIABLES:
        raise InputError(
            f"Knockoffs factor an m×m matrix, which takes too long beyond {MOST_VARIABLES:,} variables, and there are "
            f"{m:,}. Use the method 'posterior', or keep fewer variables by a rule that does not look at the response."
        )
    if kind == "fixed" and n - n_covariates <= 2 * m:
        beside = f", with {n_covariates} covariates that each take a sample" if n_covariates else ""
        raise InputError(f"Fixed-X knockoffs need n > 2m, but n={n} and m={m}{beside}. Use kind=gaussian.")


class GaussianSampler:
    """Model-X knockoffs for normal rows (Candès, Fan, Janson and Lv, 2018).

    `Sigma` is the covariance of X's rows given the covariates. Without it, the Ledoit–Wolf estimate stands in.
    """

    def __init__(self, design: Standardized, construction: str, Sigma: ArrayLike | None = None) -> None:
        if Sigma is None:
            from sklearn.covariance import ledoit_wolf

            covariance, self.X = ledoit_wolf(design.Z, assume_centered=True)[0], design.Z
        else:
            covariance, self.X = _kept_covariance(Sigma, design.kept), design.Z * design.sd
        self.X = self.X / np.sqrt(np.diag(covariance))
        self._factors = _factors_of(covariance.tobytes(), len(covariance), construction)

    def draw(self, y: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        noise = rng.standard_normal(self.X.shape)
        return self._factors.knockoffs(self.X, noise - noise.mean(axis=0)), y


class FixedSampler:
    """Fixed-X knockoffs (Barber and Candès, 2015), which assume nothing of X, and normal errors.

    Their statistics depend only on inner products. So the knockoffs are made once, and each draw gives the residual of
    y a random direction instead. The inner products are then distributed as with a uniformly random U.
    """

    def __init__(self, design: Standardized, construction: str) -> None:
        n, m = design.Z.shape
        self.X = design.Z / np.sqrt(n - 1)
        factors = factorize(self.X.T @ self.X, construction)
        basis = np.linalg.qr(np.column_stack([np.ones(n), self.X, np.zeros((n, m))]))[0]
        self._span, self._knockoffs = basis[:, : m + 1].copy(), factors.knockoffs(self.X, basis[:, m + 1 :])

    def draw(self, y: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        fitted = self._span @ (y @ self._span)
        direction = orthonormal_columns(self._span, 1, rng)[:, 0]
        return self._knockoffs, fitted + np.linalg.norm(y - fitted) * direction


def orthonormal_columns(span: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Drawn uniformly from those that are orthogonal to the orthonormal columns of `span`."""
    noise = rng.standard_normal((len(span), count))
    Q, R = np.linalg.qr(noise - span @ (span.T @ noise))
    return Q * np.sign(np.diag(R))


def _kept_covariance(Sigma: ArrayLike, kept: np.ndarray) -> np.ndarray:
    Sigma, m = finite_array(Sigma, "Sigma"), len(kept)
    if Sigma.shape != (m, m):
        raise InputError(f"Sigma must be the {m}×{m} covariance of X's columns, but its shape is {Sigma.shape}.")
    Sigma = Sigma if kept.all() else Sigma[np.ix_(kept, kept)]
    if not (np.diag(Sigma) > 0).all() or np.abs(Sigma - Sigma.T).max() > 1e-6 * np.diag(Sigma).max():
        raise InputError("Sigma must be a covariance matrix: symmetric, with positive variances.")
    return Sigma


@lru_cache(maxsize=2)
def _factors_of(covariance: bytes, m: int, construction: str) -> Factors:
    """Cached by content, since the replicates of a study draw different X from one Σ."""
    Sigma = np.frombuffer(covariance).reshape(m, m)
    sd = np.sqrt(np.diag(Sigma))
    return factorize(Sigma / np.outer(sd, sd), construction)
