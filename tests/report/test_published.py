"""A user's method beside published rows."""

import html
import shutil
from pathlib import Path

import pandas as pd
import pytest

from simstudy.report.results.published import shown_summary
from simstudy.study.storage.folder import read_manifest
from tests.report.methods import marginal, ols
from tests.studies import SMALL, plugin, small

RUN = f"run {SMALL} runner=inline method=mine --config-dir conf --out out"


@pytest.fixture
def published(tmp_path, unrendered):
    """It has a method with the same name as the user's, and a sweep."""
    plugin(tmp_path, "def mine(X, y):\n    return X[0] > 9")
    study = small("rho=0,0.5 method.cutoff=1,3", tmp_path / "pub", method={"mine": ols, "marginal": marginal})
    shutil.rmtree(tmp_path / "pub" / "replicates")
    return study.summary


def page():
    return html.unescape(Path("out/report.html").read_text("utf-8"))


def test_both_are_shown_on_the_scenarios_that_they_share(command, published, unrendered):
    status, output = command(RUN, "rho=0.5,0.9 --beside pub")
    assert status == 0
    assert list(pd.read_csv("out/summary.csv")["method"]) == ["mine", "mine"]
    shown = shown_summary(Path("out"), read_manifest(Path("out")))
    assert list(shown["method"]) == ["mine", "mine†", "marginal† cutoff=1", "marginal† cutoff=3", "mine"]
    assert list(shown["power"]) == pytest.approx([0, *published.query("rho == 0.5")["power"], 0])
    table = Path("out/tables/comparison.md").read_text("utf-8")
    assert all(part in text for text in (output, page(), table) for part in ("mine†", "from another machine"))
    assert "Scenarios with no published rows are left out" in table
    assert {label.get_text() for label in unrendered[0].axes[0].get_yticklabels()} == set(shown["method"])


def test_published_rows_outlast_their_folder(command, published):
    command(RUN, "figures=[{name:f,x:rho,metric:fwer}]")
    assert "†" not in page().partition("<script>")[0]
    assert command("report out --beside pub")[0] == 0
    before = page()
    shutil.rmtree("pub")
    assert command("report out")[0] == 0
    assert "mine†" in page()
    assert page() == before
    command(RUN, "rho=0.9 figures=[{name:f,x:rho,metric:fwer}]")
    assert "published rows share no scenario with this run" in page()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--beside conf", "has no manifest.json"),
        ("--beside out", "own folder"),
        ("snr=2 rho=0 --beside pub", "yours has snr=2, its nearest has snr=4"),
    ],
)
def test_a_wrong_folder_is_refused_before_any_work(command, published, words, message):
    status, output = command(RUN, words)
    assert (status, Path("out").exists()) == (2, False)
    assert message in output


def test_a_design_with_the_same_name_and_other_parameters_is_another(command, published, tmp_path):
    code = "def noise(n, m, rng, scale=1):\n    return scale * rng.normal(size=(n, m))"
    small("design=noise design.scale=1", "pub", plugin(tmp_path, code, "design", "noise"), method=marginal)
    status, output = command(RUN, "design=noise design.scale=2 --beside pub")
    assert status == 2
    assert "design 'noise' has other parameters" in output


def test_a_folder_of_the_release_can_be_published(command, published):
    release = Path(__file__).parents[2] / "results" / "approx_vs_exact"
    assert "exact†" in command(RUN, "n=100 m=100 m1=5 Q=50 B=200 replicates=2 --beside", release)[1]
