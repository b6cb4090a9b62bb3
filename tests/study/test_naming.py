"""A plug-in gets whatever it names: a grid key, or what an earlier plug-in returned."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simstudy as ss
from tests.studies import assert_same_numbers, plugin, small


def nothing(X):
    return np.ones(X.shape[1])


def tiny(overrides="", **keys):
    return small(overrides, **{"replicates": 3, "method": nothing} | keys)


def test_each_plug_in_gets_what_earlier_ones_returned():
    def design(n, m, rho, rng):
        return {"X": rng.normal(size=(n, m)), "tag": 10 * rho}

    def truth(X, tag, snr):
        return {"y": X[:, 0], "beta": np.eye(X.shape[1])[0], "validation": (tag + snr, X)}

    def oracle(X, y, validation, rho, beta, error_rate):
        return ss.Result(
            selected=beta != 0, estimate=beta, extra={"seen": validation[0] + rho, "fdr_": error_rate == "fdr"}
        )

    def metric(estimate, beta, tag, B):
        return {"risk": np.abs(estimate - beta).sum() + tag, "size": B}

    summary = tiny(design=design, truth=truth, method=oracle, metrics=[metric], rho=[0, 0.5], error_rate="fdr").summary
    assert summary[["seen", "risk", "metric_size", "power", "fdr_"]].to_numpy().tolist() == [
        [4, 0, 40, 1, 1],
        [9.5, 5, 40, 1, 1],
    ]
    assert "metric" not in summary


def test_a_default_is_kept_with_one_warning(caplog):
    def method(X, y, rho=0.5):
        return ss.Result(extra={"seen": rho})

    assert tiny(method=method, rho=[0, 0.5, 0.9]).summary["seen"].tolist() == [0.5] * 3
    assert caplog.text.count("does not get the study's rho") == 1
    caplog.clear()
    tiny(method=method, rho=0.5)
    tiny("method.rho=0.2", method=method, rho=0)
    assert caplog.text == ""


def test_an_unknown_name_is_refused_before_any_work_and_no_default_is_advised():
    with pytest.raises(ss.InputError, match=r"'sigmas' of the method.*Sigma.*sigma") as caught:
        tiny(method=lambda X, y, sigmas: None)
    assert "default" not in str(caught.value)


def test_the_first_parameters_stand_for_x_and_y_unless_they_name_something(tmp_path):
    code = """
        import simstudy as ss
        def mine(design, response, generator, beta):
            return ss.Result(extra={"shapes": design.ndim + response.ndim + beta.size + generator.integers(1)})
    """
    assert tiny(method="mine", config_dir=plugin(tmp_path, code)).summary["shapes"].item() == 15
    assert tiny(method=lambda X, beta: beta != 0).summary["power"].item() == 1


def test_a_key_that_only_a_method_names_changes_no_data():
    def design(n, m, rng):
        return rng.normal(size=(n, m))

    def first(X):
        return ss.Result(extra={"x": X[0, 0]})

    def naming(X, rho):
        return ss.Result(extra={"x": X[0, 0] + rho})

    alone = tiny(design=design, method=first, rho=[1, 2]).summary["x"].item()
    assert_allclose(tiny(design=design, method=naming, rho=[1, 2]).summary["x"], [alone + 1, alone + 2])


def test_a_truth_that_names_the_level_gets_each_level():
    def truth(X, alpha):
        return X[:, 0] * 0 + alpha, np.zeros(X.shape[1])

    study = tiny(truth=truth, method=lambda y: ss.Result(extra={"y": y[0]}), alpha=[0.1, 0.2])
    assert_allclose(study.summary["y"], [0.1, 0.2])


def test_built_ins_supply_sigma_and_fresh_rows_whatever_else_draws_them():
    def draws(draw, Sigma, sigma, X, beta):
        assert Sigma[0, 2] == 0.25
        assert sigma**2 == pytest.approx((X @ beta).var(ddof=1) / 4)
        return ss.Result(extra={"row": draw(2)[0, 0], "x": X[0, 0]})

    def tested(draw):
        return draw(2)[0, 0]

    rows = tiny(method={"a": draws, "b": draws}, metrics=[tested]).replicates
    assert_array_equal(*(rows.query(f"method == '{name}'")["row"] for name in "ab"))
    assert len({*rows["row"], *rows["x"], *rows["tested"]}) == 9


@pytest.mark.parametrize("truth", ["linear", "logistic", "poisson"])
@pytest.mark.parametrize("fixed", ["design", "truth"])
def test_a_built_in_is_drawn_once_for_each_scenario(truth, fixed):
    study = tiny(f"{fixed}.fixed=true truth={truth} placement=neighbours strength=random_sign", replicates=1)
    first, second = (study.replay(replicate=index).data for index in (0, 1))
    same = {name: np.array_equal(first[name], second[name]) for name in ("X", "beta", "y")}
    assert same == {"X": fixed == "design", "beta": fixed == "truth", "y": False}


def test_the_fixed_stream_is_the_same_in_every_replicate():
    def truth(X, rng, fixed_rng):
        return rng.normal(size=len(X)), fixed_rng.normal(size=X.shape[1])

    rows = tiny(truth=truth, metrics={"b": lambda beta: beta[0], "first": lambda y: y[0]}).replicates
    assert rows[["b", "first"]].nunique().tolist() == [1, 3]


def frame(n, rng):
    return {"X": pd.DataFrame({"arm": rng.choice(["a", "b"], n), "age": np.nan})}


def censored(X):
    return np.ones((len(X), 2)), [1, 0]


def test_a_users_method_takes_tables_gaps_and_a_censoring_column():
    def method(X, y):
        return ss.Result(estimate=X["age"].isna().sum() + y.shape[1], se=1, pvalues=0.01)

    study = tiny(design=frame, truth=censored, method=method, targets=["arm"])
    assert study.performance[["target", "bias", "rejection_rate"]].to_numpy().tolist() == [["arm", 31, 1]]


@pytest.mark.parametrize(
    ("keys", "message"), [({"truth": censored}, "needs X and y as finite"), ({}, "built-in truth")]
)
def test_a_built_in_refuses_them_before_any_work(keys, message):
    with pytest.raises(ss.InputError, match=message):
        tiny(design=frame, method="stability", **keys)


def test_a_bare_table_of_numbers_is_an_array():
    study = tiny(design=lambda n, rng: pd.DataFrame(rng.normal(size=(n, 3))), replicates=1)
    assert isinstance(study.replay(replicate=0).data["X"], np.ndarray)


def numbers(n, rng):
    return pd.DataFrame(rng.normal(size=(n, 2)), columns=["dose", "age"])


@pytest.mark.parametrize("design", [numbers, lambda: numbers(40, np.random.default_rng(0))])
def test_a_plug_in_that_fails_on_that_array_gets_the_table(design):
    def truth(X):
        return 2 * X["dose"], [2, 0]

    methods = {
        "by name": lambda X, y: ss.Result(estimate=y.iloc[0] / X["dose"].iloc[0], se=1),
        "by place": lambda X, y: ss.Result(estimate=y[0] / X[0, 0], se=1),
    }
    study = tiny(design=design, truth=truth, method=methods, targets=["dose"], metrics={"rows": lambda X: len(X.index)})
    assert study.estimates["estimate"].tolist() == pytest.approx([2] * 6)
    assert study.summary["rows"].tolist() == [30, 30]


def one_signal(X, rng, height=0):
    return height * X[:, 0] + rng.normal(size=len(X)), np.eye(X.shape[1])[0]


def test_widening_a_sweep_keeps_the_numbers_and_the_rows(tmp_path):
    keys = {"truth": one_signal, "metrics": {"first": lambda y: y[0]}, "out": tmp_path}
    alone, swept = (tiny(f"truth.height={values}", **keys) for values in ("1", "1,2"))
    assert (swept.computed, swept.summary["first"][0]) == (3, alone.summary["first"][0])
    assert swept.summary["truth.height"].tolist() == [1, 2]


def test_any_replicate_replays_with_its_data():
    def fragile(X, y, rho):
        return ss.Result(extra={"ratio": y[0] / float(rho or None)})

    study = tiny(method=[nothing, fragile], rho=[0, 0.5])
    again = study.replay(replicate=2, method="fragile", rho=0.5)
    row = study.replicates.query("method == 'fragile' and rho == 0.5").iloc[2]
    assert again.result.extra["ratio"] == 2 * again.data["y"][0] == row["ratio"] == study.replay(row).extra["ratio"]
    with pytest.raises(TypeError) as caught:
        study.replay()
    assert caught.value.data["X"].shape == (30, 12)
    with pytest.raises(ss.InputError, match=r"2 cells match. Name one, as in: rho=0.0"):
        study.replay(replicate=0, method="fragile")
    with pytest.raises(ss.InputError, match=r"No cell has rho=0.7"):
        study.replay(rho=0.7)


def test_a_metric_that_fails_costs_only_itself():
    def sometimes(y):
        return 1 / int(y[0] > 0)

    study = tiny(metrics={"sometimes": sometimes, "positive": lambda y: y[0] > 0}, replicates=12)
    row = study.summary.iloc[0]
    assert (row["failures"], row["power_replicates"]) == (0, 12)
    assert 0 < row["sometimes_replicates"] == round(12 * row["positive"]) < 12
    assert "The metric 'sometimes' failed. ZeroDivisionError" in study.warnings["warning"][0]
    with pytest.raises(ZeroDivisionError):
        study.replay()


def test_the_manifest_lists_only_the_keys_that_something_used():
    used = tiny(method=[nothing, "multisplit"], truth=one_signal).manifest["used_keys"]
    assert set(used["multisplit"]) - set(used["nothing"]) == {"Q", "selector", "double_selection"}
    assert {"B", "m1", "snr"}.isdisjoint(used["multisplit"])


def test_workers_give_the_same_rows():
    keys = {"method": lambda draw: ss.Result(estimate=draw(1)[0, 0], se=1), "targets": [1], "replicates": 4}
    inline, local = (small("design.fixed=true", runner=runner, **keys) for runner in ("inline", "local"))
    assert_same_numbers(inline.summary, local.summary)
    pd.testing.assert_frame_equal(inline.estimates, local.estimates)
