import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from simstudy import InputError
from simstudy.data.truths import ERRORS, linear, logistic, poisson

N = 20_000
X = np.random.default_rng(1).normal(size=(N, 8)) * np.arange(1, 9) + 5


def plant_signal(X, rng, **options):
    y, beta, active, _ = linear(X, rng, **options).values()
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


def fitted_by_newton(y, mean, weight):
    """The maximum-likelihood coefficients of a generalized linear model, and their standard errors."""
    Z, b = np.column_stack([X - X.mean(axis=0), np.ones(N)]), np.append(np.zeros(8), np.log(y.mean()))
    for _ in range(25):
        information = Z.T * weight(mean(Z @ b)) @ Z
        b += np.linalg.solve(information, Z.T @ (y - mean(Z @ b)))
    return b[:8], np.sqrt(np.diag(np.linalg.inv(information)))[:8]


def test_the_logistic_truth_follows_its_coefficients_and_its_snr():
    y, beta, _ = logistic(X, np.random.default_rng(0), m1=3, snr=2, strength="random_sign").values()
    estimate, error = fitted_by_newton(y, expit, lambda p: p * (1 - p))
    assert (np.count_nonzero(beta), set(y)) == (3, {0, 1})
    assert (X @ beta).var(ddof=1) / stats.logistic.var() == pytest.approx(2)
    assert np.abs((estimate - beta) / error).max() < 4


def test_the_poisson_truth_follows_its_coefficients_and_its_snr():
    y, beta, _ = poisson(X, np.random.default_rng(0), m1=3, snr=2, mean=7).values()
    estimate, error = fitted_by_newton(y, np.exp, lambda mu: mu)
    assert np.abs((estimate - beta) / error).max() < 4
    assert (y.mean(), y.var()) == (pytest.approx(7, rel=0.02), pytest.approx(7 * (1 + 2), rel=0.08))
    with pytest.raises(InputError, match=r"truth\.mean"):
        poisson(X[:10], np.random.default_rng(0), m1=3, snr=50, mean=1)


@pytest.mark.parametrize(("truth", "mean"), [(logistic, 0.5), (poisson, 5)])
def test_other_responses_have_a_global_null(truth, mean):
    y, beta, _ = truth(X, np.random.default_rng(0), m1=0, snr=None).values()
    assert (y.mean(), beta.any()) == (pytest.approx(mean, rel=0.03), False)


def test_neighbours_come_in_opposed_pairs():
    pairs = np.repeat(X[:200, :6], 2, axis=1) + 0.1 * np.random.default_rng(0).normal(size=(200, 12))
    beta = linear(pairs, np.random.default_rng(0), m1=4, snr=1, placement="neighbours", strength="alternating")["beta"]
    assert (np.count_nonzero(beta), beta.reshape(6, 2).sum(axis=1).any()) == (4, False)
