"""Design matrices: simulated ones with standard normal columns, and fixed ones.

A design returns X, or a dict with X and whatever else later plug-ins may name.
"""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from simstudy.compat.tables import TABLES
from simstudy.data.riboflavin import load_riboflavin
from simstudy.errors import InputError
from simstudy.inference.numeric.validation import check_count
from simstudy.plugins.calling import Deferred
from simstudy.plugins.fingerprint import Fingerprint

Made = dict[str, Any]
Generator = np.random.Generator
_BLOCK = 32
_MOST_COLUMNS = 15_000  # of a Sigma, which then takes 1.8 GB


def toeplitz(n: int, m: int, rho: float, rng: Generator, fixed_rng: Any = None, fixed: bool = False) -> Made:
    """cov(X_j, X_h) = rho^|j - h|, by the AR(1) recursion across columns."""
    if not -1 < rho < 1:
        raise InputError(f"A Toeplitz design needs -1 < rho < 1, not rho={rho}.")

    def rows(n: int, rng: Generator) -> np.ndarray:
        X = rng.standard_normal((n, m))
        X[:, 1:] *= np.sqrt(1 - rho**2)
        for first in range(0, m - 1, _BLOCK - 1):  # Each block starts at the last finished column.
            block = X[:, first : first + _BLOCK]
            block[:] = block @ _powers(float(rho))[: block.shape[1], : block.shape[1]]
        return X

    return simulated(rows(n, fixed_rng if fixed else rng), rows, rng, lambda j, h: (rho ** np.arange(m))[abs(j - h)])


@lru_cache(maxsize=16)
def _powers(rho: float) -> np.ndarray:
    """x_j = rho x_(j-1) + e_j unrolls, over a block of columns, into a product with this triangle of powers."""
    return np.triu((rho ** np.arange(_BLOCK))[np.arange(_BLOCK) - np.arange(_BLOCK)[:, None]])


def equicorrelated(n: int, m: int, rho: float, rng: Generator, fixed_rng: Any = None, fixed: bool = False) -> Made:
    """cov(X_j, X_h) = rho for all j ≠ h."""
    if not (rho < 1 and 1 + (m - 1) * rho > 0):
        raise InputError(f"An equicorrelated design needs -1/(m - 1) < rho < 1, not rho={rho}.")

    def rows(n: int, rng: Generator) -> np.ndarray:
        Z = rng.standard_normal((n, m))
        # The covariance has eigenvalue 1 + (m - 1) rho along the vector of ones, and 1 - rho across it.
        common = Z.mean(axis=1, keepdims=True)
        return np.sqrt(1 - rho) * (Z - common) + np.sqrt(1 + (m - 1) * rho) * common

    return simulated(rows(n, fixed_rng if fixed else rng), rows, rng, lambda j, h: rho)


def blocks(
    n: int, m: int, rho: float, rng: Generator, block_size: int = 10, fixed_rng: Any = None, fixed: bool = False
) -> Made:
    """Independent blocks of `block_size` adjacent columns, each with cov(X_j, X_h) = rho within it."""
    if not 0 <= rho < 1:
        raise InputError(f"A design of blocks needs 0 ≤ rho < 1, not rho={rho}.")
    block = np.arange(m) // check_count(block_size, "block_size")

    def rows(n: int, rng: Generator) -> np.ndarray:
        own, common = rng.standard_normal((n, m)), rng.standard_normal((n, block[-1] + 1))
        return np.sqrt(1 - rho) * own + np.sqrt(rho) * common[:, block]

    return simulated(rows(n, fixed_rng if fixed else rng), rows, rng, lambda j, h: rho * (block[j] == block[h]))


def rare(
    n: int,
    m: int,
    rng: Generator,
    rarest: float = 0.02,
    commonest: float = 0.3,
    fixed_rng: Any = None,
    fixed: bool = False,
) -> Made:
    """Independent 0/1 columns, like mutations, whose shares of ones are evenly spaced on a log scale."""
    if not 0 < rarest <= commonest < 1:
        raise InputError(f"Rare columns need 0 < rarest ≤ commonest < 1, not {rarest} and {commonest}.")
    carriers = np.clip(np.round(n * np.geomspace(rarest, commonest, m)), 1, n - 1)
    return {"X": (fixed_rng if fixed else rng).permuted(np.arange(n)[:, None] < carriers, axis=0).astype(float)}


def simulated(
    X: np.ndarray, rows: Callable[[int, Generator], np.ndarray], rng: Generator, correlation: Callable[[Any, Any], Any]
) -> Made:
    """X, with `draw(n)` for fresh rows, and `Sigma` from the `correlation` of columns j ≠ h."""

    def Sigma() -> np.ndarray:
        if (m := X.shape[1]) > _MOST_COLUMNS:
            raise InputError(f"Sigma would be {m:,}×{m:,}, and the limit is {_MOST_COLUMNS:,} columns. Lower m.")
        j, h = np.ogrid[:m, :m]
        return np.where(j == h, 1.0, correlation(j, h))

    return {"X": X, "Sigma": Deferred(Sigma), "draw": lambda n: rows(n, rng)}


@dataclass(frozen=True, eq=False)
class FixedDesign:
    """A given matrix, with any covariates that all tests adjust for (n×c).

    `more` has whatever else the design returned. With `same_rows`, a sample of fewer rows is drawn once for each
    scenario. The replicates of an `audited` design are drawn as `analyze` would, from seeds that do not depend on X.
    """

    X: np.ndarray
    covariates: np.ndarray
    audited: bool = False
    same_rows: bool = False
    more: Made = field(default_factory=dict)
    table: Any = None  # X as it was returned, if that was a DataFrame

    @cached_property
    def checksum(self) -> str:
        digest = hashlib.sha256(repr((self.X.shape, self.covariates.shape)).encode())
        for matrix in (self.X, self.covariates):
            digest.update(_content(matrix))
        if self.more:
            digest.update(Fingerprint(self.more).digest.encode())
        return digest.hexdigest()

    def draw(self, n: int, rng: Generator) -> Made:
        """On n rows drawn without replacement."""
        made = self.more | {"X": self.X, "covariates": self.covariates}
        table = self.table
        if n < len(self.X):
            rows = np.sort(rng.choice(len(self.X), n, replace=False))
            made |= {name: made[name].take(rows, axis=0) for name in ("X", "covariates")}
            made |= {} if made.get("subject") is None else {"subject": np.asarray(made["subject"])[rows]}
            table = None if table is None else table.take(rows)
        return made if table is None else made | {TABLES: {"X": table}}


def _content(matrix: Any) -> bytes:
    if isinstance(matrix, np.ndarray) and matrix.dtype.kind in "fiub":
        return np.ascontiguousarray(matrix, dtype="<f8").tobytes()
    return Fingerprint(matrix).digest.encode()


def riboflavin(fixed: bool = False) -> FixedDesign:
    """The 71×4088 gene expression levels, unscaled."""
    X = load_riboflavin().X
    return FixedDesign(X, np.empty((len(X), 0)), same_rows=fixed)


def from_file(path: str, fixed: bool = False, **reading: Any) -> FixedDesign:
    """A user's table, read as `simstudy analyze` reads it. The truth replaces its `response` and `event` columns."""
    from simstudy.readers import read_dataset

    try:
        dataset = read_dataset(path, **reading)
    except InputError as error:
        hint = " In a study, a flag such as --id-column NAME is design.id_column=NAME." if " --" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    unnamed = ["Every column is taken for a predictor. If one is the response, name it with design.response=NAME."]
    for note in dataset.notes + (unnamed if dataset.y is None else []):
        logging.getLogger("simstudy").warning("Note: %s", note)
    more = {} if dataset.subject is None else {"subject": dataset.subject}
    return FixedDesign(dataset.X, dataset.covariates, same_rows=fixed, more=more)
