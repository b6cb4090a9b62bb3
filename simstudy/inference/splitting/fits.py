"""The held-out regressions of all splits, which the scores and the Multisplit share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.inference.numeric.dense_kernel import padded_zeros
from simstudy.inference.numeric.least_squares_kernel import BLOCK, Factors, Layout, factorize, scale_rows
from simstudy.inference.numeric.threads import cut_evenly, in_pieces
from simstudy.inference.numeric.validation import check_count, check_data
from simstudy.inference.splitting.double_selection import find_neighbours
from simstudy.inference.splitting.splits import Splits, check_testable


class Sizes(NamedTuple):
    """What the time and memory of the tests depend on."""

    n: int
    h: int  # the most rows that a split holds out
    k: int  # the most columns in a split's regression
    d: int  # the neighbours of double selection
    Q: int


@dataclass(frozen=True)
class Fits:
    """Everything here covers only `variables`, the columns of X that some split selected."""

    layout: Layout
    factors: Factors
    sizes: Sizes
    m: int
    variables: np.ndarray
    position: np.ndarray  # of each selection's variable in `variables`
    x_unit: np.ndarray  # what each of `variables` was divided by
    y_unit: float

    def positions_of(self, columns: ArrayLike) -> np.ndarray:
        """Where these columns of X are in `variables`."""
        wanted = np.asarray(columns, np.intp)
        positions = np.searchsorted(self.variables, wanted)
        absent = np.searchsorted(self.variables, wanted, side="right") == positions
        if absent.any():
            raise InputError(f"No split selected column {wanted[absent][0]}, so it has no scores.")
        return positions


def fit_splits(
    X: ArrayLike,
    y: ArrayLike,
    splits: Splits,
    covariates: ArrayLike | None = None,
    double_selection: int = 0,
    known_neighbours: np.ndarray | None = None,
) -> Fits:
    """Factorize every split. `known_neighbours` (m×d) spares double selection when X is used repeatedly."""
    X, y, covariates = check_data(X, y, covariates)
    d = check_count(double_selection, "double_selection", least=0)
    (n, m), n_fixed = X.shape, 1 + covariates.shape[1]
    if not isinstance(splits, Splits):
        raise InputError("splits must come from draw_splits() or Splits.from_masks().")
    if (splits.held_out.shape[1], splits.selected.shape[1]) != (n, m):
        made_for = f"{splits.held_out.shape[1]}×{splits.selected.shape[1]}"
        raise InputError(f"The splits were made for {made_for} data, but X is {n}×{m}.")

    Q = len(splits)
    split, column = np.divmod(np.flatnonzero(splits.selected), m)
    start = np.searchsorted(split, np.arange(Q + 1))
    n_held_out, n_selected = splits.held_out.sum(axis=1), start[1:] - start[:-1]
    check_testable(n_held_out, n_selected, n_fixed - 1 + d)

    variables = np.flatnonzero(np.bincount(column, minlength=m))
    if known_neighbours is None:
        neighbours = find_neighbours(X, covariates, variables, d)
    else:
        neighbours = known_neighbours[variables]
    needed = np.concatenate([variables, np.setdiff1d(neighbours, np.append(variables, -1))]) if d else variables
    data_row = np.full(m + 1, -1)  # The spare last entry maps "no neighbour" to itself.
    data_row[needed] = n_fixed + np.arange(len(needed))
    data = np.empty((n_fixed + len(needed) + 1, n))
    data[0], data[1:n_fixed], data[n_fixed:-1], data[-1] = 1, covariates.T, X.T[needed], y
    unit = scale_rows(data)
    neighbour_rows = np.full((len(data), d), -1)
    neighbour_rows[data_row[variables]] = data_row[neighbours]

    k, h = n_fixed + int(n_selected.max()), max(int(n_held_out.max()), 1)
    rows = np.zeros((Q, h), np.uintp)  # Unsigned indices spare the kernels a test for negative ones.
    rows[np.arange(h) < n_held_out[:, None]] = np.flatnonzero(splits.held_out) % n
    layout = Layout(data, n_fixed, rows, n_held_out, data_row[column], start, split, neighbour_rows)
    factors = Factors(
        basis=padded_zeros(Q, k + 1, h),
        rank=np.zeros(Q, np.intp),
        y_coordinates=np.zeros((Q, k)),
        y_noise=np.zeros(Q),
        direction=np.zeros((len(split), k)),
        length=np.zeros(len(split)),
        x_noise=np.zeros(len(split)),
    )
    pieces, blocks = cut_evenly(Q, 3 * h * k**2), k >= BLOCK or None
    in_pieces("fitting", lambda piece: factorize(layout, factors, piece.start, piece.stop, blocks), pieces)
    sizes = Sizes(n, h, k, d, Q)
    return Fits(layout, factors, sizes, m, variables, layout.variable - n_fixed, unit[data_row[variables]], unit[-1])
