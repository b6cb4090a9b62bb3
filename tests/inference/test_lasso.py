"""The path's end points satisfy the Lasso's optimality conditions, ties included."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import lars_path

from simstudy.inference.columns.standardized import standardize
from simstudy.inference.lasso.cross_validation import r_squared
from simstudy.inference.lasso.homotopy import Lasso
from simstudy.inference.lasso.penalized import entry_penalties
from tests.inference.problems import regression


@pytest.mark.parametrize("m", [60, 300])
@pytest.mark.parametrize("binary", [False, True])
def test_optimality(binary, m):
    rng, n, n_paths = np.random.default_rng(0), 20, 1500
    X, Y = rng.normal(size=(n, m)), rng.normal(size=(n_paths, n))
    if binary:  # Many columns then reach the active set at the same penalty.
        X, Y = 1.0 * (X > 0.8), 1.0 * (Y > 0)
    Z, centred = X - X.mean(axis=0), Y - Y.mean(axis=1, keepdims=True)
    Z /= np.maximum(np.linalg.norm(Z, axis=0), 1e-300)
    penalty = 0.05 * np.abs(centred @ Z).max(axis=1)

    beta = Lasso(X).on_grid(Y, np.ones(Y.shape, bool), penalty[:, None] / np.sqrt(n)).coefficients
    gradient, active = (centred - beta @ Z.T) @ Z / penalty[:, None], np.abs(beta) > 1e-9
    assert np.abs(gradient).max() < 1 + 1e-6
    assert_allclose(gradient[active], np.sign(beta[active]), atol=1e-6)


@pytest.mark.parametrize("shape", [(50, 20), (30, 400)])
def test_entry_penalties_are_the_knots_of_scikit_learn(shape):
    X, y = regression(*shape)
    Z = standardize(X).Z
    knots, _, path = lars_path(Z / Z.std(axis=0), y - y.mean(), method="lasso")
    expected = np.where(path.any(axis=1), knots[(path != 0).argmax(axis=1) - 1], 0)
    expected[expected < 0.01 * knots[0]] = 0
    assert_allclose(entry_penalties(Z, y, floor=0.01), expected, atol=1e-9)
    assert_allclose(entry_penalties(Z, y, most=4), expected * (expected >= np.sort(expected)[-4]), atol=1e-9)


def test_the_cross_validated_r_squared_is_near_the_true_one():
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(603, 20)), rng.normal(size=603)
    assert r_squared(X, 50 + X[:, 0] + noise) == pytest.approx(0.5, abs=0.07)
    assert 0 <= r_squared(X, noise) < 0.02
    assert r_squared(X, np.zeros(603)) == 0
