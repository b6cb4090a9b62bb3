"""R methods: their results, warnings, crashes and hangs."""

import sys

import pytest

from simstudy import InputError, Result, RMethod
from simstudy.plugins import r_bridge
from tests.studies import assert_same_numbers, small


@pytest.fixture
def r():
    try:
        RMethod("identity")
    except InputError as error:
        pytest.skip(str(error))


def test_a_list_from_r_is_a_result(r):
    def in_python(X, y):
        b = X.T @ y / len(y)
        return Result(groups=[[0, 5], [11]], estimate=b, lower=b - 1, upper=b + 1, extra={"steps": 7})

    in_r = RMethod(
        """function(X, y, half) {
          b <- crossprod(X, y) / length(y)
          list(groups = list(c(1, 6), 12L), estimate = b, lower = b - half, upper = b + half, extra = list(steps = 7))
        }""",
        half=1,
    )
    summary = small(method={"python": in_python, "r": in_r}).summary
    for metric in ("rejections", "true_positives", "resolution", "coverage", "interval_width", "rmse", "steps"):
        assert summary[metric][1] == pytest.approx(summary[metric][0])
        assert summary[metric][1] > 0


@pytest.mark.parametrize(
    ("value", "cause"),
    [("list(pvals = 1)", "may have only"), ("list(selected = 0)", "from 1 to 12"), ("'a'", "numbers are needed")],
)
def test_a_wrong_value_from_r_is_explained(r, value, cause):
    assert cause in small(method=RMethod(f"function(X, y) {value}")).failures["failure"].item()


def test_r_warnings_are_counted_and_its_options_restored(r):
    warns = RMethod("function(X, y) { if (y[1] > 0) warning('did not converge'); options(digits = 3); X[1, ] > 0 }")
    sees = RMethod("function(X, y) list(extra = list(digits = getOption('digits'), positive = y[1] > 0))")
    study = small(method={"warns": warns, "sees": sees})
    positive = round(12 * study.summary["positive"][1])
    assert (study.summary["warnings"].tolist(), study.summary["digits"][1]) == ([positive, 0], 7)
    assert study.warnings[["count", "warning"]].to_numpy().tolist() == [[positive, "RWarning: did not converge"]]


@pytest.mark.slow
@pytest.mark.parametrize("runner", ["local", "dask"])
def test_r_that_hangs_crashes_or_quits(r, runner):
    if runner == "dask":
        pytest.importorskip("distributed")
    faults = {
        "hangs": "repeat {}",
        "crashes": "tools::pskill(Sys.getpid(), 11L)",
        "quits": "quit('no', 3)",
        "sound": "",
    }
    methods = {name: RMethod(f"function(X, y) {{\n{code}\nrunif(ncol(X)) / 4 }}") for name, code in faults.items()}
    study = small(f"runner={runner} timeout=3 replicates=1", method=methods)
    causes = ["Timeout", "killed by SIGSEGV", "exited with status 3"]
    assert [cause in failure for cause, failure in zip(causes, study.failures["failure"], strict=True)] == [True] * 3
    assert_same_numbers(study.summary[3:], small("replicates=1", method={"sound": methods["sound"]}).summary)


@pytest.mark.parametrize(("version", "extra"), [("4.2.2", "'.[r]'"), ("4.6.1", "'.[r-latest]'"), ("", "r-base-dev")])
def test_the_user_is_told_which_rpy2_their_r_needs(monkeypatch, tmp_path, version, extra):
    if version:
        (tmp_path / "R").write_text(f"#!/bin/sh\necho 'R version {version} (2026-06-24)'")
        (tmp_path / "R").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(InputError) as raised:
        r_bridge._start_r.__wrapped__()
    assert extra in str(raised.value)
    assert version in str(raised.value)
    assert ("pip uninstall -y rpy2 " in str(raised.value)) == bool(version)
