"""Knockoffs, against knockpy, R's knockoff, and the properties that their proof needs."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from sklearn.linear_model import lars_path

from simstudy.errors import InputError
from simstudy.inference.columns.standardized import standardize
from simstudy.inference.knockoffs import samplers
from simstudy.inference.knockoffs.construction import CONSTRUCTIONS, precision_of
from simstudy.inference.knockoffs.samplers import FixedSampler, GaussianSampler
from simstudy.inference.knockoffs.selection import combined_q_values, draw_statistics, q_values
from simstudy.inference.knockoffs.statistics import STATISTICS, knockoff_statistics

REFERENCE = np.load(Path(__file__).parents[1] / "reference" / "knockoffs.npz")


def normal_rows(n, Sigma, rng):
    return rng.normal(size=(n, len(Sigma))) @ np.linalg.cholesky(Sigma).T


def vector(Sigma, construction):
    return CONSTRUCTIONS[construction](Sigma, precision_of(Sigma))


def joint_covariance(Sigma, construction):
    between = Sigma - np.diag(vector(Sigma, construction))
    return np.block([[Sigma, between], [between, Sigma]])


def test_the_mvr_vector_is_knockpys():
    assert_allclose(vector(REFERENCE["Sigma"], "mvr"), REFERENCE["mvr"], rtol=0.01)


def test_the_mvr_vector_of_many_variables_is_a_stationary_point():
    Sigma = np.corrcoef(normal_rows(300, toeplitz(0.8 ** np.arange(110)), np.random.default_rng(0)).T)
    s = vector(Sigma, "mvr")
    assert_allclose(np.linalg.norm(np.linalg.inv(2 * Sigma - np.diag(s)), axis=0), 1 / s, rtol=0.01)


@pytest.mark.parametrize(("rho", "s"), [(0.2, 1), (0.8, 0.4)])
def test_the_equicorrelated_vector_of_equal_correlations(rho, s):
    assert_allclose(vector(rho + (1 - rho) * np.eye(5), "equi"), s)


def test_q_values_select_what_rs_thresholds_do():
    for W, thresholds in zip(REFERENCE["W"], REFERENCE["threshold"], strict=True):
        for q, threshold in zip(REFERENCE["q"], thresholds, strict=True):
            assert_array_equal(q_values(W) <= q, threshold <= W)


def test_several_draws_follow_the_rule_for_e_values():
    draws, q = np.random.default_rng(0).normal(size=(5, 120)) + 3.5 * (np.arange(120) < 40), 0.2
    e = np.zeros(120)
    for W in draws:
        t = min(t for t in abs(W) if 1 + sum(-t >= W) <= q / 2 * sum(t <= W))
        e += 120 * (t <= W) / (1 + sum(-t >= W)) / len(draws)
    ordered = np.sort(e)[::-1]
    k = max(k for k in range(1, 121) if ordered[k - 1] >= 120 / (q * k))
    assert 0 < k < np.count_nonzero(e)
    assert_array_equal(combined_q_values(draws, q) <= q, e >= ordered[k - 1])


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_gaussian_knockoffs_have_the_joint_covariance_in_any_units(construction):
    rng, Sigma, sd = np.random.default_rng(0), toeplitz(0.7 ** np.arange(5)), np.array([1, 20, 0.1, 3, 1])
    covariates = rng.normal(size=(60_000, 1))
    X = normal_rows(60_000, Sigma, rng) * sd + 7 + covariates
    sampler = GaussianSampler(standardize(X, covariates), construction, Sigma * np.outer(sd, sd))
    knockoffs, _ = sampler.draw(covariates[:, 0], rng)
    assert_allclose(np.cov(sampler.X.T, knockoffs.T), joint_covariance(Sigma, construction), atol=0.02)


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
@pytest.mark.parametrize("n", [23, 60])
def test_fixed_knockoffs_have_the_joint_gram_matrix_given_the_covariates(construction, n):
    rng = np.random.default_rng(0)
    fixed = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    X = normal_rows(n, toeplitz(0.6 ** np.arange(10)), rng) + fixed[:, [1]]
    sampler = FixedSampler(standardize(X, fixed[:, 1:]), construction)
    y = rng.normal(size=n - 2)
    (knockoffs, turned), (_, again) = sampler.draw(y, rng), sampler.draw(y, rng)
    both = np.hstack([sampler.X, knockoffs])
    Sigma = np.corrcoef((X - fixed @ np.linalg.lstsq(fixed, X, rcond=None)[0]).T)
    assert_allclose(both.T @ both, joint_covariance(Sigma, construction), atol=1e-8)
    assert_allclose(both.sum(axis=0), 0, atol=1e-8)
    assert_allclose([*turned @ sampler.X, turned @ turned], [*y @ sampler.X, y @ y])
    assert not np.allclose(turned @ knockoffs, again @ knockoffs)


def drawn(n=80, m=30):
    rng, Sigma = np.random.default_rng(0), toeplitz(0.5 ** np.arange(m))
    design = standardize(normal_rows(n, Sigma, rng))
    sampler = GaussianSampler(design, "mvr", Sigma)
    return sampler.X, *sampler.draw(design.response(design.Z[:, ::4].sum(axis=1) + rng.normal(size=n))[0], rng)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_swapping_a_variable_with_its_knockoff_flips_its_statistic_alone(statistic):
    (X, knockoffs, y), swapped = drawn(), np.arange(30) % 3 == 0
    W = knockoff_statistics(X, knockoffs, y, statistic, np.random.default_rng(1))
    others = np.where(swapped, knockoffs, X), np.where(swapped, X, knockoffs)
    assert np.count_nonzero(W[swapped]) > 3
    assert_allclose(
        knockoff_statistics(*others, y, statistic, np.random.default_rng(1)), np.where(swapped, -W, W), atol=1e-9
    )


def test_the_entry_statistic_follows_scikit_learns_path():
    X, knockoffs, y = drawn(m=12)
    Z = np.hstack([X, knockoffs])
    penalties, _, path = lars_path(Z / Z.std(axis=0), y, method="lasso")
    own, other = penalties[(path != 0).argmax(axis=1) - 1].reshape(2, -1)
    W = knockoff_statistics(X, knockoffs, y, "entry", np.random.default_rng(1))
    assert_allclose(W, np.maximum(own, other) * np.sign(own - other), atol=1e-8)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_tie_does_not_favour_the_variable(statistic):
    X, _, y = drawn(m=8)
    signs = [np.sign(knockoff_statistics(X, X, y, statistic, rng)[0]) for rng in np.random.default_rng(0).spawn(60)]
    assert abs(sum(signs)) <= 3 * np.sqrt(60)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("kind", ["gaussian", "fixed"])
def test_inactive_neighbours_of_active_variables_have_fair_signs(kind, statistic):
    Sigma, signs = toeplitz(0.7 ** np.arange(12)), []
    for rng in np.random.default_rng(0).spawn(80):
        X = normal_rows(40, Sigma, rng)
        design = standardize(X)
        sampler = FixedSampler(design, "mvr") if kind == "fixed" else GaussianSampler(design, "mvr", Sigma)
        y = design.response(X[:, ::2].sum(axis=1) + 2 * rng.normal(size=40))[0]
        signs.append(np.sign(draw_statistics(sampler, y, statistic, rng)))
    active, inactive = np.array(signs)[:, ::2], np.array(signs)[:, 1::2]
    assert abs(inactive.sum()) <= 3 * np.sqrt(np.count_nonzero(inactive))
    assert active.sum() > 6 * np.sqrt(np.count_nonzero(active))


def test_one_covariance_is_factored_once(monkeypatch):
    calls, factorize = [], samplers.factorize
    monkeypatch.setattr(samplers, "factorize", lambda *given: calls.append(1) or factorize(*given))
    for rng in np.random.default_rng(0).spawn(3):
        GaussianSampler(standardize(rng.normal(size=(20, 4))), "mvr", 1.234 * np.eye(4))
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("Sigma", "message"),
    [(np.eye(3), "4×4"), (np.ones((4, 4)), "positive definite"), (np.tri(4), "symmetric"), (-np.eye(4), "positive")],
)
def test_a_bad_covariance_is_refused(Sigma, message):
    with pytest.raises(InputError, match=message):
        GaussianSampler(standardize(np.random.default_rng(0).normal(size=(20, 4))), "mvr", Sigma)
