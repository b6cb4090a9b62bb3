import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.studies import SMALL, plugin


def test_help_loads_no_heavy_library():
    code = "import sys, simstudy.cli as c; c._parser(); print({'numpy', 'pandas', 'hydra', 'rich'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_run_prints_its_table_and_writes_only_to_its_folder(command):
    status, output = command("run -m", SMALL, "--out here rho=0,0.5")
    assert status == 0
    assert all(text in output for text in ("24 of 24 replicates", "FWER", "multisplit"))
    assert [path.name for path in Path().iterdir()] == ["here"]
    assert len(pd.read_csv("here/summary.csv")) == 6
    assert sorted(p.name for p in Path("here/figures").glob("*.png")) == ["fwer.png", "true_positives.png"]
    assert command("run", SMALL, "--out there m1=1,2")[0] == 0
    assert Path("there/figures/power.png").exists()


def test_cfg_job_runs_nothing(command):
    status, output = command("run study=approx_vs_exact rho=0.5 --cfg job")
    assert (status, yaml.safe_load(output)["Q"], list(Path().iterdir())) == (0, [10, 50], [])


@pytest.mark.parametrize(
    "words", ["run rhoo=1", "run rho=1", "report nowhere", "check a --against b", "replay nowhere", "reproduce B=5"]
)
def test_bad_input_gets_one_line_and_status_2(command, words):
    status, output = command(words)
    assert (status, output.count("\n"), output[:6], list(Path().iterdir())) == (2, 1, "error:", [])


def test_a_file_as_design_shows_what_was_assumed(command):
    pd.DataFrame(np.random.default_rng(0).normal(size=(30, 8))).add_prefix("g").assign(dose=range(30)).to_csv(
        "x.csv", index=False
    )
    status, output = command("run", SMALL, "design=x.csv method=exact")
    assert (status, "dose" in output, "design.response" in output) == (0, True, True)


def test_a_failure_is_shown_and_replayed(command, tmp_path):
    plugin(tmp_path, "def mine(X, y):\n    assert y[0] < 1, 'no luck'\n    return np.ones(X.shape[1])")
    status, output = command("run", SMALL, "rho=0,0.5 method=exact,mine --config-dir conf --out out")
    assert (status, "no luck" in output) == (1, True)
    status, output = command("replay out --config-dir conf --export data.npz")
    assert (status, 'mine_code.py", line 3' in output, "no such replicate" in output) == (1, True, False)
    assert np.load("data.npz")["y"][0] >= 1
    assert command("replay out --config-dir conf --export data.npz")[0] == 2

    assert "rho=0.0" in command("replay out --replicate 3 --config-dir conf")[1]
    status, output = command("replay out rho=0.5 method=exact --replicate 3 --export data.csv")
    assert (status, pd.read_csv("data.csv").shape) == (0, (30, 13))


def test_reading_a_folder_runs_nothing_from_it(command):
    command("run", SMALL, "method=exact --out out")
    manifest = json.loads(Path("out/manifest.json").read_text())
    hostile = {"_target_": "os.mkdir", "path": "ran"}
    manifest["config"] |= {"method": hostile, "title": "${oc.env:HOME}"}
    manifest["components"]["method"]["exact"] = hostile
    Path("out/manifest.json").write_text(json.dumps(manifest))
    assert command("report out")[0] == command("check out --against out")[0] == 0
    assert not Path("ran").exists()
    assert "<h1>${oc.env:HOME}</h1>" in Path("out/report.html").read_text()


def test_a_folder_from_a_newer_release_is_refused(command):
    Path("manifest.json").write_text('{"format_version": 99, "kind": "study"}')
    assert "Upgrade" in command("report .")[1]


@pytest.mark.slow
def test_reproduce_without_the_data_does_the_rest(command, without_riboflavin):
    status, output = command("reproduce --quick replicates=2 rho=0.5 m=100 n=60 snr=4 m1=5 Q=5 n_jobs=1")
    assert status == 0
    assert "Skipped all that needs the riboflavin data" in output
    assert Path("runs/quick/oracle_vs_lasso/figures/toeplitz_fwer.pdf").exists()
    assert "not run" in Path("runs/quick/README.md").read_text()


def test_reproduce_leaves_someone_elses_readme(command):
    Path("README.md").write_text("mine")
    assert (command("reproduce --quick --out .")[0], Path("README.md").read_text()) == (2, "mine")
