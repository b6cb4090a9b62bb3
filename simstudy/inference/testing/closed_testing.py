"""Simultaneous bounds on the number of active variables in any subset, by closed testing.

A set V of variables *survives* when its test does not reject it. With probability 1 − α the inactive
variables survive, and then every subset S has at least |S| − max |V ∩ S| active variables, where V runs
over the surviving sets (Vesely, Finos and Goeman, 2023, arXiv:2102.11759).
"""

import heapq
from dataclasses import dataclass, field
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.errors import InputError, suggest
from simstudy.inference.testing.arguments import Subset, check_scores, check_subset, tie_threshold
from simstudy.inference.testing.closed_testing_kernel import (
    FREE,
    IN,
    OUT,
    gains_and_losses,
    row_reaches,
    support_along,
)
from simstudy.inference.testing.maxt import max_t

SCORES_PER_STEP = 1_000
MAX_STEPS = 10_000
"""The default work limit for one subset. A step is a pass over `SCORES_PER_STEP` scores."""

# Tries at a witness before the first split. Each later branch gets one.
_WITNESS_ATTEMPTS = 12


@dataclass(frozen=True)
class TrueDiscoveries:
    """With confidence 1 − α, at least `lower` of a subset's `size` variables are active.

    This holds for all subsets at once. `upper` is the most that `lower` could become with unlimited
    work. It is *not* an upper confidence bound on the number of active variables.
    """

    lower: int
    upper: int
    size: int

    @property
    def converged(self) -> bool:
        """Whether `lower` is known to equal the bound of full closed testing."""
        return self.lower == self.upper


class ClosedTesting:
    """Lower confidence bounds on the number of active variables, which hold for all subsets at once.

    Parameters
    ----------
    scores : array_like, B×m
        Signed scores, the observed ones first.
    alpha : float
    truncate_below : float
        Absolute scores under this count as 0.
    combine : "sum" or "max"
        The test of each set. Choose it, and `truncate_below`, before seeing the scores.
    max_steps : int
        Limits the search for each subset under "sum", beyond a first pass that is always made.

    Examples
    --------
    >>> scores = np.random.default_rng(0).normal(size=(100, 3))
    >>> scores[0] = [9, -8, 0]
    >>> testing = ClosedTesting(scores)
    >>> testing.true_discoveries([0, 1]).lower, testing.true_discoveries([2]).lower
    (2, 0)
    """

    def __init__(
        self,
        scores: ArrayLike,
        alpha: float = 0.05,
        *,
        truncate_below: float = 0.0,
        combine: str = "sum",
        max_steps: int = MAX_STEPS,
    ) -> None:
        _check_settings(alpha, truncate_below, combine, max_steps)
        matrix = check_scores(scores)
        self._n_variables = matrix.shape[1]
        self._max_steps = max_steps
        self._nonzero = np.flatnonzero(matrix.any(axis=0))
        absolute = _truncated(matrix, self._nonzero, truncate_below)
        self._test: _MaxTest | _SumTest
        self._test = _MaxTest(absolute, alpha) if combine == "max" else _SumTest(absolute, alpha)

    def true_discoveries(self, subset: Subset | None = None) -> TrueDiscoveries:
        """The bound for `subset`: indices, a mask, or None for all the variables."""
        inside = np.zeros(self._n_variables, dtype=bool)
        inside[slice(None) if subset is None else check_subset(subset, self._n_variables)] = True
        # A column of zeros can join any surviving set, so it is never a discovery.
        lower, upper = self._test.discoveries(inside[self._nonzero], self._max_steps)
        return TrueDiscoveries(lower, upper, int(inside.sum()))


def true_discoveries(
    scores: ArrayLike,
    subset: Subset | None = None,
    alpha: float = 0.05,
    *,
    truncate_below: float = 0.0,
    combine: str = "sum",
    max_steps: int = MAX_STEPS,
) -> TrueDiscoveries:
    """A lower confidence bound on the number of active variables in one subset.

    Parameters
    ----------
    scores, alpha, truncate_below, combine, max_steps
        As in `ClosedTesting`.
    subset : column indices or a mask, optional
        By default all the variables.

    Returns
    -------
    TrueDiscoveries
        `lower` is the bound, and `upper` the most that a longer search could raise it to.

    Examples
    --------
    >>> scores = np.random.default_rng(0).normal(size=(100, 3))
    >>> scores[0] = [9, -8, 0]
    >>> true_discoveries(scores).lower
    2
    """
    testing = ClosedTesting(scores, alpha, truncate_below=truncate_below, combine=combine, max_steps=max_steps)
    return testing.true_discoveries(subset)


def _check_settings(alpha: float, truncate_below: float, combine: str, max_steps: int) -> None:
    if not (isinstance(alpha, Real) and 0 < alpha < 1):
        raise InputError(f"alpha is {alpha!r}. Give a level strictly between 0 and 1, such as 0.05.")
    if not (isinstance(truncate_below, Real) and 0 <= truncate_below < np.inf):
        raise InputError(
            f"truncate_below is {truncate_below!r}. Give a finite positive number, or 0 for no truncation."
        )
    if not isinstance(combine, str) or combine not in ("sum", "max"):
        hint = suggest(str(combine), ["sum", "max"])
        raise InputError(f"Closed testing is not available for combine={combine!r}. {hint}")
    if not (isinstance(max_steps, Integral) and max_steps >= 0):
        raise InputError(f"max_steps is {max_steps!r}. Give an integer of 0 or more, such as {MAX_STEPS}.")


def _truncated(matrix: NDArray[np.float64], columns: NDArray[np.intp], below: float) -> NDArray[np.float64]:
    """The absolute scores of `columns`, with zeros for those under `below`."""
    absolute = np.empty((len(matrix), columns.size))
    # Row by row, to get C order from any input without a second copy.
    for b, row in enumerate(matrix):
        absolute[b] = np.abs(row[columns])
    absolute[absolute < below] = 0.0
    return absolute


class _MaxTest:
    """Weaker variables can only help a set survive, so every survivor lies in the set that maxT keeps."""

    def __init__(self, absolute: NDArray[np.float64], alpha: float) -> None:
        self.rejected = max_t(absolute).pvalues <= alpha if absolute.size else np.zeros(0, dtype=bool)

    def discoveries(self, inside: NDArray[np.bool_], max_steps: int) -> tuple[int, int]:
        count = int(np.count_nonzero(self.rejected & inside))
        return count, count


class _SumTest:
    """V survives when at least `needed` resamples have differences that sum to 0 or more over it.

    Takes over the memory of `absolute`.
    """

    def __init__(self, absolute: NDArray[np.float64], alpha: float) -> None:
        n_rows = len(absolute)
        # Compare p-values with α as a single test would: floor(α B) is one short for α = 0.29 and B = 100.
        self.needed = int(np.count_nonzero(np.arange(1, n_rows + 1) / n_rows <= alpha))
        # The tie tolerance is linear in the observed sum, so it can be given to each variable separately.
        observed, resampled = tie_threshold(absolute[0]), absolute[1:]
        # A variable with no negative difference belongs in every V, and only shifts each row's sum.
        self.contested = (resampled < observed).any(axis=0)
        shape = (n_rows - 1, int(np.count_nonzero(self.contested)))
        self.offsets = np.empty(n_rows - 1)
        self.descending = np.empty(shape, dtype=np.int32)
        # Each row of differences overwrites only rows of `absolute` that have already been read.
        self.differences = absolute.ravel()[: shape[0] * shape[1]].reshape(shape)
        for b, row in enumerate(resampled):
            differences = row - observed
            self.offsets[b] = differences[~self.contested].sum()
            self.differences[b] = differences[self.contested]
            self.descending[b] = np.argsort(-self.differences[b])

    def discoveries(self, inside: NDArray[np.bool_], max_steps: int) -> tuple[int, int]:
        inside = inside[self.contested]
        size = int(np.count_nonzero(inside))
        if size == 0 or self.needed == 0:
            return 0, 0
        found, possible = _OverlapSearch(self, inside, max_steps).run()
        return size - possible, size - found


@dataclass(order=True)
class _Branch:
    """The sets V that agree with `state`. None that survives overlaps S in more than `bound` variables.

    `rows` are those that could still support a better witness, and `pivot` is the variable to fix next.
    """

    priority: tuple[int, int]
    bound: int = field(compare=False)
    state: NDArray[np.int8] = field(compare=False)
    rows: NDArray[np.intp] = field(compare=False)
    pivot: int = field(compare=False)


class _OverlapSearch:
    """Branch and bound for the largest |V ∩ S| of a surviving V.

    Letting each row choose its own V bounds the overlap from above. One V that enough rows support, a
    witness, bounds it from below. Where the two differ, the branch is split on the variable that the rows
    disagree about most. The branch with the highest bound goes first, since it holds back the result.
    """

    def __init__(self, test: _SumTest, inside: NDArray[np.bool_], max_steps: int) -> None:
        self.test = test
        self.inside = inside
        self.steps_left = int(max_steps)
        self.found = 0
        self.branches: list[_Branch] = []

    def run(self) -> tuple[int, int]:
        """The largest overlap found, and the largest that has not been ruled out."""
        all_free = np.full(self.inside.size, FREE, dtype=np.int8)
        self._explore(all_free, np.arange(len(self.test.offsets)), _WITNESS_ATTEMPTS)
        while self.branches and self.branches[0].bound > self.found and self.steps_left > 0:
            branch = heapq.heappop(self.branches)
            for choice in (IN, OUT):
                state = branch.state.copy()
                state[branch.pivot] = choice
                self._explore(state, branch.rows, attempts=1)
        return self.found, max(self.found, self.branches[0].bound if self.branches else 0)

    def _explore(self, state: NDArray[np.int8], rows: NDArray[np.intp], attempts: int) -> None:
        """Bound the sets that agree with `state`, seek a witness, and queue them if that leaves a gap."""
        test = self.test
        reaches, prices = row_reaches(test.differences, test.offsets, test.descending, rows, self.inside, state)
        self._charge(rows)
        bound = int(np.partition(reaches, -test.needed)[-test.needed])
        if bound <= self.found:
            return
        if not (state == FREE).any():
            self.found = bound
            return
        leading = reaches >= bound
        gains, losses = gains_and_losses(test.differences, rows[leading], prices[leading], self.inside)
        self._charge(rows[leading])
        # The leading rows' mean difference: what each variable is worth to the likeliest supporters.
        worth = (gains - losses - prices[leading].sum() * self.inside) / np.count_nonzero(leading)
        for _ in range(attempts):
            # A row that cannot beat the best witness on its own is no help to any V in this branch.
            worth += self._try_witness(state, rows[reaches > self.found], worth, bound)
            if self.found >= bound:
                return
            if self.steps_left <= 0:
                break
        pivot = int(np.argmax(np.where(state == FREE, np.minimum(gains, losses), -1.0)))
        # Among equal bounds, the newest branch goes first: it is the nearest to a single V.
        priority = (-bound, self.steps_left)
        heapq.heappush(self.branches, _Branch(priority, bound, state, rows[reaches > self.found], pivot))

    def _try_witness(
        self, state: NDArray[np.int8], rows: NDArray[np.intp], worth: NDArray[np.float64], bound: int
    ) -> NDArray[np.float64]:
        """Try to beat `found` with the variables of most worth.

        Returns a correction to `worth`, as in a perceptron: the mean differences of the rows that were
        needed and fell short, so that the next attempt leans their way.
        """
        test, free = self.test, state == FREE
        members = (state == IN) | (free & ~self.inside & (worth > 0))
        overlap = int(np.count_nonzero(members & self.inside))
        candidates = np.flatnonzero(free & self.inside)
        candidates = candidates[np.argsort(-worth[candidates], kind="stable")][: bound - overlap]
        n_first = max(self.found + 1 - overlap, 0)
        members[candidates[:n_first]] = True
        sums, support = support_along(test.differences, test.offsets, rows, members, candidates[n_first:])
        self._charge(rows)
        surviving = np.flatnonzero(support >= test.needed)
        if surviving.size:
            self.found = overlap + n_first + int(surviving[-1])
        nearest = np.argsort(-sums, kind="stable")[: test.needed]
        short = nearest[sums[nearest] < 0]
        return test.differences[rows[short if short.size else nearest]].mean(axis=0)

    def _charge(self, rows: NDArray[np.intp]) -> None:
        self.steps_left -= 1 + rows.size * self.inside.size // SCORES_PER_STEP
