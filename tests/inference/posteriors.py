"""The posterior of the active set, computed from its definition by visiting every set."""

import itertools
import math
from types import SimpleNamespace

import numpy as np


def correlated(n=40, m=12, seed=0, noise=1.0):
    """X with neighbours correlated by 0.85, a response to columns 2 and 7, and two covariates."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, m)) @ np.linalg.cholesky(0.85 ** np.abs(np.subtract.outer(range(m), range(m)))).T
    return X, X[:, 2] - X[:, 7] + noise * rng.normal(size=n), rng.normal(size=(n, 2))


def standardized(X, y, covariates=None):
    fixed = np.column_stack([np.ones(len(X))] + ([] if covariates is None else [covariates]))
    d, both = len(X) - np.linalg.matrix_rank(fixed), np.column_stack([X, y])
    both = both - fixed @ np.linalg.lstsq(fixed, both)[0]
    both *= np.sqrt(d) / np.linalg.norm(both, axis=0)
    return both[:, :-1], both[:, -1], int(d)


def log_evidence(columns, y, d, tau_squared):
    K = np.eye(len(y)) + tau_squared * columns @ columns.T
    return -np.linalg.slogdet(K)[1] / 2 - d / 2 * np.log(y @ np.linalg.solve(K, y))


def enumerate_posterior(X, y, covariates, tau_squared, decay=1.0):
    X, y, d = standardized(X, y, covariates)
    m = X.shape[1]
    sets = np.array([active for active in itertools.product([False, True], repeat=m) if sum(active) <= (d + 1) // 3])
    logs, means = np.empty(len(sets)), np.zeros(sets.shape)
    for at, active in enumerate(sets):
        Z = X[:, active]
        logs[at] = log_evidence(Z, y, d, tau_squared) + math.log(decay ** Z.shape[1] / math.comb(m, Z.shape[1]))
        means[at, active] = np.linalg.solve(Z.T @ Z + np.eye(Z.shape[1]) / tau_squared, Z.T @ y)
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    return SimpleNamespace(
        sets=sets,
        probabilities=weights,
        inclusion=weights @ sets,
        effects=weights @ means,
        miss=lambda group: weights[~sets[:, group].any(axis=1)].sum(),
    )
