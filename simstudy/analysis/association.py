"""A permutation test of whether any variable is associated with the response, given the covariates."""

import numpy as np

from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.responses.rows import Rows, permuted_residuals

PERMUTATIONS = 1000  # the data's own order included
LEVEL = 0.05
_AT_ONCE = 111


def any_association(rows: Rows, seed: int) -> dict[str, float]:
    """Its `p_value`, and as `marginal` the number of variables whose own correlation passes the maxT test at `LEVEL`.

    The largest squared correlation suits a few strong effects, and their mean many weak ones. The test takes the
    smaller of their two p-values, and compares that in turn with the permutations'.
    """
    Z, rng = unit_residuals(rows.X, rows.covariates), np.random.default_rng(seed)
    observed = np.square(unit_residuals(rows.y[:, None], rows.covariates).T @ Z)
    statistics = [_summaries(observed)]
    for _ in range((PERMUTATIONS - 1) // _AT_ONCE):
        null = unit_residuals(permuted_residuals(rows, _AT_ONCE, rng).T, rows.covariates)
        statistics.append(_summaries(np.square(null.T @ Z)))
    largest, mean = np.concatenate(statistics, axis=1)
    smallest = np.minimum(_pvalues(largest, largest), _pvalues(mean, mean))
    marginal = int(np.sum(_pvalues(observed[0], largest) <= LEVEL))
    return {"p_value": float(np.mean(smallest <= smallest[0])), "marginal": marginal}


def _summaries(squares: np.ndarray) -> np.ndarray:
    return np.array([squares.max(axis=1), squares.mean(axis=1)])


def _pvalues(values: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Values that differ only by rounding are ties."""
    return (len(null) - np.searchsorted(np.sort(null), values * (1 - 1e-9))) / len(null)


def unit_residuals(columns: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """Their products are partial correlations."""
    columns = partial_out(columns, covariates)
    columns /= np.abs(columns).max(axis=0, initial=1e-300)  # so that no square overflows
    columns /= np.maximum(np.linalg.norm(columns, axis=0), 1)
    return columns
