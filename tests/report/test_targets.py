"""Reports and figures of studies with targets, on a normal mean, where the answers are known."""

import html
import pickle
import shutil
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simstudy as ss
from simstudy.report.figures import kinds

pytestmark = pytest.mark.usefixtures("unrendered")


def design(n):
    return np.ones((n, 1))


def truth(X, rng, mean=0.0):
    return mean + rng.normal(size=len(X)), [mean]


def z_test(X, y, shift=0.0, scale=1.0):
    estimate, se = y.mean() + shift, scale / len(y) ** 0.5
    return ss.Result(estimate=estimate, se=se, pvalues=2 * stats.norm.sf(abs(estimate / se)))


def run(out=None, overrides=(), n=25, **methods):
    keys = {"design": design, "truth": truth, "targets": [0], "replicates": 150, "runner": "inline"}
    return ss.run_study(method=methods, n=n, out=out, overrides=overrides, **keys)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return run(tmp_path_factory.mktemp("out"), ["truth.mean=0,1"], right=z_test, shifted=partial(z_test, shift=0.2))


@pytest.fixture(scope="module")
def folder(study):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simstudy.report.figures.style.render", lambda figure: {"png": b""})
        return study.report().parent


def words(study):
    return " ".join(repr(study).split())


def test_the_report_leads_with_the_bias_and_names_only_what_was_used(study, folder):
    page = html.unescape((folder / "report.html").read_text("utf-8")).partition("<h2>Config")[0]
    assert "<p>The estimates were biased for shifted in both scenarios" in page.split("<section")[1][:150]
    assert "no clear bias for right" in page
    assert "standard errors differed" not in page
    assert [text for text in ("Q =", "oracle", "B =", "truth truth", "design design", "2*m1") if text in page] == []
    assert not any(text in repr(study) for text in ("Q=", "oracle"))
    assert {"zip", "pvalues"} <= {path.stem for path in folder.glob("figures/*")}


def test_the_fault_that_was_found_comes_first():
    text = words(run(narrow=partial(z_test, scale=0.5)))
    assert text.startswith("The 95% intervals of narrow covered the true value too rarely")
    assert "The standard errors differed from the estimates' true spread for narrow (by -" in text


def test_the_performance_table_has_the_stored_measures(study, folder):
    table = (folder / "tables" / "performance.md").read_text("utf-8").splitlines()
    names, first = (line.strip("| ").split(" | ") for line in (table[2], table[4]))
    shown = dict(zip(names, first, strict=True))
    for name, column in {"bias": "bias", "empirical SE": "empirical_se", "coverage": "coverage"}.items():
        expected = study.performance.loc[0, [column, f"{column}_mcse"]].tolist()
        assert [float(part.strip("()")) for part in shown[name].split()] == pytest.approx(expected, abs=6e-4)


def test_a_zip_plot_has_each_interval_with_the_misses_on_top(study):
    (ax,) = study.plot(kind="zip", where={"method": "shifted", "truth.mean": 1}).axes
    own = study.estimates.query("method == 'shifted' and true == 1")
    ends = np.array([segment[:, 0] for segment in ax.collections[0].get_segments()])
    misses = (ends[:, 0] > 0) | (ends[:, 1] < 0)
    assert_allclose(np.sort(ends[:, 0]), np.sort(own["lower"] - 1))
    assert 0 < misses.sum() < 150
    assert list(misses) == sorted(misses) == [colour[0] > 0.5 for colour in ax.collections[0].get_colors()]


def test_the_p_value_plot_is_their_distribution(study):
    (ax,) = study.plot(kind="pvalues", where={"method": "shifted", "truth.mean": 0}).axes
    pvalues = study.estimates.query("method == 'shifted' and true == 0")["pvalue"]
    assert_allclose(ax.lines[-1].get_ydata(), stats.ecdf(pvalues).cdf.evaluate(ax.lines[-1].get_xdata()))


def test_a_nested_loop_plot_has_a_step_for_each_scenario():
    study = run(None, ["truth.mean=0,1", "replicates=5"], n=[40, 10], right=z_test)
    ax, beneath = study.plot(kind="nested_loop", metric="model_se", order=["truth.mean"]).axes
    assert_allclose(ax.lines[0].get_ydata()[::2], np.array([10, 40, 10, 40]) ** -0.5)
    assert [text.get_text() for text in beneath.texts] == ["truth.mean: 0, 1", "n: 10, 40"]


@pytest.mark.slow
def test_without_the_replicates_a_pickle_still_plots_and_a_folder_still_reports(tmp_path):
    study = run(tmp_path, ["replicates=5"], right=z_test)
    copy = pickle.loads(pickle.dumps(study))
    shutil.rmtree(tmp_path / "replicates")
    assert len(copy.plot(kind="zip").axes) == 1
    assert "Performance for target 0" in study.report().read_text("utf-8")
    assert not (tmp_path / "figures" / "zip.png").exists()


NEW_KIND = """
from dataclasses import dataclass
from simstudy.report.figures import style
from simstudy.report.figures.kinds import Drawing, FigureKind

@dataclass(frozen=True)
class Spec(FigureKind):
    word: str = "plain"

    def drawings(self, results):
        yield Drawing(self.name, style.Figure(), f"A {self.word} figure of {len(self.chosen_rows(results))} rows.")
"""


def test_a_new_kind_of_figure_is_one_module(tmp_path, monkeypatch):
    (tmp_path / "blank.py").write_text(NEW_KIND)
    monkeypatch.setattr(kinds, "__path__", [*kinds.__path__, str(tmp_path)])
    study = run(tmp_path / "out", ["replicates=2", "figures=[{name:f,kind:blank,word:bold}]"], right=z_test)
    assert "A bold figure of 1 rows." in study.report().read_text("utf-8")
    assert study.plot(kind="blank").texts[-1].get_text() == "A plain figure of 1 rows."
    with pytest.raises(ss.InputError, match="wrod"):
        run(None, ["figures=[{name:f,kind:blank,wrod:bold}]"], right=z_test)
