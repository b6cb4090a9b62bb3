"""Damaged baselines never pass, and intact ones do, however they were saved."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from simstudy import InputError, run_study
from simstudy.study.evaluation.check import check_folders
from tests.studies import plugin, write_files

ROOT = Path(__file__).parents[3]
RELEASED = [ROOT / "tests" / "baseline", *(ROOT / "tests/release/0.1.0/folders" / n for n in ("mixed", "calibrated"))]
STORED = [path.parent for part in ("tests", "results") for path in sorted((ROOT / part).glob("**/summary.csv"))]
# Merged sizes, keys that do not apply, a range, a sweep, blocks, a fixed design, and one that ignores m and rho.
TANGLED = """
    replicates: 2
    method: mine
    n: 30
    m: 12
    m1: 2
    grids:
      - {m1: [0, 2], snr: [0.3333333333333333, 4], size: [null, 4, n/5], rho: [null, 0.9]}
      - {n: "range(20,40,10)", design: [equicorrelated, square], m: [12, 14], rho: [0, 0.2]}
      - {design: {name: file, path: "a, b.csv"}, n: [null, 20], m: [5, 6], rho: [0.1, 0.2], alpha: [0.05, 0.1]}
"""


@pytest.fixture(scope="module")
def tangled(tmp_path_factory):
    """Two copies of one baseline. The second's manifest lists no cells, like those of release 0.1.0."""
    folder = tmp_path_factory.mktemp("tangled")
    conf = plugin(folder, "def mine(X, y, rng, k=1): return rng.random(X.shape[1]) / k / 7")
    plugin(folder, "def square(n, rng): return rng.standard_normal((n, n - 8))", "design", "square")
    write_files(conf, {"study/tangled.yaml": TANGLED})
    shutil.copy(ROOT / "tests" / "release" / "data.csv", folder / "a, b.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run_study("tangled", ["method.k=1,2"], folder / "listed", config_dir=conf, runner="inline")
    manifest = json.loads((copied(folder / "listed", folder / "unlisted") / "manifest.json").read_text())
    del manifest["cells"], manifest["metrics"]
    (folder / "unlisted" / "manifest.json").write_text(json.dumps(manifest))
    return folder


@pytest.fixture(params=[*RELEASED, "listed", "unlisted"], ids=lambda each: Path(each).name)
def baseline(request):
    return request.param if isinstance(request.param, Path) else request.getfixturevalue("tangled") / request.param


def copied(baseline, folder, rows=None):
    folder.mkdir(exist_ok=True, parents=True)
    shutil.copy(baseline / "manifest.json", folder)
    lines = (baseline / "summary.csv").read_text().splitlines(keepends=True)
    (folder / "summary.csv").write_text("".join([lines[0], *(rows or list)(lines[1:])]))
    return folder


def passes(run, baseline):
    return all(each.how == "identical" and not each.problems for each in check_folders(run, baseline))


@pytest.mark.parametrize("folder", STORED, ids=lambda each: each.name)
def test_stored_baselines_are_whole(folder):
    assert passes(folder, folder)


def test_a_baseline_that_lost_rows_is_damaged(baseline, tmp_path, command):
    status, output = command("check", baseline, "--slice --against", copied(baseline, tmp_path, lambda rows: rows[:1]))
    assert (status, "summary.csv is damaged: it lacks cells" in output) == (2, True)
    with pytest.raises(InputError, match="lacks cells"):  # even if the run lacks them too
        check_folders(tmp_path, tmp_path)


@pytest.mark.slow
def test_so_is_one_that_lost_any_one_row(baseline, tmp_path):
    for lost in range(len(pd.read_csv(baseline / "summary.csv"))):
        with pytest.raises(InputError, match="lacks cells"):
            check_folders(baseline, copied(baseline, tmp_path, lambda rows: rows[:lost] + rows[lost + 1 :]))  # noqa: B023


@pytest.mark.parametrize("order", [1, -1])
def test_conflicting_rows_are_damage_in_either_order(baseline, tmp_path, order):
    summary = pd.read_csv(copied(baseline, tmp_path) / "summary.csv", dtype=str)
    pd.concat([summary, summary[:1].assign(rejections="99")][::order]).to_csv(tmp_path / "summary.csv", index=False)
    for folders in ((baseline, tmp_path), (tmp_path, baseline)):
        with pytest.raises(InputError, match=f"two conflicting rows for design=.* method={summary['method'][0]}"):
            check_folders(*folders, is_slice=True)


def test_a_baseline_saved_by_a_spreadsheet_passes(baseline, tmp_path):
    summary = pd.read_csv(copied(baseline, tmp_path) / "summary.csv", dtype={"cell": str})
    options = {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "float_format": "%.10g", "lineterminator": "\r\n"}
    summary[::-1].to_csv(tmp_path / "summary.csv", index=False, **options)
    assert passes(baseline, tmp_path)


@pytest.mark.parametrize(
    "options", [{"sep": "\t", "encoding": "utf-16"}, {"decimal": ",", "quoting": 1}, {"index": True}], ids=str
)
def test_other_ways_of_saving_pass(tmp_path, options):
    summary = pd.read_csv(copied(RELEASED[0], tmp_path) / "summary.csv")
    summary.to_csv(tmp_path / "summary.csv", **{"index": False} | options)
    assert passes(RELEASED[0], tmp_path)


@pytest.mark.parametrize(
    ("change", "damage"),
    [
        (lambda s: s.drop(columns="power_se"), "lacks columns of the metric 'power'"),
        (lambda s: s.assign(resolution=None), "lost a value of resolution"),
        (lambda s: s.assign(rejections_se=None), "lost a value of rejections"),
        (lambda s: s.assign(power="#VALUE!"), "'power' holds text"),
    ],
)
def test_lost_columns_and_values_are_damage(tangled, tmp_path, change, damage):
    summary = pd.read_csv(copied(tangled / "listed", tmp_path) / "summary.csv", dtype=str)
    change(summary).to_csv(tmp_path / "summary.csv", index=False)
    with pytest.raises(InputError, match=damage):
        check_folders(tangled / "listed", tmp_path)


@pytest.mark.parametrize("key", ["rho", "snr", "size"])
def test_a_row_that_lost_a_key_is_damage(tmp_path, key):
    summary = pd.read_csv(copied(RELEASED[0], tmp_path) / "summary.csv", dtype=str)
    summary.loc[summary[key].last_valid_index(), key] = None
    summary.to_csv(tmp_path / "summary.csv", index=False)
    with pytest.raises(InputError, match="lacks cells"):
        check_folders(RELEASED[0], tmp_path, is_slice=True)


def test_an_older_manifest_names_the_same_cells(tangled):
    assert passes(tangled / "listed", tangled / "unlisted")


def test_a_study_that_lost_its_manifest_is_not_skipped(tmp_path):
    for name in ("run/a", "run/b", "base/a", "base/b"):
        copied(RELEASED[0], tmp_path / name)
    (tmp_path / "base" / "b" / "manifest.json").unlink()
    with pytest.raises(InputError, match="b has no manifest"):
        check_folders(tmp_path / "run", tmp_path / "base")


def test_a_skipped_design_is_not_missed(tmp_path):
    manifest = json.loads((copied(RELEASED[2], tmp_path) / "manifest.json").read_text())
    manifest["config"]["design"] = ["toeplitz", "riboflavin"]
    manifest["components"]["design"]["riboflavin"] = {"_target_": "simstudy.data.designs.riboflavin"}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="design=riboflavin"):
        check_folders(RELEASED[2], tmp_path)
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"skipped": ["riboflavin"]}))
    assert passes(RELEASED[2], tmp_path)
