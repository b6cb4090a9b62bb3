"""Each metric against a count or against theory."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simstudy import Result, multisplit
from tests.studies import small

BETA = np.array([2.0, -1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0])


def known(X):
    return X @ BETA, BETA


def measured(answer, **keys):
    return small(truth=known, method=lambda X, y: answer, replicates=3, **keys).summary.iloc[0]


def test_groups_are_counted_as_groups():
    row = measured(Result(groups=[[0, 1], [2, 5, 6, 7], [3], [8, 9]], selected=[10], pvalues=np.zeros(12)))
    expected = {"rejections": 4, "true_positives": 3, "false_positives": 1, "fwer": 1, "fdr": 1 / 4, "power": 3 / 4}
    assert row[[*expected, "resolution"]].tolist() == [*expected.values(), 1 / 2 + 1 / 4 + 1]


@pytest.mark.parametrize(
    "answer",
    [
        np.isin(range(12), [0, 4]),
        Result(selected=[4, 0], pvalues=np.zeros(12)),
        Result(selected=np.isin(range(12), [0, 4]).astype(int)),
        Result(groups=[[0], 4]),
        pd.Series(np.where(np.isin(range(12), [0, 4]), 0.05, 0.051)),
        np.isin(range(12), [0, 4], invert=True).astype(int),  # whole numbers are p-values, not a mask
    ],
)
def test_ways_to_report_two_variables(answer):
    assert measured(answer)[["true_positives", "false_positives", "power", "resolution"]].tolist() == [1, 1, 0.25, 1]


def test_intervals_and_estimates_by_counting():
    error = np.array([3.0, -1, 1, *[0] * 9])
    row = measured(Result(estimate=BETA + error, lower=BETA + error - 1, upper=BETA + error + 0.5))
    assert_allclose(
        row[["coverage", "interval_width", "bias", "rmse"]].tolist(), [10 / 12, 1.5, 3 / 12, np.sqrt(11 / 12)]
    )
    assert row[["fwer", "rejections", "power"]].isna().all()


def test_a_normal_estimate_has_its_textbook_figures():
    def shifted(X, rng):
        estimate = 1 + rng.normal(0.5, 2, size=1)
        return Result(estimate=estimate, lower=estimate - 3, upper=estimate + 3)

    study = small(m=1, truth=lambda X: (X[:, 0], np.ones(1)), method=shifted, replicates=1500)
    row, rmse = study.summary.iloc[0], np.sqrt(0.5**2 + 2**2)
    coverage = np.diff(stats.norm(0.5, 2).cdf([-3, 3])).item()
    # The squared error has variance 2σ⁴ + 4μ²σ², and the delta method divides its spread by twice the root.
    spreads = {"bias": 2, "rmse": np.sqrt(2 * 16 + 4) / (2 * rmse), "coverage": np.sqrt(coverage * (1 - coverage))}
    for name, value in {"bias": 0.5, "rmse": rmse, "coverage": coverage}.items():
        assert abs(row[name] - value) < 3.5 * row[f"{name}_se"]
        assert row[f"{name}_se"] == pytest.approx(spreads[name] / np.sqrt(1500), rel=0.15)


def test_what_does_not_apply_is_empty_and_counted():
    def sometimes(X, y):
        return Result(pvalues=np.ones(12), extra={"steps": 7} if y[0] > 0 else None)

    def positive(y):
        return y[0] if y[0] > 0 else np.nan

    study = small("m1=0", method=[sometimes, "multisplit"], metrics=[positive])
    own, other = (row for _, row in study.summary.iterrows())
    values = study.replicates.query("method == 'sometimes'")["positive"].dropna()
    assert 0 < len(values) == own["steps_replicates"] == own["positive_replicates"] < 12
    assert (own["steps"], own["positive"]) == (7, pytest.approx(values.mean()))
    assert (own[["power", "coverage", "rmse_se"]].isna().all(), own["coverage_replicates"]) == (True, 0)
    assert (np.isnan(other["steps"]), other["steps_replicates"], other["coverage_replicates"]) == (True, 0, 12)
    assert (other["interval_width"], np.isnan(other["interval_width_se"])) == (np.inf, True)


def test_every_metric_has_a_paired_difference():
    def off_by(shift):
        return lambda X, y: Result(estimate=BETA + shift + 0 * y[0], extra={"noisy": y[0] + shift})

    pair = small(truth=known, method=[off_by(3), off_by(-1)], metrics=[lambda result: result.estimate[0]]).paired.iloc[
        0
    ]
    assert_allclose(pair[["bias", "rmse", "noisy", "lambda", "noisy_se"]].tolist(), [4, 2, 4, 4, 0], atol=1e-12)
    assert (np.isnan(pair["coverage"]), pair["coverage_replicates"]) == (True, 0)


def test_the_multisplit_gives_its_intervals_at_each_level():
    def by_hand(X, y, splits, alpha):
        found = multisplit(X, y, splits)
        lower, upper = found.confidence_intervals(1 - alpha).T
        return Result(estimate=found.coefficients, lower=lower, upper=upper)

    study = small("m=4 size=4 alpha=0.05,0.5", method=["multisplit", by_hand])
    assert_allclose(study.paired[["coverage", "interval_width", "rmse"]], 0, atol=1e-12)
    assert np.inf > study.summary["interval_width"][0] > study.summary["interval_width"][2]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([0, 3], "12 adjusted p-values, a boolean mask of length 12, or a simstudy.Result"),
        ({"pvalues": np.ones(12)}, "returned a dict"),
        ((np.ones(12), 3), "returned a tuple"),
        (Result(estimate=np.ones(3)), "`estimate` must be 12 numbers"),
        (Result(lower=BETA), "both `lower` and `upper`"),
        (Result(lower=BETA + 1, upper=BETA), "exceeds"),
        (Result(groups=[[0], []]), "one or more column indices from 0 to 11"),
        (Result(groups=[[12]]), "from 0 to 11"),
        (Result(selected=[0.5]), "boolean mask of length 12"),
        (Result(groups=[[0]], group_pvalues=[0.1, 0.2]), "must be 1 numbers"),
        (Result(extra={"name": "a"}), "'name', must be one number"),
        (Result(extra={"power": 1}), "another column"),
    ],
)
def test_a_wrong_answer_is_a_failure_that_says_what_is_allowed(answer, message):
    assert message in small(method=lambda X, y: answer, replicates=1).failures["failure"].item()


def test_a_bad_metric_is_named_and_cannot_change_the_result():
    def vandal(result, beta):
        result.selected[:], beta[:] = True, 0
        return 0

    keys = {"truth": known, "method": lambda X, y: BETA > 1, "alpha": [0.05, 0.1]}
    assert small(metrics=[vandal], **keys).summary["power"].tolist() == [0.25, 0.25]
    warning = small(metrics={"many": lambda beta: beta}, replicates=1, **keys).warnings["warning"][0]
    assert ("one number" in warning, "metric 'many'" in warning) == (True, True)
