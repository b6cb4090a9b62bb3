"""Subjects and censored times in studies: what each kind of method is given, and that the error rate holds."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simstudy as ss
from simstudy.data.designs import rare
from simstudy.data.subjects import repeated, subjects
from simstudy.data.truths import survival
from simstudy.inference.responses.rows import independent_rows
from simstudy.study.config.loading import load_config
from simstudy.study.config.planning import plan_study
from simstudy.study.execution.replicate import Replicate


def replicate_of(**keywords):
    ((scenario, methods),) = plan_study(load_config(keywords={"n": 40, "m": 6, "m1": 1} | keywords)).methods.items()
    return Replicate(scenario, 0), scenario, methods


def given_to(method, **keywords):
    """The first value of y that the method saw, and the replicate's data."""
    replicate, scenario, (component,) = replicate_of(method=method, **keywords)
    return replicate.result(scenario, component)[0].extra["first"], replicate.data


def plain(X, y):
    return ss.Result(pvalues=np.ones(X.shape[1]), extra={"first": y[0]})


def with_subject(X, y, subject, splits):
    return plain(X, y)


def with_event(X, y, event):
    return plain(X, y)


def own_design(n, m, rng):
    return {"X": rng.normal(size=(n, m)), "subject": [f"s{i // 4}" for i in range(n)]}


def test_a_method_gets_independent_rows_unless_it_names_what_they_remove():
    first, data = given_to(plain, design="subjects", truth="repeated")
    assert first == pytest.approx(independent_rows(data["X"], data["y"], subject=data["subject"]).y[0])
    assert first != pytest.approx(data["y"][0])
    assert given_to(with_subject, design="subjects", truth="repeated")[0] == data["y"][0]
    first, data = given_to(plain, truth="survival")
    assert first == independent_rows(data["X"], data["y"], event=data["event"]).y[0] != data["y"][0]
    assert given_to(with_event, truth="survival")[0] == data["y"][0]


def test_the_subjects_of_a_users_design_are_removed_only_for_built_in_methods():
    first, data = given_to(plain, design=own_design, truth="repeated")
    assert first == data["y"][0]
    replicate, scenario, (method,) = replicate_of(design=own_design, truth="repeated", method="approximate")
    assert replicate.result(scenario, method)[0]._details.scores is replicate.problem.scores
    assert replicate.problem.y[0] != data["y"][0]


def test_a_share_of_n_is_one_of_the_averaged_rows():
    truth = {"name": "repeated", "averaged": True}
    replicate = replicate_of(design="subjects", truth=truth, n=80, selector="lasso", size="n/4", method="exact")[0]
    assert replicate.problem.X.shape == (20, 6)
    assert set(replicate.problem.splits.selected.sum(axis=1)) == {5}


def test_a_file_supplies_its_subjects_but_not_its_events(tmp_path):
    rng, subject = np.random.default_rng(0), np.arange(60) // 3
    table = pd.DataFrame(rng.normal(size=(60, 4)) * 0.01 + subject[:, None], columns=[*"abcd"])
    table.assign(who=subject, days=rng.exponential(size=60), dead=np.arange(60) % 2).to_csv(
        tmp_path / "t.csv", index=False
    )
    design = {"name": "file", "path": str(tmp_path / "t.csv"), "subject": "who", "response": "days", "event": "dead"}
    data = replicate_of(design=design, truth="repeated", method="approximate")[0].data
    assert data["X"].shape == (40, 4)
    assert_array_equal(data["subject"], data["X"][:, 0].round())
    assert "event" not in data


def test_samples_of_a_subject_have_the_stated_correlation():
    rng = np.random.default_rng(0)
    made = subjects(9000, 2, 0.5, rng, sizes=3, between=0.3, fading=0.6)
    y = repeated(made["X"], made["subject"], rng, m1=0, snr=None, between=0.3, fading=0.6)["y"]
    for values in (made["X"][:, 1], y):
        assert_allclose(np.cov(values.reshape(-1, 3).T)[0], [1, 0.3 + 0.7 * 0.6, 0.3 + 0.7 * 0.36], atol=0.07)
    assert_array_equal(np.bincount(subjects(9, 2, 0, rng, sizes=[1, 3])["subject"]), [1, 3, 1, 3, 1])


def test_survival_has_the_stated_hazards_and_censoring():
    from scipy.optimize import minimize

    rng = np.random.default_rng(0)
    X = rng.normal(size=(8000, 2))
    made = survival(X, rng, m1=1, snr=1, placement="first", shape=2, censored=0.4, censoring_slope=1.5)

    def weibull_slopes(seen):
        def loss(b):
            return np.mean(made["y"] ** 2 * np.exp(b[2] + X @ b[:2]) - seen * (b[2] + X @ b[:2]))

        return minimize(loss, np.zeros(3)).x[:2]

    assert made["event"].mean() == pytest.approx(0.6, abs=0.02)
    assert_allclose(made["beta"], [np.pi / np.sqrt(6), 0], atol=0.03)
    assert_allclose(weibull_slopes(made["event"]), made["beta"], atol=0.06)
    assert_allclose(weibull_slopes(1 - made["event"]), [0, 1.5], atol=0.06)


def test_rare_columns_have_the_stated_carriers():
    assert_array_equal(rare(100, 3, np.random.default_rng(0), 0.02, 0.32)["X"].sum(axis=0), [2, 8, 32])


@pytest.mark.slow
def test_the_error_rate_holds_with_subjects_and_fails_if_they_are_ignored():
    def hidden(n, m, rng):
        made = subjects(n, m, 0, rng, sizes=[2, 4, 9])
        return {"X": made["X"], "who": made["subject"]}

    def errors(X, who, rng):
        return repeated(X, who, rng, m1=0, snr=None)["y"], np.zeros(X.shape[1])

    shared = {"n": 90, "m": 40, "selector": "lasso", "size": 10, "Q": 10, "method": "approximate", "replicates": 100}
    design = {"name": "subjects", "sizes": [2, 4, 9]}
    known = ss.run_study(design=design, truth="repeated", m1=0, rho=0, runner="inline", **shared)
    ignored = ss.run_study(design=hidden, truth=errors, runner="inline", **shared)
    assert known.summary["fwer"].item() < 0.12
    assert ignored.summary["fwer"].item() > 0.5
