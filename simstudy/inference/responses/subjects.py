"""Decorrelating the samples of each subject, by generalized least squares.

A subject's k samples are rotated into their mean and k - 1 contrasts, which are then scaled to one variance. Before
that, the mean (times √k) has a variance of 1 + k·`between`. The contrasts are the eigenvectors of a matrix that says
how alike the samples are, and one with the eigenvalue λ has the variance λ^`fading`. With `fading` at 0, any two
samples of a subject have the same correlation.

Samples count as alike if they are near in the order of the rows, or else if their rows of X are alike, whichever fits
better. The second finds correlation that fades over time in a table that is not in order of time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simstudy.inference.columns.adjustment import partial_out
from simstudy.inference.responses.survival import covariate_basis

_LEAST_SPREAD = 0.05  # added to λ, whose mean is 1, since X may not vary at all in some directions
_MOST_FITTED = 30  # variables taken out of the response before its correlation is estimated
_PATIENCE = 3  # steps of forward selection that may pass without a gain
_NEXT_ROW = 0.8  # the likeness of adjacent rows; `fading` makes up for any other value


def subject_means(values: np.ndarray, subject: np.ndarray) -> np.ndarray:
    """A row for each subject. The codes run from 0, with none left out."""
    order, sizes = np.argsort(subject, kind="stable"), np.bincount(subject)
    return (np.add.reduceat(values[order], np.cumsum(sizes) - sizes).T / sizes).T


@dataclass(frozen=True, eq=False)
class Whitening:
    """Maps n samples to n uncorrelated rows, and back.

    A subject's first row holds its mean, and each other row mostly that sample's deviation. An outlying subject or
    sample is thus one row, as sign flips and robust errors need it to be.
    """

    blocks: list[tuple[np.ndarray, np.ndarray]]  # for each k: its S subjects' rows (S×k) and rotations (S×k×k)
    sizes: np.ndarray  # k at each subject's mean, and 0 at the contrasts
    log_spread: np.ndarray  # log λ, centred, at the contrasts, and 0 at the means
    between: float = 0.0
    fading: float = 0.0

    @property
    def variances(self) -> np.ndarray:
        return (1 + self.sizes * self.between) * np.exp(self.fading * self.log_spread)

    @property
    def correlation(self) -> float:
        """Between two samples of one subject, on average."""
        return float(self.between / (self.between + self.variances[self.sizes == 0].mean()))

    def apply(self, values: np.ndarray) -> np.ndarray:
        return self._blockwise(values, self._matrices(-0.5))

    def undo(self, values: np.ndarray) -> np.ndarray:
        return self._blockwise(values, [matrices.swapaxes(1, 2) for matrices in self._matrices(0.5)])

    def rotate(self, values: np.ndarray) -> np.ndarray:
        """The means and contrasts, unscaled."""
        return self._blockwise(values, [rotations for _, rotations in self.blocks])

    def _matrices(self, power: float) -> list[np.ndarray]:
        scales = self.variances**power
        return [
            _reflection(rows.shape[1]) @ rotations.swapaxes(1, 2) @ (scales[rows][..., None] * rotations)
            for rows, rotations in self.blocks
        ]

    def _blockwise(self, values: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
        columns = values.reshape(len(values), -1)
        result = np.empty(columns.shape)
        for (rows, _), matrix in zip(self.blocks, matrices, strict=True):
            result[rows] = matrix @ columns[rows]
        return result.reshape(values.shape)


def fit_whitening(X: np.ndarray, y: np.ndarray, covariates: np.ndarray, subject: np.ndarray) -> Whitening:
    """By restricted maximum likelihood, given the covariates and the variables that clearly predict y.

    Left in y, strong signals would pass their own correlation off as that of the errors.
    """
    Z, y = _unit_columns(partial_out(X, covariates)), _unit_columns(partial_out(y[:, None], covariates))[:, 0]
    by_values = _contrasts(subject, lambda rows: Z[rows] @ Z[rows].swapaxes(1, 2))
    by_order = _contrasts(subject, _likeness_in_order)
    if not y.any():
        return by_order
    adjusted = np.column_stack([np.full(len(y), len(y) ** -0.5), covariate_basis(covariates)])
    chosen = _forward_selection(by_values, *(by_values.rotate(values) for values in (Z, y, adjusted)))
    fitted = np.column_stack([adjusted, Z[:, chosen]])
    fits = [_most_likely(each, each.rotate(y), each.rotate(fitted)) for each in (by_order, by_values)]
    return min(fits, key=lambda fit: round(fit[1], 6))[0]


def _unit_columns(columns: np.ndarray) -> np.ndarray:
    columns = columns / np.abs(columns).max(axis=0, initial=1e-300)  # so that no square overflows
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1)


def _reflection(k: int) -> np.ndarray:
    """Householder's, which swaps the first axis with the direction of the mean."""
    normal = np.full(k, k**-0.5) - np.eye(k)[0]
    return np.eye(k) - 2 * np.outer(normal, normal) / (normal @ normal or 1)


def _likeness_in_order(rows: np.ndarray) -> np.ndarray:
    place = np.arange(rows.shape[1])
    return _NEXT_ROW ** np.abs(place - place[:, None])


def _contrasts(subject: np.ndarray, likeness: Callable[[np.ndarray], np.ndarray]) -> Whitening:
    """`likeness` gives k×k matrices for the S×k rows of the subjects with k samples."""
    order, counts = np.argsort(subject, kind="stable"), np.bincount(subject)
    blocks, sizes, spread = [], np.zeros(len(subject)), np.zeros(len(subject))
    for k in np.unique(counts):
        rows = order[(np.cumsum(counts) - counts)[counts == k, None] + np.arange(k)]
        rotations, across = np.tile(_reflection(k), (len(rows), 1, 1)), _reflection(k)[1:]
        spread[rows[:, 1:]], directions = np.linalg.eigh(across @ likeness(rows) @ across.T)
        rotations[:, 1:] = directions.swapaxes(-2, -1) @ across
        sizes[rows[:, 0]] = k
        blocks.append((rows, rotations))
    within = sizes == 0
    log_spread = np.log(spread / max(spread[within].mean(), 1e-9) + _LEAST_SPREAD)
    return Whitening(blocks, sizes, within * (log_spread - log_spread[within].mean()))


def _most_likely(start: Whitening, y: np.ndarray, fitted: np.ndarray) -> tuple[Whitening, float]:
    """With its deviance. `y` and the independent columns `fitted` are rotated, so that their covariance is diagonal."""
    from scipy.optimize import minimize

    def at(point: np.ndarray) -> Whitening:
        return replace(start, between=float(np.expm1(point[0])), fading=float(point[1]))

    def deviance(point: np.ndarray) -> tuple[float, np.ndarray]:
        model, freedom = at(point), len(y) - fitted.shape[1]
        weights = model.variances**-0.5
        basis, triangle = np.linalg.qr(fitted * weights[:, None])
        squares = (y * weights - basis @ (basis.T @ (y * weights))) ** 2 + 1e-20
        log_determinants = 2 * (np.log(np.abs(triangle.diagonal())).sum() - np.log(weights).sum())
        by_log_variance = 1 - (basis**2).sum(axis=1) - freedom * squares / squares.sum()
        slopes = [model.sizes * (1 + model.between) / (1 + model.sizes * model.between), model.log_spread]
        return freedom * np.log(squares.sum()) + log_determinants, np.array(slopes) @ by_log_variance

    found = minimize(deviance, [np.log1p(start.between), start.fading], jac=True, bounds=[(0, 14), (0, 3)])
    return at(found.x), found.fun


def _forward_selection(whitening: Whitening, Z: np.ndarray, y: np.ndarray, adjusted: np.ndarray) -> list[int]:
    """The columns on the greedy path, up to the step with the least extended BIC (Chen and Chen, 2008).

    The variances are estimated anew at each step. Otherwise columns that differ only between subjects would seem
    strong once the signals were out, and would take up the subjects' own variance.
    """
    freedom, m = len(y) - adjusted.shape[1], Z.shape[1]
    path, criterion, squared = list[int](), [0.0], Z**2
    for step in range(min(_MOST_FITTED, freedom // 5, m)):
        fitted = np.column_stack([adjusted, Z[:, path]])
        whitening = _most_likely(whitening, y, fitted)[0]
        weights = whitening.variances**-0.5
        basis = np.linalg.qr(fitted * weights[:, None])[0]
        residuals = y * weights - basis @ (basis.T @ (y * weights))
        whole = weights**2 @ squared
        left = whole - ((basis.T * weights @ Z) ** 2).sum(axis=0)
        gains = (residuals * weights @ Z) ** 2 / np.where(left > 1e-8 * whole, left, np.inf)
        if gains.max() < 1e-12 or step - np.argmin(criterion) >= _PATIENCE:
            break
        unexplained = max(1 - gains.max() / (residuals @ residuals), 1e-30)
        penalty = max(np.log(freedom) + 2 * np.log((m - step) / (step + 1)), 2)
        path.append(int(gains.argmax()))
        criterion.append(criterion[-1] + (freedom - step) * np.log(unexplained) + penalty)
    return path[: int(np.argmin(criterion))]
