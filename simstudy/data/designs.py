"""Design matrices: simulated ones with standard normal columns, and fixed ones."""

import hashlib
import logging
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from simstudy.data.riboflavin import load_riboflavin
from simstudy.errors import InputError
from simstudy.inference.numeric.validation import check_count

_BLOCK = 32


def toeplitz(n: int, m: int, rho: float, rng: np.random.Generator) -> np.ndarray:
    """n×m with cov(X_j, X_h) = rho^|j - h|, by the AR(1) recursion across columns."""
    if not -1 < rho < 1:
        raise InputError(f"A Toeplitz design needs -1 < rho < 1, not rho={rho}.")
    X = rng.standard_normal((n, m))
    X[:, 1:] *= np.sqrt(1 - rho**2)
    for first in range(0, m - 1, _BLOCK - 1):  # Each block starts at the last finished column.
        block = X[:, first : first + _BLOCK]
        block[:] = block @ _powers(float(rho))[: block.shape[1], : block.shape[1]]
    return X


@lru_cache(maxsize=16)
def _powers(rho: float) -> np.ndarray:
    """x_j = rho x_(j-1) + e_j unrolls, over a block of columns, into a product with this triangle of powers."""
    return np.triu((rho ** np.arange(_BLOCK))[np.arange(_BLOCK) - np.arange(_BLOCK)[:, None]])


def equicorrelated(n: int, m: int, rho: float, rng: np.random.Generator) -> np.ndarray:
    """n×m with cov(X_j, X_h) = rho for all j ≠ h."""
    if not (rho < 1 and 1 + (m - 1) * rho > 0):
        raise InputError(f"An equicorrelated design needs -1/(m - 1) < rho < 1, not rho={rho}.")
    Z = rng.standard_normal((n, m))
    # The covariance has eigenvalue 1 + (m - 1) rho along the vector of ones, and 1 - rho across it.
    common = Z.mean(axis=1, keepdims=True)
    return np.sqrt(1 - rho) * (Z - common) + np.sqrt(1 + (m - 1) * rho) * common


def blocks(n: int, m: int, rho: float, rng: np.random.Generator, block_size: int = 10) -> np.ndarray:
    """n×m in independent blocks of `block_size` adjacent columns, each with cov(X_j, X_h) = rho within it."""
    if not 0 <= rho < 1:
        raise InputError(f"A design of blocks needs 0 ≤ rho < 1, not rho={rho}.")
    block = np.arange(m) // check_count(block_size, "block_size")
    own, common = rng.standard_normal((n, m)), rng.standard_normal((n, block[-1] + 1))
    return np.sqrt(1 - rho) * own + np.sqrt(rho) * common[:, block]


@dataclass(frozen=True, eq=False)
class FixedDesign:
    """A given matrix, with any covariates that all tests adjust for (n×c).

    The replicates of an `audited` design are drawn as `analyze` would, from seeds that do not depend on X.
    """

    X: np.ndarray
    covariates: np.ndarray
    audited: bool = False

    @cached_property
    def checksum(self) -> str:
        digest = hashlib.sha256(repr((self.X.shape, self.covariates.shape)).encode())
        for matrix in (self.X, self.covariates):
            digest.update(np.ascontiguousarray(matrix, dtype="<f8").tobytes())
        return digest.hexdigest()

    def draw(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """X and the covariates on n rows drawn without replacement."""
        if n == len(self.X):
            return self.X, self.covariates
        rows = np.sort(rng.choice(len(self.X), n, replace=False))
        return self.X[rows], self.covariates[rows]


def riboflavin() -> FixedDesign:
    """The 71×4088 gene expression levels, unscaled."""
    X = load_riboflavin().X
    return FixedDesign(X, np.empty((len(X), 0)))


def from_file(path: str, **reading: Any) -> FixedDesign:
    """A user's table, read as `simstudy analyze` reads it; a `response` column is left out."""
    from simstudy.readers import read_dataset

    try:
        dataset = read_dataset(path, **reading)
    except InputError as error:
        hint = " In a study, a flag such as --id-column NAME is design.id_column=NAME." if " --" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    unnamed = ["Every column is taken for a predictor. If one is the response, name it with design.response=NAME."]
    for note in dataset.notes + (unnamed if dataset.y is None else []):
        logging.getLogger("simstudy").warning("Note: %s", note)
    return FixedDesign(dataset.X, dataset.covariates)
