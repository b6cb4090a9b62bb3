"""Later code against what release 0.1.0 computed and stored."""

import json
import pkgutil
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from simstudy import run_study
from tests.release.program import numbers

HERE = Path(__file__).parent
RUNS = {line.split("/")[-1]: line for line in (HERE / "commands.txt").read_text().splitlines()}
TARGETS = """
    data.designs.equicorrelated data.designs.from_file data.designs.riboflavin data.designs.toeplitz
    study.methods.approximate study.methods.exact study.methods.low_dimensional study.methods.multisplit
    study.runners.dask study.runners.local study.runners.slurm data.tables.read_dataset
    CorrelationSelector RSelector LassoSelector LassoCVSelector OracleSelector
"""


@pytest.fixture
def release(command, tmp_path):
    shutil.copytree(HERE, tmp_path, dirs_exist_ok=True)
    return command


def assert_holds(new, old, name):
    """All of the old table's columns, times aside."""
    ours, theirs = (pd.read_csv(folder / f"{name}.csv") for folder in (Path(new), HERE / "folders" / old))
    columns = [column for column in theirs if "seconds" not in column]
    assert_frame_equal(ours[columns], theirs[columns], rtol=1e-6 if name == "paired" else 1e-9)


def test_a_seeded_program_gives_the_same_numbers():
    ours, theirs = numbers(HERE / "data.csv"), json.loads((HERE / "numbers.json").read_text())
    assert ours.keys() == theirs.keys()
    for name in theirs:
        assert_allclose(ours[name], theirs[name], rtol=1e-8, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("target", TARGETS.split())
def test_its_targets_exist(target):
    assert callable(pkgutil.resolve_name(f"simstudy.{target}"))


@pytest.mark.parametrize("name", RUNS)
def test_its_folders_open(release, name):
    status, output = release(f"report folders/{name}")
    assert (status, "should be run again" in output) == (0, name == "audit")
    assert ("should be run again" in Path(f"folders/{name}/report.html").read_text()) == (name == "audit")


@pytest.mark.parametrize(("name", "tables"), [("mixed", ["paired"]), ("calibrated", ["calibration", "ranking"])])
def test_its_studies_resume_with_nothing_to_compute_and_are_computed_again_alike(release, name, tables):
    status, output = release(RUNS[name])
    assert (status, "every replicate was already" in output) == (0, True)
    assert release(RUNS[name], "--out fresh")[0] == 0
    for folder in (f"folders/{name}", "fresh"):
        for table in ("summary", *tables):
            assert_holds(folder, name, table)
        assert release("check", folder, "--against", HERE / "folders" / name)[0] == 0
    old, new = (
        pd.read_parquet(f"{f}/replicates").set_index(["cell", "replicate"]) for f in (f"folders/{name}", "fresh")
    )
    for stored, computed in zip(old["active_p"], new["active_p"][old.index], strict=True):
        assert_allclose(computed, stored, rtol=1e-8)


def test_its_study_can_be_extended_and_says_what_its_old_rows_lack(release):
    overrides = ["method=multisplit", "design=toeplitz", "m1=3", "replicates=11"]
    study = run_study("mixed", overrides, "folders/mixed", config_dir="conf")
    row = study.summary.query("selector == 'oracle'").iloc[0]
    assert (row["power_replicates"], row["coverage_replicates"]) == (11, 3)
    assert row["power"] == pytest.approx(row["true_positives"] / 3)


def test_its_analysis_is_repeated(release):
    assert release(RUNS["analysis"])[0] == 0
    for table in ("variables", "sets"):
        assert_holds("folders/analysis", "analysis", table)


def test_its_replicates_replay(release):
    status, output = release("replay folders/calibrated m1=2 method=multisplit --replicate 3")
    assert (status, "no such replicate" in output) == (0, False)
