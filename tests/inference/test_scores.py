import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import InputError, Splits, flip_scores, low_dimensional_scores
from simstudy.inference.signflip.scores import draw_flips, selected_scores
from simstudy.inference.splitting.double_selection import find_neighbours
from simstudy.inference.splitting.fits import fit_splits
from tests import literal
from tests.inference.problems import always, regression, signs, uneven_splits

both_methods = pytest.mark.parametrize("method", ["exact", "approximate"])


@both_methods
@pytest.mark.parametrize(("n", "Q", "B"), [(41, 1, 5), (41, 3, 17), (32, 30, 70), (67, 12, 33)])
def test_scores_match_the_literal_formulas(method, n, Q, B):
    X, y = regression(n)
    problem = X, y, uneven_splits(n, 12, Q), signs(B, n)
    assert_allclose(flip_scores(*problem, method), literal.scores(*problem, method), atol=1e-9)


@both_methods
def test_held_out_parts_may_differ_in_size(method):
    X, y = regression(50)
    held_out = np.random.default_rng(0).random((10, 50)) < np.linspace(0.4, 1, 10)[:, None]
    problem = X, y, Splits.from_masks(held_out, uneven_splits(50, 12, 10).selected), signs(40, 50)
    assert_allclose(flip_scores(*problem, method), literal.scores(*problem, method), atol=1e-9)


@both_methods
@pytest.mark.parametrize(("c", "d"), [(2, 0), (0, 3), (2, 3)])
def test_covariates_and_double_selection_match_the_literal_formulas(method, c, d):
    X, y = regression(45)
    covariates = X[:, :c] + np.random.default_rng(1).normal(size=(45, c))
    problem = X, y, uneven_splits(45, 12, 12), signs(40, 45)
    scores = flip_scores(*problem, method, covariates=covariates, double_selection=d)
    expected = literal.scores(*problem, method, covariates, literal.neighbours(X, d, covariates))
    assert_allclose(scores, expected, atol=1e-9)
    assert not np.allclose(scores, flip_scores(*problem, method))


@both_methods
def test_no_double_selection_is_the_papers_method(method):
    problem = *regression(), uneven_splits(41, 12, 5), signs(10, 41)
    scores = flip_scores(*problem, method, double_selection=0)
    assert_allclose(scores, literal.scores(*problem, method), atol=1e-9)


@pytest.mark.parametrize("c", [0, 2])
def test_neighbours_are_the_first_on_the_lasso_path(c):
    X, _ = regression(30, 70)
    covariates = X[:, :c] + np.random.default_rng(1).normal(size=(30, c))
    found = find_neighbours(X, covariates, np.arange(70), 5)
    assert_array_equal(np.sort(found), literal.neighbours(X, 5, covariates))


def test_neighbours_are_padded_when_too_few_columns_exist():
    X, _ = regression(30, 3)
    found = find_neighbours(X, np.empty((30, 0)), np.array([1]), 5)
    assert_array_equal(np.sort(found), [[-1, -1, -1, 0, 2]])


def test_known_neighbours_give_the_same_scores():
    (X, y), splits, flips = regression(), uneven_splits(41, 12, 5), signs(10, 41)
    known = find_neighbours(X, np.empty((41, 0)), np.arange(12), 2)
    fits = fit_splits(X, y, splits, None, 2, known)
    expected = flip_scores(X, y, splits, flips, "exact", double_selection=2)
    assert_array_equal(selected_scores(fits, flips, exact=True), expected[:, fits.variables])


@both_methods
@pytest.mark.parametrize("positions", [[0], [5, 1, 5], []])
def test_only_the_wanted_variables_are_scored(method, positions):
    (X, y), splits, flips = regression(), uneven_splits(41, 12, 9), signs(10, 41)
    fits = fit_splits(X, y, splits)
    only = fits.variables[positions]
    scores = selected_scores(fits, flips, exact=method == "exact", only=only)
    assert_allclose(scores, literal.scores(X, y, splits, flips, method)[:, only], atol=1e-9)


def test_a_variable_that_no_split_selected_cannot_be_asked_for():
    fits = fit_splits(*regression(), always([0, 1], 41, 12))
    with pytest.raises(InputError, match="column 7"):
        selected_scores(fits, signs(10, 41), exact=False, only=[1, 7])


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(("n", "c"), [(41, 0), (41, 2), (14, 0)])
def test_low_dimensional_scores_match_the_paper(standardize, n, c):
    (X, y), flips = regression(n), signs(20, n)
    covariates = np.random.default_rng(1).normal(size=(n, c))
    scores = low_dimensional_scores(X, y, flips, standardize=standardize, covariates=covariates)
    assert_allclose(scores, literal.low_dimensional_scores(X, y, flips, standardize, covariates), atol=1e-9)


def test_effective_scores_carry_the_units_of_their_column():
    (X, y), flips, units = regression(), signs(20, 41), np.geomspace(1e-6, 1e6, 12)
    scores = low_dimensional_scores(X * units, y, flips, standardize=False)
    assert_allclose(scores, low_dimensional_scores(X, y, flips, standardize=False) * units, rtol=1e-8)


def test_flips_are_fair_signs_after_the_identity():
    flips = draw_flips(400, 50, 0)
    assert (flips[0] == 1).all() and (np.abs(flips) == 1).all()
    assert abs(flips[1:].mean()) < 5 / np.sqrt(flips[1:].size)


def test_a_count_of_flips_draws_them_from_rng():
    problem = *regression(), uneven_splits(41, 12, 5)
    assert_array_equal(flip_scores(*problem, 30, rng=4), flip_scores(*problem, draw_flips(30, 41, 4)))
