"""The rule for whether a method exceeds its error rate, against exact tests and on methods of known size."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy.study.evaluation.verdicts import judge


def cells(values, rate="fwer", alpha=0.05, **columns):
    """`values` has a row of replicates for each scenario."""
    values = np.atleast_2d(values)
    count = values.shape[1]
    estimates = {rate: values.mean(axis=1), f"{rate}_se": values.std(axis=1) / np.sqrt(count)}
    return pd.DataFrame(estimates | {"replicates": count, "failures": 0, "alpha": alpha, "error_rate": rate} | columns)


def counted(*errors, of=200, **columns):
    return cells(np.arange(of) < np.array(errors)[:, None], **columns)


@pytest.mark.parametrize("errors", [0, 1, 10, 199, 200])
def test_the_bound_on_a_share_is_clopper_and_pearsons(errors):
    exact = stats.binomtest(errors, 200, alternative="less").proportion_ci(0.95).high
    assert judge(counted(errors)).ruled_out == pytest.approx(exact)


@pytest.mark.parametrize("confidence", [0.95, 0.999])
def test_exceeding_is_an_exact_test_that_allows_for_the_scenarios(confidence):
    for count in range(14, 28):
        pvalue = stats.binomtest(count, 200, 0.05, "greater").pvalue
        assert (judge(counted(0, count, 0, 0), confidence).word == "exceeded") == (pvalue <= (1 - confidence) / 5)


def test_held_needs_data_that_rule_out_twice_the_level():
    assert judge(counted(10, *[0] * 26)).word == "held"
    assert judge(counted(19, *[0] * 26)).word == "unclear"  # 0.095
    assert judge(counted(0, of=12)).word == "unclear"


def test_scenarios_with_no_true_null_count_for_nothing():
    verdict = judge(counted(*[16] * 11, *[0] * 11, true_nulls=[1] * 11 + [0] * 11))
    assert (verdict.word, len(verdict.scenarios)) == ("exceeded", 11)
    assert judge(counted(0, true_nulls=0)).word == judge(counted(90, error_rate="none")).word == "untested"


def test_the_fdr_is_judged_by_its_own_spread():
    shares = np.random.default_rng(0).binomial(30, 0.14, 100) / 30
    assert judge(cells(shares, "fdr", 0.1)).word == "exceeded"
    assert judge(cells(np.arange(100) < 14, "fdr", 0.1)).word == "unclear"


def benjamini_hochberg(rng, shape, level, nulls, signals):
    """False discovery proportions. With independent tests their mean is exactly level × nulls / (nulls + signals)."""
    z = rng.normal(size=(*shape, nulls + signals)) + 3 * (np.arange(nulls + signals) >= nulls)
    found = stats.false_discovery_control(stats.norm.sf(z), axis=-1) <= level
    return found[..., :nulls].sum(axis=-1) / np.maximum(found.sum(axis=-1), 1)


KNOWN_SIZE = {
    "fwer": lambda rng, shape, size: rng.random(shape) < size,
    "fdr": lambda rng, shape, size: benjamini_hochberg(rng, shape, 2 * size, 8, 8),
    "fdr with few signals": lambda rng, shape, size: benjamini_hochberg(rng, shape, size * 8 / 7, 7, 1),
}


def share_exceeded(method, size, shape, studies):
    rng, rate = np.random.default_rng(1), method.split()[0]
    words = [judge(cells(KNOWN_SIZE[method](rng, shape, size), rate, 0.1)).word for _ in range(studies)]
    return words.count("exceeded") / studies


@pytest.mark.slow
@pytest.mark.parametrize("method", KNOWN_SIZE)
@pytest.mark.parametrize("shape", [(1, 200), (11, 50)])
def test_false_alarms_are_rare_and_a_true_excess_is_found(method, shape):
    assert share_exceeded(method, 0.1, shape, 500) <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / 500)
    assert share_exceeded(method, 0.2, shape, 50) > 0.9
