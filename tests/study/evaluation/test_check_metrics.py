"""Every metric is checked: the standard ones, a plug-in's, and extras."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t

from simstudy import Result
from simstudy.study.evaluation.check import FALSE_ALARM, check_folders
from tests.studies import small


def estimator(shift=0.0, width=1.0, steps=7, pause=1.0, rare=0.02):
    def method(X, y, rng):
        estimate = rng.standard_normal(X.shape[1]) + shift
        extra = {"steps": steps, "rare": 1e-6 * (rng.random() < rare), "fit_seconds": pause}
        extra = {name: value for name, value in extra.items() if value is not None}
        return Result(estimate=estimate, lower=estimate - width, upper=estimate + width, extra=extra)

    return method


def run(folder, seed=0, replicates=50, scale=1.0, share=0.5, **changes):
    def sometimes(y):
        return scale * abs(y[1]) if np.modf(abs(1000 * y[0]))[0] < share else math.nan

    small(out=folder, method=estimator(**changes), metrics=[sometimes], seed=seed, replicates=replicates)
    return folder


def problems(run, baseline, **options):
    return [problem for each in check_folders(run, baseline, **options) for problem in each.problems]


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    return run(tmp_path_factory.mktemp("baseline"))


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"shift": 1.0}, "bias moved"),
        ({"width": 3.0}, "coverage moved"),
        ({"steps": 8}, "steps moved from 7 to 8"),
        ({"steps": None}, "steps is in the baseline but not in the run"),
        ({"scale": 20.0}, "sometimes moved"),
        ({"share": 0.01}, "sometimes applies to"),
    ],
)
def test_a_change_to_any_metric_fails(baseline, tmp_path, change, problem, seed):
    assert problem in " ".join(problems(run(tmp_path, seed, **change), baseline))


def test_equal_seeds_show_a_change_far_within_monte_carlo_error(baseline, tmp_path):
    assert problems(run(tmp_path, scale=1.001), baseline)[0].startswith("sometimes moved")
    assert not problems(tmp_path, baseline, monte_carlo=True)


def test_a_metric_that_the_baseline_lacks_and_times_do_not_fail(baseline, tmp_path):
    assert not problems(baseline, run(tmp_path, steps=None, pause=0.1))
    assert "fit_seconds rose from 0.1 to 1" in problems(baseline, tmp_path, timing=5)


def test_infinite_means(baseline, tmp_path):
    infinite, again = (run(tmp_path / str(seed), seed, width=math.inf) for seed in (0, 1))
    assert problems(infinite, infinite) == problems(again, infinite) == []
    assert "interval_width moved from 2 to inf" in problems(infinite, baseline)
    [comparison] = check_folders(again, baseline)
    assert "interval_width moved from 2 to inf" in comparison.notes[0]
    assert comparison.problems[0].startswith("coverage moved")


@pytest.mark.parametrize("reruns", [2, pytest.param(60, marks=pytest.mark.slow)])
def test_honest_reruns_pass(baseline, tmp_path, reruns):
    folders = [run(tmp_path / str(seed), seed, [50, 15][seed % 2]) for seed in range(1, reruns + 1)]
    assert sum(bool(problems(folder, baseline)) for folder in folders) <= reruns // 30


@pytest.mark.parametrize(("pvalue", "fails"), [(FALSE_ALARM / 20, False), (FALSE_ALARM / 40, True)])
def test_the_level_is_divided_among_all_cells_and_metrics(tmp_path, pvalue, fails):
    """Four cells have seven metrics each, so the level is 1/28 of the whole: neither 1, 1/4 nor 1/7 of it."""
    small("rho=0,0.2,0.4,0.6 replicates=50", tmp_path / "base", method=estimator())
    shutil.copytree(tmp_path / "base", tmp_path / "run")
    summary = pd.read_csv(tmp_path / "run" / "summary.csv", dtype={"cell": str})
    summary.loc[0, "bias"] += t.isf(pvalue / 2, 49) * summary.loc[0, "bias_se"] * math.sqrt(2 * 50 / 49)
    summary.to_csv(tmp_path / "run" / "summary.csv", index=False)
    assert len(problems(tmp_path / "run", tmp_path / "base", monte_carlo=True)) == fails


@pytest.mark.slow
def test_a_resumed_release_folder_is_checked_on_what_it_has(command, tmp_path, request):
    for folder in ("tests/release", "tests/release/0.1.0"):
        shutil.copytree(request.config.rootpath / folder, tmp_path, dirs_exist_ok=True)
    words = "run study=mixed method=multisplit design=toeplitz m1=3 n_jobs=1 replicates=11 --config-dir conf --out"
    shutil.copytree(tmp_path / "folders" / "mixed", tmp_path / "resumed")
    assert command(words, "resumed")[0] == command(words, "fresh")[0] == 0
    assert command("check resumed --slice --against folders/mixed")[0] == 0
    assert command("check fresh --against resumed")[0] == 0
    assert "coverage applies to 3 of 11" in command("check resumed --against fresh")[1]
