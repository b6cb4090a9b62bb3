"""Tests in a Poisson model of overdispersed counts, as in Hemerik, Goeman and Finos (2020)."""

import sys

import numpy as np
from scipy import stats
from statsmodels.api import GLM, add_constant, families

import simstudy as ss


def overdispersed(X, rng):
    beta = np.array([0, 0.7, 0, 0])  # The first variable is tested, and the others are nuisance.
    return rng.negative_binomial(1, 1 / (1 + np.exp(X @ beta))), beta


def effective_scores(X, y):
    """Each sample's score for the first variable, less what the nuisance explains; and their model's variance."""
    Z = add_constant(X[:, 1:])
    mean = GLM(y, Z, families.Poisson()).fit().mu
    x = X[:, 0] - Z @ np.linalg.solve(Z.T @ (mean[:, None] * Z), Z.T @ (mean * X[:, 0]))
    return x * (y - mean), mean @ x**2


def parametric(X, y):
    scores, variance = effective_scores(X, y)
    return stats.chi2.sf(scores.sum() ** 2 / variance, 1)


def flipping(X, y, B, rng):
    scores, _ = effective_scores(X, y)
    flipped = rng.choice([-1, 1], (B - 1, len(y))) @ scores
    return (1 + np.sum(abs(flipped) >= abs(scores.sum()))) / B


study = ss.run_study(
    design="equicorrelated",
    truth=overdispersed,
    method=[parametric, flipping],
    n=[25, 50, 200, 800],
    m=4,
    rho=0.5,
    targets=[0],
    replicates=1000,
    out="runs/sign_flips",
    overrides=sys.argv[1:],
)
print(study, study.report(), sep="\n")
study.plot(kind="pvalues").savefig("sign_flips.png")
