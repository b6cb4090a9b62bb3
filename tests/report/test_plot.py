"""A study from Python: its figures, and how it shows itself."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from simstudy.errors import InputError
from simstudy.report.figures import panels
from tests.report.methods import broken, marginal, ols, ridge
from tests.studies import small


@pytest.fixture(scope="module")
def study():
    return small("m1=0,2 alpha=0.01,0.05 method.penalty=0.1,10,1000", method=[ols, ridge, broken])


def drawn(ax):
    return [(np.asarray(line.get_xdata(), float), np.asarray(line.get_ydata(), float)) for line, *_ in ax.containers]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def caption(figure):
    return " ".join(figure.texts[-1].get_text().split())


def dotted(ax):
    return [list(line.get_ydata()) for line in ax.lines if line.get_linestyle() == ":"]


def test_every_row_is_in_the_one_figure(tmp_path):
    study = small("rho=0,0.5 n=30,40 m1=1,2 alpha=0.01,0.05 replicates=3", method=[ols, marginal])
    figure = study.plot(metric="rejections")
    values = np.concatenate([y for ax in figure.axes for _, y in drawn(ax)])
    assert_allclose(np.sort(values), np.sort(study.summary["rejections"]))
    assert len({ax.get_title() for ax in figure.axes}) == 8


def test_a_figure_saves_and_shows_itself(study, tmp_path):
    figure = study.plot()
    assert isinstance(figure, Figure)
    assert figure._repr_png_()[0].startswith(b"\x89PNG")
    figure.savefig(tmp_path / "power.pdf")
    assert (tmp_path / "power.pdf").read_bytes().startswith(b"%PDF")
    assert 1 <= figure.axes[0].get_ylim()[1] < 1.05
    assert "Power does not apply to ridge and active = 0. Every replicate failed for broken." in caption(figure)


def test_variants_make_one_line_on_a_log_axis(study):
    figure = study.plot("method.penalty", "bias", where={"m1": 2, "alpha": 0.05})
    (ax,), rows = figure.axes, study.summary.query("m1 == 2 and alpha == 0.05")
    lines = dict(zip(legend(figure), drawn(ax), strict=False))
    assert_allclose(lines["ridge"][1], rows["bias"][1:4])
    assert_allclose(lines["ols"][1], [rows["bias"].iloc[0]] * 3)
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "broken: failed")
    assert ax.get_ylim()[0] < rows["bias"].min() < 0


def test_reference_lines_follow_alpha(study):
    (ax,) = study.plot("alpha", "coverage", where={"m1": 2, "method": "ols"}).axes
    assert_allclose(dotted(ax), [[0.99, 0.95]])
    figure = study.plot("m1", "fwer", columns="alpha")
    assert [dotted(ax)[0][0] for ax in figure.axes] == [0.01, 0.05]


def test_infinite_values_and_fewer_replicates_are_said(study):
    figure = study.plot(metric="interval_width", where={"m1": 2, "alpha": 0.05})
    assert "ridge: infinite" in figure.axes[0].get_xlabel()
    count = study.replicates.query("m1 == 2 and alpha == 0.05 and `method.penalty` == 10")["steps"].count()
    assert f"from {count} of 12 replicates" in caption(study.plot(metric="steps", where={"m1": 2, "method": "ridge"}))


@pytest.mark.parametrize(
    ("name", "values", "ticks"),
    [
        ("sign", ["up", "down"], ["up", "down"]),
        ("strict", [True, False], ["false", "true"]),
        ("sign", [None, 1, 2], ["1", "2", "none"]),
        ("cutoff", [0, 0.01, 1, 100], ["0", "0.01", "1", "100"]),
    ],
)
def test_a_parameter_of_any_type_is_an_axis(name, values, ticks):
    key = f"method.{name}"
    study = small("replicates=2", method=marginal, **{key: values})
    (ax,) = study.plot().axes
    assert [label.get_text() for label in ax.get_xticklabels()] == ticks
    ((x, _),) = drawn(ax)
    assert sorted(x) == list(range(len(ticks)))
    assert [ax.get_title().partition(" = ")[2] for ax in study.plot(columns=key).axes] == ticks
    assert [text.partition(" = ")[2] for text in legend(study.plot(colour=key))] == ticks


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"metric": "powr"}, "no metric 'powr'.*power"),
        ({"x": "penalty"}, "no key 'penalty'"),
        ({"colour": "method.other"}, "only if it takes several values"),
        ({"kind": "zipp"}, "zip"),
        ({"kind": "zip"}, "only for `targets`"),
        ({"kind": "zip", "x": "rho"}, "'x'"),
        ({"kind": "comparison"}, "several figures"),
        ({"metric": "empirical_se"}, "with `targets`"),
        ({"colour": "m1", "color": "m1"}, "Keep one"),
        ({"rows": "m1", "columns": "m1"}, "Keep one"),
        ({"where": {"rho": 0.3}}, "rho is 0.5"),
        ({"where": "rho=0.5"}, "must be a dict"),
        ({"where": {"m1": 0}}, "'power' applies to none"),
        ({"x": "snr", "metric": "fwer", "where": {"m1": 0}}, "'snr' applies to none"),
    ],
)
def test_a_wrong_request_gets_a_short_error(study, arguments, message):
    with pytest.raises(InputError, match=message):
        study.plot(**arguments)


def test_color_is_colour(study):
    assert legend(study.plot("alpha", "fwer", color="m1"))[:2] == ["active = 0", "active = 2"]


def test_a_report_is_written_where_it_can_be_kept(tmp_path, unrendered):
    kept, temporary = small(out=tmp_path / "out", method=marginal), small(method=marginal)
    assert kept.report() == tmp_path / "out" / "report.html"
    assert "<h2>Finding" in temporary.report(tmp_path / "page.html").read_text("utf-8")
    with pytest.raises(InputError, match="no `out`"):
        temporary.report()


def test_too_many_panels_ask_for_fewer_rows(study, monkeypatch):
    monkeypatch.setattr(panels, "MAX_PANELS", 5)
    with pytest.raises(InputError, match=r"8 panels.*where="):
        study.plot("m1", "bias")


def test_a_study_shows_itself(study):
    lines = repr(study).splitlines()
    shared = next(line for line in lines if line.startswith("design="))
    assert lines[0].startswith("At α = 0.01, the familywise error rate")
    assert "rho=0.5" in shared
    assert "alpha" not in shared
    assert max(map(len, lines[:-1])) <= 100
    row = study.summary.query("m1 == 2").iloc[0]
    assert all(part in repr(study) for part in (f"{row.power:.3f} ({row.power_se:.3f})", "steps", "inf", "failed"))


def test_names_are_text_in_a_notebook():
    html = small(method={"<b>x</b>": marginal})._repr_html_()
    assert "&lt;b&gt;x" in html
    assert "<b>" not in html
