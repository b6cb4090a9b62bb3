import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy.report.build import write_report
from simstudy.report.figures import style
from simstudy.report.figures.drawing import pictures
from simstudy.report.figures.kinds.lines import Spec
from simstudy.report.results.grouping import varying_keys
from simstudy.report.tables.estimates import EstimatesTable
from simstudy.report.tables.markup import as_latex, as_markdown
from tests.report.methods import marginal, results_of
from tests.studies import small

AWKWARD = "_a_b% $x^$ <b>|&#{\\~"


@pytest.fixture(scope="module")
def summary():
    return small("snr=1,4,16 m1=2,3 Q=3,4 method=exact,multisplit replicates=4")._results().summary


@pytest.fixture
def drawn(monkeypatch):
    """The figures themselves, in place of their files."""
    monkeypatch.setattr(style, "render", lambda figure: figure)
    return lambda summary, spec: {picture.name: picture.files for picture in pictures(results_of(summary), spec)}


def build_table(summary, spec):
    return next(spec.tables(results_of(summary)))


def reference_lines(ax):
    return [line.get_ydata()[0] for line in ax.lines if line.get_linestyle() == ":"]


def test_a_figure_shows_the_summarys_numbers(summary, drawn):
    (figure,) = drawn(summary, Spec("f", "snr", "rejections", columns="m1", where={"Q": 4})).values()
    for ax, m1 in zip(figure.axes, (2, 3), strict=True):
        rows = summary.query("Q == 4 and m1 == @m1 and method == 'exact'")
        line, _, (bars,) = ax.containers[0]
        assert_allclose(line.get_ydata().astype(float), rows["rejections"])
        assert_allclose([np.ptp(bar[:, 1]) for bar in bars.get_segments()], 4 * rows["rejections_se"])
        assert (ax.get_xscale(), ax.get_title(), reference_lines(ax)) == ("log", f"active = {m1}", [m1])


@pytest.mark.parametrize(("rate", "se", "rings"), [("fdr", 0.009, 1), ("fdr", 0.035, 0), ("none", 0.009, 0)])
def test_an_error_rate_is_ringed_if_the_verdict_says_so(summary, drawn, rate, se, rings):
    rows = summary.head(1).assign(replicates=100, alpha=0.1, error_rate=rate, fdr=0.14, fdr_se=se)
    (ax,) = drawn(rows, Spec("f", "snr", "fdr"))["f"].axes
    assert reference_lines(ax) == [0.1] * (rate != "none")
    assert sum(line.get_markerfacecolor() == "none" for line in ax.lines) == rings


@pytest.mark.parametrize(("values", "bottom"), [([1.04, 1.11, 1.08], (1, 1.04)), ([0.1, 1.11, 0.5], (-0.1, 0))])
def test_an_axis_starts_at_zero_only_if_the_values_come_near_it(summary, drawn, values, bottom):
    rows = summary.query("Q == 4 and m1 == 2 and method == 'exact'")
    rows = rows.assign(risk=values, risk_se=0.003, risk_replicates=4)
    assert bottom[0] < drawn(rows, Spec("f", "snr", "risk"))["f"].axes[0].get_ylim()[0] < bottom[1]


def test_an_axis_with_no_place_makes_separate_figures(summary, drawn):
    assert list(drawn(summary, Spec("f", "snr", "fwer", columns="m1"))) == ["f_Q_3", "f_Q_4"]


def test_a_long_legend_stays_inside_the_figure(summary, drawn):
    rows = summary.query("Q == 4 and m1 == 2").assign(method=lambda s: "a very long name indeed for " + s["method"])
    figure = drawn(rows, Spec("f", "snr", "fwer"))["f"]
    assert figure.legends[0].get_window_extent().width < figure.bbox.width


def test_a_key_that_follows_from_others_is_no_axis(summary):
    assert varying_keys(summary) == ["m1", "snr", "Q", "method"]


@pytest.mark.parametrize(
    "grid", ["", "m1=0,2 snr=1,4", "m1=1,2 method=exact", "design=toeplitz,equicorrelated", "selector=lasso,lasso_cv"]
)
def test_an_ad_hoc_figure_shows_every_row_once(grid, drawn):
    summary = small(f"{grid} replicates=2")._results().summary
    specs = [spec for spec in Spec.automatic(results_of(summary)) if spec.metric == "fwer"]
    axes = [ax for spec in specs for figure in drawn(summary, spec).values() for ax in figure.axes]
    assert sum(len(line.get_ydata()) for ax in axes for line, *_ in ax.containers) == len(summary)


def test_awkward_names_are_drawn_as_text(summary):
    rows = summary.replace({"exact": AWKWARD}).query("Q == 4 and m1 == 2")
    (picture,) = pictures(results_of(rows), Spec("f", "snr", "fwer"))
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext")
    assert AWKWARD in subprocess.check_output(["pdftotext", "-", "-"], input=picture.files["pdf"]).decode()


def test_a_table_takes_the_extreme_or_keeps_the_other_keys(summary):
    rows = summary.assign(seconds=summary["snr"] * summary["Q"])
    table = build_table(rows, EstimatesTable("t", ["seconds"], ["method"], ["Q"], "max"))
    assert table.body == [["exact", "48", "64"], ["Multisplit", "48", "64"]]
    assert len(build_table(rows, EstimatesTable("t", ["seconds"], ["method"], ["Q"])).body) == 12


def test_awkward_names_stay_text_in_tables(summary, tmp_path):
    table = build_table(
        summary.replace({"exact": AWKWARD}), EstimatesTable("t", ["fwer"], ["Q"], ["method", "m1"], "max")
    )
    assert r"\_a_b% \$x^\$ \<b\>\|\&#{\\\~" in as_markdown(table)
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex and pdftotext")
    document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{as_latex(table)}\end{{document}}"
    (tmp_path / "t.tex").write_text(document)
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True)
    assert "b% $x" in subprocess.check_output(["pdftotext", tmp_path / "t.pdf", "-"], text=True)


def test_outdated_figures_go_and_the_users_stay(tmp_path, unrendered):
    small("", tmp_path, method=marginal)
    write_report(tmp_path)
    (tmp_path / "figures" / "mine.png").touch()
    small("m1=0", tmp_path, method=marginal)
    write_report(tmp_path)
    assert sorted(path.name for path in tmp_path.glob("figures/*.png")) == ["fwer.png", "mine.png"]
