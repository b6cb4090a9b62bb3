"""The posterior of the active set: its model, the chains that sample it, and the estimate of τ².

Active coefficients are N(0, τ²σ²), and p(σ²) ∝ 1/σ². Up to a limit, k variables are active with a probability
proportional to decay^k, and sets of one size are equally likely. With K = I + τ²X_γX_γᵀ and d degrees of freedom, the
set γ has evidence |K|^(−1/2) (yᵀK⁻¹y)^(−d/2).

The sampler is that of Zanella and Roberts (2019, arXiv:1805.00541).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from threading import Lock

import numpy as np

from simstudy.inference.numeric.threads import in_pieces
from simstudy.inference.posterior.misses_kernel import active_weights, find_intervals, running_misses
from simstudy.inference.posterior.sampler_kernel import GramRows, run_chain

_WHOLE_GRAM = 25_000_000  # XᵀX is kept whole up to this many entries (200 MB)
_PARTIAL_GRAM = 5_000_000  # Beyond that, each chain keeps this many, or a few more rows than a set can need.
_PIECE = 2e9  # multiplications in a piece of work
_TAU_SQUARED_GRID = 2.0 ** np.arange(-4, 7)


def whole_gram(columns: np.ndarray) -> np.ndarray | None:
    """XᵀX, unless it is too large to keep, and larger than X."""
    if len(columns) ** 2 > max(_WHOLE_GRAM, columns.size):
        return None
    # The copy keeps NumPy from the symmetric product, whose mirroring takes longer than the arithmetic.
    return columns @ columns.T.copy()


class Model:
    """`columns` (m×n) and y are centred, free of covariates, and each have a sum of squares of d.

    `gram` is their `whole_gram`, if that is already known.
    """

    def __init__(self, columns: np.ndarray, y: np.ndarray, d: int, gram: np.ndarray | None = None) -> None:
        self.columns, self.covariances, self.d = np.ascontiguousarray(columns), columns @ y, d
        self.m, n = columns.shape
        self.limit = min(max((d + 1) // 3, 1), self.m)
        self._slots = min(max(_PARTIAL_GRAM // self.m, self.limit + 32), self.m - 1)
        self._whole = whole_gram(self.columns) if gram is None else gram
        rows_a_step = 20 + self.limit + (n if self._whole is None else 0)
        self.piece = max(int(_PIECE / (self.m * rows_a_step)), 20)

    def gram_rows(self) -> GramRows:
        """For one chain."""
        if self._whole is not None:
            return GramRows(self._whole, np.arange(self.m), np.arange(self.m), np.zeros(self.m, np.intp))
        rows = np.empty((self._slots, self.m))
        return GramRows(rows, np.full(self.m, -1), np.full(self._slots, -1), np.zeros(self._slots, np.intp))

    def log_evidence(self, active: np.ndarray, tau_squared: np.ndarray) -> np.ndarray:
        """Of one set, at each value of τ²."""
        columns = self.columns[active]
        values, vectors = np.linalg.eigh(columns @ columns.T)
        stretch = 1 + tau_squared[:, None] * values
        explained = tau_squared * ((self.covariances[active] @ vectors) ** 2 / stretch).sum(axis=1)
        return -(np.log(stretch).sum(axis=1) + self.d * np.log(self.d - explained)) / 2


@dataclass(frozen=True, eq=False)
class Sample:
    """The sets that a chain visited, as intervals of steps (see misses_kernel.py), with weights that sum to 1."""

    first: np.ndarray
    intervals: np.ndarray
    weights: np.ndarray

    def inclusion(self) -> np.ndarray:
        """The probability that each variable is active."""
        return np.minimum(active_weights(self.first, self.intervals, self.weights, np.arange(len(self.first) - 1)), 1)

    def misses(self, variables: np.ndarray) -> np.ndarray:
        """The probability that the first of `variables` is inactive, that the first two are, and so on."""
        return running_misses(self.first, self.intervals, self.weights.copy(), variables)

    def active_at(self, step: int) -> np.ndarray:
        running = np.flatnonzero((self.intervals[:, 0] <= step) & (step < self.intervals[:, 1]))
        return np.searchsorted(self.first, running, side="right") - 1


class Chain:
    """Starts from the empty set. The first tenth of its steps are left out of every estimate."""

    def __init__(self, model: Model, tau_squared: float, rng: np.random.Generator, decay: float = 1.0) -> None:
        self.model, self.tau_squared, self.decay, self.steps = model, float(tau_squared), float(decay), 0
        self._rng, self._gram, self._lock = rng, model.gram_rows(), Lock()
        self._members, self._size = np.empty(model.limit, np.intp), 0
        self._flips: list[np.ndarray] = []
        self._weights: list[np.ndarray] = []
        self._coefficients = np.zeros(model.m)

    def advance(self, target: int) -> None:
        """Run the next piece on the way to `target` steps, whichever thread asks."""
        with self._lock:
            model, count = self.model, min(self.model.piece, target - self.steps)
            flips, weights = np.empty(count, np.int32), np.empty(count)
            problem = model.columns, self._gram, model.covariances, model.d, self.tau_squared, self.decay
            self._size = run_chain(
                *problem, self._members, self._size, self._rng.random(count), flips, weights, self._coefficients
            )
            self._flips.append(flips)
            self._weights.append(weights)
            self.steps += count

    def sample(self) -> Sample:
        weights = np.concatenate(self._weights)
        weights[: self.steps // 10] = 0
        if not weights.any():  # Every step so far has added a variable with overwhelming odds.
            weights[-1] = 1
        first, intervals = find_intervals(np.concatenate(self._flips), self.model.m)
        return Sample(first, intervals, weights / weights.sum())

    def coefficients(self) -> np.ndarray:
        """Posterior means, from all the steps: the early ones weigh next to nothing."""
        return self._coefficients / (sum(weights.sum() for weights in self._weights) or 1)


def run_chains(chains: Sequence[Chain], steps: int | Sequence[int]) -> list[Sample]:
    """Bring the chains up to one length, or each to its own."""
    targets = list(zip(chains, np.broadcast_to(steps, len(chains)).tolist(), strict=True))
    # Chains take turns, in step with their progress, so that threads seldom wait for the same one.
    turns = [
        ((done - chain.steps) / (target - chain.steps), at)
        for at, (chain, target) in enumerate(targets)
        for done in range(chain.steps, target, chain.model.piece)
    ]
    in_pieces("sampling", lambda turn: Chain.advance(*targets[turn[1]]), sorted(turns))
    return [chain.sample() for chain in chains]


def estimate_tau_squared(model: Model, rng: np.random.Generator) -> float:
    """Three rounds of Monte Carlo EM from 1, each of which maximizes the summed log evidence of some drawn sets."""
    tau_squared = 1.0
    for _ in range(3):
        sets = _draw_sets(model, tau_squared, rng)
        if any(len(active) for active in sets):  # The empty set's evidence is the same at every τ².
            evidence = np.sum([model.log_evidence(active, _TAU_SQUARED_GRID) for active in sets], axis=0)
            tau_squared = float(_TAU_SQUARED_GRID[evidence.argmax()])
    return tau_squared


def reinforcement(model: Model, tau_squared: float, rng: np.random.Generator) -> float:
    """The variance of the signal over the sum of its terms' variances, var(Xβ) / Σβ², in sets drawn from the posterior.

    The prior's independent coefficients make it about 1. Effects of one sign on correlated columns make it larger.
    """
    together = apart = 0.0
    for active in _draw_sets(model, tau_squared, rng):
        gram = model.columns[active] @ model.columns[active].T
        beta = np.linalg.solve(gram + np.eye(len(active)) / tau_squared, model.covariances[active])
        together, apart = together + beta @ gram @ beta, apart + model.d * beta @ beta
    return together / apart if apart else 1.0


def _draw_sets(model: Model, tau_squared: float, rng: np.random.Generator) -> list[np.ndarray]:
    """30 active sets from a chain of 1,000 steps."""
    (sample,) = run_chains([Chain(model, tau_squared, rng)], 1000)
    return [sample.active_at(step) for step in rng.choice(len(sample.weights), 30, p=sample.weights)]
