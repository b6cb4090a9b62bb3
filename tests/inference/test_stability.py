import numpy as np
import pytest
from sklearn.linear_model import lars_path

from simstudy.errors import InputError
from simstudy.inference.lasso.stability import stability_selection
from tests.inference.problems import regression


def test_frequencies_and_signs_agree_with_scikit_learns_paths():
    X, y = regression(41, 30)
    result = stability_selection(X, y, expected_false=1, threshold=0.8, n_halves=20, rng=3)
    signs = []
    for rows in np.random.default_rng(3).permuted(np.tile(np.arange(41) < 20, (20, 1)), axis=1):
        Z = (X[rows] - X[rows].mean(axis=0)) / X[rows].std(axis=0)
        path = lars_path(Z, y[rows] - y[rows].mean(), method="lasso")[2].T
        between_knots = np.sign(np.round(path[1:] + path[:-1], 12))
        signs.append(next(sign for sign in between_knots if np.count_nonzero(sign) == 5))  # √18, rounded up
    assert result.frequency.tolist() == np.abs(signs).mean(axis=0).tolist()
    assert result.sign.tolist() == np.sign(np.sum(signs, axis=0)).tolist()
    assert result.selected.tolist() == (np.abs(signs).sum(axis=0) >= 16).tolist()
    assert result.bound == pytest.approx(25 / 18)


@pytest.mark.parametrize(("expected_false", "m1"), [(0.05, 0), (1, 0), (1, 3)])
def test_the_bound_holds_on_independent_columns(expected_false, m1):
    rng, false, found = np.random.default_rng(0), [], []
    for _ in range(150):
        X = rng.normal(size=(60, 160))
        y = X[:, :m1].sum(axis=1) + rng.normal(size=60)
        selected = stability_selection(X, y, expected_false=expected_false, rng=rng).selected
        false.append(selected[m1:].sum())
        found.append(selected[:m1].sum())
    assert np.mean(false) <= expected_false
    assert np.mean(found) >= m1 / 2


@pytest.mark.parametrize(("expected_false", "threshold", "size"), [(0.1, 0.8, 3), (0.11, 0.8, 4), (1e4, 1, 150)])
def test_the_size_is_rounded_up_but_not_for_rounding_error(expected_false, threshold, size):
    X, y = regression(20, 150)
    assert stability_selection(X, y, expected_false=expected_false, threshold=threshold, n_halves=1).size == size


def test_units_covariates_effects_constants_and_copies_change_nothing():
    X, y = regression(50, 42)
    X, covariates = X[:, :40], X[:, 40:]
    plain = stability_selection(X, y, expected_false=1, rng=0, covariates=covariates)
    X = np.column_stack([(X + covariates @ X[:2]) * np.geomspace(1e-170, 1e170, 40), X[:, 0], np.ones(50)])
    moved = stability_selection(X, 1e200 * (y + covariates @ [9, 9]), expected_false=1, rng=0, covariates=covariates)
    assert moved.frequency.tolist() == [*plain.frequency, 0, 0]
    assert (plain.sign * plain.selected)[:2].tolist() == [1, -1]


def test_constant_data_select_nothing_and_a_noiseless_response_its_variable():
    X, y = regression(30, 10)
    assert not stability_selection(X, np.full(30, 0.1), expected_false=1).frequency.any()
    assert not stability_selection(X * 0, y, expected_false=1).frequency.any()
    noiseless = stability_selection(X, -X[:, 4], expected_false=1, threshold=1, rng=0)
    assert noiseless.frequency.tolist() == noiseless.selected.tolist() == np.eye(10)[4].tolist()


def test_too_few_variables_for_the_bound_give_a_warning():
    with pytest.warns(UserWarning, match="only 10 variables.* allows 0.2 false"):
        stability_selection(*regression(30, 10), expected_false=0.05)


@pytest.mark.parametrize(
    "options", [{"expected_false": 0}, {"expected_false": None}, {"threshold": 0.5}, {"threshold": 75}, {"n_halves": 0}]
)
def test_bad_input(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))} must be"):
        stability_selection(*regression(), **{"expected_false": 1} | options)
