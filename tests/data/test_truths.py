import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simstudy.data.truths import ERRORS, linear

N = 20_000
X = np.random.default_rng(1).normal(size=(N, 8)) * np.arange(1, 9) + 5


def plant_signal(X, rng, **options):
    y, beta, active = linear(X, rng, **options)
    assert set(np.flatnonzero(beta)) == set(active)
    return y, active


def regress(y):
    Z = np.column_stack([X, np.ones(N)])
    coefficients = np.linalg.lstsq(Z, y)[0]
    return coefficients[:-1], y - Z @ coefficients


@pytest.mark.parametrize("snr", [0.25, 4, 16])
def test_snr_is_the_ratio_of_variances(snr):
    y, active = plant_signal(X, np.random.default_rng(0), m1=3, snr=snr)
    signal = X[:, active].sum(axis=1)
    assert signal.var() / (y - signal).var() == pytest.approx(snr, rel=5 * np.sqrt(2 / N))


@pytest.mark.parametrize(("strength", "expected"), [("uniform", [1, 1, 1]), ("increasing", [1, 2, 3])])
def test_only_the_active_variables_have_coefficients(strength, expected):
    y, active = plant_signal(X, np.random.default_rng(0), m1=3, snr=1e16, strength=strength)
    beta = np.zeros(8)
    beta[active] = expected
    assert_allclose(regress(y)[0], beta, atol=1e-6)


def test_random_signs_are_fair():
    rng, options = np.random.default_rng(0), {"m1": 400, "snr": 1e16, "strength": "random_sign"}
    beta, _ = plant_signal(np.eye(400), rng, **options)
    assert_allclose(np.abs(beta), 1, atol=1e-6)
    assert abs(beta.mean()) < 5 / np.sqrt(400)


def test_placement():
    rng = np.random.default_rng(0)
    assert plant_signal(X[:5], rng, m1=3, snr=4, placement="first")[1].tolist() == [0, 1, 2]
    draws = np.array([np.isin(range(8), plant_signal(X[:5], rng, m1=4, snr=4)[1]) for _ in range(1000)])
    assert (draws.sum(axis=1) == 4).all()
    assert np.abs(draws.mean(axis=0) - 0.5).max() < 5 * 0.5 / np.sqrt(1000)


@pytest.mark.parametrize(
    ("errors", "law"),
    [("normal", stats.norm()), ("heavy_tailed", stats.t(3, scale=3**-0.5)), ("skewed", stats.expon(-1))],
)
def test_the_global_null_is_noise_of_variance_one(errors, law):
    y, active = plant_signal(X, np.random.default_rng(0), m1=0, snr=4, errors=errors)
    assert len(active) == 0
    assert law.stats() == pytest.approx((0, 1))
    assert stats.kstest(y, law.cdf).pvalue > 1e-6


def test_heteroscedastic_errors_follow_a_column():
    y, _ = plant_signal(X[:, :1], np.random.default_rng(0), m1=0, snr=None, errors="heteroscedastic")
    variance = np.exp(stats.zscore(X[:, 0]))
    assert stats.kstest(y / np.sqrt(variance / variance.mean()), "norm").pvalue > 1e-6


@pytest.mark.parametrize("errors", ERRORS)
def test_constant_active_columns_still_get_noise(errors):
    y, _ = plant_signal(np.ones((50, 2)), np.random.default_rng(0), m1=1, snr=4, errors=errors)
    assert 0.1 < y.std() < 10
