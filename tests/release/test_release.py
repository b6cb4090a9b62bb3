"""Later code against what each release computed and stored."""

import json
import pkgutil
import runpy
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import simstudy as ss
from tests.studies import write_files

HERE = Path(__file__).parent
RELEASES = ("0.1.0", "0.2.0")
RUNS = {
    (release, line.split("/")[-1]): line
    for release in RELEASES
    for line in (HERE / release / "commands.txt").read_text().splitlines()
}
STUDIES = [run for run, line in RUNS.items() if line.startswith("run ")]
POSTERIOR = "_target_: simstudy.methods.posterior.posterior\nmax_steps: 160000\nrobust: false"
TARGETS = """
    data.designs.equicorrelated data.designs.from_file data.designs.riboflavin data.designs.toeplitz
    study.methods.approximate study.methods.exact study.methods.low_dimensional study.methods.multisplit
    study.runners.dask study.runners.local study.runners.slurm data.tables.read_dataset
    CorrelationSelector RSelector LassoSelector LassoCVSelector OracleSelector
    data.designs.blocks data.truths.linear data.truths.logistic data.truths.poisson
    methods.sign_flips.approximate methods.sign_flips.exact methods.confirmed.confirmed methods.multisplit.multisplit
    methods.low_dimensional.low_dimensional methods.posterior.posterior methods.stability.stability
    methods.projections.desparsified methods.projections.ridge_projection
    study.evaluation.metrics.bias study.evaluation.metrics.coverage study.evaluation.metrics.interval_width
    study.evaluation.metrics.power study.evaluation.metrics.resolution study.evaluation.metrics.rmse
    study.execution.runners.inline study.execution.runners.local study.execution.clusters.dask
    study.execution.clusters.slurm
"""


@pytest.fixture
def simstudy(command, tmp_path, release):
    """The command, in a copy of the folder in which the release ran."""
    shutil.copytree(HERE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns(*RELEASES))
    shutil.copytree(HERE / release, tmp_path, dirs_exist_ok=True)
    return command


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("simstudy.report.build.write_report", lambda folder: None)


def program(release):
    return runpy.run_path(HERE / release / "program.py")


def assert_holds(new, old, name):
    """All of the old table's columns, times aside."""
    ours, theirs = (pd.read_csv(Path(folder, f"{name}.csv")) for folder in (new, old))
    columns = [column for column in theirs if "seconds" not in column]
    assert_frame_equal(ours[columns], theirs[columns], rtol=1e-6 if name == "paired" else 1e-9)


@pytest.mark.parametrize("release", RELEASES)
def test_a_seeded_program_gives_the_same_numbers(release, monkeypatch):
    monkeypatch.setattr(ss, "PosteriorGroups", partial(ss.PosteriorGroups, robust=False), raising=False)
    ours = program(release)["numbers"](HERE / "data.csv")
    theirs = json.loads((HERE / release / "numbers.json").read_text())
    assert ours.keys() == theirs.keys()
    for name in theirs:
        assert_allclose(ours[name], theirs[name], rtol=1e-8, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("target", TARGETS.split())
def test_its_targets_exist(target):
    assert callable(pkgutil.resolve_name(f"simstudy.{target}"))


@pytest.mark.parametrize(("release", "name"), [*RUNS, ("0.2.0", "python")])
def test_its_folders_open(simstudy, release, name):
    status, output = simstudy(f"report folders/{name}")
    is_outdated = (release, name) == ("0.1.0", "audit")
    assert (status, "should be run again" in output) == (0, is_outdated)
    assert ("should be run again" in Path(f"folders/{name}/report.html").read_text()) == is_outdated


def assert_is_the_study(simstudy, folder, release, name):
    stored = HERE / release / "folders" / name
    for table in ("summary", "calibration", "ranking") if name == "calibrated" else ("summary", "paired"):
        assert_holds(folder, stored, table)
    assert simstudy("check", folder, "--against", stored)[0] == 0


@pytest.mark.parametrize(("release", "name"), STUDIES)
def test_its_studies_resume_with_nothing_to_compute(simstudy, release, name, no_report):
    for _ in range(2):  # The second time, the folder has today's format.
        status, output = simstudy(RUNS[release, name])
        assert (status, "every replicate was already" in output) == (0, True)
    assert_is_the_study(simstudy, f"folders/{name}", release, name)


@pytest.mark.parametrize(("release", "name"), STUDIES)
def test_its_studies_are_computed_again_alike(simstudy, release, name, no_report):
    """In an old folder, which keeps the posterior without its robust check, and a sweep with its old data."""
    shutil.copytree(f"folders/{name}", "fresh", ignore=shutil.ignore_patterns("replicates", "*.csv"))
    assert simstudy(RUNS[release, name].replace(" --config-dir", " runner=inline --config-dir"), "--out fresh")[0] == 0
    assert_is_the_study(simstudy, "fresh", release, name)
    old, new = (
        pd.read_parquet(f"{f}/replicates").set_index(["cell", "replicate"]) for f in (f"folders/{name}", "fresh")
    )
    for before, after in zip(old["active_p"], new["active_p"][old.index], strict=True):
        assert_allclose(after, before, rtol=1e-8)


@pytest.mark.parametrize("release", ["0.2.0"])
def test_fresh_gives_an_old_sweep_the_data_that_its_settings_have_alone(simstudy, no_report):
    line = RUNS["0.2.0", "swept"]
    assert (
        simstudy(line.replace("run ", "run fresh=true "))[0] == simstudy(line.replace("3,4", "4"), "--out one")[0] == 0
    )
    swept, alone = (pd.read_csv(f"{folder}/summary.csv") for folder in ("folders/swept", "one"))
    assert swept["cell"][1] == alone["cell"][0]


@pytest.mark.parametrize("release", ["0.2.0"])
def test_its_study_of_python_functions_resumes(simstudy, release):
    assert program(release)["study"]("folders/python").computed == 0


@pytest.mark.parametrize("release", ["0.1.0"])
def test_its_study_can_be_extended_and_says_what_its_old_rows_lack(simstudy):
    overrides = ["method=multisplit", "design=toeplitz", "m1=3", "replicates=11", "runner=inline"]
    study = ss.run_study("mixed", overrides, "folders/mixed", config_dir="conf")
    row = study.summary.query("selector == 'oracle'").iloc[0]
    assert (row["power_replicates"], row["coverage_replicates"]) == (11, 3)
    assert row["power"] == pytest.approx(row["true_positives"] / 3)


@pytest.mark.parametrize(("release", "name"), [run for run, line in RUNS.items() if line.startswith("analyze ")])
def test_its_analyses_are_repeated(simstudy, release, name):
    write_files(Path("as_released"), {"method/posterior.yaml": POSTERIOR})
    assert simstudy(RUNS[release, name], "--config-dir as_released")[0] == 0
    for table in (HERE / release / "folders" / name).glob("*.csv"):
        assert_holds(f"folders/{name}", table.parent, table.stem)


@pytest.mark.parametrize("release", ["0.2.0"])
def test_its_audit_is_repeated(simstudy, release):
    assert simstudy(RUNS[release, "audit"])[0] == 0
    for table in ("truths", "verdicts"):
        assert_holds("folders/audit", HERE / release / "folders" / "audit", table)


@pytest.mark.parametrize("release", RELEASES)
def test_its_replicates_replay(simstudy):
    status, output = simstudy("replay folders/calibrated m1=2 method=multisplit --replicate 3")
    assert (status, "no such replicate" in output) == (0, False)


@pytest.mark.parametrize("release", ["0.2.0"])
def test_a_metric_or_extra_keeps_a_name_that_a_later_column_has(simstudy, release):
    run, stored = runpy.run_path(HERE / release / "names.py")["study"], HERE / release / "folders/names"
    assert simstudy("report folders/names")[0] == 0
    for folder, computed in (("folders/names", 0), ("new", 24)):
        assert run(folder).computed == computed
        assert simstudy("check", folder, "--against", stored)[0] == 0
        for table in ("summary", "paired"):
            assert_holds(folder, stored, table)
    study = run("folders/names", replicates=8)
    assert study.summary[["true_nulls", "null_p", "coverage_active"]].values.tolist() == [[0.5, 0.25, 0.125]] * 4
    assert study.summary[["simstudy_error_rate", "simstudy_true_nulls"]].values.tolist() == [["fwer", 8]] * 4
    wrong = study.replicates.eval("false_positives + 2 - true_positives")
    assert_allclose(study.replicates["error_rate"], wrong / 10)
    assert study.plot(metric="error_rate").axes[0].lines[0].get_ydata()[0] == study.summary["error_rate"][0]
    assert study.replay(study.replicates.iloc[3]).extra["null_p"] == 0.25
