import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest

from simstudy.study.evaluation.check import check_folders
from tests.studies import small, write_files

GRID = "n=40 m=20 m1=8 size=10 snr=16 rho=0,0.7 method=exact replicates=300"
BROKEN = {
    "no_step_down": "return max_t(scores, step_down=False).pvalues",
    "no_correction": "return (abs(scores) >= abs(scores[0])).mean(axis=0)",
    "lost_power": "return (2 * max_t(scores).pvalues).clip(0, 1)",
}


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    """Only the two files that a check needs."""
    whole, kept = tmp_path_factory.mktemp("whole"), tmp_path_factory.mktemp("baseline")
    small(GRID, whole)
    for name in ("summary.csv", "manifest.json"):
        shutil.copy(whole / name, kept)
    return kept


def problems(run, baseline, **options):
    return [problem for each in check_folders(run, baseline, **options) for problem in each.problems]


def edited(baseline, folder, change):
    shutil.copytree(baseline, folder, dirs_exist_ok=True)
    change(pd.read_csv(folder / "summary.csv")).to_csv(folder / "summary.csv", index=False)
    return folder


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("fault", BROKEN)
def test_broken_methods_are_caught(baseline, tmp_path, fault, seed):
    code = f"""
        from simstudy import flip_scores, max_t
        def method(X, y, splits, flips):
            scores = flip_scores(X, y, splits, flips, "exact")
            {BROKEN[fault]}
    """
    folder = write_files(tmp_path, {"broken.py": code, "method/exact.yaml": "_target_: broken.method"})
    assert small(f"{GRID} seed={seed}", tmp_path / "out", folder).failures.empty
    assert problems(tmp_path / "out", baseline)


@pytest.mark.slow
def test_honest_reruns_with_other_seeds_pass(baseline, tmp_path):
    for seed in range(1, 21):
        small(f"{GRID} seed={seed} replicates={300 if seed % 2 else 50}", tmp_path / str(seed))
    passed = sum(not problems(tmp_path / str(seed), baseline) for seed in range(1, 21))
    print(f"{passed} of 20 passed")
    assert passed >= 19


@pytest.mark.parametrize(("moved", "passes"), [([0, 0], True), ([1, 0], True), ([2, 0], False), ([1, 1], False)])
def test_equal_seeds_allow_only_a_rare_tie(baseline, tmp_path, moved, passes):
    run = edited(baseline, tmp_path, lambda s: s.assign(rejections=s["rejections"] + pd.Series(moved) / 300))
    assert (not problems(run, baseline)) == passes
    assert not problems(run, baseline, monte_carlo=True)


def test_missing_scenarios_fail_unless_the_run_is_a_slice(baseline, tmp_path):
    assert "--slice" in problems(edited(baseline, tmp_path, lambda s: s[:1]), baseline)[0]
    assert not problems(tmp_path, baseline, is_slice=True)
    small(f"{GRID} rho=0.7", tmp_path / "smaller")
    assert [each.how for each in check_folders(baseline, tmp_path / "smaller")] == ["identical", "new"]
    assert not problems(baseline, tmp_path / "smaller")
    assert problems(edited(baseline, tmp_path, lambda s: s.assign(Q=9)), baseline, is_slice=True)


def test_timing_counts_only_on_request(baseline, tmp_path):
    run = edited(baseline, tmp_path, lambda s: s.assign(seconds=3 * s["seconds"]))
    assert [len(problems(run, baseline, timing=factor)) for factor in (None, 4, 2)] == [0, 0, 2]


@pytest.mark.parametrize("monte_carlo", [False, True])
def test_new_failures_fail(baseline, tmp_path, monte_carlo):
    run = edited(baseline, tmp_path, lambda s: s.assign(failures=[1, 0]))
    assert "failures moved from 0 to 1" in problems(run, baseline, monte_carlo=monte_carlo)


def test_folders_of_studies_are_matched_by_name(baseline, tmp_path):
    for name in ("run/a", "base/a", "base/b"):
        shutil.copytree(baseline, tmp_path / name)
    assert [each.study for each in check_folders(tmp_path / "run", tmp_path / "base") if each.problems] == ["b", "b"]


def test_the_command_says_what_moved(baseline, tmp_path, command):
    assert command("check", baseline, "--against", baseline)[0] == 0
    edited(baseline, tmp_path / "run", lambda s: s.assign(fwer=[s["fwer"][0], 0.5]))
    status, output = command("check run --junit out/check.xml --against", baseline)
    assert status == 1
    assert "rho=0.7 method=exact: fwer moved" in output
    suite = ElementTree.parse(tmp_path / "out" / "check.xml").getroot()
    assert [len(case.findall("failure")) for case in suite] == [0, 1]


@pytest.mark.parametrize("change", [lambda s: s[:0], lambda s: s.drop(columns="fwer"), lambda s: s.assign(fwer="x")])
def test_a_damaged_summary_is_bad_input(baseline, tmp_path, command, change):
    status, output = command("check", baseline, "--against", edited(baseline, tmp_path / "bad", change))
    assert (status, "summary.csv" in output) == (2, True)
