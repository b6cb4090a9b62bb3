import numpy as np
import pytest

from simstudy.inference.columns.identical import find_identical
from tests.inference.problems import regression


def copies(X, covariates=None):
    return [members.tolist() for members in find_identical(X, covariates)]


def ten_digits(values):
    return np.array([float(f"{value:.10g}") for value in values])


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (-1, 0), (1 / 3, 7), (-np.pi, 1e5), (1e-200, 0), (1e200, 0)])
def test_a_saved_copy_in_other_units_is_a_copy(scale, shift):
    X, _ = regression(30, 12)
    X[:, 9], X[:, 11], X[:, 0] = ten_digits(scale * X[:, 4] + shift), X[:, 4], -X[:, 7]
    assert copies(X) == [[0, 7], [4, 9, 11]]


def test_close_and_constant_columns_are_no_copies():
    X, y = regression(30, 12)
    X[:, 1], X[:, 2], X[:, 3], X[:, 4] = X[:, 0] + 1e-4 * y, 0.1, 0.1, 0
    assert copies(X) == []
    assert copies(np.ones((5, 3))) == []


def test_covariates_are_removed_first():
    X, _ = regression(30, 12)
    covariates, X = X[:, :2], X[:, 2:].copy()
    X[:, 5] = 2 * X[:, 3] + covariates @ [1, -4]
    X[:, 6], X[:, 7] = covariates[:, 0], 2 * covariates[:, 0]
    assert copies(X) == [[6, 7]]
    assert copies(X, covariates) == [[3, 5]]


@pytest.mark.parametrize(("n", "m"), [(9, 400), (300, 1000)])
def test_agrees_with_all_pairwise_correlations(n, m):
    rng = np.random.default_rng(0)
    X = (rng.random((n, m)) < 0.4)[:, rng.integers(m, size=m)] * rng.normal(size=m) + rng.normal(size=m)
    varying = np.flatnonzero(np.ptp(X, axis=0))
    same = np.abs(np.corrcoef(X[:, varying].T)) > 1 - 1e-9
    expected = sorted({tuple(varying[row]) for row in same if row.sum() > 1})
    assert len(expected) > 50
    assert copies(X) == [list(members) for members in expected]
