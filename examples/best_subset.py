"""The Lasso against best subset selection in prediction, as in Hastie, Tibshirani and Tibshirani (2020)."""

import sys
from itertools import combinations

import numpy as np
from sklearn.linear_model import lasso_path

import simstudy as ss


def spread_out(X, Sigma, draw, snr, rng):
    beta = np.zeros(X.shape[1])
    beta[np.linspace(0, len(beta) - 1, 5).round().astype(int)] = 1
    sigma, X_new = np.sqrt(beta @ Sigma @ beta / snr), draw(len(X))
    y, y_new = (rows @ beta + sigma * rng.normal(size=len(X)) for rows in (X, X_new))
    return {"y": y, "beta": beta, "sigma": sigma, "validation": (X_new, y_new)}


def tuned(fits, validation):
    X, y = validation
    return ss.Result(estimate=fits[:, np.argmin(((y[:, None] - X @ fits) ** 2).sum(axis=0))])


def lasso(X, y, validation):
    return tuned(lasso_path(X, y, alphas=np.geomspace(1, 1e-4, 50) * abs(X.T @ y).max() / len(y))[1], validation)


def best_subset(X, y, validation):
    m, gram, scores = X.shape[1], X.T @ X, X.T @ y
    fits = np.zeros((m, m + 1))
    for size in range(1, m + 1):
        subsets = np.array(list(combinations(range(m), size)))
        slopes = np.linalg.solve(gram[subsets[:, :, None], subsets[:, None]], scores[subsets, None])[..., 0]
        best = np.argmax((slopes * scores[subsets]).sum(axis=1))
        fits[subsets[best], size] = slopes[best]
    return tuned(fits, validation)


def relative_test_error(result, beta, Sigma, sigma):
    error = result.estimate - beta
    return 1 + error @ Sigma @ error / sigma**2


study = ss.run_study(
    truth=spread_out,
    method=[lasso, best_subset],
    metrics=[relative_test_error],
    n=100,
    m=10,
    rho=0.35,
    snr=[0.05, 0.09, 0.14, 0.25, 0.42, 0.71, 1.22, 2.07, 3.52, 6],
    error_rate="none",
    replicates=200,
    out="runs/best_subset",
    overrides=sys.argv[1:],
)
print(study, study.report(), sep="\n")
study.plot().savefig("best_subset.png")
