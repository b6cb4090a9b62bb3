"""Products of all the columns with vectors that are zero off some rows, in single precision.

Zᵀv = Σ v[i] Z[i] needs only the rows where v is not zero. BLAS would multiply the others too, and would pack Z anew
for each product. Here Z is packed once, as *panels* of `WIDTH` columns, which stay in the cache for all the vectors.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from simstudy.inference.numeric.compiling import bare_kernel
from simstudy.inference.numeric.dense_kernel import padded_zeros
from simstudy.inference.numeric.lanes import LANES, intrinsic, load, spread, store

_SINGLES = 2 * LANES  # as many as fit in the lanes
WIDTH = 2 * _SINGLES
_VECTOR = ir.VectorType(ir.FloatType(), _SINGLES)
_CACHED = 24_000  # bytes


@intrinsic
def _add_singles(_: Any, sums: Any, factor: Any, values: Any) -> Any:
    """sums + factor * values, where the lanes were loaded from single-precision matrices."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index = ir.IntType(32)
        first = builder.insert_element(_VECTOR(None), args[1], index(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(index, _SINGLES)(None))
        terms = builder.fmul(factors, builder.bitcast(args[2], _VECTOR), flags=["contract"])
        return builder.bitcast(builder.fadd(terms, builder.bitcast(args[0], _VECTOR), flags=["contract"]), args[0].type)

    return sums(sums, factor, values), emit


@intrinsic
def _square(_: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        singles = builder.bitcast(args[0], _VECTOR)
        return builder.bitcast(builder.fmul(singles, singles), args[0].type)

    return values(values), emit


def rows_for(count: int, m: int) -> np.ndarray:
    """Aligned single-precision zeros: `count` rows, each of whole panels that hold m columns."""
    return padded_zeros(count, -(-m // WIDTH) * WIDTH // 2).view(np.float32)


@bare_kernel
def pack(columns: np.ndarray, panels: np.ndarray) -> None:
    """Copy the m×n `columns` into `panels`, which has n rows for each WIDTH of them."""
    m, n = columns.shape
    for j in range(m):
        first, place = np.uintp(j // WIDTH * n), np.uintp(j % WIDTH)
        for i in range(n):
            panels[first + np.uintp(i), place] = columns[j, i]


@bare_kernel
def multiply(
    panels: np.ndarray, rows: np.ndarray, which: np.ndarray, vectors: np.ndarray, out: np.ndarray, squared: bool
) -> None:
    """out[i] = vectors[i] @ Z[rows[which[i // 2]]]: two for each of `which`, the second with Z `squared` if asked."""
    n_panels = out.shape[1] // WIDTH
    n = len(panels) // n_panels
    together = max(_CACHED // (4 * WIDTH * n), 1)
    for first in range(0, n_panels, together):
        for pair in range(len(which)):
            p, a, b = np.uintp(which[pair]), np.uintp(2 * pair), np.uintp(2 * pair + 1)
            for panel in range(first, min(first + together, n_panels)):
                a0 = a1 = b0 = b1 = spread(0.0)
                for t in range(rows.shape[1]):
                    row = panel * n + np.intp(rows[p, t])
                    left, right = load(panels, row, 0), load(panels, row, _SINGLES)
                    a0, a1 = _add_singles(a0, vectors[a, t], left), _add_singles(a1, vectors[a, t], right)
                    if squared:
                        left, right = _square(left), _square(right)
                    b0, b1 = _add_singles(b0, vectors[b, t], left), _add_singles(b1, vectors[b, t], right)
                store(out, a, panel * WIDTH, a0)
                store(out, a, panel * WIDTH + _SINGLES, a1)
                store(out, b, panel * WIDTH, b0)
                store(out, b, panel * WIDTH + _SINGLES, b1)
