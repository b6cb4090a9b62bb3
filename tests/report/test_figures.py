import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy.report.build import write_report
from simstudy.report.figures import arrangement, figures, style
from simstudy.report.results.grouping import varying_keys, with_size_rule
from simstudy.report.tables.markup import as_latex, as_markdown, build_table
from simstudy.study.config.outputs import FigureSpec, TableSpec
from tests.studies import small

AWKWARD = "_a_b% $x^$ <b>|&#{\\~"


@pytest.fixture(scope="module")
def summary():
    return with_size_rule(small("snr=1,4,16 m1=2,3 Q=3,4 method=exact,multisplit").summary)


@pytest.fixture
def drawn(monkeypatch):
    """The figures themselves, in place of their files."""
    monkeypatch.setattr(style, "render", lambda figure: figure)
    return lambda summary, spec: {picture.name: picture.files for picture in figures.pictures(summary, spec)}


def reference_lines(ax):
    return [line.get_ydata()[0] for line in ax.lines if line.get_linestyle() == ":"]


def test_a_figure_shows_the_summarys_numbers(summary, drawn):
    (figure,) = drawn(summary, FigureSpec("f", "snr", "rejections", columns="m1", where={"Q": 4})).values()
    for ax, m1 in zip(figure.axes, (2, 3), strict=True):
        rows = summary.query("Q == 4 and m1 == @m1 and method == 'exact'")
        line, _, (bars,) = ax.containers[0]
        assert_allclose(line.get_ydata().astype(float), rows["rejections"])
        assert_allclose([np.ptp(bar[:, 1]) for bar in bars.get_segments()], 4 * rows["rejections_se"])
        assert (ax.get_xscale(), ax.get_title(), reference_lines(ax)) == ("log", f"active = {m1}", [m1])


def test_the_fwer_has_the_papers_two_lines(summary, drawn):
    figure = drawn(summary.assign(replicates=1000), FigureSpec("f", "snr", "fwer", rows="Q", columns="m1"))["f"]
    assert_allclose(reference_lines(figure.axes[0]), [0.05, 0.0638], atol=1e-4)


def test_an_axis_with_no_place_makes_separate_figures(summary, drawn):
    assert list(drawn(summary, FigureSpec("f", "snr", "fwer", columns="m1"))) == ["f_Q_3", "f_Q_4"]


def test_a_long_legend_stays_inside_the_figure(summary, drawn):
    rows = summary.query("Q == 4 and m1 == 2").assign(method=lambda s: "a very long name indeed for " + s["method"])
    figure = drawn(rows, FigureSpec("f", "snr", "fwer"))["f"]
    assert figure.legends[0].get_window_extent().width < figure.bbox.width


def test_a_key_that_follows_from_others_is_no_axis(summary):
    assert varying_keys(summary) == ["m1", "snr", "Q", "method"]


@pytest.mark.parametrize(
    "grid", ["", "m1=0,2 snr=1,4", "m1=1,2 method=exact", "design=toeplitz,equicorrelated", "selector=lasso,lasso_cv"]
)
def test_an_ad_hoc_figure_shows_every_row_once(grid, drawn):
    summary = with_size_rule(small(f"{grid} replicates=2").summary)
    specs = [spec for spec in arrangement.automatic_specs(summary) if spec.metric == "fwer"]
    axes = [ax for spec in specs for figure in drawn(summary, spec).values() for ax in figure.axes]
    assert sum(len(line.get_ydata()) for ax in axes for line, *_ in ax.containers) == len(summary)


def test_awkward_names_are_drawn_as_text(summary):
    rows = summary.replace({"exact": AWKWARD}).query("Q == 4 and m1 == 2")
    (picture,) = figures.pictures(rows, FigureSpec("f", "snr", "fwer"))
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext")
    assert AWKWARD in subprocess.check_output(["pdftotext", "-", "-"], input=picture.files["pdf"]).decode()


def test_a_table_takes_the_extreme_or_keeps_the_other_keys(summary):
    rows = summary.assign(seconds=summary["snr"] * summary["Q"])
    table = build_table(rows, TableSpec("t", ["seconds"], ["method"], ["Q"], "max"))
    assert table.body == [["exact", "48", "64"], ["Multisplit", "48", "64"]]
    assert len(build_table(rows, TableSpec("t", ["seconds"], ["method"], ["Q"])).body) == 12


def test_awkward_names_stay_text_in_tables(summary, tmp_path):
    table = build_table(summary.replace({"exact": AWKWARD}), TableSpec("t", ["fwer"], ["Q"], ["method", "m1"], "max"))
    assert r"\_a_b% \$x^\$ \<b\>\|\&#{\\\~" in as_markdown(table)
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex and pdftotext")
    document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{as_latex(table)}\end{{document}}"
    (tmp_path / "t.tex").write_text(document)
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True)
    assert "b% $x" in subprocess.check_output(["pdftotext", tmp_path / "t.pdf", "-"], text=True)


def test_outdated_figures_go_and_the_users_stay(tmp_path):
    small("", tmp_path)
    write_report(tmp_path)
    (tmp_path / "figures" / "mine.png").touch()
    small("m1=0", tmp_path)
    write_report(tmp_path)
    assert sorted(path.name for path in tmp_path.glob("figures/*.png")) == ["fwer.png", "mine.png"]
