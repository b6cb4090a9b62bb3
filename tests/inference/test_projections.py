import doctest
import tracemalloc
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from simstudy.errors import InputError
from simstudy.inference.columns.standardized import standardize
from simstudy.inference.debiased import projection
from simstudy.inference.debiased.desparsified import desparsified_lasso, desparsify
from simstudy.inference.debiased.nodewise import nodewise_fits
from simstudy.inference.debiased.ridge_projection import project, ridge_factors, ridge_projection
from tests.inference.problems import regression

HDI = dict(np.load(Path(__file__).parents[1] / "reference" / "projections.npz"))
both = pytest.mark.parametrize("method", [desparsified_lasso, ridge_projection])


def table(result):
    return np.column_stack([result.estimate, result.se, result.raw_pvalues, result.pvalues])


def test_both_match_hdi():
    X, y, penalty = HDI["X"], HDI["y"], float(HDI["penalty"])
    lasso = desparsified_lasso(X, y, penalty, float(HDI["nodewise_penalty"]))
    for name, result in {"lasso": lasso, "ridge": ridge_projection(X, y, penalty)}.items():
        expected = np.column_stack([HDI[f"{name}_{key}"] for key in ("estimate", "se", "p", "holm_p")])
        np.testing.assert_allclose(table(result), expected, rtol=1e-6)
        assert (result.sigma, result.penalty) == pytest.approx((float(HDI["sigma"]), penalty))


def test_cross_validation_chooses_penalties_near_hdis():
    penalties = [ridge_projection(HDI["X"], HDI["y"], rng=seed).penalty for seed in range(9)]
    assert min(penalties) < HDI["penalty"] < max(penalties)
    assert abs(np.log2(nodewise_fits(HDI["X"]).penalty / HDI["nodewise_penalty"])) < 0.25  # a step of the grid


@both
def test_an_interval_ends_at_zero_at_the_level_of_its_p_value(method):
    result = method(HDI["X"], HDI["y"])
    telling = np.flatnonzero((result.raw_pvalues > 1e-6) & (result.raw_pvalues < 0.9))
    assert len(telling) > 5
    for j in telling:
        ends = result.confidence_intervals(1 - result.raw_pvalues[j])[j]
        assert sorted(ends) == pytest.approx(sorted([0, 2 * result.estimate[j]]), abs=1e-7)


@pytest.mark.parametrize("c", [0, 5])
def test_without_penalties_the_desparsified_lasso_is_least_squares(c):
    X, y = regression(40, 12)
    covariates, full = X[:, 12 - c :], np.column_stack([X, np.ones(40)])
    coefficient, squares, *_ = np.linalg.lstsq(full, y)
    se = np.sqrt(squares / (40 - 13) * np.diag(np.linalg.inv(full.T @ full)))
    redundant = np.column_stack([covariates, covariates.sum(axis=1) + 1])
    result = desparsified_lasso(X[:, : 12 - c], y, 0, 0, covariates=redundant)
    np.testing.assert_allclose(table(result)[:, :2], np.column_stack([coefficient, se])[: 12 - c], rtol=1e-6)


def test_the_ridge_projection_with_covariates_follows_the_formulas_over_several_blocks():
    X, y = regression(30, 303)
    X, fixed, n = X[:, :300], np.column_stack([np.ones(30), X[:, 300:]]), 27
    result = ridge_projection(X, y, 1e3, covariates=fixed[:, 1:])  # The first fit is empty.
    X, y = (values - fixed @ np.linalg.lstsq(fixed, values)[0] for values in (X, y))
    sd, sigma = np.linalg.norm(X, axis=0) / np.sqrt(n - 1), np.linalg.norm(y) / np.sqrt(n - 1)
    Z = X / sd
    P, H = np.linalg.pinv(Z, 1e-10) @ Z, np.linalg.solve(Z.T @ Z + np.eye(300), Z.T)
    bias = np.abs(P - np.diag(np.diag(P))).max(axis=1) * (np.log(300) / n) ** 0.45
    half_width = 1.959963985 * sigma * np.linalg.norm(H, axis=1) + bias
    expected = np.array([H @ y - half_width, H @ y + half_width]) / np.diag(P) / sd
    np.testing.assert_allclose(result.confidence_intervals(), expected.T, atol=1e-7)


@both
def test_covariates_effects_and_units_change_nothing(method):
    X, y = regression(40, 53)
    X, covariates = X[:, :50], X[:, 50:]
    moved = method(X + covariates @ X[:3], y + covariates @ [5, -7, 9], covariates=covariates * [1e-9, -3, 1e9] + 1e-9)
    np.testing.assert_allclose(table(moved), table(method(X, y, covariates=covariates)), rtol=1e-6)


@both
def test_results_follow_the_units_of_the_columns(method):
    X, y = regression(40, 50)
    unit = np.geomspace(1e-170, 1e170, 50) * (-1) ** np.arange(50)
    scaled = table(method((X + 1e4) * unit, y + 1e4))
    scaled[:, :2] *= np.column_stack([unit, np.abs(unit)])
    np.testing.assert_allclose(scaled, table(method(X, y)), rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_results_follow_the_units_of_y_except_for_hdis_allowance_for_ridge_bias(unit):
    X, y = regression(40, 50)
    np.testing.assert_allclose(
        table(desparsified_lasso(X, y * unit)) / [unit, unit, 1, 1], table(desparsified_lasso(X, y))
    )
    scaled, plain = ridge_projection(X, y * unit), ridge_projection(X, y)
    np.testing.assert_allclose(table(scaled)[:, :2] / unit, table(plain)[:, :2])
    assert (scaled.raw_pvalues[0] < plain.raw_pvalues[0]) == (unit > 1)


@both
def test_constant_columns_and_later_copies_are_untested_and_change_nothing(method):
    X, y = regression(40, 51)
    X, covariate = X[:, :50], X[:, 50]
    extra = np.column_stack([np.full(40, 0.1), 3 - 2 * X[:, 0], X[:, 7], 2 * covariate])
    result = method(np.hstack([X, extra]), y, covariates=covariate)
    np.testing.assert_allclose(table(result)[:50], table(method(X, y, covariates=covariate)))
    assert table(result)[50:].tolist() == [[0, np.inf, 1, 1]] * 4
    assert result.confidence_intervals()[50:].tolist() == [[-np.inf, np.inf]] * 4
    assert table(method(extra[:, :1], y)).tolist() == [[0, np.inf, 1, 1]]


@both
@pytest.mark.parametrize("m", [1, 10, 60])
def test_a_constant_response_finds_nothing_and_a_noiseless_one_its_variable(method, m):
    X = regression(40, 60)[0][:, :m]
    assert table(method(X, np.full(40, 0.1))).tolist() == [[0, 0, 1, 1]] * m
    for penalty in (None, 0):
        result = method(X, 3 * X[:, 0], penalty)
        assert result.pvalues[0] < 1e-6
        assert np.abs(result.estimate * X.std(axis=0)).argmax() == 0
        assert np.isfinite(table(result)).all()
    assert np.flatnonzero(desparsified_lasso(X, 3 * X[:, 0], 0).pvalues < 0.05).tolist() == [0]


def test_cross_validation_falls_back_on_a_penalty_that_leaves_a_degree_of_freedom(monkeypatch):
    X, y = regression(10, 100, noise=10)
    monkeypatch.setattr(projection.Penalized, "held_out_errors", lambda _, y, rows, grid: np.tile(grid, (10, 1)))
    fit = projection.first_fit(standardize(X), y)
    assert np.count_nonzero(fit.coefficient) == 8
    assert fit.sigma == pytest.approx(np.linalg.norm(fit.residuals))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": 1e-6}, "no degrees of freedom"),
        ({"nodewise_penalty": 0}, "fit a column perfectly"),
        ({"penalty": -1}, "^penalty must be"),
        ({"penalty": "cv"}, "^penalty must be"),
        ({"nodewise_penalty": np.nan}, "^nodewise_penalty must be"),
        ({"covariates": np.eye(20, 15)}, "20 samples and 15 covariates"),
        ({"y": np.ones(19)}, "one value for each"),
    ],
)
def test_bad_input(options, message):
    X, y = regression(20, 40)
    with pytest.raises(InputError, match=message):
        desparsified_lasso(**{"X": X, "y": y} | options)


def test_what_depends_on_x_serves_many_responses_and_threads_change_nothing():
    X, y = regression(30, 300)
    nodewise, ridge = nodewise_fits(X), ridge_factors(X)
    for seed, response in enumerate([y, y[::-1]]):
        whole = [method(X, response, rng=seed, n_jobs=2) for method in (desparsified_lasso, ridge_projection)]
        parts = [desparsify(nodewise, response, rng=seed), project(ridge, response, rng=seed)]
        np.testing.assert_allclose([table(result) for result in whole], [table(result) for result in parts], rtol=1e-10)


@both
def test_memory_does_not_grow_with_the_square_of_m(method):
    rng, peaks = np.random.default_rng(0), []
    for m in (200, 1500, 4500):  # The first loads the kernels.
        X = rng.normal(size=(12, m))
        tracemalloc.start()
        method(X, X[:, 0])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < min(3.3 * peaks[1], 8 * m**2 / 5)


@pytest.mark.parametrize("module", ["debiased.desparsified", "debiased.ridge_projection", "lasso.stability"])
def test_the_docstrings_examples(module):
    assert tuple(doctest.testmod(import_module(f"simstudy.inference.{module}"))) == (0, 4)
