import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from simstudy import InputError, Multisplit, SplitFlip, subset_test, true_discoveries
from tests import literal
from tests.inference.problems import regression


@pytest.fixture(scope="module")
def frame():
    X, y = regression(80, 20)
    return pd.DataFrame(X).add_prefix("gene"), y


@pytest.mark.filterwarnings("ignore:No features were selected")
@parametrize_with_checks([SplitFlip(n_splits=5, n_flips=40), Multisplit(n_splits=5)])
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


@pytest.mark.parametrize(("settings", "message"), [({"method": "exat"}, "'exact'"), ({"n_flips": 10}, "n_flips=20")])
def test_bad_settings(frame, settings, message):
    with pytest.raises(InputError, match=message):
        SplitFlip(**settings).fit(*frame)
