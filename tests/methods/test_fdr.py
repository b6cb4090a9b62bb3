"""The methods under error_rate=fdr."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simstudy as ss
from simstudy.inference.posterior.groups import posterior_groups, running_means
from simstudy.methods.findings import find
from simstudy.methods.problem import Problem, from_seed
from simstudy.methods.projections import ridge_projection
from simstudy.methods.running import built_in
from simstudy.methods.settings import Settings
from tests.inference.posteriors import correlated

STUDY = {"n": 60, "m": 30, "m1": 8, "alpha": 0.2, "replicates": 3, "n_jobs": 1}


@pytest.fixture(scope="module")
def data():
    """Twenty effects, from strong to none, of alternating signs."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 40))
    return X, X[:, :20] @ (np.linspace(1, 0, 20) * (-1) ** np.arange(20)) + rng.normal(size=200)


def test_a_projection_rejects_what_benjamini_and_hochberg_do_among_the_tested_variables(data):
    X, y = np.hstack([data[0], np.ones((200, 40))]), 5 * data[1]
    problem = Problem(X, y, X[:, :0], from_seed(0), Settings(error_rate="fdr"))
    q_values = find(built_in(ridge_projection, penalty=0.5), problem).result.pvalues
    raw = ss.ridge_projection(X, y, penalty=0.5).raw_pvalues
    ordered = np.sort(raw[:40])
    for q in (0.01, 0.1, 0.5):
        assert_array_equal(q_values <= q, raw <= ordered[ordered <= q * np.arange(1, 41) / 40].max())


def test_the_multisplit_rejects_by_its_own_rule(data):
    fitted = ss.Multisplit(error_rate="fdr", n_splits=20, random_state=0).fit(*data)
    for q in (1e-6, 1e-3, 0.05, 0.2, 0.9):
        assert_array_equal(fitted.pvalues_ <= q, fitted.result_.fdr_rejections(q))
    assert fitted.get_support().any()


def test_the_posterior_bounds_the_mean_miss_and_so_finds_more(data):
    fwer, fdr = (ss.PosteriorGroups(error_rate=rate, alpha=0.1, random_state=0).fit(*data) for rate in ("fwer", "fdr"))
    assert fwer.misses_.sum() <= 0.1 < fdr.misses_.max()
    assert fdr.misses_.mean() <= 0.1
    assert len(fdr.groups_) > len(fwer.groups_)
    assert fdr.summary()["group"].nunique() == len(fdr.groups_)


def test_the_posterior_reports_groups_under_an_fdr():
    X, y, _ = correlated(noise=0.8)
    X[:, 3] = X[:, 2] + 0.01 * X[:, 11]
    assert any({2, 3} <= set(group) for group in posterior_groups(X, y, error_rate="fdr", rng=0).groups)


def test_tied_misses_share_a_running_mean():
    assert_allclose(running_means(np.array([0.3, 0.0, 0.3, 0.1])), [0.175, 0, 0.175, 0.05])


@pytest.mark.parametrize("options", [{"Sigma": np.eye(40)}, {"kind": "fixed", "statistic": "entry", "draws": 3}])
@pytest.mark.filterwarnings("error")
def test_knockoffs_find_the_strong_effects_with_their_directions(data, options):
    table = ss.Knockoffs(alpha=0.2, random_state=0, **options).fit(*data).summary()
    assert table.loc[["x0", "x1"], "direction"].tolist() == ["positive", "negative"]
    assert table.loc[[f"x{j}" for j in range(10)], "rejected"].all()
    assert table["rejected"].sum() < 28


def test_knockoffs_warn_of_an_estimated_covariance_and_ignore_a_covariates_effect(data):
    (X, y), age = data, data[0][:, 30:35].sum(axis=1)
    with pytest.warns(UserWarning, match="only approximate"):
        plain, shifted = (ss.Knockoffs(random_state=0).fit(X, y + by * age, age).statistics_ for by in (0, 9))
    assert_allclose(shifted, plain, atol=1e-9)


def test_a_study_gives_knockoffs_the_designs_covariance():
    study = ss.run_study(method="knockoffs", error_rate="fdr", **STUDY)
    assert (len(study.failures), len(study.warnings)) == (0, 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"error_rate": "fwer"}, "error_rate=fdr"),
        ({"m": 6000}, "5,000 variables"),
        ({"method": {"name": "knockoffs", "kind": "fixed"}}, "n > 2m"),
        ({"method": {"name": "knockoffs", "statistic": "entri"}}, "'entry'"),
    ],
)
def test_a_study_refuses_knockoffs_before_any_work(settings, message):
    with pytest.raises(ss.InputError, match=message):
        ss.run_study(**STUDY | {"method": "knockoffs", "error_rate": "fdr"} | settings)
