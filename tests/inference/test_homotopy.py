"""Each route to the Lasso's first variables gives those of scikit-learn's path."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import LassoCVSelector, LassoSelector, draw_splits
from simstudy.inference.lasso import homotopy
from simstudy.inference.lasso.homotopy import Lasso
from simstudy.inference.numeric.threads import watched
from simstudy.inference.splitting.double_selection import find_neighbours
from tests import literal
from tests.inference.problems import halves, regression


def adjusted(values, rows, covariates):
    return literal.residual_maker(values.reshape(len(rows), -1), rows, [], covariates)[rows] @ values


def assert_matches_lars_path(X, y, size, covariates=None, excluded=(), Q=4):
    selecting, others = ~halves(len(X), Q), np.delete(np.arange(X.shape[1]), np.array(excluded, int))
    found = Lasso(X, covariates).first_active(y, selecting, size, np.tile(np.array(excluded, int), (Q, 1)))
    for rows, active in zip(selecting, found, strict=True):
        Z = adjusted(X[:, others], rows, covariates)
        expected = literal.lasso(Z, adjusted(y, rows, covariates), size, max_iter=3 * size + 10)
        assert_array_equal(np.sort(active[active >= 0]), others[expected])


@pytest.mark.parametrize(("n", "m", "size"), [(41, 60, 15), (41, 900, 15), (120, 2000, 45), (300, 400, 30)])
@pytest.mark.parametrize("c", [0, 3])
def test_with_and_without_working_sets(n, m, size, c):
    X, y = regression(n, m + c)
    covariates = X[:, m:] + 20 * X[:, :c] if c else None  # They leave little of the first columns.
    assert_matches_lars_path(X[:, :m], y, size, covariates, excluded=[1, 7])


def test_a_column_outside_the_working_set_is_never_missed(monkeypatch):
    X, _ = regression(30, 300)
    Y, rows = np.random.default_rng(1).normal(size=(400, 30)), np.ones((400, 30), bool)
    monkeypatch.setattr(homotopy, "_working_size", lambda m, k: m)
    expected = np.sort(Lasso(X).first_active(Y, rows, 20))
    monkeypatch.setattr(homotopy, "_working_size", lambda m, k: 4)
    assert_array_equal(np.sort(Lasso(X).first_active(Y, rows, 20)), expected)


def test_working_sets_with_copies_rare_values_and_outliers(monkeypatch):
    rng = np.random.default_rng(0)
    X, y = regression(60, 800)
    X[:, 300:500] = X[:, :1] * rng.normal(size=200)
    X[:, 500:] *= rng.random((60, 300)) < 0.05
    X[0, 1:100] = 1e7
    selecting = ~halves(60, 30)
    expected = Lasso(X).first_active(y, selecting, 15)
    monkeypatch.setattr(homotopy, "_working_size", lambda m, k: m)
    assert_array_equal(np.sort(Lasso(X).first_active(y, selecting, 15)), np.sort(expected))


@pytest.mark.parametrize("c", [0, 2])
def test_a_tall_path_ends_with_every_column(c, monkeypatch):
    X, y = regression(260, 104 + c)
    monkeypatch.delattr(Lasso, "_follow")
    assert_matches_lars_path(X[:, :104], y, 103, X[:, 104:] if c else None, excluded=[3], Q=1)


def test_a_tall_path_leaves_out_constants_copies_and_what_y_does_not_need():
    (X, y), rows = regression(260, 104), ~halves(260, 2)

    def left_out(y):
        return [np.setdiff1d(range(104), active).tolist() for active in Lasso(X).first_active(y, rows, 104)]

    assert left_out(X[:, 0]) == [list(range(1, 104))] * 2
    X[:, 9] = 0.3
    assert left_out(y) == [[9]] * 2
    X[:, 50] = -3 * X[:, 20]
    assert left_out(y) == [[9, 50]] * 2


@pytest.mark.parametrize("noise", [1e-7, 1e-9, 1e-10])
@pytest.mark.parametrize("m", [40, 900])
@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
def test_almost_no_noise(noise, m, unit):
    """Once the two active columns are in, scaling the noise scales the rest of the path, and keeps its order."""
    X, selecting = regression(60, m)[0], ~halves(60, 6)
    y, clearer = regression(60, m, noise=noise)[1] * unit, regression(60, m, noise=1e-3)[1]
    expected = [literal.lasso(X[rows], clearer[rows], 15, max_iter=60) for rows in selecting]
    assert_array_equal(np.sort(Lasso(X).first_active(y, selecting, 15)), expected)


@pytest.mark.parametrize("m", [40, 900])
@pytest.mark.parametrize("c", [0, 2])
def test_rounding_error_is_not_fitted(m, c):
    X = np.random.default_rng(0).normal(size=(80, m + c))
    y = 1e4 + X[:, 0] - X[:, 1] + X[:, m:].sum(axis=1)
    selected = draw_splits(X[:, :m], y, LassoSelector(), 10, rng=0, covariates=X[:, m:]).selected
    assert selected[:, :2].all() and selected.sum(axis=1).max() < 5


def test_double_selection_of_an_almost_exact_sum():
    X, _ = regression(60, 40)
    X[:, 5] = X[:, 0] + X[:, 1] + 1e-9 * X[::-1, 5]
    assert (find_neighbours(X, X[:, :0], np.array([5]), 8) >= 0).all()


def test_partial_correlations():
    (X, y), selecting = regression(41, 12), ~halves(41, 3)
    for rows, found in zip(selecting, Lasso(X[:, 2:], X[:, :2]).correlations(y, selecting), strict=True):
        residuals = adjusted(np.column_stack([y, X[:, 2:]]), rows, X[:, :2])
        assert_allclose(found, np.corrcoef(residuals.T)[0, 1:], atol=1e-12)


@pytest.mark.parametrize("selector", [LassoSelector(), LassoCVSelector(3)])
@pytest.mark.parametrize("c", [0, 1])
def test_pieces_and_threads_change_nothing(selector, c, monkeypatch):
    (X, y), shares = regression(40, 400), []
    whole = draw_splits(X[:, 1:], y, selector, 6, rng=0, covariates=X[:, :c])
    monkeypatch.setattr(homotopy, "_PIECE_PATHS", 1)
    with watched(lambda stage, share: shares.append(share)):
        threaded = draw_splits(X[:, 1:], y, selector, 6, rng=0, covariates=X[:, :c], n_jobs=2)
    assert_array_equal(threaded.selected, whole.selected)
    assert shares == sorted(shares) and shares[0] == 0 and shares[-1] == 1 and len(set(shares)) > 6


@pytest.mark.parametrize("m", [30, 500])
def test_halves_of_unequal_sizes(m):
    (X, y), selecting = regression(60, m), np.arange(60) < np.array([[50], [20], [35]])
    expected = [literal.lasso(X[rows], y[rows], 8, max_iter=40) for rows in selecting]
    assert_array_equal(np.sort(Lasso(X).first_active(y, selecting, 8)), expected)
