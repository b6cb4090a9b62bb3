"""An audit's truths are of the response's own kind."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import skew

from simstudy.analysis.truths import observed, truths_for
from simstudy.inference.responses.survival import log_hazards

N = 600
RNG = np.random.default_rng(0)
X, AGE = RNG.normal(size=(N, 4)), RNG.normal(size=N)
SUBJECT = np.arange(N) // 4


def drawn(truths, m1=0, seed=1):
    rng = np.random.default_rng(seed)
    return observed(truths.design.X, rng, truths.design.more["response"], m1=m1, snr=1, strength="random_sign")


def within_correlation(y):
    return np.corrcoef(y.reshape(-1, 4).T)[np.triu_indices(4, 1)].mean()


def test_the_null_permutes_the_response_and_a_signal_gets_its_residuals():
    y = 10 * X[:, 0] + np.random.default_rng(2).exponential(size=N)
    truths = truths_for(X, y)
    null, signal = drawn(truths)["y"], drawn(truths, m1=2)
    assert_allclose(np.sort(np.abs(null)), np.sort(np.abs(y - y.mean())) / y.std(ddof=1))
    assert abs(np.corrcoef(null, y)[0, 1]) < 0.15
    planted = truths.design.X @ signal["beta"]
    assert (signal["y"] - planted).var() == pytest.approx(planted.var())
    assert abs(skew(y)) < 0.3 < 1.2 < abs(skew(signal["y"] - planted))


def test_a_binary_response_keeps_its_classes_and_its_link_to_the_covariates():
    y = np.where(2 * AGE + X[:, 0] + np.random.default_rng(2).logistic(size=N) > 1, 7.0, 3.0)
    truths = truths_for(X, y, AGE)
    null, signal = drawn(truths)["y"], drawn(truths, m1=1)
    for values in (null, signal["y"]):
        assert_array_equal(np.sort(values), np.sort(y))
    assert np.corrcoef(null, AGE)[0, 1] == pytest.approx(np.corrcoef(y, AGE)[0, 1], abs=0.08)
    assert abs(np.corrcoef(null, X[:, 0])[0, 1]) < 0.12
    assert np.corrcoef(signal["y"], truths.design.X @ signal["beta"])[0, 1] > 0.35


def test_censored_times_keep_their_values_and_the_hazards_of_events_and_censoring():
    rng = np.random.default_rng(2)
    time, limit = rng.exponential(np.exp(-AGE)), rng.exponential(np.exp(AGE / 2))
    y, event = np.minimum(time, limit), 1.0 * (time < limit)
    truths = truths_for(X, y, AGE, event=event)
    made = drawn(truths, m1=1)
    assert sorted(zip(made["y"], made["event"], strict=True)) == sorted(zip(y, event, strict=True))
    columns = np.column_stack([np.ones(N), AGE, truths.design.X @ made["beta"]])
    for seen, expected in ((made["event"], [1, np.pi / np.sqrt(6)]), (1 - made["event"], [-0.5, 0])):
        slopes = np.linalg.lstsq(columns, log_hazards(made["y"], seen, columns[:, 1:]))[0][1:]
        assert_allclose(slopes, expected, atol=0.25)


@pytest.mark.parametrize("is_binary", [False, True])
def test_the_null_keeps_the_correlation_within_subjects(is_binary):
    rng = np.random.default_rng(2)
    y = 1.5 * rng.normal(size=N)[SUBJECT] + rng.normal(size=N)
    y = 1.0 * (y > 0) if is_binary else y
    assert within_correlation(drawn(truths_for(X, y, subject=SUBJECT))["y"]) == pytest.approx(
        within_correlation(y), abs=0.1
    )
    assert abs(within_correlation(drawn(truths_for(X, y))["y"])) < 0.1


def test_one_response_for_each_subject_is_audited_on_the_subjects():
    truths = truths_for(X, AGE[SUBJECT], subject=SUBJECT)
    assert truths.design.X.shape == (N // 4, 4)
    assert "subject" not in truths.design.more
