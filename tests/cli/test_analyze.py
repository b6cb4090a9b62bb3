import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import SplitFlip, audit
from simstudy.analysis.audit import AuditResult
from simstudy.study.storage.tables import read_table
from tests.inference.problems import regression

NAMES = ["=1+1", "<b>", "a_b%", "$x^$", "[red]", *(f"g{j}" for j in range(5, 20))]
QUICK = "data.csv --response y -Q 10 -B 100 --out out"
ONCE = f"{QUICK} --repeats 1"


pytestmark = pytest.mark.usefixtures("blank_figures")


@pytest.fixture
def data(command):
    X, y = regression(80, 20)
    pd.DataFrame(X, columns=NAMES).assign(y=y).to_csv("data.csv")
    return X, y


def test_the_command_agrees_with_the_estimator_and_names_stay_text(command, data):
    Path("sets.gmt").write_text("@both\t<i>\t=1+1\t<b>\tg9\tabsent\nnull\t\tg7\tg8\nempty\t\tabsent\n")
    status, output = command("analyze", QUICK, "--seed 3 --sets sets.gmt --repeats 2")
    assert status == 0
    assert all(text in output for text in ("80 samples, 20 variables", "seed=3", "<b>", "simstudy audit", "'absent'"))
    fitted, again = (SplitFlip(n_splits=10, n_flips=100, random_state=seed).fit(*data) for seed in (3, 4))
    variables = read_table(Path("out/variables.csv"))
    assert variables["variable"].tolist() == NAMES
    assert_array_equal(variables["p_adjusted"], fitted.pvalues_)
    assert_array_equal(variables["recurrence"], np.mean([fitted.get_support(), again.get_support()], axis=0))
    assert variables["direction"][:2].tolist() == ["positive", "negative"]
    sets = pd.read_csv("out/sets.csv")
    assert sets["true_discoveries"].tolist() == [2, 0, 0]
    assert sets["p_value"][1] == fitted.subset_test([7, 8], "sum").pvalue
    assert (sets["set"][0], pd.read_csv("out/variables.csv")["variable"][0]) == ("'@both", "'=1+1")
    page = Path("out/report.html").read_text()
    assert ("&lt;b&gt;" in page, "<b>" in page, "<i>" in page) == (True, False, False)

    assert command("analyze", ONCE, "--method multisplit")[0] == 0
    assert not Path("out/sets.csv").exists()


def test_a_batch_effect_is_not_a_discovery_once_adjusted_for(command):
    rng, batch = np.random.default_rng(0), np.arange(90) % 3
    X = rng.normal(size=(90, 10))
    X[:, 0] += 4 * (batch == 1)
    frame = pd.DataFrame(X).add_prefix("g").assign(y=5 * (batch == 1) + rng.normal(size=90), batch=batch)
    frame.to_csv("data.csv", index=False)
    for flags, found in (("--ignore batch", True), ("--categorical batch", False)):
        assert command("analyze", ONCE, flags)[0] == 0
        assert pd.read_csv("out/variables.csv")["rejected"][0] == found


def test_riboflavin_as_csv_gives_the_same_pvalues(command, riboflavin):
    pd.DataFrame(riboflavin.X, columns=riboflavin.genes).assign(y=riboflavin.y).to_csv("data.csv")
    status, output = command("analyze data.csv --response y --repeats 1")
    assert (status, "Leads that did not hold: YOEB_at" in output) == (0, True)
    expected = SplitFlip(random_state=0).fit(riboflavin.X, riboflavin.y).pvalues_
    assert_array_equal(pd.read_csv("runs/analyze-data/variables.csv")["p_adjusted"], expected)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("analyze data.csv", "--response"),
        ("analyze missing.csv --response y", "missing.csv"),
        (f"analyze {QUICK} --method exat", "'exact'"),
        (f"analyze {QUICK} -B 10", "B=20"),
        (f"analyze {QUICK} --size 20 --double-selection 19", "Too many"),
        (f"analyze {QUICK} --sets a.gmt --method multisplit", "cannot test sets"),
        (f"analyze {QUICK} --snr 2", "--calibrate"),
        (f"analyze {QUICK} --combine max", "--sets"),
        (f"audit {QUICK} --replicates 20", "at least 59"),
        (f"audit {QUICK} --m1 30", "m1=30"),
    ],
)
def test_bad_input_writes_nothing(command, data, words, message):
    status, output = command(words)
    assert (status, message in output, Path("out").exists()) == (2, True, False)


def test_calibration_uses_the_audits_level(command, data):
    family = "--m1 3 --snr 4 --replicates 200 --n-jobs 1 --method exact --alpha 0.2"
    status, output = command("audit", QUICK, family, "--out audited")
    assert (status, "not a theorem" in output) == (0, True)
    level = pd.read_csv("audited/verdicts.csv")["level"].item()
    status, output = command("analyze", ONCE, family, "--calibrate")
    assert (status, "not a theorem" in output) == (0, True)
    assert json.loads(Path("out/manifest.json").read_text())["level"] == level < 0.2
    variables = pd.read_csv("out/variables.csv")
    assert_array_equal(variables["rejected"], variables["p_adjusted"] <= level)


def test_calibration_says_when_no_level_holds(command, data):
    status, output = command(
        "analyze", QUICK, "-B 20 --size n/80 --calibrate --m1 5 --snr 16 --replicates 60 --n-jobs 1"
    )
    assert (status, "No level" in output) == (0, True)
    assert not pd.read_csv("out/variables.csv")["rejected"].any()


@pytest.fixture
def twins(command):
    """g0 and g1 are active, `copy` is g0 in other units."""
    X, y = regression(80, 20)
    table = pd.DataFrame(X).add_prefix("g").assign(y=y, copy=lambda t: 5 - 2 * t["g0"], age=np.arange(80) % 7)
    table.to_csv("data.csv", index=False)
    return table


@pytest.mark.parametrize("flags", ["", "--selector lasso_cv", "--method posterior"])
def test_groups_are_written_and_said_in_plain_words(command, twins, flags):
    status, output = command("analyze", QUICK, "--covariates age --repeats 2", flags)
    groups, variables = read_table(Path("out/groups.csv")), read_table(Path("out/variables.csv")).set_index("variable")
    assert status == 0
    assert groups[["group", "size", "members", "recurrence"]].to_numpy().tolist() == [
        [1, 1, "g1", 1],
        [2, 2, "g0, copy", 1],
    ]
    assert variables["group"].dropna().to_dict() == {"g0": 2, "g1": 1, "copy": 2}
    assert variables.query("confirmed").index.tolist() == ["g1"]
    for text in (output, Path("out/report.html").read_text()):
        assert (
            text.index("g1 is associated")
            < text.index("At least one of g0, copy is")
            < text.index("read them as one group")
        )
        assert ("measured, not guaranteed" in text) == ("posterior" in flags) == ("inclusion" in variables)
    assert pd.read_csv("out/correlations.csv")["correlation"].tolist() == [1, -1, -1, 1]
    assert Path("out/figures/group_2.png").exists()


def test_confirmation_with_the_correlation_selector_and_double_selection(command, data):
    output = command("analyze", ONCE, "--selector correlation --size 8 --double-selection 1")[1]
    assert "Confirmed at level 0.05: 2 variables." in output


def test_no_confirm_stops_at_the_same_leads(command, data):
    command("analyze", QUICK)
    confirming = pd.read_csv("out/variables.csv")
    assert command("analyze", QUICK, "--no-confirm")[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv("out/variables.csv"), confirming.drop(columns=["confirmed", "group"]))
    groups = read_table(Path("out/groups.csv"))
    assert groups["members"].tolist() == groups["lead"].tolist() == NAMES[:2]
    assert groups["effect"].notna().all()


def test_repeats_use_the_seeds_that_follow(command):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 30))
    y = X[:, :3].sum(axis=1) + rng.normal(size=40)
    pd.DataFrame(X).add_prefix("g").assign(y=y).to_csv("data.csv")
    command("analyze", QUICK, "--repeats 6 --seed 2")
    fits = [SplitFlip(n_splits=10, n_flips=100, confirm=True, random_state=seed).fit(X, y) for seed in range(2, 8)]
    leads = np.mean([fit.pvalues_ <= 0.05 for fit in fits], axis=0)
    groups = [np.mean([fit.get_support()[group].any() for fit in fits]) for group in fits[0].groups_]
    assert ((leads > 0) & (leads < 1)).any()
    assert_allclose(pd.read_csv("out/variables.csv")["recurrence"], leads)
    assert_allclose(pd.read_csv("out/groups.csv")["recurrence"].astype(float), groups)


def test_calibrated_levels_govern_the_leads_the_groups_and_the_sets(command, data, monkeypatch):
    Path("sets.gmt").write_text("both\t\t=1+1\t<b>\tg9\n")
    found = []
    for levels in ([0.05, 0.05], [0.005, 0.05], [0.05, 0.005]):  # No p-value from 100 flips is under 0.01.
        audited = AuditResult(pd.DataFrame({"level": levels}), pd.DataFrame(), ["truths", "evidence"])
        monkeypatch.setattr("simstudy.cli.audit.audit_and_report", lambda *given, audited=audited: audited)
        status, output = command("analyze", ONCE, "--calibrate --sets sets.gmt --combine max")
        variables, sets = (pd.read_csv(f"out/{name}.csv") for name in ("variables", "sets"))
        found.append([variables["rejected"].sum(), sets["true_discoveries"].item(), variables["confirmed"].sum()])
        assert (status, "neither confirmed nor audited" in output) == (0, True)
    assert found == [[2, 2, 2], [0, 0, 2], [2, 2, 0]]


@pytest.mark.slow
def test_calibration_audits_the_confirmation_with_the_same_flags(command, twins):
    flags = "--covariates age --double-selection 1 --alpha 0.3 --calibrate --m1 2 --snr 4 --replicates 20 --n-jobs 1"
    assert command("analyze", QUICK, flags)[0] == 0
    verdicts, manifest = pd.read_csv("out/audit/verdicts.csv"), json.loads(Path("out/manifest.json").read_text())
    assert verdicts[["method", "double_selection"]].to_numpy().tolist() == [["approximate", 1], ["confirmed", 1]]
    assert [manifest["level"], manifest["group_level"]] == verdicts["level"].fillna(0).tolist()
    X, options = twins.drop(columns=["y", "age"]), {"Q": 10, "B": 100, "alpha": 0.3, "replicates": 20, "n_jobs": 1}
    same = audit(
        X, twins["y"], covariates=twins["age"], methods="approximate", double_selection=1, m1=2, snr=4, **options
    )
    truths = pd.read_csv("out/audit/truths.csv").query("method == 'approximate'")
    assert_allclose(truths[["fwer", "power", "screening"]], same.truths[["fwer", "power", "screening"]])


@pytest.mark.parametrize("method", ["desparsified", "ridge_projection", "stability", "low_dimensional"])
def test_the_other_methods_analyze_too(command, data, method):
    status, output = command("analyze", ONCE, "--method", method)
    variables = read_table(Path("out/variables.csv"))
    found = variables.query("rejected")["variable"].tolist()
    assert (status, set(found) <= set(NAMES[:2])) == (0, True)
    assert len(found) == (1 if method == "stability" else 2)  # With 20 variables, each of its halves chooses one.
    assert ("lower" in variables) == (method in ("desparsified", "ridge_projection"))
    assert "no selection is needed" not in output


@pytest.mark.parametrize(("words", "flag"), [("analyze -Q 200000", "-Q"), ("audit --n-jobs 8", "--n-jobs")])
def test_a_job_too_large_for_the_memory_is_refused_with_the_setting_to_lower(command, data, monkeypatch, words, flag):
    monkeypatch.setattr("simstudy.analysis.memory.free_bytes", lambda: 1e9)
    status, output = command(words, "data.csv --response y --out out")
    assert (status, f"1.0 GB is free. Lower {flag}" in output, Path("out").exists()) == (2, True, False)


def test_far_more_samples_than_variables_need_no_selection(command, data):
    assert "--method low_dimensional" in command("analyze", QUICK)[1]
