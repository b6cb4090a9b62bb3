import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from simstudy import (
    InputError,
    Knockoffs,
    LassoSelector,
    Multisplit,
    PosteriorGroups,
    SplitFlip,
    subset_test,
    true_discoveries,
)
from simstudy.data.designs import toeplitz
from tests import literal
from tests.inference.problems import regression


@pytest.fixture(scope="module")
def frame():
    X, y = regression(80, 20)
    return pd.DataFrame(X).add_prefix("gene"), y


@pytest.mark.filterwarnings("ignore:No features were selected", "ignore:The chains", "ignore:The knockoffs")
@parametrize_with_checks(
    [
        SplitFlip(n_splits=5, n_flips=40),
        Multisplit(n_splits=5),
        SplitFlip(n_splits=3, n_flips=20, confirm=True),
        PosteriorGroups(steps=100, max_steps=100),
        Knockoffs(),
    ]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", [SplitFlip(n_splits=20, random_state=0), Multisplit(random_state=0)])
def test_names_survive_a_pipeline(frame, estimator):
    pipeline = make_pipeline(estimator, LinearRegression()).set_output(transform="pandas").fit(*frame)
    assert list(pipeline[-1].feature_names_in_) == ["gene0", "gene1"]
    assert estimator.summary().query("rejected")["direction"].to_dict() == {"gene0": "positive", "gene1": "negative"}


def test_the_multisplit_follows_the_literal_formula(frame):
    X, y, batch = frame[0].to_numpy(), frame[1], np.arange(80.0)[:, None] % 2
    fitted = Multisplit(n_splits=10, random_state=0).fit(X, y, covariates=batch)
    assert_allclose(fitted.pvalues_, literal.multisplit_pvalues(X, y, fitted.splits_, batch))
    assert fitted.summary().loc["x0", ["lower", "coefficient", "upper"]].is_monotonic_increasing


def test_subsets_by_name(frame):
    fitted = SplitFlip(n_splits=10, n_flips=100, random_state=0).fit(*frame)
    assert fitted.subset_test(["gene7", "gene3"], "sum") == subset_test(fitted.scores_, [7, 3], "sum")
    assert fitted.true_discoveries(["gene0", 1, "gene5"]) == true_discoveries(fitted.scores_, [0, 1, 5])
    with pytest.raises(InputError, match="Did you mean 'gene3'"):
        fitted.subset_test(["Gene3"])


def test_a_reordered_response_gets_a_warning(frame):
    with pytest.warns(UserWarning, match="pair by position"):
        Multisplit(n_splits=2).fit(frame[0], pd.Series(frame[1]).sort_values())


def test_the_seed_decides_the_result(frame):
    first, again, other = (SplitFlip(n_splits=5, random_state=seed).fit(*frame).scores_ for seed in (0, 0, 1))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "exat"}, "'exact'"),
        ({"n_flips": 10}, "n_flips=20"),
        ({"method": "exact", "confirm": True}, "Only the approximate"),
    ],
)
def test_bad_settings(frame, settings, message):
    with pytest.raises(InputError, match=message):
        SplitFlip(**settings).fit(*frame)


@pytest.mark.parametrize("shifted", ["y", "covariates"])
def test_other_indexes_get_a_warning(frame, shifted):
    given = {"y": pd.Series(frame[1]), "covariates": pd.DataFrame({"age": np.arange(80.0)})}
    with warnings.catch_warnings(action="error"):
        Multisplit(n_splits=2).fit(frame[0], **given)
    given[shifted].index += 1
    with pytest.warns(UserWarning, match="have different indexes") as caught:
        Multisplit(n_splits=2).fit(frame[0], **given)
    assert caught[0].filename == __file__


def test_text_and_categories_become_indicators(frame):
    site, dose = np.array([*"bac" * 27][:80]), np.arange(80) % 4 // 2 * 10 + (np.arange(80) < 9)
    covariates = pd.DataFrame({"site": site, "dose": pd.Categorical(dose)})
    by_hand = np.column_stack([site == "b", site == "c", dose == 1, dose == 10, dose == 11]).astype(float)
    fits = [SplitFlip(n_splits=5, n_flips=40, random_state=0).fit(*frame, covariates=c) for c in (covariates, by_hand)]
    assert_array_equal(fits[0].scores_, fits[1].scores_)


def test_integer_labels_survive(frame):
    X = frame[0].set_axis(range(500, 700, 10), axis=1)
    assert set(Multisplit(n_splits=10, random_state=0).fit(X, frame[1]).summary().index[:2]) == {500, 510}


@pytest.mark.parametrize("estimator", [SplitFlip(n_splits=2, confirm=True), Multisplit(n_splits=2), PosteriorGroups()])
def test_a_constant_response_gets_a_warning(frame, estimator):
    with pytest.warns(UserWarning, match="constant"):
        assert not estimator.fit(frame[0], np.full(80, 3.0)).get_support().any()


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize("selector", [None, LassoSelector()])
def test_a_grid_search_tunes_the_selectors_size(frame, selector):
    pipeline = make_pipeline(SplitFlip(selector=selector, n_splits=8, n_flips=40, random_state=0), LinearRegression())
    search = GridSearchCV(pipeline, {"splitflip__selector__size": [3, 5]}, cv=2).fit(*frame)
    assert set(search.best_estimator_[0].splits_.selected.sum(axis=1)) == {
        search.best_params_["splitflip__selector__size"]
    }


@pytest.mark.parametrize(
    "estimator", [SplitFlip(confirm=True, n_splits=20, random_state=0), PosteriorGroups(random_state=0)]
)
def test_a_copy_of_an_active_variable_joins_its_group(frame, estimator):
    estimator.fit(frame[0].assign(copy=3 - 2 * frame[0]["gene0"]), frame[1])
    assert [group.tolist() for group in estimator.groups_] == [[1], [0, 20]]
    assert estimator.get_feature_names_out().tolist() == ["gene0", "gene1", "copy"]
    assert estimator.summary().query("confirmed").index.tolist() == ["gene1"]


def test_confirmation_leaves_the_pvalues_and_threads_change_nothing(frame):
    plain, confirming = (
        SplitFlip(n_splits=8, random_state=0, **more).fit(*frame) for more in ({}, {"confirm": True, "n_jobs": 2})
    )
    assert_array_equal(plain.scores_, confirming.scores_)
    assert not hasattr(plain, "groups_")


def test_chains_that_disagree_get_a_warning():
    X = toeplitz(60, 60, 0.95, np.random.default_rng(0))["X"]
    y = X[:, ::8].sum(axis=1) + np.random.default_rng(1).normal(size=60)
    with pytest.warns(UserWarning, match="chains still disagree"):
        PosteriorGroups(steps=100, max_steps=100, random_state=0).fit(X, y)


@pytest.mark.parametrize("estimator", [SplitFlip(n_splits=20, random_state=0), PosteriorGroups(random_state=0)])
def test_repeated_samples_are_no_evidence_once_their_subjects_are_known(estimator):
    rng, subject = np.random.default_rng(0), np.repeat(np.arange(30), 5)
    X, y = rng.normal(size=(30, 40))[subject], rng.normal(size=30)[subject] + 0.1 * rng.normal(size=150)
    assert estimator.fit(X, y).get_support().any()
    assert not estimator.fit(X, y, subject=[f"mouse {s}" for s in subject]).get_support().any()


def test_what_decides_the_censoring_is_not_found_once_the_events_are_known():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 10))
    death, censoring = rng.exponential(np.exp(-X[:, :2])).T
    estimator, time = SplitFlip(n_splits=20, random_state=0), np.minimum(death, censoring)
    assert estimator.fit(X, time).get_support(indices=True).tolist() == [0, 1]
    assert estimator.fit(X, time, event=death < censoring).get_support(indices=True).tolist() == [0]
