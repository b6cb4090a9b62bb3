"""The Multisplit of Meinshausen, Meier and Bühlmann (2009), as the R package hdi computes it."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtr, stdtrit

from simstudy.inference.numeric.threads import cut_evenly, in_pieces, threads
from simstudy.inference.numeric.validation import check_probability
from simstudy.inference.splitting.fits import Fits, fit_splits
from simstudy.inference.splitting.multisplit_kernel import Evidence, fill_intervals
from simstudy.inference.splitting.residuals_kernel import Regressions, estimate
from simstudy.inference.splitting.splits import Splits


@dataclass(frozen=True)
class _Estimates:
    """One entry for each selection of a variable in a split."""

    variable: np.ndarray
    coefficient: np.ndarray
    standard_error: np.ndarray
    degrees: np.ndarray


@dataclass(frozen=True, eq=False)
class MultisplitResult:
    """`pvalues` are adjusted for the family-wise error rate.

    `coefficients` are the means of the held-out estimates, and 0 for a variable that has none.
    """

    pvalues: np.ndarray
    coefficients: np.ndarray
    _estimates: _Estimates = field(repr=False)
    _n_splits: int = field(repr=False)
    _gamma_min: float = field(repr=False)

    def fdr_rejections(self, q: float = 0.05, *, any_dependence: bool = True) -> np.ndarray:
        """Mask of the variables rejected at false discovery rate q.

        `any_dependence` divides q by Σ 1/i, which the guarantee needs.
        """
        q = check_probability(q, "q")
        if any_dependence:
            q /= np.sum(1 / np.arange(1, len(self.pvalues) + 1))
        ordered = np.sort(self.pvalues[self.pvalues < 1])
        passing = ordered[ordered <= q * np.arange(1, len(ordered) + 1)]
        return self.pvalues <= passing.max(initial=-1)

    def confidence_intervals(self, level: float = 0.95) -> np.ndarray:
        """m×2 intervals, each for one variable and not simultaneous.

        A rarely selected variable gets the whole line. So does one whose splits contradict each other.
        """
        alpha, estimates, Q = 1 - check_probability(level, "level"), self._estimates, self._n_splits
        first = _first_rank(Q, self._gamma_min)
        intervals = np.tile([-np.inf, np.inf], (len(self.pvalues), 1))
        usable = np.isfinite(estimates.standard_error)
        times = np.bincount(estimates.variable[usable], minlength=len(intervals))
        bounded = np.flatnonzero(times > first)
        if not len(bounded):
            return intervals
        kept = np.flatnonzero(usable & (times > first)[estimates.variable])
        kept = kept[np.argsort(estimates.variable[kept], kind="stable")]
        start = np.concatenate([[0], np.cumsum(times[bounded])])

        degrees = estimates.degrees[kept].astype(np.intp)
        distinct = np.flatnonzero(np.bincount(degrees))
        quantiles = np.array([_t_quantiles(d, alpha, first, Q) for d in distinct.tolist()])
        row = np.searchsorted(distinct, degrees).astype(np.uintp)
        evidence = Evidence(estimates.coefficient[kept], estimates.standard_error[kept] * quantiles[row, 0], row)
        found = intervals[bounded]
        fill_intervals(evidence, start, quantiles[:, 1:] / quantiles[:, :1], found)
        intervals[bounded] = found
        return intervals


def multisplit(
    X: ArrayLike,
    y: ArrayLike,
    splits: Splits,
    *,
    gamma_min: float = 0.05,
    covariates: ArrayLike | None = None,
    double_selection: int = 0,
    n_jobs: int | None = None,
) -> MultisplitResult:
    """Aggregate each split's Bonferroni-adjusted t-tests by their best quantile above `gamma_min`.

    Parameters
    ----------
    X : array of shape (n, m)
    y : array of shape (n,)
    splits : Splits
        From `draw_splits` or `Splits.from_masks`.
    gamma_min : float
        The lowest quantile of the splits' p-values that is tried.
    covariates, double_selection, n_jobs
        As in `flip_scores`.

    Returns
    -------
    MultisplitResult
        Adjusted p-values and coefficients, with methods for intervals and the false discovery rate.

    Examples
    --------
    >>> from simstudy import LassoSelector, draw_splits
    >>> data = np.random.default_rng(1).normal(size=(80, 201))
    >>> X, noise = data[:, :200], data[:, 200]
    >>> y = X[:, 4] - 2 * X[:, 9] + noise / 2
    >>> result = multisplit(X, y, draw_splits(X, y, LassoSelector(6), rng=0))
    >>> np.flatnonzero(result.pvalues <= 0.05), result.coefficients[[4, 9]].round()
    (array([4, 9]), array([ 1., -2.]))
    """
    with threads(n_jobs):
        return aggregate_splits(fit_splits(X, y, splits, covariates, double_selection), gamma_min)


def aggregate_splits(fits: Fits, gamma_min: float = 0.05) -> MultisplitResult:
    """The Multisplit on splits that are already factorized."""
    gamma_min = check_probability(gamma_min, "gamma_min")
    layout, Q = fits.layout, fits.sizes.Q
    coefficient, error, degrees = _held_out_estimates(fits)
    t, n_selected = np.abs(coefficient) / error, np.diff(layout.start)[layout.split]
    small = np.flatnonzero(2 * ndtr(-t) * n_selected < 1)  # The t distribution, which is slow, has heavier tails.
    raw = 2 * stdtr(degrees[small], -t[small])
    by_split = np.ones((len(fits.variables), Q))
    by_split[fits.position[small], layout.split[small]] = np.minimum(raw * n_selected[small], 1)
    pvalues = np.ones(fits.m)
    promising = by_split.min(axis=1) < 1
    pvalues[fits.variables[promising]] = _best_quantile(by_split[promising], gamma_min)

    unit, variable = fits.y_unit / fits.x_unit[fits.position], fits.variables[fits.position]
    estimates = _Estimates(variable, coefficient * unit, error * unit, degrees)
    times = np.bincount(variable, np.isfinite(error), fits.m)
    means = np.bincount(variable, estimates.coefficient, fits.m) / np.maximum(times, 1)
    return MultisplitResult(pvalues, means, estimates, Q, gamma_min)


def _held_out_estimates(fits: Fits) -> np.ndarray:
    """Each selection's coefficient, standard error and degrees of freedom, as 3×selections."""
    _, h, k, d, _ = fits.sizes
    out = np.empty((3, len(fits.position)))

    def fill(piece: slice) -> None:
        estimate(fits.layout, fits.factors, piece.start, piece.stop, Regressions.allocate(1, h, k, d), out)

    in_pieces("testing", fill, cut_evenly(len(fits.position), 8 * k * (1 + d * h)))
    return out


def _first_rank(Q: int, gamma_min: float) -> int:
    """Q γ₀, where γ₀ is the first multiple of 1/Q that reaches `gamma_min`."""
    return max(min(int(np.ceil(gamma_min * Q - 1e-9)), Q - 1), 1)


def _best_quantile(by_split: np.ndarray, gamma_min: float) -> np.ndarray:
    """(1 - log γ₀) min over γ of quantile_γ / γ, for each row of Q p-values."""
    Q = by_split.shape[1]
    if Q == 1:
        return by_split[:, 0]
    ranks = np.arange(_first_rank(Q, gamma_min), Q)
    gamma, ordered = ranks / Q, np.sort(by_split, axis=1)
    # The interpolated quantile at rank/Q lies at index rank - γ.
    quantiles = gamma * ordered[:, ranks - 1] + (1 - gamma) * ordered[:, ranks]
    search_cost = 1 - np.log(gamma[0]) if len(gamma) > 1 else 1
    return np.minimum(search_cost * (quantiles / gamma).min(axis=1), 1)


@lru_cache(maxsize=1024)
def _t_quantiles(degrees: int, alpha: float, first: int, Q: int) -> np.ndarray:
    """The largest |t| within one split's own interval, and then the largest that each of the Q ranks allows."""
    least_p = alpha * np.arange(1, Q + 1) / Q / (1 - np.log(first / Q))
    quantiles = -stdtrit(degrees, np.append(alpha, least_p) / 2)
    quantiles[1 : first + 1] = np.inf
    return quantiles
