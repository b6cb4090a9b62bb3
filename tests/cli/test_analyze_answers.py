"""What `analyze` says, for each kind of response, method and result."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy.analysis.analyze import affordable_seeds
from simstudy.analysis.procedure import Procedure
from simstudy.report.results.analysis import StoredAnalysis, read_analysis
from simstudy.report.wording.analysis import about_variables
from simstudy.report.wording.references import REFERENCES
from simstudy.study.config.loading import built_in_components
from simstudy.study.storage.folder import read_manifest

pytestmark = pytest.mark.usefixtures("blank_figures")
METHODS = """
import numpy as np, simstudy as ss
from scipy.stats import pearsonr

def marginal(X, y): return np.minimum(X.shape[1] * pearsonr(X, y[:, None]).pvalue, 1)
def grouped(X, y): return ss.Result(groups=[[1, 0], [2]], group_pvalues=[0.02, 0.5])
def own_cox(X, y, event): return np.arange(X.shape[1]) == int(y.min() > 0) + (event.sum() < len(y))
def failing(X, y): return 1 / 0
def nonsense(X, y): return "g0"
def silent(X, y): return ss.Result()
def oracle(X, y, beta): return beta != 0
"""


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def X(rng):
    return rng.normal(size=(120, 12))


@pytest.fixture
def analyze(command):
    """Gives what it printed for these columns."""
    Path("conf/method").mkdir(parents=True)
    Path("conf/own.py").write_text(METHODS)
    for name in re.findall(r"def (\w+)", METHODS):
        Path(f"conf/method/{name}.yaml").write_text(f"_target_: own.{name}")

    def run(X, flags="", status=0, **columns):
        pd.DataFrame(X).add_prefix("g").assign(**columns).to_csv("data.csv", index=False)
        found, output = command("analyze data.csv --response y -Q 10 -B 100 --n-jobs 1 --out out -cd conf", flags)
        assert found == status, output
        return output

    return run


def groups():
    return pd.read_csv("out/groups.csv").set_index("lead")


def page():
    return Path("out/report.html").read_text("utf-8")


def test_a_slope_is_given_and_the_page_is_rebuilt_from_the_folder_alone(analyze, command, X, rng):
    y = 2 * X[:, 0] + rng.normal(size=120)
    output = analyze(X / 1000, y=y)
    slope = np.polyfit(X[:, 0], y, 1)[0]
    assert_allclose(groups()["effect"], 1000 * slope)
    assert f"(p ≤ 0.01; recurs with 10 of 10 seeds).\n    Slope {slope:.2f} per 0.001 units" in output
    assert ("method=confirmed" in output, "permutation" in output, "few samples" in output) == (True, False, False)
    first = page()
    assert all(text in first for text in ('alt="effects"', 'alt="samples"', 'alt="residuals"', "arXiv:2205.12563"))
    assert "Cox" not in first
    Path("data.csv").unlink()
    assert (command("report out")[0], page()) == (0, first)


@pytest.mark.slow
def test_an_odds_ratio_names_its_outcome_and_separation_is_said(analyze, X, rng):
    y = np.where(2 * X[:, 0] + rng.logistic(size=120) > 0, "case", "control")
    output = analyze(X, "--method multisplit --repeats 1", y=y)
    assert f"Odds ratio {np.exp(groups()['effect']['g0']):.2f} per unit" in output
    assert (groups()["effect"]["g0"] > 1, "those of case against control" in output) == (True, True)
    output = analyze(X, "--repeats 1", y=X[:, 0] > 0)
    assert ("(separation)" in output, "CI" in output, groups()["effect"].isna().all()) == (True, False, True)


@pytest.mark.slow
def test_censored_times_give_hazard_ratios_and_censoring_is_no_discovery(analyze, X, rng):
    time, end = rng.exponential(np.exp(-X[:, 0])), rng.exponential(2 * np.exp(2 * X[:, 1]))
    output = analyze(X, "--event seen --repeats 1", y=np.minimum(time, end), seen=1 * (time < end))
    (row,) = groups().itertuples()
    assert (row.Index, row.effect_lower < 1 < row.effect_upper, "Hazard ratio" in output) == ("g0", True, True)
    assert all(text in page() for text in ("martingale residuals", "Cox, D. R.", "Kaplan"))
    assert "g2 is associated" in analyze(X, "--event seen --method own_cox", y=time, seen=1 * (time < end))
    assert "replaced by the martingale" not in page()


@pytest.mark.slow
def test_subjects_are_not_taken_for_independent_samples(analyze, X, rng):
    subject = np.arange(120) // 10
    X, y = X[subject] + 0.1 * rng.normal(size=X.shape), rng.normal(size=12)[subject] + 0.05 * rng.normal(size=120)
    flags = "--method marginal"
    assert "Found at level" in analyze(X, flags, y=y)
    assert "Nothing is found" in analyze(X, f"{flags} --subject mouse", y=y, mouse=subject)
    assert ("120 samples of 12 subjects" in page(), "decorrelated" in page()) == (True, True)
    analyze(X, f"{flags} --subject mouse", y=X[::10, 0][subject], mouse=subject)
    assert (len(pd.read_csv("out/refit.csv")), "were averaged" in page()) == (12, True)


def test_a_discovery_of_a_few_outliers_has_a_warning_beside_it(analyze, X, rng):
    X[:, 1] = np.arange(120) < 3
    output = analyze(X, "--method desparsified --repeats 1", y=X[:, 0] + 9 * X[:, 1] + rng.normal(size=120))
    assert groups()["few_samples"].fillna(0).to_dict() == {"g0": 0, "g1": 2}
    assert re.search(r"g1 is associated.*\n.*\n    Warning: this rests on a few samples", output)


@pytest.mark.slow
def test_with_nothing_found_it_says_whether_anything_is_associated_and_shows_no_table(analyze, rng):
    shared, noise = rng.normal(size=(2, 40, 1))
    X = 3 * shared + rng.normal(size=(40, 300))
    for y, verdict in ((shared + noise, "shows that the variables together are"), (noise, "does not show")):
        output = analyze(X, "--repeats 1", y=y)
        assert all(text in output for text in ("Nothing is confirmed", verdict, "Do not try other methods"))
        assert not re.search(r"g\d", output.replace(output[output.find("Leads") : output.find("A permutation")], ""))
        first = read_analysis(Path("out"), read_manifest(Path("out"))).variables.head(3)
        assert (first["selection_frequency"] >= 0.1).all()


@pytest.mark.slow
def test_a_discovery_says_when_it_depends_on_the_seed_and_the_first_seed_decides(analyze, X, rng):
    y = X[:, :6] @ np.linspace(0.25, 0.5, 6) + rng.normal(size=120)
    output, repeated = analyze(X, y=y), groups()
    assert output.count("depends on the seed") == (repeated["recurrence"] < 1).sum() > 0
    assert "Only one seed was run" in analyze(X, "--repeats 1", y=y)
    pd.testing.assert_frame_equal(groups(), repeated.drop(columns="recurrence"))


def test_further_seeds_are_run_only_on_small_tables():
    sizes = [(60, 100), (700, 200), (5000, 20_000)]
    assert [affordable_seeds(Procedure(size=min(n // 4, 66)), n, m) for n, m in sizes] == [10, 5, 1]


@pytest.mark.slow
def test_the_false_discovery_rate_is_explained_and_defaults_to_the_posterior(analyze, X, rng):
    y = X[:, 0] + rng.normal(size=120)
    output = analyze(X, "--fdr 0.1 --repeats 1", y=y)
    assert all(text in output for text in ("method=posterior", "false discovery rate of 0.1", "10% of the disc"))
    assert ("false discovery rate was 0.1" in page(), "family-wise" in page()) == (True, False)
    assert re.search(r"g0 is associated with y \(q [=<]", analyze(X, "--fdr 0.1 --method multisplit --repeats 1", y=y))
    assert "between 0 and 1" in analyze(X, "--fdr 10", status=2, y=y)


def test_a_users_groups_are_described_by_the_evidence_that_it_declares(analyze, X):
    assert "At least one of g1, g0 is associated with y (p = 0.02)" in analyze(X, "--method grouped", y=X[:, 1] ** 3)
    assert ("posterior" in page(), "g2 is" in page(), "Confirmed" in page()) == (False, False, False)
    Path("conf/method/grouped.yaml").write_text("_target_: own.grouped\n_evidence_: posterior probability")
    assert "(posterior probability 0.980)" in analyze(X, "--method grouped", y=X[:, 1] ** 3)


def test_a_users_method_that_takes_no_covariates_is_adjusted_for_them(analyze, X, rng):
    age = X[:, 0] + rng.normal(size=120)
    columns = {"y": age + rng.normal(size=120), "age": age}
    assert "g0 is associated" in analyze(X, "--method marginal --ignore age", **columns)
    assert "Nothing is found" in analyze(X, "--method marginal --covariates age", **columns)
    assert json.loads(Path("out/manifest.json").read_text())["settings"]["Q"] is None


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("failing", "'failing' failed on this data. ZeroDivisionError"),
        ("nonsense", "must return 12 adjusted p-values"),
        ("silent", "returned no p-values"),
        ("oracle", "`beta`, which only a simulation has"),
        ("own_cox", "--event"),
    ],
)
def test_a_method_that_cannot_answer_gets_a_clear_error(analyze, X, method, message):
    assert message in analyze(X[:, :12], f"--method {method}", status=2, y=X.sum(axis=1))


def test_an_estimate_outside_its_interval_is_explained():
    manifest = {"settings": {"Q": 10, "error_rate": "fwer"}, "data": {}}
    variables = pd.DataFrame({"variable": ["a", "b"], "estimate": [1, 3], "lower": 0, "upper": 2, "rejected": True})
    (line,) = about_variables(StoredAnalysis(manifest, variables, pd.DataFrame()))
    assert "outside its interval for b." in line
    assert not about_variables(StoredAnalysis(manifest, variables[:1], pd.DataFrame()))


@pytest.mark.parametrize("method", built_in_components("method"))
def test_every_work_that_a_method_cites_has_its_reference(method):
    description = Procedure(method=method).declaration.description
    cited = [work for works in re.findall(r"\(([^()]*\d{4})\)", description) for work in works.split("; ")]
    assert cited
    assert set(cited) <= REFERENCES.keys()
