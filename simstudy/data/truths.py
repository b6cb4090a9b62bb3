"""Truths: each draws a response from X, and gives the coefficients β behind it.

These also give the `active` variables in the order of their coefficients, as selectors receive them. With `fixed`, β
is drawn from `fixed_rng` and fitted to `fixed_X()`, so that it is the same in every replicate of a scenario.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.errors import InputError

Made = dict[str, Any]
STRENGTHS: dict[str, Callable[[int, np.random.Generator], np.ndarray]] = {
    "uniform": lambda m1, rng: np.ones(m1),
    "increasing": lambda m1, rng: np.arange(1.0, m1 + 1),
    "random_sign": lambda m1, rng: rng.choice([-1.0, 1.0], m1),
    "alternating": lambda m1, rng: (-1.0) ** np.arange(m1),
}


def _neighbours(X: np.ndarray, m1: int, rng: np.random.Generator) -> np.ndarray:
    """Pairs: a random column, and then the one of those left that is most positively correlated with it."""
    Z = X - X.mean(axis=0)
    norms = np.maximum(np.linalg.norm(Z, axis=0), np.finfo(float).tiny)
    active: list[int] = []
    for _ in range(m1):
        preference = np.array(Z[:, active[-1]] @ Z / norms if len(active) % 2 else rng.random(X.shape[1]))
        preference[active] = -np.inf
        active.append(int(preference.argmax()))
    return np.array(active, int)


PLACEMENTS: dict[str, Callable[[np.ndarray, int, np.random.Generator], np.ndarray]] = {
    "random": lambda X, m1, rng: rng.choice(X.shape[1], m1, replace=False),
    "first": lambda X, m1, rng: np.arange(m1),
    "neighbours": _neighbours,
}


def _heteroscedastic(X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Normal, with a standard deviation proportional to exp(z / 2) for one standardized column z."""
    column = X[:, rng.integers(X.shape[1])]
    spread = np.exp((column - column.mean()) / (column.std() or 1) / 2)
    return rng.standard_normal(len(X)) * spread / np.sqrt(np.mean(spread**2))


# All have mean 0, and variance 1 on average over the rows.
ERRORS: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "normal": lambda X, rng: rng.standard_normal(len(X)),
    "heavy_tailed": lambda X, rng: rng.standard_t(3, len(X)) / np.sqrt(3),
    "skewed": lambda X, rng: rng.standard_exponential(len(X)) - 1,
    "lognormal": lambda X, rng: (rng.lognormal(size=len(X)) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1)),
    "heteroscedastic": _heteroscedastic,
}


def linear(
    X: np.ndarray,
    rng: np.random.Generator,
    *,
    m1: int,
    snr: float | None,
    strength: str = "uniform",
    placement: str = "random",
    errors: str = "normal",
    fixed: bool = False,
    fixed_rng: Any = None,
    fixed_X: Any = None,
) -> Made:
    """y = X β + σ ε, where σ² is the sample variance of X β over `snr`, and 1 when there is no signal."""
    basis, source = (fixed_X(), fixed_rng) if fixed else (X, rng)
    active = _place(basis, m1, placement, source)
    noise = ERRORS[errors](X, rng)
    beta = _coefficients(X, active, strength, source)
    signal = X[:, active] @ beta[active]
    sigma = (float(np.sqrt(signal.var(ddof=1) / snr)) if m1 and snr else 0) or 1.0
    return {"y": signal + sigma * noise, "beta": beta, "active": active, "sigma": sigma}


def logistic(
    X: np.ndarray,
    rng: np.random.Generator,
    *,
    m1: int,
    snr: float | None,
    strength: str = "uniform",
    placement: str = "random",
    intercept: float = 0.0,
    fixed: bool = False,
    fixed_rng: Any = None,
    fixed_X: Any = None,
) -> Made:
    """y is 1 where intercept + X β + ε > 0, with X centred and ε logistic, and otherwise 0.

    `snr` is the sample variance of X β over that of ε, which is π²/3. An intercept of 0 balances the classes.
    """
    basis, source = (fixed_X(), fixed_rng) if fixed else (X, rng)
    active = _place(basis, m1, placement, source)
    beta = _coefficients(X, active, strength, source)
    signal, reference = (matrix[:, active] @ beta[active] for matrix in (X, basis))
    scale = np.sqrt(snr * np.pi**2 / 3) / (reference.std(ddof=1) or 1) if m1 and snr else 0
    latent = intercept + scale * (signal - signal.mean()) + rng.logistic(size=len(X))
    return {"y": (latent > 0).astype(float), "beta": scale * beta, "active": active}


def poisson(
    X: np.ndarray,
    rng: np.random.Generator,
    *,
    m1: int,
    snr: float | None,
    strength: str = "uniform",
    placement: str = "random",
    mean: float = 5.0,
    fixed: bool = False,
    fixed_rng: Any = None,
    fixed_X: Any = None,
) -> Made:
    """y is Poisson with means μ proportional to exp(X β), whose average is `mean`.

    `snr` is the sample variance of μ over the average variance of the noise, which is `mean` too.
    """
    from scipy.optimize import brentq

    if not mean > 0:
        raise InputError(f"The Poisson truth needs a positive mean, not mean={mean}.")
    basis, source = (fixed_X(), fixed_rng) if fixed else (X, rng)
    active = _place(basis, m1, placement, source)
    beta = _coefficients(X, active, strength, source)
    signal, reference = (matrix[:, active] @ beta[active] for matrix in (X, basis))

    def means(scale: float, signal: np.ndarray = reference) -> np.ndarray:
        weights = np.exp(scale * (signal - signal.max()))
        return mean * weights / weights.mean()

    scale = 1.0
    if snr and np.ptp(reference) > 0:
        steepest = 1000 / np.ptp(reference)
        if (most := means(steepest).var(ddof=1) / mean) <= snr:
            raise InputError(f"Counts with mean={mean:g} can have an snr of only {most:.3g} here. Raise truth.mean.")
        scale = brentq(lambda s: means(s).var(ddof=1) / mean - snr, 0, steepest, xtol=1e-14 * steepest)
    return {"y": rng.poisson(means(scale, signal)).astype(float), "beta": scale * beta, "active": active}


def survival(
    X: np.ndarray,
    rng: np.random.Generator,
    *,
    m1: int,
    snr: float | None,
    strength: str = "uniform",
    placement: str = "random",
    shape: float = 1.0,
    censored: float = 0.3,
    censoring_slope: float = 0.0,
    fixed: bool = False,
    fixed_rng: Any = None,
    fixed_X: Any = None,
) -> Made:
    """Weibull times with log hazard ratios β. y is the time until the `event`, or until censoring where that is 0.

    `snr` is the sample variance of X β over π²/6, that of the log of an exponential time. `censored` is the expected
    share. The log hazard of censoring rises by `censoring_slope` with each standard deviation of one inactive variable.
    """
    from scipy.optimize import brentq
    from scipy.special import expit

    if not (shape > 0 and 0 <= censored < 1):
        raise InputError(f"Survival needs shape > 0 and 0 ≤ censored < 1, not shape={shape}, censored={censored}.")
    basis, source = (fixed_X(), fixed_rng) if fixed else (X, rng)
    active = _place(basis, m1, placement, source)
    beta = _coefficients(X, active, strength, source)
    beta *= np.sqrt(snr * np.pi**2 / 6) / ((basis @ beta).std(ddof=1) or 1) if m1 and snr else 0
    hazard, censoring = (X - X.mean(axis=0)) @ beta, np.zeros(len(X))
    if censoring_slope and m1 < X.shape[1]:
        column = X[:, source.choice(np.flatnonzero(beta == 0))]
        censoring = censoring_slope * (column - column.mean()) / (column.std() or 1)
    time, limit = rng.standard_exponential(len(X)) * np.exp(-hazard), np.full(len(X), np.inf)
    if censored:
        offset = brentq(lambda a: expit(a + censoring - hazard).mean() - censored, -1000, 1000)
        limit = rng.standard_exponential(len(X)) * np.exp(-offset - censoring)
    return {"y": np.minimum(time, limit) ** (1 / shape), "event": 1.0 * (time <= limit), "beta": beta, "active": active}


def _place(X: np.ndarray, m1: int, placement: str, rng: np.random.Generator) -> np.ndarray:
    return PLACEMENTS[placement](X, m1, rng) if m1 else np.arange(0)


def _coefficients(X: np.ndarray, active: np.ndarray, strength: str, rng: np.random.Generator) -> np.ndarray:
    """β, before any scaling."""
    beta = np.zeros(X.shape[1])
    if len(active):
        beta[active] = STRENGTHS[strength](len(active), rng)
    return beta
