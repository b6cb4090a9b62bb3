"""The chains, against the posterior of every set computed from its definition."""

import math

import numpy as np
import pytest
from scipy.special import expit

from simstudy.inference.posterior import sampler
from simstudy.inference.posterior.sampler import Chain, Model, estimate_tau_squared, run_chains
from simstudy.inference.posterior.sampler_kernel import EXPLORATION
from tests.inference.posteriors import correlated, enumerate_posterior, log_evidence, standardized


def model_of(X, y):
    X, y, d = standardized(X, y)
    return Model(X.T, y, d)


def test_the_evidence_is_that_of_the_definition():
    X, y, _ = correlated()
    model, grid = model_of(X, y), np.array([0.1, 1.0, 64.0])
    X, y, d = standardized(X, y)
    for active in ([], [3], [0, 1, 7, 11]):
        expected = [log_evidence(X[:, active], y, d, value) for value in grid]
        np.testing.assert_allclose(model.log_evidence(np.array(active, int), grid), expected)


def test_a_chain_that_often_meets_the_size_limit_matches_enumeration():
    X, _, _ = correlated(n=10, m=8)
    y = X @ np.ones(8)
    exact = enumerate_posterior(X, y, None, 4.0)
    assert exact.probabilities[exact.sets.sum(axis=1) == 3].sum() > 0.5
    (sample,) = run_chains([Chain(model_of(X, y), 4.0, np.random.default_rng(0))], 300_000)
    np.testing.assert_allclose(sample.inclusion(), exact.inclusion, atol=0.01)


def test_overwhelming_odds_keep_their_proportions():
    """Adding either of two near copies has odds beyond any float, yet one is several times as likely as the other."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=(600, 5))
    X[:, 1] = X[:, 0] + 0.003 * rng.normal(size=600)
    y = 20 * X[:, 0] + rng.normal(size=600)
    model = model_of(X, y)
    first, second = (model.log_evidence(np.array([j]), np.array([64.0]))[0] for j in (0, 1))
    assert first - model.log_evidence(np.array([], int), np.array([64.0]))[0] > 1000
    expected = 1 / (1 + np.exp(second - first))
    assert 0.1 < abs(expected - 0.5) < 0.49
    starts = [run_chains([Chain(model, 64.0, rng)], 2)[0].active_at(1)[0] for _ in range(1000)]
    assert set(starts) == {0, 1}
    assert starts.count(0) / 1000 == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("n", "spread", "noise", "tau_squared"),
    [(20, 0.2, 1, 1.0), (20, 0.2, 0, 64.0), (60, 1e-4, 0, 64.0), (900, 0.01, 0, 64.0)],
)
def test_the_weights_do_not_drift_on_nearly_collinear_columns(n, spread, noise, tau_squared):
    """A state's weight is one over the sum of its rates, here computed afresh, late in each run of updates."""
    rng = np.random.default_rng(2)
    X = rng.normal(size=(n, 1)) + spread * rng.normal(size=(n, 18))
    model = model_of(X, (X[:, 0] + X[:, 1]) * (not noise) + noise * rng.normal(size=n))
    (sample,) = run_chains([Chain(model, tau_squared, rng)], 10_000)

    def log_posterior(active):
        (evidence,) = model.log_evidence(np.array(sorted(active), int), np.array([tau_squared]))
        return evidence - math.log(math.comb(18, len(active)))

    def total_rate(active):
        total, share = 0.0, EXPLORATION / 18
        for j in range(18):
            stay = expit(log_posterior(active) - log_posterior(active ^ {j}))
            if j in active:
                total += (stay + share) / stay
            else:
                total += (1 - stay + share) / stay if len(active) < model.limit else share
        return total

    steps = [step for last in range(2000, 10_001, 1000) for step in (last - 2, last - 1) if sample.weights[step]]
    products = [sample.weights[step] * total_rate(set(sample.active_at(step))) for step in steps]
    assert len(steps) >= 9
    np.testing.assert_allclose(products, products[0], rtol=1e-3)


def test_keeping_few_rows_of_the_gram_matrix_changes_nothing(monkeypatch):
    X, y, _ = correlated(n=20, m=150)
    (whole,) = run_chains([Chain(model_of(X, y), 1.0, np.random.default_rng(0))], 3000)
    monkeypatch.setattr(sampler, "_WHOLE_GRAM", 0)
    monkeypatch.setattr(sampler, "_PARTIAL_GRAM", 0)
    model = model_of(X, y)
    assert len(model.gram_rows().rows) < 50
    (partial,) = run_chains([Chain(model, 1.0, np.random.default_rng(0))], 3000)
    np.testing.assert_array_equal(partial.intervals, whole.intervals)
    np.testing.assert_allclose(partial.weights, whole.weights, rtol=1e-4)


def test_a_chain_goes_on_from_where_its_last_piece_ended():
    X, y, _ = correlated()
    model = model_of(X, y)
    (at_once,) = run_chains([Chain(model, 1.0, np.random.default_rng(0))], 1500)
    model.piece = 70
    chain = Chain(model, 1.0, np.random.default_rng(0))
    run_chains([chain], 500)
    np.testing.assert_array_equal(run_chains([chain], 1500)[0].intervals, at_once.intervals)


@pytest.mark.parametrize("size", [0.5, 1, 4])
def test_tau_squared_is_near_the_squared_coefficient_over_the_noise_variance(size):
    rng = np.random.default_rng(3)
    X = rng.normal(size=(400, 100))
    y = 3 * (size * X[:, :6].sum(axis=1) + rng.normal(size=400))
    assert size**2 / 2 <= estimate_tau_squared(model_of(X, y), rng) <= size**2 * 2
