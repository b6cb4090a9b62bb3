"""Sign-flip scores vᵀy / ‖v‖: what all the routes to them share.

Both methods have v = Σ R (w ∘ f) over the splits that selected the variable x. R makes the residuals on a split's other
columns (see `splitting/residuals_kernel.py`), and f is the flip. The weights w are that split's R x (exact) or the sum
of R x over the splits (approximate). So vᵀy = (Σ w ∘ R y)ᵀ f, and only ‖v‖ is costly. The *routes* to it are in
`low_rank_kernel.py` and `full_rank_kernel.py`; `routes.py` chooses.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numeric.compiling import inner_kernel
from simstudy.inference.numeric.dense_kernel import add_row, dot, padded_zeros, set_row
from simstudy.inference.numeric.least_squares_kernel import Factors, Layout
from simstudy.inference.signflip.routes_kernel import Routing
from simstudy.inference.splitting.residuals_kernel import RX, RY, WEIGHTS, Regressions, U, residualize

ZERO = 1e-12  # v is numerically zero if ‖v‖² is below this share of Σ‖w‖²

TOTAL_RX, TOTAL_WEIGHTS, CONTRIBUTION = np.arange(3)  # rows of `totals`
NUMERATORS, SQUARES = np.arange(2)  # rows of `by_flip`


class ScoreInputs(NamedTuple):
    """What every thread reads, and where it writes."""

    layout: Layout
    factors: Factors
    routing: Routing
    directions: np.ndarray  # ·×h: a selection's u is directions[direction_row[selection]]
    direction_row: np.ndarray
    flips: np.ndarray  # n×B
    negative: np.ndarray  # n×B bytes, eight to a word: whether the sign is a minus
    counting: np.ndarray  # 0, 1, 2, …
    exact: bool
    scores: np.ndarray  # ·×B: those of variable j go to scores[routing.score_row[j]]


class Variable(NamedTuple):
    """Scratch arrays, reused for each variable."""

    regressions: Regressions
    totals: np.ndarray  # 3×n, summed over its splits: R x, w and w ∘ R y
    by_flip: np.ndarray  # 2×B: vᵀy and ‖v‖²

    @classmethod
    def allocate(cls, a: int, n: int, h: int, k: int, d: int, B: int) -> "Variable":
        return cls(Regressions.allocate(a, h, k, d), padded_zeros(3, n), padded_zeros(2, B))


@inner_kernel
def weigh(inputs: ScoreInputs, selections: np.ndarray, space: Variable) -> tuple[float, float]:
    """Fill in a variable's residuals, weights and totals. Returns Σ‖w‖², and the rounding error of vᵀy."""
    layout, totals, y_noise = inputs.layout, space.totals, space.regressions.y_noise
    for row in range(len(totals)):
        set_row(totals, row, 0.0, totals, row)
    for a, selection in enumerate(selections):
        q, residuals = layout.split[selection], space.regressions.residuals[a]
        set_row(residuals, U, 1.0, inputs.directions, inputs.direction_row[selection])
        y_noise[a] = residualize(layout, inputs.factors, selection, space.regressions, a)
        for i in range(layout.n_rows[q]):
            totals[TOTAL_RX, layout.rows[q, i]] += residuals[RX, i]

    w_squares = noise = 0.0
    for a, selection in enumerate(selections):
        q, residuals = layout.split[selection], space.regressions.residuals[a]
        set_row(residuals, WEIGHTS, 1.0, residuals, RX)
        for i in range(layout.n_rows[q]):
            row = layout.rows[q, i]
            if not inputs.exact:
                residuals[WEIGHTS, i] = totals[TOTAL_RX, row]
            totals[TOTAL_WEIGHTS, row] += residuals[WEIGHTS, i]
            totals[CONTRIBUTION, row] += residuals[WEIGHTS, i] * residuals[RY, i]
        squares = dot(residuals, WEIGHTS, residuals, WEIGHTS)
        w_squares += squares
        noise += np.sqrt(squares) * y_noise[a]
    return w_squares, noise


@inner_kernel
def fill_numerators(flips: np.ndarray, space: Variable) -> None:
    set_row(space.by_flip, NUMERATORS, 0.0, space.by_flip, NUMERATORS)
    for i in range(len(flips)):
        if space.totals[CONTRIBUTION, i] != 0:
            add_row(space.by_flip, NUMERATORS, space.totals[CONTRIBUTION, i], flips, i)


@inner_kernel
def standardize(by_flip: np.ndarray, w_squares: float, noise: float, out: np.ndarray) -> None:
    """out = vᵀy / ‖v‖, or 0 where either is rounding error."""
    for b in range(len(out)):
        numerator, squares = by_flip[NUMERATORS, b], by_flip[SQUARES, b]
        defined = (abs(numerator) > noise) & (squares > ZERO * w_squares)
        out[b] = numerator / np.sqrt(squares) if defined else 0.0
