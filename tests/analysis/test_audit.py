import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binomtest

from simstudy import audit
from simstudy.analysis.analyze import run_once
from simstudy.analysis.settings import METHODS, Settings
from simstudy.analysis.truths import plausible_snrs
from simstudy.data.designs import FixedDesign, toeplitz
from simstudy.study.config.loading import load_config
from simstudy.study.config.planning import plan_study
from simstudy.study.execution.replicate import Replicate

QUICK = {"m1": 4, "snr": [8], "Q": 10, "B": 100, "replicates": 150, "n_jobs": 1}


def test_a_correlated_design_with_a_small_selection_is_unsafe():
    result = audit(toeplitz(60, 40, 0.9, np.random.default_rng(0)), methods="exact", size=4, **QUICK)
    assert result.verdicts["verdict"].item() == "unsafe"
    signal = result.truths.iloc[1]
    assert signal["screening"] < 0.5
    assert signal["close_false_positives"] > signal["false_positives"] / 2
    interval = binomtest(round(signal["fwer"] * 150), 150).proportion_ci()
    assert_allclose([signal["fwer_lower"], signal["fwer_upper"]], interval)


def test_an_independent_design_has_a_safe_setting():
    result = audit(np.random.default_rng(0).normal(size=(80, 20)), **QUICK)
    assert result.verdicts.set_index("method")["verdict"]["multisplit"] == "safe"
    assert result.verdicts.query("recommended")["power_at_level"].item() > 0.9
    assert result.conclusion[-2].startswith("Recommended")


@pytest.mark.parametrize("method", METHODS)
def test_the_audit_runs_the_pipeline_that_analyze_does(method, monkeypatch):
    X, covariates = np.split(np.random.default_rng(0).normal(size=(60, 32)), [30], axis=1)
    settings = Settings(method=method, size=6, double_selection=2, Q=8, B=50)
    keys = {key: getattr(settings, key) for key in ("method", "selector", "size", "double_selection", "Q", "B")}
    config = load_config(changes=keys | {"design": {"name": "file", "path": "X"}})
    ((scenario, (component,)),) = plan_study(config, matrices={"X": FixedDesign(X, covariates)}).methods.items()
    replicate, rng = Replicate(scenario, 0), np.random.default_rng(5)
    y, _ = replicate.y, monkeypatch.setattr(replicate, "_stream", lambda purpose: rng)
    assert replicate.splits.selected.any()  # drawn before the flips, as in analyze
    assert_array_equal(replicate.pvalues(component)[0], run_once(X, y, settings, 5, covariates).pvalues)


@pytest.mark.parametrize(("noise", "low", "high"), [(1, 2, 4.5), (100, 0.25, 0.25), (0, 30, 30)])
def test_the_response_narrows_the_snr(noise, low, high):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(203, 50))
    snrs = plausible_snrs(X, X[:, :4].sum(axis=1) + noise * rng.normal(size=203), np.empty((203, 0)))
    assert low <= snrs[0] <= high
    assert snrs[1] == pytest.approx(3 * snrs[0], rel=0.1)
