import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.feature_selection import SelectFromModel, SelectKBest, f_regression
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from simstudy import CorrelationSelector, LassoCVSelector, LassoSelector, OracleSelector, SplitFlip, draw_splits
from simstudy.errors import InputError
from simstudy.inference.splitting.selectors import Selector
from simstudy.inference.splitting.splits import selection_limit
from tests import literal
from tests.inference.problems import regression


def most_correlated(X, y, size):
    return np.sort(np.argsort(-np.abs(np.corrcoef(y, X.T)[0, 1:]))[:size])


def assert_selects(splits, X, y, expected):
    for rows, selected in zip(~splits.held_out, splits.selected, strict=True):
        assert_array_equal(np.flatnonzero(selected), expected(X[rows], y[rows]))


def test_splits_hold_out_the_larger_half_at_random():
    splits = draw_splits(*regression(41), CorrelationSelector(2), 400, rng=0)
    assert (splits.held_out.sum(axis=1) == 21).all()
    assert np.abs(splits.held_out.mean(axis=0) - 21 / 41).max() < 5 * 0.5 / np.sqrt(400)


@pytest.mark.parametrize(("n", "m", "size", "Q"), [(41, 12, 1, 5), (41, 12, 12, 9), (40, 200, 17, 70)])
def test_lasso_matches_lars_path(n, m, size, Q):
    X, y = regression(n, m)
    splits = draw_splits(X, y, LassoSelector(size), Q, rng=0)
    assert_selects(splits, X, y, lambda X, y: literal.lasso(X, y, size))


def test_lasso_matches_lars_path_on_riboflavin(riboflavin):
    splits = draw_splits(riboflavin.X, riboflavin.y, LassoSelector(10), 20, rng=0)
    assert_selects(splits, riboflavin.X, riboflavin.y, lambda X, y: literal.lasso(X, y, 10, max_iter=40))


def test_correlation_takes_the_largest():
    X, y = regression(41, 30)
    splits = draw_splits(X, y, CorrelationSelector(6), 10, rng=0)
    assert_selects(splits, X, y, lambda X, y: most_correlated(X, y, 6))


@pytest.mark.parametrize("selector", [LassoSelector(), CorrelationSelector()])
@pytest.mark.parametrize("c", [0, 2])
def test_default_size_is_a_quarter_of_all_rows(selector, c):
    X, y = regression(43, 30)
    splits = draw_splits(X[:, c:], y, selector, 5, rng=0, covariates=X[:, :c])
    assert (splits.selected.sum(axis=1) == 10).all()


def test_oracle_keeps_the_active_and_draws_the_rest_evenly():
    selected = draw_splits(*regression(), OracleSelector([3, 7], 6), 2000, rng=0).selected
    assert selected[:, [3, 7]].all() and (selected.sum(axis=1) == 6).all()
    assert np.abs(np.delete(selected, [3, 7], axis=1).mean(axis=0) - 0.4).max() < 5 * np.sqrt(0.24 / 2000)


@pytest.mark.parametrize(("active", "size"), [([], 10), ([1, 2], 4), (range(7), 12)])
def test_oracles_default_size(active, size):
    assert (draw_splits(*regression(), OracleSelector(active), 3, rng=0).selected.sum(axis=1) == size).all()


def test_covariates_are_regressed_out_within_the_selecting_half():
    X, y = regression(41, 30)
    splits = draw_splits(X[:, 2:], y, LassoSelector(5), 10, rng=0, covariates=X[:, :2])

    def expected(X, y):
        R = literal.residual_maker(X, np.ones(len(X), bool), [0, 1])
        return literal.lasso(R @ X[:, 2:], R @ y, 5)

    assert_selects(splits, X, y, expected)


def test_a_subclass_of_fixed_size_works_with_covariates():
    class FirstTwo(Selector):
        def select(self, X, y, selecting, rng):
            return np.tile(np.arange(X.shape[1]) < 2, (len(selecting), 1))

        def fixed_size(self, n, m):
            return 2

    X, y = regression()
    splits = draw_splits(X[:, 1:], y, FirstTwo(), 3, rng=0, covariates=X[:, 0])
    assert_selects(splits, X, y, lambda X, y: [0, 1])


@pytest.mark.parametrize("selector", [LassoSelector(5), CorrelationSelector(5), LassoCVSelector()])
@pytest.mark.parametrize("c", [0, 2])
def test_selection_ignores_the_held_out_responses(selector, c):
    X, y = regression(61, 30, noise=0.3)
    first = draw_splits(X[:, : 30 - c], y, selector, 1, rng=0, covariates=X[:, 30 - c :])
    y[first.held_out[0]] = 100 * X[first.held_out[0], 20]
    second = draw_splits(X[:, : 30 - c], y, selector, 1, rng=0, covariates=X[:, 30 - c :])
    assert first.selected.any()
    assert_array_equal(first.selected, second.selected)


@pytest.mark.parametrize(
    "form", [list, set, np.array, lambda i: np.isin(range(12), i), lambda i: np.isin(range(12), i) * 1]
)
def test_a_function_may_return_indices_or_a_mask(form):
    X, y = regression()
    splits = draw_splits(X, y, lambda X, y: form(most_correlated(X, y, 3)), 5, rng=0)
    assert_selects(splits, X, y, lambda X, y: most_correlated(X, y, 3))


def test_a_scikit_learn_selector_is_fitted_on_each_half():
    (X, y), selector = regression(), SelectKBest(f_regression, k=4)
    assert_selects(draw_splits(X, y, selector, 5, rng=0), X, y, lambda X, y: most_correlated(X, y, 4))
    assert not hasattr(selector, "scores_")


@pytest.mark.parametrize(
    "selector",
    [
        lambda X, y, rng: rng.choice(12, 3, replace=False),
        SelectFromModel(ExtraTreesRegressor(1, max_features=1)),
    ],
)
def test_random_selectors_follow_the_seed(selector):
    first, again, other = (draw_splits(*regression(), selector, 5, rng=seed).selected for seed in (0, 0, 1))
    assert_array_equal(first, again)
    assert (first != other).any()


@pytest.mark.parametrize("d", [0, 3])
def test_a_greedy_function_is_cut_back_to_the_most_correlated(d):
    X, y = regression(21, 30)
    splits = draw_splits(X, y, lambda X, y: range(30), 6, rng=0, double_selection=d)
    assert splits.n_truncated == 6
    assert_selects(splits, X, y, lambda X, y: most_correlated(X, y, 9 - d))


def test_lasso_cv_is_cut_back_only_where_it_selects_too_many():
    X, y = regression(60, 40, noise=0.7)
    free = draw_splits(X, y, LassoCVSelector(), 20, rng=0)
    cut = draw_splits(X, y, LassoCVSelector(), 20, rng=0, double_selection=24)
    sizes, limit = free.selected.sum(axis=1), selection_limit(60, 24)
    assert 0 < cut.n_truncated == np.count_nonzero(sizes > limit) < 20
    assert_array_equal(cut.selected.sum(axis=1), np.minimum(sizes, limit))
    assert (cut.selected <= free.selected).all() and cut.selected[:, :2].all()


@pytest.mark.parametrize(
    "selector", [LassoSelector(3), CorrelationSelector(), LassoCVSelector(5), OracleSelector((1, 2), 6)]
)
def test_a_clone_is_an_equal_selector(selector):
    copy = clone(selector)
    assert copy is not selector and copy == selector and hash(copy) == hash(selector)


def test_set_params_checks_names_and_values():
    selector = LassoSelector(3)
    with pytest.raises(InputError, match="size must be a whole number"):
        selector.set_params(size=0)
    with pytest.raises(InputError, match="no parameter 'sise'"):
        selector.set_params(sise=2)
    assert selector == LassoSelector(3) != CorrelationSelector(3)
    assert selector.set_params(size=4) is selector and selector.get_params() == {"size": 4}


def test_a_grid_search_tunes_the_size():
    selector = LassoSelector(1)
    model = make_pipeline(SplitFlip(selector=selector, n_splits=10, n_flips=100, random_state=0), LinearRegression())
    search = GridSearchCV(model, {"splitflip__selector__size": [3, 4]}, cv=2).fit(*regression(200, noise=0.3))
    best = search.best_params_["splitflip__selector__size"]
    assert (search.best_estimator_[0].splits_.selected.sum(axis=1) == best).all()
    assert selector.size == 1
