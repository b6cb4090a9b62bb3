"""Exact Lasso paths on many subsets of the rows of one matrix."""

from dataclasses import dataclass

import numpy as np

from simstudy.inference.lasso import lars_kernel
from simstudy.inference.numeric.dense_kernel import padded_zeros
from simstudy.inference.numeric.least_squares_kernel import ROUNDING
from simstudy.inference.numeric.threads import in_pieces

_BATCH_PATHS = 64
_BATCH_FLOATS = 8_000_000
_PIECE_OPERATIONS, _LEAST_PATHS = 1e10, 16
_PATH_END = 1e-12  # below this share of the first penalty, what is left of y is rounding error


@dataclass(frozen=True)
class PathEnds:
    """Where P paths ended. Coefficients and penalties are for columns of unit norm, and y in its units."""

    active: np.ndarray  # P×k column indices, then -1
    coefficient: np.ndarray  # P×k
    grid: np.ndarray  # P×L penalties
    reached: np.ndarray  # P: how many of them come before glmnet would end the path
    prediction: np.ndarray  # P×L×w, of the centred y


def centre_responses(y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """y (n, or P×n) centred on each of the P×n masks and zero off it; all zero where y is constant."""
    centred = y * rows
    largest = np.abs(centred).max(axis=1, keepdims=True)
    for _ in range(2):  # The second pass removes the rounding error of a large mean.
        centred = (centred - centred.sum(axis=1, keepdims=True) / rows.sum(axis=1, keepdims=True)) * rows
    return centred * (np.abs(centred).max(axis=1, keepdims=True) > ROUNDING * largest)


class Lasso:
    """Standardizes X implicitly on each subset of rows, so that all paths share their products with it."""

    def __init__(self, X: np.ndarray) -> None:
        view = np.ascontiguousarray(X, dtype=float).view()
        view.flags.writeable = False
        self._Z = lars_kernel.centre(view)
        self._Z_squared = np.square(self._Z)

    def correlations(self, y: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unit-norm columns' products with y on each of the P×n masks, and their scales; both P×m."""
        weights = np.ascontiguousarray(rows, dtype=float)
        scale = weights @ self._Z
        lars_kernel.scales(self._Z, weights, scale, weights @ self._Z_squared)
        correlation = centre_responses(y, rows) @ self._Z
        correlation *= scale
        return correlation, scale

    def follow(
        self,
        y: np.ndarray,
        rows: np.ndarray,
        *,
        size: int | None = None,
        floor: np.ndarray | None = None,
        excluded: np.ndarray | None = None,
        grid: np.ndarray | None = None,
        watched: np.ndarray | None = None,
        stage: str | None = None,
    ) -> PathEnds:
        """Follow a path on each of the P×n masks `rows`, until `size` columns are active or to its `floor`.

        y is n or P×n. Path p never uses column excluded[p], and predicts the rows watched[p] at the
        falling shares grid[p] of its first penalty. Progress is reported as that of `stage`.
        """
        (n, m), n_paths = self._Z.shape, len(rows)
        k = min(m, int(rows.sum(axis=1).max()), size or m)
        y = np.broadcast_to(y, rows.shape)
        floor = np.zeros(n_paths) if floor is None else floor
        grid = np.empty((n_paths, 0)) if grid is None else np.array(grid, order="C")
        watched = np.empty((n_paths, 0), np.intp) if watched is None else np.ascontiguousarray(watched)
        ends = PathEnds(
            active=np.zeros((n_paths, k), np.intp),
            coefficient=np.zeros((n_paths, k)),
            grid=grid,
            reached=np.zeros(n_paths, np.intp),
            prediction=np.zeros((*grid.shape, watched.shape[1])),
        )
        batch = int(np.clip(_BATCH_FLOATS // (3 * m + k * (n + k)), 1, _BATCH_PATHS))
        if stage:  # Pieces should be short, but each step reads all of X, which a few paths would not repay.
            batch = min(batch, max(int(_PIECE_OPERATIONS / (k * n * m)), _LEAST_PATHS))

        def follow_batch(first: int) -> None:
            part = slice(first, first + batch)
            correlation, scale = self.correlations(y[part], rows[part])
            P = len(scale)
            if excluded is not None:
                scale[np.arange(P), excluded[part]] = correlation[np.arange(P), excluded[part]] = 0
            penalty = np.maximum(correlation.max(axis=1), -correlation.min(axis=1))
            grid[part] *= penalty[:, None]
            y_squares = np.square(centre_responses(y[part], rows[part])).sum(1) if grid.size else np.ones(P)
            paths = lars_kernel.Paths(
                rows=padded_zeros(P, n),
                scale=scale,
                correlation=correlation,
                penalty=penalty,
                floor=np.maximum(floor[part], _PATH_END * penalty),
                n_active=np.zeros(P, np.intp),
                active=ends.active[part],
                sign=np.zeros((P, k)),
                active_scale=np.zeros((P, k)),
                coefficient=ends.coefficient[part],
                velocity=np.zeros((P, k)),
                cholesky=np.zeros((P, k, k)),
                columns=padded_zeros(P, k, n),
                direction=padded_zeros(P, n),
                fit=padded_zeros(P, n),
                grid=grid[part],
                reached=ends.reached[part],
                watched=watched[part],
                prediction=ends.prediction[part],
                y_squares=y_squares,
                r_squared=np.zeros(P),
                grid_r_squared=np.zeros(P),
            )
            paths.rows[:, :n] = rows[part]
            # A path with a floor must not end merely because all the columns are active.
            self._run(paths, size if size else k + 1)
            unused = np.arange(k) >= paths.n_active[:, None]
            paths.active[unused], paths.coefficient[unused] = -1, 0

        in_pieces(stage, follow_batch, range(0, n_paths, batch))
        return ends

    def _run(self, paths: lars_kernel.Paths, size: int) -> None:
        (n, m), n_live = self._Z.shape, len(paths.n_active)
        live, slopes, masked = np.arange(n_live), np.zeros((n_live, m)), padded_zeros(n_live + 1, n)
        # Rounding could make a degenerate path cycle; real ones take a small multiple of k steps.
        for _ in range(m + 50 * paths.active.shape[1]):
            n_live = lars_kernel.advance(paths, self._Z, live[:n_live], slopes, masked, size)
            if not n_live:
                break
            np.matmul(masked[1 : n_live + 1, :n], self._Z, out=slopes[:n_live])
