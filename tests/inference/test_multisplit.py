from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from simstudy import Splits, multisplit
from tests import literal
from tests.inference.problems import always, halves, regression, uneven_splits


@pytest.mark.parametrize("Q", [1, 2, 3, 20, 21, 60])
@pytest.mark.parametrize(("c", "d"), [(0, 0), (2, 0), (0, 3), (2, 3)])
def test_pvalues_match_the_literal_formula(Q, c, d):
    (X, y), splits = regression(51), uneven_splits(51, 12, Q)
    covariates = X[:, 3 : 3 + c] + np.random.default_rng(1).normal(size=(51, c))
    expected = literal.multisplit_pvalues(X, y, splits, covariates, literal.neighbours(X, d, covariates))
    assert expected.min() < 0.5
    result = multisplit(X, y, splits, covariates=covariates, double_selection=d)
    assert_allclose(result.pvalues, expected, rtol=1e-8)


def test_coefficients_are_the_mean_held_out_estimates():
    (X, y), splits = regression(), always([0, 1, 4], 41, 12)
    Z = np.column_stack([X[:, [0, 1, 4]], np.ones(41)])
    expected = np.zeros(12)
    expected[[0, 1, 4]] = np.mean([np.linalg.lstsq(Z[rows], y[rows])[0][:3] for rows in splits.held_out], 0)
    assert_allclose(multisplit(X, y, splits).coefficients, expected)


def test_identical_splits_give_a_widened_t_interval():
    (X, y), Q, rows = regression(), 40, halves(41, 1)[0]
    splits = Splits.from_masks(np.tile(rows, (Q, 1)), np.tile(np.arange(12) == 0, (Q, 1)))
    fit = stats.linregress(X[rows, 0], y[rows])
    half_width = fit.stderr * stats.t.isf(0.1 / (1 - np.log(0.05)) / 2, rows.sum() - 2)
    intervals = multisplit(X, y, splits).confidence_intervals(0.9)
    assert_allclose(intervals[0], [fit.slope - half_width, fit.slope + half_width])
    assert_array_equal(intervals[1:], [[-np.inf, np.inf]] * 11)


def is_inside(b, j, X, y, splits, level):
    """The definition of the interval, for Q = 40 and so γ₀ = 2/40."""
    fits = []
    for rows, selected in zip(splits.held_out, splits.selected, strict=True):
        if selected[j]:
            Z = np.column_stack([X[:, j], np.ones(len(X)), X[:, selected & (np.arange(X.shape[1]) != j)]])[rows]
            beta, (squares,), *_ = np.linalg.lstsq(Z, y[rows])
            degrees = len(Z) - Z.shape[1]
            fits.append((abs(b - beta[0]) / np.sqrt(squares / degrees * np.linalg.inv(Z.T @ Z)[0, 0]), degrees))
    t, degrees = np.transpose(fits)
    pvalues = 2 * stats.t.sf(t, degrees)[np.argsort(-t / stats.t.isf((1 - level) / 2, degrees))]
    return (pvalues >= (1 - level) * np.arange(1, len(t) + 1) / 40 / (1 - np.log(0.05)))[2:].all()


@pytest.mark.parametrize("level", [0.5, 0.99])
def test_intervals_end_where_their_definition_says(level):
    (X, y), splits = regression(31), uneven_splits(31, 12, 40)
    intervals = multisplit(X, y, splits).confidence_intervals(level)
    bounded = np.isfinite(intervals).all(axis=1)
    assert bounded.sum() >= 5 and not bounded[splits.selected.sum(axis=0) <= 2].any()
    for j in np.flatnonzero(bounded):
        around = np.add.outer(intervals[j], [-1e-8, 1e-8]).ravel()
        assert [is_inside(b, j, X, y, splits, level) for b in around] == [False, True, True, False]


def test_splits_that_contradict_each_other_give_the_whole_line():
    X, y = regression(40, noise=0.01)
    first_half = np.arange(40) < 20
    y = np.where(first_half, 1, -1) * y
    splits = Splits.from_masks([first_half, ~first_half] * 20, np.tile(np.arange(12) < 2, (40, 1)))
    assert_array_equal(multisplit(X, y, splits).confidence_intervals()[0], [-np.inf, np.inf])


@pytest.mark.parametrize(
    ("pvalues", "q", "any_dependence", "rejected"),
    [
        ([0.14, 1, 0.06, 0.12, 0.21], 0.05, False, [0, 2, 3]),  # the third passes, and carries the first two
        ([0.14, 1, 0.06, 0.12, 0.21], 0.05, True, []),
        ([0.043, 1, 0.02, 0.066, 1], 0.05, True, [0, 2]),  # q / Σ 1/i is 0.0219
        ([1, 0.4, 1, 1], 0.5, False, [1]),  # p = 1 is never rejected, though i q reaches it
        ([1, 1], 0.9, False, []),
    ],
)
def test_fdr_rule(pvalues, q, any_dependence, rejected):
    result = replace(multisplit(*regression(), always([0], 41, 12)), pvalues=np.array(pvalues, float))
    assert np.flatnonzero(result.fdr_rejections(q, any_dependence=any_dependence)).tolist() == rejected
