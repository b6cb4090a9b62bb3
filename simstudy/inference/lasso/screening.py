"""What the Lasso and correlation selectors compute on many subsets of the rows, with covariates removed in each."""

import numpy as np

from simstudy.inference.lasso import homotopy_kernel, products_kernel
from simstudy.inference.lasso.standardizing_kernel import Halves, fill, measure, standardized, transpose
from simstudy.inference.numeric.dense_kernel import padded_zeros
from simstudy.inference.numeric.threads import in_pieces

_PIECE_PATHS = 64
_PIECE_FLOATS = 4_000_000
_PIECE_OPERATIONS = 1e9  # multiplications outside BLAS, in about half a second
_FIRST_CONE = 0.4
_RELIABLE = 0.1  # a column's scale is taken from sums if the half's intercept and covariates leave this share of it
_MANY_COLUMNS = 100  # from here on, least squares is quicker than a path to its end
_NO_SCREEN = homotopy_kernel.Screen(np.empty((0, 0), np.float32), np.empty((0, 0), np.float32), 0, 0.0, 0.0)


class Columns:
    """The columns of X, ready for selection on any rows, for any response."""

    def __init__(self, X: np.ndarray, covariates: np.ndarray | None = None) -> None:
        view = np.ascontiguousarray(X, dtype=float).view()
        view.flags.writeable = False
        self._columns, self._rounding = transpose(view)
        self._covariates = np.empty((0, len(X))) if covariates is None else np.array(covariates.T, float, order="C")
        self._single: np.ndarray | None = None

    def correlations(self, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """P×m partial correlations with y, on each of the P×n masks `rows`."""
        correlations = np.empty((len(rows), len(self._columns)))

        def correlate(part: slice) -> None:
            out, halves = correlations[part], self._halves(y, rows[part])
            measure(halves, self._columns, self._rounding, np.ones(out.shape, bool), np.empty_like(out, "f4"), out)

        operations = self._columns.size * (2 + len(self._covariates))
        in_pieces("selecting", correlate, _cut(len(rows), operations, 2 * len(self._columns)))
        return correlations

    def first_active(
        self, y: np.ndarray, rows: np.ndarray, size: int, excluded: np.ndarray | None = None
    ) -> np.ndarray:
        """P×min(size, m): the first columns to be active together on the Lasso path, then -1 if it ends with fewer.

        There is a path for each of the P×n masks `rows`, and y is n or P×n. Path p never uses the columns excluded[p].
        """
        (m, n), h, k = self._columns.shape, int(rows.sum(axis=1).max()), min(size, len(self._columns))
        excluded = np.empty((len(rows), 0), np.intp) if excluded is None else excluded
        working = _working_size(m, k)
        if working < m and self._single is None:
            self._single = products_kernel.rows_for(-(-m // products_kernel.WIDTH) * n, products_kernel.WIDTH)
            products_kernel.pack(self._columns, self._single)

        def follow(part: slice) -> np.ndarray:
            halves = self._halves(y[part] if y.ndim == 2 else y, rows[part])
            active = np.full((len(halves.rows), k), -1)
            live = np.arange(len(active))
            if _MANY_COLUMNS <= m - excluded.shape[1] <= min(k, h - 2):
                live = live[[not self._ends_with_all(halves, p, excluded[part][p], active[p]) for p in live.tolist()]]
            if len(live):
                self._follow(halves, excluded[part], working, live, active)
            return active

        operations = k * (h * (working + k) + (n * m // 40 if working < m else 0))
        return np.vstack(in_pieces("selecting", follow, _cut(len(rows), operations, k * (h + k) + 3 * m)))

    def _halves(self, y: np.ndarray, rows: np.ndarray) -> Halves:
        P, h = len(rows), int(rows.sum(axis=1).max())
        halves = Halves(
            rows=np.zeros((P, h), np.uintp),
            n_rows=np.empty(P, np.intp),
            nuisance=padded_zeros(P, 1 + len(self._covariates), h),
            response=padded_zeros(P, h),
            noise=np.empty(P),
        )
        fill(halves, np.array(rows, order="C"), self._covariates, np.array(y, float, order="C", ndmin=2))
        return halves

    def _follow(self, halves: Halves, excluded: np.ndarray, working: int, live: np.ndarray, active: np.ndarray) -> None:
        """Fill in the `live` rows of `active`."""
        (m, n), (P, k), h = self._columns.shape, active.shape, halves.rows.shape[1]
        products = products_kernel.rows_for(2 * P, m if working < m else 0)
        paths = homotopy_kernel.Paths(
            scale=self._scales(halves, products) if working < m else np.ones((P, m), np.float32),
            penalty=np.ones(P),  # No correlation is larger.
            n_active=np.zeros(P, np.intp),
            active=np.empty_like(active),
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
        queue, n_live = live.copy(), len(live)
        if working == m:
            homotopy_kernel.advance(paths, halves, self._columns, self._rounding, queue, _NO_SCREEN)
        else:
            error = (n + 8) * 2.0**-24  # the most that single precision can lose in a sum of n products
            scale_error = error * (0.5 + np.sqrt(halves.nuisance.shape[1])) / _RELIABLE
            queries = np.zeros((2 * n_live, halves.response.shape[1]), np.float32)
            queries[::2] = halves.response[live]
            screen = homotopy_kernel.Screen(queries, products, working, error, scale_error)
            while n_live:
                products_kernel.multiply(self._single, halves.rows, queue[:n_live], queries, products, False)
                n_live = homotopy_kernel.advance(paths, halves, self._columns, self._rounding, queue[:n_live], screen)
        active[live] = np.where(np.arange(k) < paths.n_active[:, None], paths.active, -1)[live]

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
        if doubtful.any():
            measure(halves, self._columns, self._rounding, doubtful, scale, np.empty((0, 0)))
        return scale

    def _ends_with_all(self, halves: Halves, p: int, excluded: np.ndarray, active: np.ndarray) -> bool:
        """If path p is sure to end with every column that it may use, list them in `active`.

        A path ends at least squares. With G the Gram matrix and β the least-squares coefficients, some column of any
        that are left out has a product of at least min |β| / trace(G⁻¹) with the residual, and so must still enter.
        """
        from scipy.linalg import lapack

        allowed = np.delete(np.arange(len(self._columns)), excluded)
        Z, used = standardized(halves, p, self._columns, self._rounding, allowed)
        factor, failed = lapack.dpotrf((Z @ Z.T).T, overwrite_a=True)
        if failed or not len(used):
            return False
        inverse = lapack.dtrtri(factor, overwrite_c=True)[0]
        beta, trace = inverse @ (Z @ halves.response[p] @ inverse), np.linalg.norm(inverse) ** 2
        rounding = np.finfo(float).eps * len(used) * np.linalg.norm(beta)
        if not (trace < 1e8 and np.abs(beta).min() > trace * (halves.noise[p] + rounding)):
            return False
        active[: len(used)] = used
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
