import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import stdtr
from scipy.stats import binomtest

from simstudy import InputError, Result, audit
from simstudy.analysis.analyze import Levels, analyze
from simstudy.analysis.audit import Family, run_audit
from simstudy.analysis.procedure import Procedure
from simstudy.analysis.truths import audited_design, truths_for
from simstudy.data.designs import toeplitz
from simstudy.methods.declaration import declaration_of
from simstudy.readers import Dataset
from simstudy.study.config.loading import built_in_components
from simstudy.study.execution.replicate import Replicate

QUICK = {"m1": 4, "snr": [8], "Q": 10, "B": 100, "replicates": 150, "n_jobs": 1}


@pytest.mark.slow
def test_a_correlated_design_with_a_small_selection_is_unsafe():
    result = audit(toeplitz(60, 40, 0.9, np.random.default_rng(0))["X"], methods="exact", size=4, **QUICK)
    assert result.verdicts["verdict"].item() == "unsafe"
    signal = result.truths.iloc[1]
    assert signal["screening"] < 0.5
    assert signal["close_false_positives"] > signal["false_positives"] / 2
    interval = binomtest(round(signal["fwer"] * 150), 150).proportion_ci()
    assert_allclose([signal["fwer_lower"], signal["fwer_upper"]], interval)


@pytest.mark.slow
def test_an_independent_design_has_a_safe_setting():
    result = audit(np.random.default_rng(0).normal(size=(80, 20)), **QUICK)
    assert result.verdicts.set_index("method")["verdict"]["multisplit"] == "safe"
    assert result.verdicts["method"].tolist() == ["confirmed", "approximate", "exact", "multisplit"]
    assert result.verdicts.query("recommended")["power_at_level"].item() > 0.9
    assert result.conclusion[-2].startswith("Recommended")


@pytest.mark.slow
def test_the_most_powerful_safe_setting_is_recommended(tmp_path):
    truths = truths_for(np.random.default_rng(0).normal(size=(50, 24)))
    candidates = [Procedure(method="multisplit", size=size, Q=4) for size in (22, 4, 16)]
    verdicts = run_audit("X", truths, candidates, Family([2], [2], 100), tmp_path, n_jobs=1).verdicts
    assert verdicts["power_at_level"].rank().tolist() == [1, 3, 2]
    assert verdicts["recommended"].tolist() == [False, True, False]


@pytest.fixture(scope="module")
def data():
    """Columns in all sorts of units, which depend on two covariates."""
    rng = np.random.default_rng(0)
    covariates = rng.normal(size=(50, 2))
    return (toeplitz(50, 16, 0.7, rng)["X"] + covariates @ rng.normal(size=(2, 16))) * 10 ** rng.uniform(
        -3, 3, 16
    ), covariates


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With only")
@pytest.mark.parametrize("is_real", [False, True])
def test_an_audit_measures_what_analyze_does(data, tmp_path, monkeypatch, is_real):
    """The audit's own responses and seeds go to `analyze`, with X as the user has it."""
    (X, covariates), replicates = data, {}
    forget, methods = Replicate.forget, ["confirmed", "multisplit"]
    given = {"y": np.arange(50.0) % 17, "subject": np.arange(50) // 3, "event": np.arange(50) % 4 > 0}
    if not is_real:
        built_in = built_in_components("method").items()
        methods, given = [name for name, each in built_in if "fwer" in declaration_of(each.plugin).controls], {}

    def keep(replicate):
        if replicate.scenario.m1 and replicate.index < 2:
            replicates[replicate.index] = replicate.data, replicate.analysis_seed
        forget(replicate)

    monkeypatch.setattr(Replicate, "forget", keep)
    settings = {"size": 5, "double_selection": 2, "Q": 8, "B": 50, "alpha": 0.5}
    given |= {"covariates": covariates, "methods": methods, "m1": 2, "snr": 4, "replicates": 5}
    audit(X, n_jobs=1, out=tmp_path, **given, **settings)
    rows = pd.read_parquet(tmp_path / "study" / "replicates")
    rows = rows[rows["cell"].isin(pd.read_csv(tmp_path / "study" / "summary.csv").query("m1 > 0")["cell"])]
    assert len(replicates) == 2
    for index, (made, seed) in replicates.items():
        more, active = {"subject": made.get("subject"), "event": made.get("event")}, made["active"]
        table = Dataset(X, made["y"], list(map(str, range(16))), [], "y", covariates, [], [], **more)
        for method in methods:
            own = Procedure(method=method, seed=seed, **settings)
            found = analyze(table, own, Levels(0.5, 0.5))
            stored = rows[(rows["method"] == method) & (rows["replicate"] == index)].iloc[0]
            if "group" in found.variables:
                true = found.groups["group"].isin(found.variables["group"][active].dropna())
                evidence = found.groups["miss" if "miss" in found.groups else "p_value"]
                assert_allclose(stored["active_p"], evidence[true], atol=1e-9, err_msg=method)
            elif (pvalues := found.variables["p_adjusted"]).notna().all():
                assert_allclose(stored["active_p"], pvalues[active], rtol=1e-4, err_msg=method)
                assert_allclose(stored["smallest_null_p"], pvalues.drop(active).min(), rtol=1e-4, err_msg=method)
            else:
                assert stored["true_positives"] + stored["false_positives"] == found.variables["rejected"].sum()


def test_an_audit_is_the_same_in_any_units_and_with_covariates_added(data):
    (X, covariates), rng = data, np.random.default_rng(1)
    y = X[:, 0] / X[:, 0].std() + 0.3 * rng.normal(size=50)
    other = (X + 5 * X.std(axis=0) * (covariates @ rng.normal(size=(2, 16)))) * rng.normal(size=16) ** 3 + 7
    options = {"m1": 3, "Q": 6, "B": 40, "alpha": 0.2, "replicates": 15, "n_jobs": 1}
    first, second = (
        audit(X, y, covariates=covariates, **options),
        audit(other, -9 * y, covariates=covariates * 4, **options),
    )
    assert first.truths["false_positives"].sum() > 0
    assert_frame_equal(first.truths, second.truths)
    assert_frame_equal(first.verdicts, second.verdicts)


def test_signals_are_planted_on_standardized_columns_without_the_covariates(data):
    X, covariates = data
    basis = np.column_stack([np.ones(50), covariates])
    residuals, Z = X - basis @ np.linalg.lstsq(basis, X)[0], audited_design(X, covariates).X
    assert_allclose(np.abs(Z), np.abs(residuals / residuals.std(axis=0, ddof=1)), atol=1e-9)


def test_an_audit_takes_text_covariates_and_names_an_unknown_setting(data):
    with pytest.raises(InputError, match="beside 2 adjusted"):
        audit(data[0][:20], covariates=[*"abc" * 7][:20], size=8)
    with pytest.raises(InputError, match="Did you mean 'size'"):
        audit(data[0], sizes=3)


@pytest.mark.parametrize(("noise", "low", "high"), [(1, 2, 4.5), (100, 0.25, 0.25), (0, 30, 30)])
def test_the_response_narrows_the_snr(noise, low, high):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(203, 50))
    snrs = truths_for(X, X[:, :4].sum(axis=1) + noise * rng.normal(size=203)).snrs
    assert low <= snrs[0] <= high
    assert snrs[1] == pytest.approx(3 * snrs[0], rel=0.1)


@pytest.mark.parametrize("is_binary", [False, True])
def test_the_snr_does_not_depend_on_the_order_of_the_rows(is_binary):
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.4, (47, 60)).astype(float)
    y = X[:, :2].sum(axis=1) + 0.4 * rng.normal(size=47)
    y = (y > 1.5).astype(float) if is_binary else y
    orders = [np.argsort(y), *(rng.permutation(47) for _ in range(4))]
    (snrs,) = {tuple(truths_for(X[rows], y[rows]).snrs) for rows in orders}
    assert 0.25 < snrs[0] < 30


def marginal(X, y):
    """Bonferroni's test of each correlation, which assumes normal errors."""
    r = np.corrcoef(X.T, y)[-1, :-1]
    return np.minimum(2 * X.shape[1] * stdtr(len(y) - 2, -np.abs(r) * np.sqrt((len(y) - 2) / (1 - r**2))), 1)


@pytest.mark.slow
def test_an_outlier_in_the_response_makes_a_normal_test_of_rare_columns_unsafe():
    rng = np.random.default_rng(0)
    X, y = np.eye(120).reshape(120, 60, 2).sum(axis=2), np.append(rng.normal(size=119), 30)
    options = {"methods": marginal, "m1": 1, "snr": 0.01, "replicates": 60, "n_jobs": 1}
    result = audit(X, y, **options)
    assert result.verdicts[["method", "verdict"]].to_numpy().tolist() == [["marginal", "unsafe"]]
    assert "your response, permuted" in result.conclusion[0]
    assert result.conclusion[-2].startswith("No setting")


@pytest.mark.slow
def test_the_fdr_is_the_share_of_false_discoveries():
    """One false discovery beside nine true ones, and none under the null: an FWER of 1, but an FDR of 0.1."""

    def one_too_many(X, y):
        strength = np.abs(np.linalg.lstsq(X, y)[0])
        return np.where(strength >= np.sort(strength)[-10], 0.01, 1) if strength.max() > 0.9 else np.ones(12)

    X = np.random.default_rng(0).normal(size=(80, 12))
    options = {"methods": {"mine": one_too_many}, "m1": 9, "snr": 1e4, "alpha": 0.2, "replicates": 40, "n_jobs": 1}
    fwer, fdr = audit(X, **options), audit(X, error_rate="fdr", **options)
    assert fwer.verdicts[["verdict", "worst_fwer"]].iloc[0].tolist() == ["unsafe", 1]
    assert fdr.verdicts[["verdict", "worst_fdr"]].iloc[0].tolist() == ["safe", pytest.approx(0.1)]
    assert 0.08 < fdr.truths["fdr_lower"][1] < 0.1 < fdr.truths["fdr_upper"][1] < 0.2
    assert "at most 20% of the discoveries are false on average" in fdr.conclusion[-1]
    assert "FDR" not in " ".join(fwer.conclusion)


def test_what_cannot_be_audited_is_refused():
    X, options = np.random.default_rng(0).normal(size=(30, 4)), {"alpha": 0.5, "replicates": 5, "m1": 1, "n_jobs": 1}
    with pytest.raises(InputError, match="measures an error rate"):
        audit(X, error_rate="none", **options)
    with pytest.raises(InputError, match="needs those times"):
        audit(X, event=np.ones(30), **options)
    with pytest.raises(InputError, match="response is constant"):
        audit(X, np.ones(30), **options)


@pytest.mark.slow
def test_a_method_that_only_estimates_is_refused():
    with pytest.raises(InputError, match="makes no discoveries"):
        audit(np.eye(9), methods=lambda X, y: Result(estimate=y @ X), m1=1, snr=1, alpha=0.5, replicates=5, n_jobs=1)


@pytest.mark.slow
def test_a_response_that_is_all_but_constant_within_subjects_can_be_audited():
    y, subject = np.repeat([0.0, 1.0], 48), np.arange(96) // 4
    y[[0, -1]] = 1, 0
    X = np.random.default_rng(0).normal(size=(96, 30))
    options = {"m1": 1, "snr": 1e-6, "Q": 2, "alpha": 0.5, "replicates": 30, "n_jobs": 1}
    assert audit(X, y, subject=subject, methods="multisplit", **options).verdicts["size"].item() == 24
