"""The held-out regressions of all splits, which the scores and the Multisplit share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.inference.double_selection import find_neighbours
from simstudy.inference.kernels.dense import padded_zeros
from simstudy.inference.kernels.least_squares import Factors, Layout, factorize
from simstudy.inference.splits import Splits, check_testable
from simstudy.inference.validation import check_count, check_data


@dataclass(frozen=True)
class Fits:
    """Everything here covers only `variables`, the columns of X that some split selected."""

    layout: Layout
    factors: Factors
    m: int
    variables: np.ndarray
    position: np.ndarray  # of each selection's variable in `variables`
    x_unit: np.ndarray  # what each of `variables` was divided by
    y_unit: float

    def selections_of(self, columns: ArrayLike | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The selections of one variable after another, and how many each has. None stands for all `variables`."""
        if columns is None:
            return np.argsort(self.position, kind="stable"), np.bincount(self.position, minlength=len(self.variables))
        wanted = np.asarray(columns, np.intp)
        which, selections = np.nonzero(wanted[:, None] == self.variables[self.position])
        times = np.bincount(which, minlength=len(wanted))
        if not times.all():
            raise InputError(f"No split selected column {wanted[times == 0][0]}, so it has no scores.")
        return np.ascontiguousarray(selections), times

    def nuisance_buffer(self, *leading: int) -> np.ndarray:
        """Room for the basis of all that one test adjusts for."""
        _, k, h = self.factors.basis.shape
        return padded_zeros(*leading, k + self.layout.neighbours.shape[1], h)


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
    held_out = np.flatnonzero(splits.held_out)
    start = np.searchsorted(split, np.arange(Q + 1))
    row_start = np.searchsorted(held_out, np.arange(Q + 1) * n)
    n_held_out, n_selected = np.diff(row_start), np.diff(start)
    check_testable(n_held_out, n_selected, n_fixed - 1 + d)

    variables = np.flatnonzero(np.bincount(column, minlength=m))
    if known_neighbours is None:
        neighbours = find_neighbours(X, covariates, variables, d)
    else:
        neighbours = known_neighbours[variables]
    needed = np.concatenate([variables, np.setdiff1d(neighbours, np.append(variables, -1))]) if d else variables
    data_row = np.full(m + 1, -1)  # The spare last entry maps "no neighbour" to itself.
    data_row[needed] = n_fixed + np.arange(len(needed))
    data = np.ascontiguousarray(np.vstack([np.ones(n), covariates.T, X.T[needed], y]))
    unit = np.ldexp(1.0, np.frexp(np.abs(data).max(axis=1))[1])  # Powers of two divide without rounding.
    data /= unit[:, None]
    neighbour_rows = np.full((len(data), d), -1)
    neighbour_rows[data_row[variables]] = data_row[neighbours]

    rows = (held_out % n).astype(np.uintp)  # Unsigned indices spare the kernels a test for negative ones.
    layout = Layout(data, n_fixed, rows, row_start, data_row[column], start, split, neighbour_rows)
    k = n_fixed + int(n_selected.max())
    factors = Factors(
        basis=padded_zeros(Q, k + 1, max(int(n_held_out.max()), 1)),
        rank=np.zeros(Q, np.intp),
        y_coordinates=np.zeros((Q, k)),
        y_noise=np.zeros(Q),
        direction=np.zeros((len(split), k)),
        length=np.zeros(len(split)),
        x_noise=np.zeros(len(split)),
    )
    factorize(layout, factors)
    return Fits(layout, factors, m, variables, layout.variable - n_fixed, unit[data_row[variables]], unit[-1])
