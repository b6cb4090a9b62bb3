"""The paper's formulas and pseudocode, word for word: slow, and independent of the package."""

import numpy as np
from scipy import stats
from sklearn.linear_model import lars_path


def residual_maker(X, rows, columns, covariates=None):
    """n×n: zero off `rows`, and on them the residual maker of an intercept and `columns`."""
    Z = np.column_stack([np.ones(len(X)), X[:, sorted(columns)]] + ([] if covariates is None else [covariates]))
    R = np.zeros((len(X), len(X)))
    R[np.ix_(rows, rows)] = np.eye(rows.sum()) - Z[rows] @ np.linalg.pinv(Z[rows], rcond=1e-10)
    return R


def adjusted_for(j, selected, neighbours):
    return (set(np.flatnonzero(selected)) | set([] if neighbours is None else neighbours[j])) - {j}


def scores(X, y, splits, flips, method, covariates=None, neighbours=None, only=None):
    """Algorithms 2 and 3, for all the selected variables or `only` these."""
    G = np.zeros((len(flips), X.shape[1]))
    for j in only or np.flatnonzero(splits.selected.any(axis=0)):
        makers = [
            residual_maker(X, rows, adjusted_for(j, selected, neighbours), covariates)
            for rows, selected in zip(splits.held_out, splits.selected, strict=True)
            if selected[j]
        ]
        if method == "approximate":
            makers = [sum(makers)]
        for b, flip in enumerate(flips):
            v = sum(R @ np.diag(flip) @ R @ X[:, j] for R in makers)
            G[b, j] = v @ y / np.linalg.norm(v) if np.linalg.norm(v) > 1e-9 else 0
    return G


def low_dimensional_scores(X, y, flips, standardize, covariates=None):
    """The effective scores of section 2.2, or the standardized ones."""
    n, m = X.shape
    T = np.zeros((len(flips), m))
    for j in range(m):
        R = residual_maker(X, np.ones(n, bool), set(range(m)) - {j}, covariates)
        for b, flip in enumerate(flips):
            t = R @ np.diag(flip) @ R @ X[:, j] / np.sqrt(n)
            T[b, j] = t @ y / (np.linalg.norm(t) if standardize else 1)
    return T


def multisplit_pvalues(X, y, splits, covariates=None, neighbours=None):
    """Algorithm 1, with hdi's aggregation."""
    Q = len(splits.held_out)
    W = np.ones((Q, X.shape[1]))
    for q, (rows, selected) in enumerate(zip(splits.held_out, splits.selected, strict=True)):
        for j in np.flatnonzero(selected):
            others = X[:, sorted(adjusted_for(j, selected, neighbours))]
            Z = np.column_stack([X[:, j], np.ones(len(X)), others] + ([] if covariates is None else [covariates]))[rows]
            inverse = np.linalg.inv(Z.T @ Z)
            beta = inverse @ Z.T @ y[rows]
            degrees = len(Z) - Z.shape[1]
            t = beta[0] / np.sqrt(np.sum((y[rows] - Z @ beta) ** 2) / degrees * inverse[0, 0])
            W[q, j] = min(1, 2 * stats.t.sf(abs(t), degrees) * selected.sum())
    if Q == 1:
        return W[0]
    gamma = np.arange(-(-Q // 20), Q) / Q
    factor = 1 - np.log(gamma[0]) if len(gamma) > 1 else 1
    return np.minimum(1, factor * (np.quantile(W, gamma, axis=0) / gamma[:, None]).min(axis=0))


def lasso(X, y, size, max_iter=500):
    """The first `size` variables active together on scikit-learn's Lasso path."""
    path = lars_path((X - X.mean(0)) / X.std(0), (y - y.mean()) / y.std(), method="lasso", max_iter=max_iter)[2]
    between_knots = np.abs(path[:, 1:] + path[:, :-1]) > 1e-12
    reached = np.flatnonzero(between_knots.sum(axis=0) == size)
    return np.flatnonzero(between_knots[:, reached[0] if len(reached) else -1])


def neighbours(X, d, covariates=None):
    """For each column, the first d others on its Lasso path, given the covariates."""
    if d == 0:
        return None
    X = residual_maker(X, np.ones(len(X), bool), [], covariates) @ X
    others = [np.delete(np.arange(X.shape[1]), j) for j in range(X.shape[1])]
    return np.array([rest[lasso(X[:, rest], X[:, j], d, max_iter=4 * d)] for j, rest in enumerate(others)])
