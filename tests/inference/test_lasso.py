"""The path's end points satisfy the Lasso's optimality conditions, ties included."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy.inference.lasso.paths import Lasso


@pytest.mark.parametrize("binary", [False, True])
def test_optimality(binary):
    rng, n, m, n_paths = np.random.default_rng(0), 20, 60, 3000
    X, Y = rng.normal(size=(n, m)), rng.normal(size=(n_paths, n))
    if binary:  # Many columns then reach the active set at the same penalty.
        X, Y = 1.0 * (X > 0.8), 1.0 * (Y > 0)
    Z, centred = X - X.mean(axis=0), Y - Y.mean(axis=1, keepdims=True)
    Z /= np.maximum(np.linalg.norm(Z, axis=0), 1e-300)
    penalty = 0.05 * np.abs(centred @ Z).max(axis=1)

    ends = Lasso(X).follow(Y, np.ones(Y.shape, bool), floor=penalty)
    beta = np.zeros((n_paths, m + 1))
    np.put_along_axis(beta, ends.active, ends.coefficient, axis=1)
    beta = beta[:, :m]
    gradient, active = (centred - beta @ Z.T) @ Z / penalty[:, None], np.abs(beta) > 1e-9
    assert np.abs(gradient).max() < 1 + 1e-6
    assert_allclose(gradient[active], np.sign(beta[active]), atol=1e-6)
