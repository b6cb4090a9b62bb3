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
from simstudy.inference.posterior.sampler import Chain, Model, Sample, estimate_tau_squared, run_chains

# A group must hold under two priors, each given as a multiple of the estimated τ² and a decay. The second is sceptical.
# Smaller effects doubt that one variable does the work of two. Fewer effects doubt a group whose only merit is to be
# large, and so likely to hold one of the many weak variables that correlated columns leave room for.
_PRIORS = ((1.0, 1.0), (0.5, 0.5))
# Independent chains agree if they differ by no more than these.
_MISS_GAP = 0.5  # a share of alpha
_INCLUSION_GAP = 0.25


@dataclass(frozen=True, eq=False)
class PosteriorResult:
    """What `posterior_groups` found. Identical columns share one inclusion probability and one effect equally."""

    groups: list[np.ndarray]  # disjoint and each ascending; the smallest come first, then the surest
    misses: np.ndarray  # for each group, the posterior probability that none of its members is active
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
    steps: int = 10_000,
    max_steps: int | None = None,
    robust: bool = True,
    rng: RandomSource = None,
    distinct: DistinctColumns | None = None,
) -> PosteriorResult:
    """Disjoint groups of variables, each claimed to hold at least one that is active.

    The claims are posterior probabilities. Their familywise error rate is measured, not guaranteed.

    Parameters
    ----------
    X : array_like, n×m
    y : array_like, n
    covariates : array_like, n×c, optional
        Always adjusted for, like the intercept, and never reported.
    alpha : float
        Bounds the posterior probability that some group holds no active variable.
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
        return PosteriorResult([], np.empty(0), [], [], np.zeros(X.shape[1]), np.zeros(X.shape[1]), 1.0, 0, 0.0)

    model = Model(distinct.columns, y, distinct.d, distinct.gram)
    tau_squared = estimate_tau_squared(model, rng)
    # One chain proposes groups, and a pair of others at each prior judges them.
    priors = [_PRIORS[at] for at in (0, 0, 0, 1, 1)]
    seeds = rng.integers(2**63, size=len(priors))
    chains = [
        Chain(model, multiple * tau_squared, np.random.default_rng(seed), decay)
        for (multiple, decay), seed in zip(priors, seeds, strict=True)
    ]
    while True:
        lengths = [steps] + 4 * [steps // 2]
        proposer, *judges = samples = run_chains(chains, lengths)
        paths = grow_paths(model, proposer, alpha)
        misses, gap = _judge(paths, judges, alpha)
        inclusions = np.array([sample.inclusion() for sample in samples[:3]])
        disagreement = max(gap / (_MISS_GAP * alpha), float(np.ptp(inclusions, axis=0).max()) / _INCLUSION_GAP)
        if disagreement <= 1 or steps == max_steps:
            break
        steps = min(2 * steps, max_steps)

    groups, misses = _choose(paths, misses, distinct, alpha)
    inclusion = distinct.share(np.average(inclusions, axis=0, weights=lengths[:3]))
    means = np.average([chain.coefficients() for chain in chains[:3]], axis=0, weights=lengths[:3])
    effects = distinct.share(means) * distinct.sign
    leads = np.array([group[inclusion[group].argmax()] for group in groups], np.intp)
    passed = np.ones(len(groups), bool)
    if robust and groups:
        passed = robust_scores(distinct.columns[distinct.stand_in[leads]].T, y) >= LEAST_SCORE
    kept, fragile = list(compress(groups, passed)), list(compress(groups, ~passed))
    return PosteriorResult(
        kept, misses[passed], leads[passed].tolist(), fragile, inclusion, effects, tau_squared, steps, disagreement
    )


def _judge(paths: Sequence[np.ndarray], judges: Sequence[Sample], alpha: float) -> tuple[np.ndarray, float]:
    """The miss of each beginning of each path at its worst prior, and the largest gap between two estimates of it."""
    if not paths:
        return np.empty(0), 0.0
    misses = np.array([np.concatenate([judge.misses(path) for path in paths]) for judge in judges])
    by_prior = misses.reshape(len(_PRIORS), 2, -1)
    low, high = np.sort(by_prior.max(axis=0), axis=0)
    return by_prior.mean(axis=1).max(axis=0), float((high - low)[low <= alpha].max(initial=0))


def _choose(
    paths: Sequence[np.ndarray], misses: np.ndarray, distinct: DistinctColumns, alpha: float
) -> tuple[list[np.ndarray], np.ndarray]:
    """The disjoint groups that maximize Σ (1 − miss)/size subject to Σ miss ≤ alpha, as columns of X."""
    beginnings = [path[:end] for path in paths for end in range(1, len(path) + 1)]
    unique = list({frozenset(beginnings[at]): at for at in np.flatnonzero(misses <= alpha)}.values())
    candidates, misses = [beginnings[at] for at in unique], misses[unique]
    sizes = np.array([distinct.copies[group].sum() for group in candidates])
    chosen = pack(candidates, (1 - misses) / sizes, misses, alpha)
    chosen.sort(key=lambda at: (sizes[at], misses[at].round(6), candidates[at].min()))
    return [distinct.expand(candidates[at]) for at in chosen], misses[chosen]
