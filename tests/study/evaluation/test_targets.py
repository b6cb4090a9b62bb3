"""Targets, their performance measures, and studies that are judged by the FDR or by no error rate."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simstudy as ss
from simstudy.study.evaluation.counts import target_values, true_groups
from simstudy.study.evaluation.estimates import upper_bound
from simstudy.study.evaluation.targets import measure
from simstudy.study.storage.shards import decode, encode_rows
from tests.studies import small

BETA = np.array([0.5, 0, 0, 1, *[0] * 8])


def known(X, rng):
    return rng.normal(size=len(X)), BETA


def normal(rng, beta, targets, bias=0.0, spread=1.0):
    return ss.Result(estimate=beta[targets] + bias + spread * rng.normal(size=len(targets)), se=np.ones(len(targets)))


def measured(estimates, errors, true):
    """From shards of unequal sizes, one of which is there twice."""
    rows = [
        {"cell": "c", "replicate": i} | target_values(ss.Result(estimate=np.r_[b], se=np.r_[s]), np.r_[theta], 0.05)
        for i, (b, s, theta) in enumerate(zip(estimates, errors, np.broadcast_to(true, len(errors)), strict=True))
    ]
    shards = [decode(encode_rows(part)) for part in (rows[70:], rows[:1], rows[1:70], rows[:1])]
    return {name: values.item() for name, values in measure(lambda: shards, {"c": len(rows)})["c"].items()}


def test_the_measures_are_those_of_rsimsum():
    path = Path(os.environ.get("SIMSTUDY_DATA", ""), "MIsim.csv")
    if not path.exists():
        pytest.skip("needs MIsim.csv in SIMSTUDY_DATA")
    ours = {method: measured(own["b"], own["se"], 0.5) for method, own in pd.read_csv(path).groupby("method")}
    for row in pd.read_csv(Path(__file__).parents[2] / "reference" / "misim_performance.csv").itertuples():
        found = ours[row.method]
        assert_allclose([found[row.measure], found[f"{row.measure}_mcse"]], [row.value, row.mcse], rtol=1e-9)


def test_the_measures_follow_their_formulas_where_the_truth_varies_and_is_large():
    rng = np.random.default_rng(0)
    true, error, s = 1e6 + rng.normal(size=200), 0.7 + rng.normal(size=200), rng.uniform(0.5, 1.5, 200)
    found, z = measured(true + error, s, true), stats.norm.ppf(0.975)
    expected = {
        "bias": error.mean(),
        "bias_mcse": stats.sem(error),
        "empirical_se": error.std(ddof=1),
        "model_se": np.sqrt(np.mean(s**2)),
        "mse_mcse": stats.sem(error**2),
        "coverage": np.mean(abs(error) <= z * s),
        "bias_eliminated_coverage": np.mean(abs(error - error.mean()) <= z * s),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-7)


def test_a_study_stores_its_targets_and_judges_them_alone(tmp_path):
    def whole(beta):
        return ss.Result(estimate=beta + np.arange(12), se=np.ones(12), pvalues=np.r_[1, 0, 1, 0, [0] * 8])

    study = small("", tmp_path, truth=known, method=[whole, normal], targets=[3, 2], error_rate="none")
    row = study.summary.iloc[0]
    assert row[["bias", "fwer", "power", "coverage_active", "true_nulls"]].tolist() == [2.5, 0, 1, 0, 1]
    first = study.estimates.iloc[0]
    assert first[["replicate", "target", "true", "estimate", "pvalue"]].tolist() == [0, 3, 1, 4, 0]
    assert first["upper"] == pytest.approx(4 + 1.959964)
    own = study.estimates.query("method == 'normal'")
    assert_allclose(own["pvalue"], 2 * stats.norm.sf(own["estimate"].abs()))
    stored = pd.read_csv(tmp_path / "performance.csv").query("method == 'normal'")
    assert_allclose(stored["bias"], (own["estimate"] - own["true"]).groupby(own["target"], sort=False).mean())


@pytest.mark.parametrize(
    ("targets", "message"), [([12], "no column"), (["age"], "no column"), ([0, 0], "different"), ([-1], "whole")]
)
def test_wrong_targets_are_refused(targets, message):
    with pytest.raises(ss.InputError, match=message):
        small(method="multisplit", targets=targets)


def test_a_study_without_targets_says_how_to_get_them():
    with pytest.raises(ss.InputError, match=r"targets=\[0\]"):
        small(truth=known, method=normal, replicates=1).performance  # noqa: B018


def test_a_group_that_reaches_beyond_the_targets_claims_nothing():
    result = ss.Result(groups=[[1, 3], [0], [2]], group_pvalues=[0.01, 0.02, 0.03])
    row = small(truth=known, method=lambda X: result, targets=[0, 1], replicates=1).summary.iloc[0]
    assert (row["true_positives"], row["false_positives"]) == (1, 0)


def test_overlapping_groups_need_an_active_variable_each():
    groups = [[0, 3], [0], [0, 1], [0, 1, 2], [5]]
    assert true_groups([np.array(group) for group in groups], BETA) == [0, 1]
    row = small(truth=known, method=lambda X: ss.Result(groups=groups), replicates=1).summary.iloc[0]
    assert row[["power", "resolution", "fdr"]].tolist() == [1, 1.5, 1 / 3]


@pytest.mark.parametrize(("change", "moved"), [("", None), ("method.bias=1", "bias"), ("method.spread=2", "coverage")])
def test_check_compares_the_performance(command, change, moved):
    keys = {"truth": known, "method": normal, "targets": [0, 1], "replicates": 150, "error_rate": "none"}
    small("", "baseline", **keys)
    for seed in (0, 1):
        small(change, f"run{seed}", seed=seed, **keys)
        status, output = command(f"check run{seed} --against baseline")
        assert (status, f"{moved} of target 1 moved" in output) == (int(bool(moved)), bool(moved))


def test_precision_follows_what_the_study_measures():
    keys = {"truth": known, "method": normal, "precision": 0.1, "error_rate": "none"}
    assert small("method.spread=2", targets=[0], **keys).performance["bias_mcse"].item() == pytest.approx(
        0.095, abs=0.006
    )
    assert 0.07 < small(metrics={"loss": lambda y: y[0]}, **keys).summary["loss_se"].item() <= 0.1


def liberal(rng, beta):
    """Unadjusted p-values."""
    return np.where(beta != 0, 0, rng.uniform(size=len(beta)))


def test_calibration_follows_the_fdr(tmp_path):
    small("", tmp_path, truth=known, method=liberal, error_rate="fdr", alpha=0.1, calibration_seed=1, replicates=200)
    nominal, calibrated = pd.read_csv(tmp_path / "calibration.csv").to_dict("records")
    false = np.arange(11)
    for row in (nominal, calibrated):
        fdr = stats.binom.pmf(false, 10, row["level"]) @ (false / (false + 2))
        assert row["fdr"] == pytest.approx(fdr, abs=4 * row["fdr_se"])
    assert 0.06 < fdr < 0.11 < nominal["fdr"]
    with pytest.raises(ss.InputError, match="nothing to calibrate"):
        small(method="multisplit", error_rate="none", calibration_seed=1)


@pytest.mark.parametrize(
    "law", [lambda rng, size: rng.beta(1, 9, size), lambda rng, size: (rng.random(size) < 0.1) * 1.0]
)
def test_the_bound_on_a_mean_covers_it(law):
    values = law(np.random.default_rng(0), (4000, 40))
    assert np.mean(upper_bound(values.sum(axis=1), 40, 0.95, values.var(axis=1)) >= 0.1) >= 0.95
    assert upper_bound(3, 40, 0.95, 3 / 40 * 37 / 40) == pytest.approx(stats.beta.ppf(0.95, 4, 37))
