"""Posterior groups, from data to result."""

import numpy as np
import pytest
from scipy.linalg import cholesky, toeplitz

from simstudy.errors import InputError
from simstudy.inference.numeric.threads import threads, watched
from simstudy.inference.posterior import sampler
from simstudy.inference.posterior.groups import posterior_groups
from simstudy.inference.posterior.robust import robust_scores
from tests.inference.posteriors import correlated, enumerate_posterior


def listed(result):
    return [group.tolist() for group in result.groups]


def assert_same(first, second, atol=0.0):
    assert (listed(first), first.tau_squared, first.steps) == (listed(second), second.tau_squared, second.steps)
    np.testing.assert_allclose(first.misses, second.misses, rtol=0, atol=atol)
    np.testing.assert_allclose(first.inclusion, second.inclusion, rtol=0, atol=atol)
    np.testing.assert_allclose(abs(first.effects), abs(second.effects), rtol=0, atol=atol)


@pytest.mark.parametrize("adjust", [False, True])
def test_the_result_matches_enumeration_of_twelve_correlated_variables(adjust):
    X, y, Z = correlated(noise=0.8)
    # The last covariate is redundant, and costs no degree of freedom.
    covariates = np.column_stack([Z + X[:, [3, 9]], Z[:, 0] + X[:, 3]]) if adjust else None
    result = posterior_groups(X, y, covariates, steps=200_000, rng=0)
    exact, sceptical = (enumerate_posterior(X, y, covariates, result.tau_squared * by, by) for by in (1, 0.5))
    np.testing.assert_allclose(result.inclusion, exact.inclusion, atol=0.01)
    np.testing.assert_allclose(result.effects, exact.effects, atol=0.005)
    assert max(map(len, result.groups)) > 1
    assert result.misses.max() > 0.005
    expected = [max(exact.miss(group), sceptical.miss(group)) for group in result.groups]
    np.testing.assert_allclose(result.misses, expected, rtol=0.1, atol=1e-4)


def test_groups_are_disjoint_ascending_and_within_the_budget():
    X, _, _ = correlated(n=100, m=80)
    active = [5, 20, 35, 50, 65]
    y = X[:, active].sum(axis=1) + np.random.default_rng(1).normal(0, 1.5, 100)
    result = posterior_groups(X, y, rng=0)
    members = np.concatenate(result.groups)
    assert len(set(members)) == len(members) > 5
    assert all((np.diff(group) > 0).all() for group in result.groups)
    assert [np.isin(group, active).sum() for group in result.groups] == [1] * 5
    assert result.misses.sum() <= 0.05


def test_units_and_multiples_of_the_covariates_change_nothing():
    X, y, Z = correlated(n=60, m=50, noise=0.5)
    rng = np.random.default_rng(1)
    scales = rng.choice([-1, 1], 50) * 10.0 ** rng.uniform(-170, 170, 50)
    plain = posterior_groups(X, y, Z, rng=0)
    moved = posterior_groups((X + 50 + Z @ rng.normal(0, 100, (2, 50))) * scales, 1e-200 * (y + Z[:, 0]), 7 * Z, rng=0)
    assert plain.groups
    assert_same(plain, moved, atol=1e-6)
    np.testing.assert_allclose(moved.effects, plain.effects * np.sign(scales), atol=1e-6)


def test_threads_change_nothing_and_progress_is_reported(monkeypatch):
    monkeypatch.setattr(sampler, "_PIECE", 1e6)
    X, y, _ = correlated(n=60, m=50, noise=0.5)
    reports = []
    with threads(7), watched(lambda stage, done: reports.append((stage, done))):
        threaded = posterior_groups(X, y, rng=0)
    assert_same(threaded, posterior_groups(X, y, rng=0))
    assert len(reports) > 50
    assert reports[-1] == ("sampling", 1)


@pytest.mark.parametrize("copies", [1, 30])
def test_identical_columns_are_reported_together_however_many(copies):
    X, y, Z = correlated(n=80, noise=0.2)
    twins = X[:, [2]] * -np.arange(1, copies + 1) + Z[:, [0]]
    result, alone = posterior_groups(np.hstack([X, twins]), y, Z, rng=0), posterior_groups(X, y, Z, rng=0)
    assert listed(result) == [[7], [2, *range(12, 12 + copies)]]
    np.testing.assert_allclose(result.inclusion[result.groups[1]], alone.inclusion[2] / (copies + 1))
    np.testing.assert_allclose(result.effects[12:], -alone.effects[2] / (copies + 1), rtol=1e-6)


def test_columns_with_nothing_left_are_ignored():
    X, y, Z = correlated(n=80, noise=0.2)
    result = posterior_groups(np.column_stack([np.full(80, 0.1), 3 * Z[:, 1], X]), y, Z, rng=0)
    assert sorted(listed(result)) == [[4], [9]]
    assert not result.inclusion[:2].any()
    np.testing.assert_allclose(result.inclusion[2:], posterior_groups(X, y, Z, rng=0).inclusion, atol=1e-6)


def test_nothing_is_found_where_nothing_varies():
    X, y, Z = correlated()
    for data in [(X, np.full(40, 0.1)), (X, 1 + Z[:, 0], Z), (np.ones_like(X), y), (X[:3], y[:3], Z[:3])]:
        result = posterior_groups(*data, rng=0)
        assert (result.groups, result.inclusion.tolist(), result.agreed) == ([], [0] * 12, True)


@pytest.mark.parametrize(("n", "m"), [(40, 12), (2000, 30)])
def test_a_response_without_noise_is_recovered(n, m):
    X, y, _ = correlated(n, m, noise=0)
    result = posterior_groups(X, y, rng=0)
    assert sorted(listed(result)) == [[2], [7]]
    assert result.effects[2] > 0 > result.effects[7]


@pytest.mark.parametrize("n", [1, 2, 3, 4, 10])
@pytest.mark.parametrize("m", [1, 2, 5])
def test_tiny_data_give_probabilities(n, m):
    rng = np.random.default_rng(0)
    result = posterior_groups(rng.normal(size=(n, m)), rng.normal(size=n), steps=1000, rng=0)
    assert result.inclusion.shape == (m,)
    assert ((result.inclusion >= 0) & (result.inclusion < 1)).all()
    assert np.isfinite(result.effects).all()


def test_an_easy_problem_stops_at_once():
    X, y, _ = correlated(n=80, noise=0.2)
    result = posterior_groups(X, y, max_steps=80_000, rng=0)
    assert (result.steps, result.agreed) == (10_000, True)


def test_chains_that_disagree_are_doubled_until_they_agree_or_reach_the_limit():
    X, _, _ = correlated(n=100, m=80)
    y = X[:, ::10].sum(axis=1) + 1.5 * np.random.default_rng(1).normal(size=100)
    short, capped, long = (posterior_groups(X, y, steps=400, max_steps=most, rng=0) for most in (None, 500, 10**6))
    assert (short.steps, short.agreed, capped.steps, capped.agreed, long.agreed) == (400, False, 500, False, True)
    assert long.steps in 400 * 2 ** np.arange(1, 10)
    assert long.disagreement < short.disagreement


def test_chains_that_are_too_short_disagree_even_when_there_is_no_group_to_judge():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 200))
    y = X[:, :20].sum(axis=1) + 3 * rng.normal(size=60)
    results = [posterior_groups(X, y, alpha=1e-9, steps=100, rng=seed) for seed in range(10)]
    assert any(not result.agreed and not result.groups for result in results)


@pytest.mark.slow
def test_the_error_rate_holds_with_ten_equal_signals_among_highly_correlated_columns():
    errors, found, root = [], [], cholesky(toeplitz(0.9 ** np.arange(100)))
    for rng in np.random.default_rng(2).spawn(400):
        X, active = rng.normal(size=(100, 100)) @ root, rng.choice(100, 10, replace=False)
        signal = X[:, active].sum(axis=1)
        y = signal + rng.normal(0, signal.std(ddof=1) / 2, 100)
        true = [np.isin(group, active).any() for group in posterior_groups(X, y, rng=rng).groups]
        errors.append(not all(true))
        found.append(sum(true))
    assert np.mean(errors) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 400)
    assert np.mean(found) > 3


@pytest.mark.parametrize("options", [{"alpha": 0}, {"steps": 10}, {"steps": 1e4}, {"max_steps": 9999}])
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))} must"):
        posterior_groups(*correlated(), **options)


def test_robust_scores_follow_their_formula():
    rng = np.random.default_rng(0)
    leads, y = rng.normal(size=(30, 4)) + rng.normal(size=(30, 1)), rng.exponential(size=30)
    leads = np.column_stack([leads, leads[:, 2] - leads[:, 3]])
    expected = []
    for j in (0, 1):
        others, both = np.delete(leads, j, axis=1), np.column_stack([leads[:, j], y])
        products = np.prod(both - others @ np.linalg.lstsq(others, both, rcond=None)[0], axis=1)
        expected.append(abs(products.sum()) / np.sqrt(products @ products))
    np.testing.assert_allclose(robust_scores(leads, y), [*expected, 0, 0, 0])


def test_a_rare_column_whose_carriers_are_outliers_fails_the_robust_check():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.arange(150) < 3, rng.normal(size=(150, 10))])
    y = 8 * X[:, 0] + X[:, 5] + rng.normal(size=150)
    checked, plain = (posterior_groups(X, y, steps=1000, robust=robust, rng=0) for robust in (True, False))
    assert (sorted(listed(plain)), plain.fragile) == ([[0], [5]], [])
    assert (listed(checked), checked.leads, np.concatenate(checked.fragile).tolist()) == ([[5]], [5], [0])
