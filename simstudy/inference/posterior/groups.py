"""Posterior groups: sets of variables that very probably hold an active one, under a spike-and-slab prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.inference.numeric.validation import RandomSource, check_count, check_data, check_probability
from simstudy.inference.posterior.candidates import grow_paths
from simstudy.inference.posterior.columns import DistinctColumns, distinct_columns, standardize
from simstudy.inference.posterior.packing import pack
from simstudy.inference.posterior.robust import LEAST_SCORE, robust_scores
from simstudy.inference.posterior.sampler import Chain, Model, Sample, estimate_tau_squared, reinforcement, run_chains

# A group must also hold under a sceptical prior, in which this factor multiplies τ², and the prior probability for each
# active variable. Smaller effects doubt that one variable does the work of two. Fewer effects doubt a group that is
# merely large, and so likely to hold one of the many weak variables that correlated columns leave room for.
_SCEPTICISM = 0.5
# Independent chains agree if they differ by no more than these.
_MISS_GAP = 0.5  # a share of alpha
_INCLUSION_GAP = 0.25
_MOST_MISS = 0.5  # Under an FDR, sure groups could otherwise pay for one that is more likely false than true.


@dataclass(frozen=True, eq=False)
class PosteriorResult:
    """What `posterior_groups` found. Identical columns share one inclusion probability and one effect equally."""

    groups: list[np.ndarray]  # disjoint and each ascending; the smallest come first, then the surest
    misses: np.ndarray  # for each group, the posterior probability that none of its members is active
    levels: np.ndarray  # for each group, its miss, or for an FDR the least level of a list that holds it
    leads: list[int]  # for each group, its most probable member
    fragile: list[np.ndarray]  # the groups that failed the robust check, and are left out of `groups`
    inclusion: np.ndarray  # for each variable, the posterior probability that it is active
    effects: np.ndarray  # posterior mean coefficients, of standardized y on standardized columns
    tau_squared: float  # the estimated variance of an active coefficient, over that of the noise
    steps: int  # as run, after any doubling
    disagreement: float  # the largest gap between independent chains, over the gap that is allowed

    @property
    def agreed(self) -> bool:
        """Whether independent chains are within alpha/2 on every candidate's miss, and 0.25 on every inclusion."""
        return self.disagreement <= 1


def posterior_groups(
    X: ArrayLike,
    y: ArrayLike,
    covariates: ArrayLike | None = None,
    *,
    alpha: float = 0.05,
    error_rate: str = "fwer",
    steps: int = 10_000,
    max_steps: int | None = None,
    robust: bool = True,
    rng: RandomSource = None,
    distinct: DistinctColumns | None = None,
) -> PosteriorResult:
    """Disjoint groups of variables, each claimed to hold at least one that is active.

    The claims are posterior probabilities. Their error rate is measured, not guaranteed.

    Parameters
    ----------
    X : array_like, n×m
    y : array_like, n
    covariates : array_like, n×c, optional
        Always adjusted for, like the intercept, and never reported.
    alpha : float
        Bounds the posterior probability that some group holds no active variable.
    error_rate : {"fwer", "fdr"}
        With "fdr", alpha bounds the expected share of such groups instead.
    steps : int
        The length of the Markov chain that proposes groups, at least 100. Four chains half as long judge them.
    max_steps : int, optional
        While the chains disagree, double their length, up to this.
    robust : bool
        Leave out the groups whose evidence rests on a few samples.
    rng : int or Generator, optional
    distinct : optional
        `distinct_columns(X, covariates)`, to save making it again for each response.

    Returns
    -------
    PosteriorResult

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(50, 20))
    >>> X[:, 4] = X[:, 3] + 0.01 * rng.normal(size=50)
    >>> posterior_groups(X, 2 * X[:, 0] + 2 * X[:, 3] + rng.normal(size=50), rng=0).groups
    [array([0]), array([3, 4])]
    """
    X, y, covariates = check_data(X, y, covariates)
    alpha, steps = check_probability(alpha, "alpha"), check_count(steps, "steps", least=100)
    max_steps = steps if max_steps is None else check_count(max_steps, "max_steps", least=steps)
    if not isinstance(robust, bool | np.bool_):
        raise InputError(f"robust must be true or false, not {robust!r}.")
    rng = np.random.default_rng(rng)
    distinct = distinct or distinct_columns(X, covariates)
    y = standardize(y[:, None], covariates, distinct.d)[:, 0]
    if distinct.d < 2 or not y.any() or not len(distinct.columns):
        return PosteriorResult(
            [], np.empty(0), np.empty(0), [], [], np.zeros(X.shape[1]), np.zeros(X.shape[1]), 1.0, 0, 0.0
        )

    model = Model(distinct.columns, y, distinct.d, distinct.gram)
    tau_squared = estimate_tau_squared(model, rng)
    sceptical, share = _SCEPTICISM, 1.0
    if error_rate == "fdr":
        # Full scepticism would doubt any long list. So go only as far as the effects contradict the first prior. The
        # misses are then still too small, and may use only the same share of alpha.
        sceptical = share = float(np.clip(1 / reinforcement(model, tau_squared, rng), _SCEPTICISM, 1))
    # One chain proposes groups, and a pair of others at each prior judges them.
    factors = [1.0, 1.0, 1.0, sceptical, sceptical]
    seeds = rng.integers(2**63, size=len(factors))
    chains = [
        Chain(model, factor * tau_squared, np.random.default_rng(seed), factor)
        for factor, seed in zip(factors, seeds, strict=True)
    ]
    while True:
        lengths = [steps] + 4 * [steps // 2]
        proposer, *judges = samples = run_chains(chains, lengths)
        paths = grow_paths(model, proposer, alpha, _most_miss(alpha, error_rate))
        misses, gap = _judge(paths, judges, alpha)
        inclusions = np.array([sample.inclusion() for sample in samples[:3]])
        disagreement = max(gap / (_MISS_GAP * alpha), float(np.ptp(inclusions, axis=0).max()) / _INCLUSION_GAP)
        if disagreement <= 1 or steps == max_steps:
            break
        steps = min(2 * steps, max_steps)

    groups, misses = _choose(paths, np.clip(misses, 0, 1), distinct, share * alpha, error_rate)
    inclusion = distinct.share(np.average(inclusions, axis=0, weights=lengths[:3]))
    means = np.average([chain.coefficients() for chain in chains[:3]], axis=0, weights=lengths[:3])
    effects = distinct.share(means) * distinct.sign
    leads = np.array([group[inclusion[group].argmax()] for group in groups], np.intp)
    passed = np.ones(len(groups), bool)
    if robust and groups:
        passed = robust_scores(distinct.columns[distinct.stand_in[leads]].T, y) >= LEAST_SCORE
    fragile = list(compress(groups, ~passed))
    levels = misses.copy()
    if error_rate == "fdr":
        levels[passed] = running_means(misses[passed]) / share
        passed &= levels <= alpha  # A fragile group may have paid for a doubtful one.
    kept = list(compress(groups, passed))
    return PosteriorResult(
        kept,
        misses[passed],
        levels[passed],
        leads[passed].tolist(),
        fragile,
        inclusion,
        effects,
        tau_squared,
        steps,
        disagreement,
    )


def _judge(paths: Sequence[np.ndarray], judges: Sequence[Sample], alpha: float) -> tuple[np.ndarray, float]:
    """The miss of each beginning of each path at its worst prior, and the largest gap between two estimates of it."""
    if not paths:
        return np.empty(0), 0.0
    misses = np.array([np.concatenate([judge.misses(path) for path in paths]) for judge in judges])
    by_prior = misses.reshape(2, 2, -1)
    low, high = np.sort(by_prior.max(axis=0), axis=0)
    return by_prior.mean(axis=1).max(axis=0), float((high - low)[low <= alpha].max(initial=0))


def _choose(
    paths: Sequence[np.ndarray], misses: np.ndarray, distinct: DistinctColumns, alpha: float, error_rate: str
) -> tuple[list[np.ndarray], np.ndarray]:
    """The disjoint groups that maximize Σ (1 − miss)/size, as columns of X.

    Their misses have a sum of at most alpha, or for the FDR a mean.
    """
    beginnings = [path[:end] for path in paths for end in range(1, len(path) + 1)]
    eligible = np.flatnonzero(misses <= _most_miss(alpha, error_rate))
    unique = list({frozenset(beginnings[at]): at for at in eligible}.values())
    candidates, misses = [beginnings[at] for at in unique], misses[unique]
    sizes = np.array([distinct.copies[group].sum() for group in candidates])
    costs, budget = (misses - alpha, 0.0) if error_rate == "fdr" else (misses, alpha)
    chosen = pack(candidates, (1 - misses) / sizes, costs, budget)
    chosen.sort(key=lambda at: (sizes[at], misses[at].round(6), candidates[at].min()))
    return [distinct.expand(candidates[at]) for at in chosen], misses[chosen]


def _most_miss(alpha: float, error_rate: str) -> float:
    return max(alpha, _MOST_MISS) if error_rate == "fdr" else alpha


def running_means(misses: np.ndarray) -> np.ndarray:
    """For each group, the mean miss of those at least as sure: the posterior FDR of a list that ends with it."""
    ordered = np.sort(misses)
    means = np.cumsum(ordered) / np.arange(1, len(ordered) + 1)
    return means[np.searchsorted(ordered, misses, side="right") - 1]
