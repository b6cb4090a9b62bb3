import numpy as np
import pandas as pd
import pytest

from simstudy import Result
from simstudy.study.config.hydra_io import parse_values
from tests.studies import assert_same_numbers, plugin, small, write_files


def echo(X, y, penalty=1.0, steps=3, kind="a", flag=True):
    return Result(extra={"seen": penalty * steps * len(kind) * flag})


@pytest.mark.parametrize(
    ("sweep", "values", "dtype", "seen"),
    [
        ("penalty=0.5,2", [0.5, 2], "Float", [1.5, 6]),
        ("steps=1,10", [1, 10], "Int", [1, 10]),
        ("kind=x,yy", ["x", "yy"], "", [3, 6]),
        ("flag=true,false", [True, False], "bool", [3, 0]),
    ],
)
def test_a_parameter_of_the_signature_gets_a_typed_column(sweep, values, dtype, seen):
    summary, column = small(f"method.{sweep}", method=[echo, "exact"]).summary, f"method.{sweep.partition('=')[0]}"
    assert (summary[column][:2].tolist(), summary["seen"][:2].tolist()) == (values, seen)
    assert summary[column].dtype.name.lower().startswith(dtype.lower())
    assert (summary["method"][2], pd.isna(summary[column][2])) == ("exact", True)


@pytest.mark.parametrize(
    ("text", "values"), [("null,1", [None, 1]), ("[1,'a'],[2]", [[1, "a"], [2]]), ("'a b',c", ["a b", "c"])]
)
def test_a_sweep_keeps_its_values_types(text, values):
    assert parse_values("method.penalty", text) == values


def test_parameters_of_several_groups_are_swept_together():
    def truth(X, height=1.0):
        return X[:, 0], height * np.eye(12)[0]

    keys = {"truth": truth, "metrics": [lambda beta: beta[0]], "method.steps": [1, 2], "truth.height": (3, 4)}
    study = small("design=blocks design.block_size=2,3", method=echo, **keys)
    assert len(study.summary) == 8
    assert study.summary["lambda"].tolist() == study.summary["truth.height"].tolist()
    assert study.summary["seen"].tolist() == study.summary["method.steps"].tolist()
    assert set(study.replicates["design.block_size"]) == {2, 3}


def test_strength_is_the_linear_truths_key_and_another_truths_own():
    def truth(X, strength=2.0):
        return X[:, 0], strength * np.eye(12)[0]

    keys = {"method": echo, "metrics": [lambda beta: beta.sum()]}
    own = small("truth.strength=5 strength=increasing snr=1,4", truth=truth, **keys).summary
    assert (own["lambda"].item(), own[["m1", "snr", "strength"]].isna().all(axis=None)) == (5, True)
    assert small("truth.strength=increasing", **keys).summary[["strength", "lambda"]].to_numpy().tolist() == [
        ["increasing", 3]
    ]


def test_the_oracle_follows_a_truth_that_takes_no_m1():
    def truth(X, rng):
        beta = 3.0 * (np.arange(12) < 3)
        return X @ beta + rng.normal(size=len(X)), beta

    row = small(truth=truth, method=lambda splits: splits.selected[0]).summary.iloc[0]
    assert (row["rejections"], row["power"]) == (6, 1)


def test_levels_share_one_call_unless_the_method_takes_alpha(tmp_path):
    log = tmp_path / "log"

    def plain(X, y):
        log.open("a").write("p")
        return np.arange(12) / 100

    def leveled(X, y, alpha):
        log.open("a").write("l")
        return np.arange(12) / 100 <= alpha

    summary = small(method=[plain, leveled], alpha=[0.01, 0.05]).summary
    assert (summary["alpha"].tolist(), summary["rejections"].tolist()) == ([0.01, 0.01, 0.05, 0.05], [2, 2, 6, 6])
    assert (log.read_text().count("p"), log.read_text().count("l")) == (12, 24)


def test_several_levels_give_what_each_gives_alone(tmp_path):
    small("alpha=0.2", tmp_path)
    both = small("alpha=0.05,0.2", tmp_path)
    assert both.computed == 36
    assert_same_numbers(both.summary, pd.concat([small(f"alpha={alpha}").summary for alpha in (0.05, 0.2)]))


@pytest.mark.parametrize(
    ("line", "overrides", "seen"),
    [
        ("B: ${B}", "B=50,60", [50, 60]),
        ("B: ${n}", "n=null", [100]),
        ("B: ${size}", "m1=1,3", [2, 6]),
        ("B: ${alpha}", "alpha=0.25,0.5", [0.25, 0.5]),
        ("B: ${replicates}", "replicates=3", [3]),
        ("seed: ${seed}\nrho: ${rho}", "seed=4", [11]),
        ("", "Q=2,3 method.B=${Q}", [2, 3]),
    ],
)
def test_interpolation_follows_the_grid(tmp_path, line, overrides, seen):
    code = "import simstudy\ndef mine(X, y, B=7, seed=0): return simstudy.Result(extra={'seen': B + seed})"
    folder = plugin(tmp_path, code, parameters=line)
    assert small(f"method=mine {overrides}", config_dir=folder).summary["seen"].tolist() == seen


def test_a_design_and_a_selector_follow_the_grid_under_their_own_names(tmp_path):
    folder = plugin(
        tmp_path, "def mine(rows, rng): return rng.normal(size=(rows, 9))", "design", parameters="rows: ${n}"
    )
    write_files(folder, {"selector/best.yaml": "_target_: sklearn.feature_selection.SelectKBest\nk: ${size}"})
    (folder / "selector/best.yaml").open("a").write(
        "\nscore_func: {_target_: sklearn.feature_selection.f_regression, _partial_: true}"
    )
    summary = small(
        "design=mine selector=best n=20,30 size=2,3", config_dir=folder, method=lambda splits: splits.selected[0]
    ).summary
    assert summary[["n", "rejections"]].to_numpy().tolist() == [[20, 2], [20, 3], [30, 2], [30, 3]]
