"""Sign-flip scores in NumPy, straight from their definition in `scores_kernel.py`.

The kernels are quicker for all the flips of many problems. This serves where they are not: for a few flips of a tall
table, and for one small problem, which takes far less time than compiling them.
"""

import numpy as np

from simstudy.inference.signflip.scores_kernel import ZERO
from simstudy.inference.splitting.fits import Fits
from simstudy.inference.splitting.residuals_kernel import RX, RY, Regressions, U, residualize_all


class DirectScores:
    """Of the V variables at the distinct positions `wanted` in `fits.variables`, which have S selections in all."""

    def __init__(self, fits: Fits, wanted: np.ndarray, exact: bool) -> None:
        self.fits, (n, h, *_), V = fits, fits.sizes, len(wanted)
        index = np.full(len(fits.variables), -1)
        index[wanted] = np.arange(V)
        selections = np.flatnonzero(index[fits.position] >= 0)
        self.variable, self.split = index[fits.position[selections]], fits.layout.split[selections]
        splits, starts, counts = np.unique(self.split, return_index=True, return_counts=True)
        self.by_split = [
            (q, slice(first, first + count)) for q, first, count in zip(splits, starts, counts, strict=True)
        ]
        self.rows = fits.layout.rows[self.split].astype(np.intp)  # S×h
        rx, ry, self.corrections, y_noise = self._residuals(selections)
        self.correction_signs = np.where(np.arange(self.corrections.shape[1]), -1.0, 1.0)  # of the corrections in R

        places = (self.variable[:, None] * n + self.rows).ravel()
        self.total_weights = np.bincount(places, rx.ravel(), V * n).reshape(V, n)
        held_out = np.arange(h) < fits.layout.n_rows[self.split, None]
        self.weights = rx if exact else self.total_weights.take(places).reshape(rx.shape) * held_out  # S×h
        self.contribution = np.bincount(places, (self.weights * ry).ravel(), V * n).reshape(V, n)
        squares = np.einsum("si,si->s", self.weights, self.weights)
        self.min_squared_norm = ZERO * np.bincount(self.variable, squares, V)
        self.noise = np.bincount(self.variable, np.sqrt(squares) * y_noise, V)

    def numerators(self, flips: np.ndarray) -> np.ndarray:
        """V×B: vᵀy, or 0 where that is rounding error."""
        numerators = self.contribution @ flips.T
        numerators[np.abs(numerators) <= self.noise[:, None]] = 0
        return numerators

    def norms_at(self, variables: np.ndarray, flips: np.ndarray) -> np.ndarray:
        """‖v‖ for each of `variables` with its own row of `flips`; infinite where v is rounding error."""
        n, v = flips.shape[1], np.zeros(flips.size)
        for q, own in self.by_split:
            selection = np.full(len(self.noise), -1)
            selection[self.variable[own]] = np.arange(own.start, own.stop)
            (pairs,), h = np.nonzero(selection[variables] >= 0), self.fits.layout.n_rows[q]
            selections, basis = selection[variables[pairs]], self._basis(q)[:, :h]
            places = pairs[:, None] * n + self.rows[own.start, :h]
            z, corrections = self.weights[selections, :h] * flips.take(places), self.corrections[selections, :, :h]
            along = np.einsum("pci,pi->pc", corrections, z) * self.correction_signs
            z -= z @ basis.T @ basis
            z += np.einsum("pc,pci->pi", along, corrections)
            v[places] += z
        by_pair = v.reshape(flips.shape)
        return self._norms(np.einsum("pi,pi->p", by_pair, by_pair), self.min_squared_norm[variables])

    def scores(self, flips: np.ndarray) -> np.ndarray:
        """V×B, from each variable's n×n matrix M = Σ diag(w) R, for which v = Mᵀf."""
        (B, n), V, h = flips.shape, len(self.noise), self.rows.shape[1]
        makers = self.corrections.swapaxes(1, 2) * self.correction_signs @ self.corrections
        for q, own in self.by_split:
            makers[own] -= self._basis(q).T @ self._basis(q)
        makers[:, np.arange(h), np.arange(h)] += 1
        makers *= self.weights[:, :, None]
        places = ((self.variable[:, None] * n + self.rows) * n)[:, :, None] + self.rows[:, None]
        matrices = np.bincount(places.ravel(), makers.ravel(), V * n * n).reshape(V, n, n)

        by_row, squares = np.ascontiguousarray(flips.T), np.empty((V, B))
        for M, out in zip(matrices, squares, strict=True):
            rows, columns = M.any(axis=1), M.any(axis=0)
            v = M[rows][:, columns].T @ by_row[rows]
            np.einsum("ib,ib->b", v, v, out=out)
        return self.numerators(flips) / self._norms(squares, self.min_squared_norm[:, None])

    @staticmethod
    def _norms(squares: np.ndarray, least: np.ndarray) -> np.ndarray:
        return np.where(squares > least, np.sqrt(squares), np.inf)

    def _basis(self, q: int) -> np.ndarray:
        return self.fits.factors.basis[q, : self.fits.factors.rank[q], : self.rows.shape[1]]

    def _residuals(self, selections: np.ndarray) -> tuple[np.ndarray, ...]:
        """R x and R y (S×h), the corrections (S×(1 + d)×h), and the rounding error of R y: see `residualize`."""
        layout, factors, (_, h, k, d, _) = self.fits.layout, self.fits.factors, self.fits.sizes
        direction, u = factors.direction[selections], np.empty((len(selections), h))
        for q, own in self.by_split:
            np.matmul(direction[own, : factors.rank[q]], self._basis(q), out=u[own])
        if d:
            space = Regressions.allocate(len(selections), h, k, d)
            residuals = space.residuals[:, :, :h]
            residuals[:, U] = u
            residualize_all(layout, factors, selections, space)
            return residuals[:, RX], residuals[:, RY], residuals[:, U:], space.y_noise
        length, y_noise = factors.length[selections], factors.y_noise[self.split]
        ry = factors.basis[self.split, factors.rank[self.split], :h]
        ry += np.einsum("sc,sc->s", direction, factors.y_coordinates[self.split])[:, None] * u
        ry[np.einsum("si,si->s", ry, ry) <= y_noise**2] = 0
        return (length * (length > factors.x_noise[selections]))[:, None] * u, ry, u[:, None], y_noise
