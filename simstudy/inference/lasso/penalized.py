"""The Lasso at given penalties on glmnet's scale, by whichever of the two solvers is quicker for the shape."""

import math
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.lasso import gram_kernel
from simstudy.inference.lasso.homotopy import Lasso
from simstudy.inference.numeric.threads import in_pieces

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_GRAM_TIMES_Z, _GRAM_COLUMNS = 12, 2000  # the most memory that a Gram matrix may take
_PIECE_PRODUCTS = 4e9  # multiplications in a piece whose paths all run to their ends
_LEAST_PATHS, _MOST_PATHS = 5, 128  # in a piece


def check_penalty(value: float | None, name: str) -> None:
    if value is not None and (isinstance(value, bool) or not (isinstance(value, Real) and 0 <= value < math.inf)):
        raise InputError(f"{name} must be a number of at least 0, or None to cross-validate it, not {value!r}.")


def entry_penalties(Z: np.ndarray, y: np.ndarray, most: int | None = None, floor: float = 5e-4) -> np.ndarray:
    """The penalty at which each column first enters the path, or 0 if that is below `floor` times the first one.

    The path also ends once `most` columns are active. Of columns that tie, the earlier enters.
    """
    return Lasso(Z).on_grid(y, np.ones((1, len(Z)), bool), np.array([floor]), relative=True, size=most).entry[0]


def path_pieces(n_paths: int, n: int, m: int) -> list[slice]:
    """Runs of paths on n×m data that take under a second each."""
    size = int(np.clip(_PIECE_PRODUCTS / max(n * m * min(n, m), 1), _LEAST_PATHS, _MOST_PATHS))
    return [slice(first, first + size) for first in range(0, n_paths, size)]


class Penalized:
    """Regresses P `targets` (P×n) on the columns of Z; target p does without column excluded[p].

    Targets and columns are centred, with standard deviations of 1.
    """

    def __init__(self, Z: np.ndarray) -> None:
        self.Z = Z
        self._solver = Z.T @ Z if Z.shape[1] <= min(_GRAM_TIMES_Z * len(Z), _GRAM_COLUMNS) else Lasso(Z)

    def coefficients(self, targets: np.ndarray, penalty: float, excluded: np.ndarray | None = None) -> "csr_array":
        """P×m, from all rows."""
        from scipy.sparse import csr_array

        return csr_array(self._solve(targets, np.zeros(targets.shape, bool), np.array([penalty], float), excluded)[1])

    def held_out_errors(
        self, targets: np.ndarray, held_out: np.ndarray, penalties: np.ndarray, excluded: np.ndarray | None = None
    ) -> np.ndarray:
        """P×L sums of squared errors on the P×n masks `held_out`, at L falling penalties.

        As in glmnet, a path keeps its last error once it explains nearly all of its target, or next to nothing more.
        """

        def errors(part: slice) -> np.ndarray:
            return self._solve(targets[part], held_out[part], penalties, None if excluded is None else excluded[part])[
                0
            ]

        return np.vstack(in_pieces("Cross-validating", errors, path_pieces(len(targets), *self.Z.shape)))

    def _solve(
        self, targets: np.ndarray, held_out: np.ndarray, penalties: np.ndarray, excluded: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The held-out errors, and the coefficients at the last penalty."""
        if isinstance(self._solver, Lasso):
            skipped = None if excluded is None else excluded[:, None]
            fits = self._solver.on_grid(targets, ~held_out, penalties, held_out=held_out, excluded=skipped)
            return np.square(fits.residuals).sum(axis=2), fits.coefficients / np.sqrt(len(self.Z) - 1)
        targets, excluded = np.array(targets, order="C"), np.full(len(targets), -1) if excluded is None else excluded
        errors, active, values = gram_kernel.follow(
            self._solver, self.Z, targets, targets @ self.Z, held_out, excluded, penalties
        )
        coefficients, (path, slot) = np.zeros((len(targets), self.Z.shape[1])), np.nonzero(values)
        coefficients[path, active[path, slot]] = values[path, slot]
        return errors, coefficients
