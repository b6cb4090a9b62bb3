"""Exact Lasso paths on many subsets of the rows of one matrix, each standardized on its own rows."""

from dataclasses import dataclass

import numpy as np

from simstudy.inference.lasso import homotopy_kernel, products_kernel
from simstudy.inference.lasso.homotopy_kernel import COEFFICIENT, SIGN, Grid, Paths, Screen, WorkingSets
from simstudy.inference.lasso.standardizing_kernel import Halves, fill, standardize_all, transpose
from simstudy.inference.numeric.dense_kernel import padded_zeros
from simstudy.inference.numeric.threads import in_pieces

_PIECE_PATHS = 64
_PIECE_FLOATS = 4_000_000
_PIECE_OPERATIONS = 1e9  # multiplications outside BLAS, in about half a second
_FIRST_CONE = 0.4
_RELIABLE = 0.1  # a column's scale is taken from sums if the half's intercept and covariates leave this share of it
_MANY_COLUMNS = 100  # from here on, least squares is quicker than a path to its end


@dataclass(frozen=True)
class GridFits:
    """P paths, each followed through L falling penalties. These are on glmnet's scale, and all is in y's units."""

    penalties: np.ndarray  # P×L
    reached: np.ndarray  # P: how many of them come before glmnet would end the path
    residuals: np.ndarray  # P×L×w, of the held-out rows, then zeros; after `reached` they stay as they were
    coefficients: np.ndarray  # P×m, at the path's end, of columns with unit norm
    entry: np.ndarray  # P×m: the penalty at which each column first entered, or 0


class Lasso:
    """The columns of X, ready for paths on any rows and for any response. Covariates are removed within those rows.

    In all methods there is a path for each of the P×n masks `rows`, and y is n or P×n. Path p never uses the
    columns excluded[p].
    """

    def __init__(self, X: np.ndarray, covariates: np.ndarray | None = None) -> None:
        view = np.ascontiguousarray(X, dtype=float).view()
        view.flags.writeable = False
        self._columns: np.ndarray = np.empty(X.shape[::-1])
        self._rounding = np.empty(X.shape[1])
        transpose(view, self._columns, self._rounding)
        self._covariates = np.empty((0, len(X))) if covariates is None else np.array(covariates.T, float, order="C")
        self._single: np.ndarray | None = None

    def correlations(self, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """P×m partial correlations with y, which are the Lasso's gradient at its start."""
        columns, squares = self._columns.T, np.square(self._columns.T)

        def correlate(part: slice) -> np.ndarray:
            halves, masks = self._halves(y, rows[part]), rows[part]
            used = np.arange(halves.response.shape[1]) < halves.n_rows[:, None]

            def products(vectors: np.ndarray) -> np.ndarray:
                on_all_rows = np.zeros(masks.shape)
                on_all_rows[masks] = vectors[used]
                return on_all_rows @ columns

            left = masks @ squares
            least = 1e-4 * left  # Below this, the differences of sums have lost too many digits.
            least += 2 * len(columns) * self._rounding**2 + np.finfo(float).tiny
            for nuisance in halves.nuisance.swapaxes(0, 1):
                left -= products(nuisance) ** 2
            found, doubtful = products(halves.response), left < least
            found /= np.sqrt(np.maximum(left, least, out=left), out=left)
            for p in np.flatnonzero(doubtful.any(axis=1)).tolist():
                found[p, doubtful[p]] = (
                    self._standardized(halves, p, np.flatnonzero(doubtful[p]))[0] @ halves.response[p]
                )
            return found

        pieces = _cut(len(rows), columns.size / 4, 4 * columns.shape[1])
        return np.vstack(in_pieces(None, correlate, pieces))

    def first_active(
        self, y: np.ndarray, rows: np.ndarray, size: int, excluded: np.ndarray | None = None
    ) -> np.ndarray:
        """P×min(size, m): the first columns to be active together on the path, then -1 if it ends with fewer."""
        return self.first_active_with_signs(y, rows, size, excluded)[0]

    def first_active_with_signs(
        self, y: np.ndarray, rows: np.ndarray, size: int, excluded: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """`first_active`, and the signs of those columns' coefficients."""
        m, h, k = len(self._columns), int(rows.sum(axis=1).max()), min(size, len(self._columns))
        excluded = np.empty((len(rows), 0), np.intp) if excluded is None else excluded
        active, signs = np.full((len(rows), k), -1), np.zeros((len(rows), k))

        def follow(part: slice) -> None:
            halves, skipped = self._halves(y[part] if y.ndim == 2 else y, rows[part]), excluded[part]
            live = np.ones(len(skipped), bool)
            for p in range(len(live) if _MANY_COLUMNS <= m - excluded.shape[1] <= min(k, h - 2) else 0):
                live[p] = not self._ends_with_all(halves, p, skipped[p], active[part][p], signs[part][p])
            if live.any():
                paths = self._follow(halves, skipped, k, np.flatnonzero(live))
                used = live[:, None] & (np.arange(k) < paths.n_active[:, None])
                active[part][used], signs[part][used] = paths.active[used], paths.terms[:, SIGN][used]

        in_pieces("selecting", follow, self._prepare(len(rows), h, k))
        return active, signs

    def on_grid(
        self,
        y: np.ndarray,
        rows: np.ndarray,
        penalties: np.ndarray,
        *,
        relative: bool = False,
        held_out: np.ndarray | None = None,
        excluded: np.ndarray | None = None,
        size: int | None = None,
        stage: str | None = None,
    ) -> GridFits:
        """Follow each path through L or P×L falling `penalties`, and predict the P×n masks `held_out` at each.

        `relative` penalties are shares of the path's first. A path also ends once `size` columns are active.
        Predictions take no account of covariates.
        """
        (P, m), sizes = (len(rows), len(self._columns)), rows.sum(axis=1, keepdims=True)
        h = int(sizes.max())
        k = min(min(m, h) + 1, size or m + 1)  # With a spare place, no path ends for lack of room.
        held_out = np.zeros_like(rows) if held_out is None else held_out
        excluded = np.empty((P, 0), np.intp) if excluded is None else excluded
        # The kernel's responses have unit norm.
        centred = y - (y * rows).sum(axis=1, keepdims=True) / sizes
        norm = np.maximum(np.linalg.norm(centred * rows, axis=1, keepdims=True), 1e-150)
        unit = norm / np.sqrt(sizes)
        grid = np.ascontiguousarray(penalties / (np.ones((P, 1)) if relative else unit))
        targets = np.argsort(~held_out, axis=1, kind="stable")[:, : held_out.sum(axis=1).max()].astype(np.uintp, "C")
        reached, predictions = np.zeros(P, np.intp), np.zeros((*grid.shape, targets.shape[1]))
        coefficients, entry = np.zeros((2, P, m))

        def follow(part: slice) -> None:
            halves, count = self._halves(y[part] if y.ndim == 2 else y, rows[part]), part.stop - part.start
            state = reached[part], np.zeros(count), targets[part], predictions[part], np.zeros((count, m, 2))
            paths = self._follow(
                halves, excluded[part], k, np.arange(count), Grid(grid[part], relative, *state, entry[part])
            )
            p, a = np.nonzero(np.arange(k) < paths.n_active[:, None])
            coefficients[part][p, paths.active[p, a]] = paths.terms[p, COEFFICIENT, a]

        in_pieces(stage, follow, self._prepare(P, h, k))
        path, last = np.arange(P)[:, None], np.minimum(np.arange(grid.shape[1]), reached[:, None] - 1)
        residuals = centred[path, targets][:, None] - norm[:, None] * predictions[path, last]
        residuals *= held_out[path, targets][:, None]
        coefficients *= norm
        entry *= unit
        return GridFits(grid * unit, reached, residuals, coefficients, entry)

    def _prepare(self, n_paths: int, h: int, k: int) -> list[slice]:
        """Make what the paths share, and cut them into pieces."""
        (m, n), working = self._columns.shape, _working_size(len(self._columns), k)
        if working < m and self._single is None:
            single = products_kernel.rows_for(-(-m // products_kernel.WIDTH) * n, products_kernel.WIDTH)
            products_kernel.pack(self._columns, single)
            self._single = single
        operations = k * (h * (working + k) + (n * m // 40 if working < m else 0))
        return _cut(n_paths, operations, k * (h + k) + 3 * m)

    def _halves(self, y: np.ndarray, rows: np.ndarray) -> Halves:
        P, h = len(rows), int(rows.sum(axis=1).max())
        halves = Halves(
            rows=np.zeros((P, h), np.uintp),
            n_rows=np.empty(P, np.intp),
            nuisance=padded_zeros(P, 1 + len(self._covariates), h),
            response=padded_zeros(P, h),
            noise=np.empty(P),
        )
        responses = np.array(y, float, order="C", ndmin=2)
        fill(halves, np.array(rows, order="C"), self._covariates, responses, np.empty((1, rows.shape[1])))
        return halves

    def _standardized(self, halves: Halves, p: int, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `wanted` columns standardized on half p, as rows, and what each was multiplied by: 0 for a constant."""
        out, scale = np.empty((len(wanted), halves.response.shape[1])), np.empty(len(wanted))
        rows = halves.rows[p, : halves.n_rows[p]]
        standardize_all(out, scale, self._columns, wanted, self._rounding, rows, halves.nuisance[p])
        return out, scale

    def _follow(
        self, halves: Halves, excluded: np.ndarray, k: int, live: np.ndarray, grid: Grid | None = None
    ) -> Paths:
        """Take the `live` paths to their ends: at k active columns, or with their grids."""
        (m, n), (P, h), working = self._columns.shape, halves.response.shape, _working_size(len(self._columns), k)
        products = products_kernel.rows_for(2 * P, m if working < m else 0)
        paths = Paths(
            scale=self._scales(halves, products) if working < m else np.ones((P, m), np.float32),
            penalty=np.ones(P),  # No correlation is larger.
            n_active=np.zeros(P, np.intp),
            active=np.empty((P, k), np.intp),
            triangle=np.empty((P, k, k)),
            basis=padded_zeros(P, k, h),
            terms=np.empty((P, 5, k)),
            vectors=padded_zeros(P, 4, h),
            knots_left=np.full(P, m + 50 * k),
            cone=np.full(P, _FIRST_CONE),
            stalled=np.zeros(P, bool),
            horizon=np.full(P, 0.2),
        )
        paths.vectors[:, homotopy_kernel.E] = halves.response
        if excluded.size:
            np.put_along_axis(paths.scale, excluded, 0, axis=1)
        error = (n + 8) * 2.0**-24  # the most that single precision can lose in a sum of n products
        screen = Screen(products, working, error, error * (0.5 + np.sqrt(halves.nuisance.shape[1])) / _RELIABLE)
        queries = np.zeros((2 * len(live), h), np.float32)
        queries[::2] = halves.response[live]
        urgency, threshold = np.empty_like(paths.scale) if working < m else paths.scale, np.zeros(P, np.float32)
        largest = m
        while len(live):
            if working < m:
                products_kernel.multiply(self._single, halves.rows, live, queries, products, False)
                largest = homotopy_kernel.screen_columns(paths, live, screen, urgency, threshold)
            size = min(largest + k, m) + 4
            scratch = np.empty(size, np.intp), padded_zeros(size, h), np.zeros((5, size))
            sets = WorkingSets(urgency, threshold, working < m, *scratch)
            count = homotopy_kernel.advance(paths, halves, self._columns, self._rounding, live, sets, queries, grid)
            live = live[:count]
        return paths

    def _scales(self, halves: Halves, products: np.ndarray) -> np.ndarray:
        """P×m, in single precision: 1 / what is left of each column's norm on each half, or 0."""
        (P, c, h), m = halves.nuisance.shape, len(self._columns)
        every, vectors = np.arange(P), np.empty((2 * P, h), np.float32)
        vectors[::2], vectors[1::2] = halves.nuisance[:, 0], halves.nuisance[:, 0] > 0
        products_kernel.multiply(self._single, halves.rows, every, vectors, products, True)
        least = np.float32(_RELIABLE) * products[1::2, :m] + np.float32(1e-20)
        left = products[1::2, :m] - np.square(products[::2, :m])
        for first in range(1, c, 2):
            vectors[::2], vectors[1::2] = halves.nuisance[:, first], halves.nuisance[:, min(first + 1, c - 1)]
            products_kernel.multiply(self._single, halves.rows, every, vectors, products, False)
            for along in range(min(2, c - first)):
                left -= np.square(products[along::2, :m])
        doubtful = left < least
        scale = np.reciprocal(np.sqrt(np.maximum(left, least, out=left), out=left), out=left)
        for p in np.flatnonzero(doubtful.any(axis=1)).tolist():
            scale[p, doubtful[p]] = self._standardized(halves, p, np.flatnonzero(doubtful[p]))[1]
        return scale

    def _ends_with_all(
        self, halves: Halves, p: int, excluded: np.ndarray, active: np.ndarray, signs: np.ndarray
    ) -> bool:
        """If path p is sure to end with every column that it may use, fill in `active` and `signs`.

        A path ends at least squares. With G the Gram matrix and β the least-squares coefficients, some column of any
        that are left out has a product of at least min |β| / trace(G⁻¹) with the residual, and so must still enter.
        """
        from scipy.linalg import lapack

        allowed = np.delete(np.arange(len(self._columns)), excluded)
        Z, scale = self._standardized(halves, p, allowed)
        Z, used = Z if scale.all() else Z[scale > 0], allowed[scale > 0]
        factor, failed = lapack.dpotrf((Z @ Z.T).T, overwrite_a=True)
        if failed or not len(used):
            return False
        inverse = lapack.dtrtri(factor, overwrite_c=True)[0]
        beta, trace = inverse @ (Z @ halves.response[p] @ inverse), np.linalg.norm(inverse) ** 2
        rounding = np.finfo(float).eps * len(used) * np.linalg.norm(beta)
        if not (trace < 1e8 and np.abs(beta).min() > trace * (halves.noise[p] + rounding)):
            return False
        active[: len(used)], signs[: len(used)] = used, np.sign(beta)
        return True


def _working_size(m: int, k: int) -> int:
    """How many of m columns a path to k works on at a time. It was chosen by timing, and affects no result."""
    size = int(np.clip(np.sqrt(m * k) / 4, 16, 256))
    return size if m >= max(4 * size, 200) else m


def _cut(count: int, operations: float, floats: int) -> list[slice]:
    """Even pieces of `count` paths, each of which needs so many operations and floats."""
    most = max(int(min(_PIECE_PATHS, _PIECE_OPERATIONS / operations, _PIECE_FLOATS / floats)), 1)
    n_pieces = -(-count // most)
    return [slice(count * i // n_pieces, count * (i + 1) // n_pieces) for i in range(n_pieces)]
