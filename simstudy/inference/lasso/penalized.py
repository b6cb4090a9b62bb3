"""The Lasso of standardized data at given penalties: its coefficients, and its errors on held-out rows.

Penalties are on glmnet's scale, which is that of `Lasso` over the square root of the number of rows.
"""

import math
from numbers import Real

import numpy as np
from scipy.sparse import csr_array

from simstudy.errors import InputError
from simstudy.inference.lasso import gram_kernel
from simstudy.inference.lasso.paths import Lasso
from simstudy.inference.numeric.threads import in_pieces

_N_FOLDS = 10
_GRAM_TIMES_Z, _GRAM_COLUMNS = 12, 2000  # the most room that a Gram matrix may take
_PIECE_PRODUCTS = 4e9  # multiplications in a piece whose paths all run to their ends
_LEAST_PATHS, _MOST_PATHS = 5, 256  # in a piece


def check_penalty(value: float | None, name: str) -> None:
    if value is not None and (isinstance(value, bool) or not (isinstance(value, Real) and 0 <= value < math.inf)):
        raise InputError(f"{name} must be a number of at least 0, or None to cross-validate it, not {value!r}.")


def draw_folds(n: int, rng: np.random.Generator) -> np.ndarray:
    """Masks of the rows that each fold holds out."""
    return rng.permutation(n) % _N_FOLDS == np.arange(min(_N_FOLDS, n))[:, None]


def path_pieces(n_paths: int, n: int, m: int) -> list[slice]:
    """Runs of paths on n×m data that take under a second each."""
    size = int(np.clip(_PIECE_PRODUCTS / max(n * m * min(n, m), 1), _LEAST_PATHS, _MOST_PATHS))
    return [slice(first, first + size) for first in range(0, n_paths, size)]


class Penalized:
    """Regresses P `targets` (P×n) on the columns of Z; target p does without column excluded[p].

    Targets and columns are centred, with standard deviations of 1. Paths are several times quicker from the Gram
    matrix, which is used when it is small.
    """

    def __init__(self, Z: np.ndarray) -> None:
        self.Z, small = Z, Z.shape[1] <= min(_GRAM_TIMES_Z * len(Z), _GRAM_COLUMNS)
        self._paths = _FromGram(Z) if small else _FromRows(Z)

    def coefficients(self, targets: np.ndarray, penalty: float, excluded: np.ndarray | None = None) -> csr_array:
        """P×m, from all rows."""
        active, coefficient = self._paths.ends(targets, penalty, excluded)
        path, slot = np.nonzero(coefficient)
        return csr_array((coefficient[path, slot], (path, active[path, slot])), shape=(len(targets), self.Z.shape[1]))

    def held_out_errors(
        self, targets: np.ndarray, held_out: np.ndarray, penalties: np.ndarray, excluded: np.ndarray | None = None
    ) -> np.ndarray:
        """P×L sums of squared errors on the P×n masks `held_out`, at L falling penalties.

        As in glmnet, a path keeps its last error once it explains nearly all of its target, or next to nothing more.
        """

        def errors(part: slice) -> np.ndarray:
            skipped = None if excluded is None else excluded[part]
            return self._paths.errors(targets[part], held_out[part], penalties, skipped)

        return np.vstack(in_pieces("Cross-validating", errors, path_pieces(len(targets), *self.Z.shape)))


class _FromGram:
    def __init__(self, Z: np.ndarray) -> None:
        self._Z, self._gram = Z, Z.T @ Z

    def ends(self, targets: np.ndarray, penalty: float, excluded: np.ndarray | None) -> tuple[np.ndarray, ...]:
        return self._follow(targets, np.zeros(targets.shape, bool), np.array([penalty], float), excluded)[1:]

    def errors(
        self, targets: np.ndarray, held_out: np.ndarray, penalties: np.ndarray, excluded: np.ndarray | None
    ) -> np.ndarray:
        return self._follow(targets, held_out, penalties, excluded)[0]

    def _follow(
        self, targets: np.ndarray, held_out: np.ndarray, penalties: np.ndarray, excluded: np.ndarray | None
    ) -> tuple[np.ndarray, ...]:
        targets, excluded = np.array(targets, order="C"), np.full(len(targets), -1) if excluded is None else excluded
        return gram_kernel.follow(self._gram, self._Z, targets, targets @ self._Z, held_out, excluded, penalties)


class _FromRows:
    def __init__(self, Z: np.ndarray) -> None:
        self._lasso = Lasso(Z)

    def ends(self, targets: np.ndarray, penalty: float, excluded: np.ndarray | None) -> tuple[np.ndarray, ...]:
        P, n = targets.shape
        ends = self._lasso.follow(targets, np.ones((P, n), bool), floor=np.full(P, penalty * n**0.5), excluded=excluded)
        return ends.active, ends.coefficient / np.sqrt(n - 1)

    def errors(
        self, targets: np.ndarray, held_out: np.ndarray, penalties: np.ndarray, excluded: np.ndarray | None
    ) -> np.ndarray:
        training, paths = ~held_out, np.arange(len(targets))[:, None]
        n_training = training.sum(axis=1, keepdims=True)
        correlation = np.abs(self._lasso.correlations(targets, training)[0])
        if excluded is not None:
            correlation[paths.ravel(), excluded] = 0
        first = correlation.max(axis=1, keepdims=True)
        shares = penalties * np.sqrt(n_training) / np.where(first > 0, first, 1)
        watched = np.argsort(training, axis=1, kind="stable")[:, : held_out.sum(axis=1).max()]
        ends = self._lasso.follow(targets, training, excluded=excluded, grid=shares, watched=watched)
        prediction = ends.prediction[paths, np.minimum(np.arange(len(penalties)), ends.reached[:, None] - 1)]
        prediction -= (targets[paths, watched] - (targets * training).sum(axis=1, keepdims=True) / n_training)[:, None]
        return np.einsum("plw,plw,pw->pl", prediction, prediction, held_out[paths, watched].astype(float))
