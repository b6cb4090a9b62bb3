"""What a study's page, figures and terminal say of awkward studies."""

import html
import shutil
from pathlib import Path

import pandas as pd
import pytest

from simstudy.report.build import write_report
from simstudy.study.storage.folder import write_manifest
from tests.report.methods import broken, marginal, nothing, ols, ridge
from tests.studies import SMALL, plugin, small, write_files

pytestmark = pytest.mark.usefixtures("unrendered")


def page_of(folder):
    return html.unescape(write_report(folder).read_text("utf-8"))


def drawn_in(folder):
    return {path.stem for path in folder.glob("figures/*.png")}


def no_signal(X, rng):
    return rng.normal(size=len(X)), [0.0] * X.shape[1]


def test_a_study_of_estimates_shows_only_what_applies(tmp_path):
    study = small("method.penalty=1,1000", tmp_path, method=ridge)
    page = page_of(tmp_path)
    assert drawn_in(tmp_path) == {"coverage_active", "coverage_inactive", "interval_width", "bias", "rmse", "steps"}
    assert "fwer" not in (page.partition("<h2>Config")[0] + repr(study)).lower()
    assert "RMSE was lower for ridge penalty=1 (" in page
    assert "infinitely wide" in page


def test_the_finding_comes_first_and_warnings_are_listed_once(tmp_path):
    small("", tmp_path, method=[nothing, broken])
    page = page_of(tmp_path)
    first = page.split("<section")[1]
    assert all(
        part in first for part in ("unclear for nothing", "not find an active", "broken failed in every replicate")
    )
    assert page.count("did not converge") == page.count("gave warnings") == 1


def test_a_study_in_which_all_failed_says_so(tmp_path, unrendered):
    study = small("rho=0,0.5", tmp_path, method=broken)
    assert "broken failed in every replicate" in page_of(tmp_path)
    assert [figure.axes[0].get_xlabel() for figure in (*unrendered, study.plot())] == ["broken: failed"] * 2


def test_the_truth_and_a_designs_parameter_are_axes(tmp_path):
    def design(n, m, rng, scale=1):
        return scale * rng.normal(size=(n, m))

    study = small("design.scale=1,2", tmp_path, method=marginal, design=design, truth=["linear", no_signal])
    (ax,) = study.plot("design.scale", "fwer", colour="truth").axes
    assert [len(line.get_xdata()) for line, *_ in ax.containers] == [2, 2]
    assert "Power does not apply to no_signal truth" in page_of(tmp_path)


def test_an_unknown_metric_loses_only_its_own_output(tmp_path, caplog):
    figures = [{"name": "a", "x": "rho", "metric": "stpes"}, {"name": "b", "x": "rho", "metric": "steps"}]
    tables = [
        {"name": "c", "metrics": ["nope"]},
        {"name": "d", "metrics": ["bias", "fwer"], "columns": ["method.penalty"]},
    ]
    study = small("method.penalty=1,10", tmp_path, method=ridge, figures=figures, tables=tables)
    page = page_of(tmp_path)
    assert all(name in text for name in ("'stpes'", "'nope'") for text in (page, caplog.text))
    assert drawn_in(tmp_path) == {"b"}
    table = (tmp_path / "tables" / "d.md").read_text("utf-8")
    assert "FWER does not apply to ridge" in table
    row = next(line for line in table.splitlines() if line.startswith("| bias"))
    biases = [float(cell.split()[0]) for cell in row.split("|")[2:4]]
    assert biases == pytest.approx(list(study.summary["bias"]), abs=1e-3)


def test_a_caveat_goes_wherever_its_method_does(command, tmp_path):
    conf = plugin(tmp_path, "def mine(X, y):\n    return X[0] > 9", parameters="_caveat_: Mind the gap")
    outputs = "figures: [{name: f, x: rho, metric: fwer}]\ntables: [{name: t, kind: comparison}]"
    write_files(conf, {"study/s.yaml": outputs})
    _, output = command("run study=s method=mine runner=inline --config-dir conf --out out", SMALL)
    study, page = small("method=mine", config_dir=conf), Path("out/report.html").read_text("utf-8")
    places = [output, page.split("<section")[1], page.partition("<figcaption>")[2].partition("<")[0]]
    places += [Path("out/tables/t.md").read_text("utf-8"), repr(study), study._repr_html_()]
    places.append(" ".join(study.plot().texts[-1].get_text().split()))
    assert all("Caveat for mine: Mind the gap." in place for place in places)


def test_each_calibrated_setting_has_a_named_row(tmp_path, unrendered):
    shutil.copytree(Path(__file__).parents[2] / "results" / "practical_selection", tmp_path / "copy")
    assert "best setting was approximate (Lasso, size = n/4, d = 0), at a calibrated" in page_of(tmp_path / "copy")
    names = [label.get_text() for label in unrendered[0].axes[0].get_yticklabels()]
    assert len(set(names)) == 15
    cells = pd.read_csv(tmp_path / "copy" / "calibration.csv")
    own = cells.query("method == 'exact' and size_rule == '10' and double_selection == 0 and rho == 0.9")
    place = names.index("exact (Lasso, size = 10, d = 0)")
    marks = [line for line in unrendered[0].axes[1].lines if list(line.get_ydata()) == [place]]
    assert [mark.get_xdata()[0] for mark in marks] == list(own.groupby("calibrated")["fwer"].max())
    assert marks[0].get_markerfacecolor() == "white"


def test_each_calibrated_level_has_its_own_figure(tmp_path, unrendered):
    small("alpha=0.1,0.2 m1=0,2 calibration_seed=1 replicates=30", tmp_path, method=[ols, broken])
    assert page_of(tmp_path).count("the best setting was ols") == 2
    assert drawn_in(tmp_path) == {"power_by_fwer", "power_by_fwer_alpha_0.2"}
    assert [text.get_text() for text in unrendered[0].axes[0].texts] == ["failed"]


def test_the_outputs_of_a_skipped_design_are_left_out_without_a_word_each(tmp_path, caplog):
    outputs = {"figures": [{"name": "f", "x": "m1", "metric": "fwer", "where": {"design": "riboflavin"}}]}
    study = small("replicates=2", tmp_path, method=marginal, **outputs)
    assert "No row matches" in page_of(tmp_path)
    caplog.clear()
    write_manifest(tmp_path, "study", study.manifest | {"skipped": ["riboflavin"]})
    page = page_of(tmp_path)
    assert "The design riboflavin was skipped" in page
    assert "No row matches" not in page + caplog.text
