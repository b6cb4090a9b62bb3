import getpass
import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import InputError, LassoSelector, OracleSelector, run_study
from simstudy.study.config.loading import load_config
from simstudy.study.config.planning import plan_study
from simstudy.study.execution.replicate import Replicate
from simstudy.study.storage.folder import claim
from tests.studies import SMALL, assert_same_numbers, plugin, small

UNIFORM = "def mine(X, y, rng): return rng.random(X.shape[1])"


def test_the_summary_is_the_mean_of_its_replicates():
    overrides = "selector=lasso rho=0.9 alpha=0.3 replicates=30 method=exact,multisplit"
    result = small(overrides)
    ((scenario, methods),) = plan_study(load_config(None, f"{SMALL} {overrides}".split())).methods.items()
    true, false, kept = np.zeros((3, 2, 30))
    for (i, method), r in product(enumerate(methods), range(30)):
        replicate = Replicate(scenario, r)
        rejected, active = (
            set(np.flatnonzero(replicate.result(scenario, method)[0].pvalues <= 0.3)),
            set(replicate.data["active"]),
        )
        true[i, r], false[i, r] = len(rejected & active), len(rejected - active)
        kept[i, r] = np.mean([active <= set(np.flatnonzero(split)) for split in replicate.problem.splits.selected])
    assert false.any()
    expected = {"fwer": false > 0, "true_positives": true, "rejections": true + false, "screening": kept}
    for name, values in (expected | {"fdr": false / np.maximum(true + false, 1)}).items():
        assert_allclose(result.summary[name], values.mean(axis=1))
        assert_allclose(result.summary[f"{name}_se"], values.std(axis=1) / np.sqrt(30))
    pair, gaps = result.paired.iloc[0], true[0] - true[1]
    assert_allclose([pair["true_positives"], pair["true_positives_se"]], [gaps.mean(), gaps.std() / np.sqrt(30)])


def test_a_method_with_known_error_rate_gets_it(tmp_path):
    row = small("method=mine replicates=1500", config_dir=plugin(tmp_path, UNIFORM)).summary.iloc[0]
    assert abs(row["fwer"] - (1 - 0.95**10)) < 4 * row["fwer_se"]
    assert abs(row["true_positives"] - 2 * 0.05) < 4 * row["true_positives_se"]


def test_numbers_do_not_depend_on_order_or_company():
    whole = small("rho=0,0.9 Q=3,4").summary
    assert_same_numbers(whole, small("Q=4,3 rho=0.9,0 method=multisplit,exact,approximate").summary)
    assert_same_numbers(
        whole.query("rho == 0.9 and Q == 4 and method == 'exact'"), small("rho=0.9 method=exact").summary
    )


def test_only_what_is_new_is_computed(tmp_path):
    steps = ["method=exact", "method=exact", "method=exact replicates=20", "replicates=20", "replicates=20 rho=0,0.5"]
    results = [small(step, tmp_path) for step in steps]
    assert [result.computed for result in results] == [12, 0, 8, 40, 60]
    assert_same_numbers(results[-1].summary, small(steps[-1]).summary)
    assert_same_numbers(small("", tmp_path).summary, small().summary)


@pytest.mark.parametrize("change", ["seed=1", "alpha=0.1", "method.step_down=false", "size=5", "errors=skewed"])
def test_other_settings_are_never_mixed_in(tmp_path, change):
    small("method=exact", tmp_path)
    changed = small(f"method=exact {change}", tmp_path)
    assert changed.computed == 12
    assert_same_numbers(changed.summary, small(f"method=exact {change}").summary)


def test_edited_code_is_never_mixed_in(tmp_path):
    folder = plugin(tmp_path, "from helper import P\ndef mine(X, y): return np.full(X.shape[1], P)")
    for p, rejections in ((1, 0), (0, 12)):
        (folder / "helper.py").write_text(f"P = {p}")
        assert small("method=mine", tmp_path / "out", folder).summary["rejections"].item() == rejections


def test_other_data_is_never_mixed_in(tmp_path):
    for seed in (0, 1):
        pd.DataFrame(np.random.default_rng(seed).normal(size=(30, 8))).add_prefix("g").to_csv(tmp_path / "x.csv")
        result = small(f"method=exact design={tmp_path / 'x.csv'}", tmp_path / "out")
        assert (result.computed, result.summary["m"].item()) == (12, 8)
    manifest = (tmp_path / "out" / "manifest.json").read_text()
    assert str(tmp_path) not in manifest
    assert getpass.getuser() not in json.loads(manifest)["command"]


def test_a_damaged_shard_is_reported_and_recomputed(tmp_path, caplog):
    before = small("", tmp_path).summary
    shard = max(tmp_path.glob("replicates/*/*.parquet"))
    shard.write_bytes(shard.read_bytes()[:-9])
    after = small("", tmp_path)
    assert "damaged" in caplog.text
    assert after.computed > 0
    assert_same_numbers(before, after.summary)


def test_a_busy_folder_is_refused(tmp_path):
    with claim(tmp_path, "study"), pytest.raises(InputError, match="Another run"):
        small("", tmp_path)


def test_someone_elses_summary_is_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="not simstudy's"):
        small("", tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("raise ValueError('no luck')", "ValueError: no luck"),
        ("raise SystemExit(3)", "SystemExit"),
        ("return np.full(X.shape[1], np.nan)", "NaN"),
        ("return np.ones(3)", "shape"),
        ("return None", "None"),
    ],
)
def test_a_failing_method_leaves_the_others_alone(tmp_path, body, message):
    folder = plugin(tmp_path, f"def mine(X, y):\n    if y[0] > 0: {body}\n    return np.ones(X.shape[1])")
    result = small("method=mine,exact", config_dir=folder)
    assert 0 < result.summary["failures"][0] == result.failures["count"].sum() < 12
    assert message in result.failures["failure"][0]
    assert_same_numbers(result.summary[1:], small("method=exact").summary)


def test_a_method_cannot_disturb_the_others(tmp_path):
    code = """
        def mine(X, y, splits, flips):
            np.random.seed(0)
            X[:], y[:], splits.selected[:], flips[:] = 0, 0, False, 1
            return np.ones(X.shape[1])
    """
    plugin(tmp_path, "def other(X, y): return np.random.rand(X.shape[1])", name="other")
    together = small("method=mine,exact,other", config_dir=plugin(tmp_path, code)).summary
    assert_same_numbers(together[1:], small("method=exact,other", config_dir=tmp_path / "conf").summary)
    assert together["rejections_se"][2] > 0


def test_precision_is_reached_reproducibly_and_not_on_a_count_of_zero(tmp_path):
    plugin(tmp_path, "def never(X, y): return np.ones(X.shape[1])", name="never")
    overrides, folder = "method=mine,never precision=0.025", plugin(tmp_path, UNIFORM)
    summary = small(overrides, config_dir=folder).summary
    assert summary["fwer_se"][0] <= 0.025
    assert 350 < summary["replicates"][0] < 500  # p(1 - p) / 0.025² is about 385
    assert 70 < summary["replicates"][1] < 200  # 3.7 / R bounds the FWER, so R is at least √3.7 / 0.025
    small("method=mine,never replicates=500", tmp_path / "out", folder)
    assert_same_numbers(summary, small(overrides, tmp_path / "out", folder).summary)
    assert small(f"{overrides} max_replicates=60", config_dir=folder).summary["replicates"].tolist() == [60, 60]


def test_selectors_share_the_data_and_the_halves():
    oracle, lasso = (Replicate(s, 3) for s in plan_study(load_config(None, ["selector=oracle,lasso"])).methods)
    assert (oracle.data["y"] == lasso.data["y"]).all()
    assert (oracle.problem.splits.held_out == lasso.problem.splits.held_out).all()
    assert [r.scenario.selector.plugin.target for r in (oracle, lasso)] == [OracleSelector, LassoSelector]


@pytest.mark.slow
def test_table_1_agrees_with_a_separate_implementation(riboflavin):
    """Its figures are from 3,000 to 4,000 replicates."""
    summary = run_study(overrides=["design=riboflavin", "Q=10,50", "method=approximate,exact"]).summary
    for metric, expected in (("fwer", [0.048, 0.051, 0.043, 0.043]), ("rejections", [3.04, 3.82, 3.30, 3.77])):
        assert (abs(summary[metric] - expected) < 3 * summary[f"{metric}_se"] * np.sqrt(1 + 1 / 3)).all()


def test_replicates_taken_in_batches_have_the_rows_of_those_taken_singly(monkeypatch):
    words = "method=low_dimensional,multisplit,approximate,exact,confirmed alpha=0.05,0.1 replicates=45"
    batched = small(words).replicates.filter(regex="^(?!.*seconds)")
    monkeypatch.setattr("simstudy.study.execution.worker._SMALL", 0)
    pd.testing.assert_frame_equal(batched, small(words).replicates[batched.columns], check_exact=True)
