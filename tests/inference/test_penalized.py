import numpy as np
import pytest
from sklearn.linear_model import LassoLars, lars_path

from simstudy.inference.columns.standardized import standardize
from simstudy.inference.debiased.nodewise import nodewise_fits
from simstudy.inference.debiased.projection import first_fit
from simstudy.inference.lasso import penalized
from simstudy.inference.lasso.cross_validation import draw_folds
from simstudy.inference.lasso.penalized import Penalized
from tests.inference.problems import regression


@pytest.fixture(params=["gram", "rows"])
def solver(request, monkeypatch):
    if request.param == "rows":
        monkeypatch.setattr(penalized, "_GRAM_COLUMNS", 0)


def glmnet(X, y, penalty):
    """The coefficients and the intercept, by scikit-learn."""
    sd = np.where(np.ptp(X, axis=0) > 1e-9, X.std(axis=0), np.inf)
    fit = LassoLars(alpha=penalty).fit(X / sd, y)
    return fit.coef_ / sd, fit.intercept_


def held_out_error(X, y, rows, penalty):
    coefficient, intercept = glmnet(X[~rows], y[~rows], penalty)
    return np.sum((y[rows] - intercept - X[rows] @ coefficient) ** 2)


@pytest.mark.parametrize("shape", [(33, 60), (45, 12)])
def test_fits_and_held_out_errors_agree_with_scikit_learn(solver, shape):
    X, _ = regression(*shape)
    X[:, 5] = np.arange(len(X)) == 0  # constant on one fold's training rows
    Z, held_out = standardize(X).Z, draw_folds(len(X), np.random.default_rng(0))
    targets, penalties = np.array([0, 1, 2, 3, 4, 6, 7, 8, 9, 10]), np.array([1, 0.5, 0.2, 0.05, 0.01])
    errors = Penalized(Z).held_out_errors(Z.T[targets], held_out, penalties, targets)
    coefficients = Penalized(Z).coefficients(Z.T[targets], 0.01, targets).toarray()
    for p, j in enumerate(targets):
        others = Z * (np.arange(Z.shape[1]) != j)
        assert coefficients[p] == pytest.approx(glmnet(others, Z[:, j], 0.01)[0], abs=1e-8)
        assert errors[p] == pytest.approx([held_out_error(others, Z[:, j], held_out[p], at) for at in penalties])


@pytest.mark.parametrize("kind", ["normal", "rare indicators", "low rank", "near copies"])
def test_both_solvers_agree_to_the_end_of_awkward_paths(kind, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(24, 60))
    X = {
        "normal": X,
        "rare indicators": (X > 1.3) * rng.normal(size=X.shape),
        "low rank": X[:, :7] @ rng.normal(size=(7, 60)),
        "near copies": np.repeat(X[:, :20], 3, axis=1) + 1e-3 * X,
    }[kind]
    Z, penalties = standardize(X).Z, np.geomspace(1, 1e-4, 30)
    targets = np.arange(Z.shape[1])
    held_out, answers = draw_folds(24, rng)[targets % 10], []
    for columns in (60, 0):
        monkeypatch.setattr(penalized, "_GRAM_COLUMNS", columns)
        fitted = Penalized(Z).coefficients(Z.T, 1e-3, targets) @ Z.T
        answers.append(np.hstack([fitted, Penalized(Z).held_out_errors(Z.T, held_out, penalties, targets)]))
    assert answers[0] == pytest.approx(answers[1], rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("n", "m", "noise"), [(40, 70, 1), (60, 15, 1), (60, 15, 0.3), (40, 40, 30)])
def test_the_first_fit_follows_the_one_standard_error_rule(solver, n, m, noise):
    X, y = regression(n, m, noise=noise)
    largest = np.abs(np.corrcoef(y, X.T)[0, 1:]).max() * y.std()
    grid, errors = largest * np.geomspace(1, 0.01 if n < m else 1e-4, 100), []
    for rows in draw_folds(n, np.random.default_rng(5)):
        Z = (X - X[~rows].mean(axis=0)) / X[~rows].std(axis=0)
        knots, _, path = lars_path(Z[~rows], y[~rows] - y[~rows].mean(), method="lasso")
        fitted = np.array([np.interp(-grid, -knots, row) for row in Z[rows] @ path]) + y[~rows].mean()
        errors.append(np.mean((y[rows, None] - fitted) ** 2, axis=0))
    mean, se = np.mean(errors, axis=0), np.std(errors, axis=0, ddof=1) / np.sqrt(10)
    penalty = grid[mean <= (mean + se)[mean.argmin()]].max()
    fit = first_fit(standardize(X), y, rng=5)
    assert fit.penalty * fit.y_sd == pytest.approx(penalty)
    assert fit.coefficient * fit.y_sd / X.std(axis=0, ddof=1) == pytest.approx(glmnet(X, y, penalty)[0], abs=1e-8)


def test_the_first_fit_searches_small_penalties_while_the_error_falls():
    rng = np.random.default_rng(0)
    x, difference, noise = rng.normal(size=(3, 60))
    X, y = np.column_stack([x, x + 0.05 * difference]), x + difference + 0.2 * noise
    assert first_fit(standardize(X), y).sigma * y.std() < 0.3


@pytest.mark.parametrize("shared", [0.3, 1, 10])
def test_the_nodewise_penalty_minimizes_the_pooled_error_over_the_whole_grid(shared):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(40, 15)) + shared * rng.normal(size=(40, 1))
    Z, grid, columns = standardize(X).Z, 2 ** -(np.arange(53) / 4), np.repeat(np.arange(15), 10)
    held_out = np.tile(draw_folds(40, np.random.default_rng(0)), (15, 1))
    pooled = Penalized(Z).held_out_errors(Z.T[columns], held_out, grid, columns).sum(axis=0)
    assert nodewise_fits(X).penalty == grid[pooled.argmin()]
