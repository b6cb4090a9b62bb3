import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from simstudy import SplitFlip
from simstudy.report.findings import findings
from simstudy.study.storage.tables import read_table
from tests.inference.problems import regression

NAMES = ["=1+1", "<b>", "a_b%", "$x^$", "[red]", *(f"g{j}" for j in range(5, 20))]
QUICK = "data.csv --response y -Q 10 -B 100 --out out"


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

    assert command("analyze", QUICK, "--method multisplit")[0] == 0
    assert not Path("out/sets.csv").exists()


def test_a_discovery_that_few_splits_selected_is_flagged():
    manifest = {"level": 0.05, "settings": {"alpha": 0.05}, "calibration": None}
    variables = pd.DataFrame(
        {"variable": [*"abc"], "rejected": [True, True, False], "selection_frequency": [0.9, 0.02, 0.01]}
    )
    assert "selected 1 of them" in findings(manifest, variables, None)[0]
    assert "selected" not in findings(manifest, variables.drop(1), None)[0]


def test_a_batch_effect_is_not_a_discovery_once_adjusted_for(command):
    rng, batch = np.random.default_rng(0), np.arange(90) % 3
    X = rng.normal(size=(90, 10))
    X[:, 0] += 4 * (batch == 1)
    frame = pd.DataFrame(X).add_prefix("g").assign(y=5 * (batch == 1) + rng.normal(size=90), batch=batch)
    frame.to_csv("data.csv", index=False)
    for flags, found in (("--ignore batch", True), ("--categorical batch", False)):
        assert command("analyze", QUICK, flags)[0] == 0
        assert pd.read_csv("out/variables.csv")["rejected"][0] == found


def test_riboflavin_as_csv_gives_the_same_pvalues(command, riboflavin):
    pd.DataFrame(riboflavin.X, columns=riboflavin.genes).assign(y=riboflavin.y).to_csv("data.csv")
    assert command("analyze data.csv --response y")[0] == 0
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
    status, output = command("analyze", QUICK, family, "--calibrate")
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
