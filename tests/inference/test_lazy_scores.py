"""Bracketed norms give the p-values of the full computation, from few of the scores."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import LassoSelector, draw_splits, max_t
from simstudy.inference.numeric.threads import threads
from simstudy.inference.signflip import lazy_scores
from simstudy.inference.signflip.costs import brackets_pay
from simstudy.inference.signflip.lazy_scores import Scores
from simstudy.inference.signflip.scores import selected_scores
from simstudy.inference.splitting.fits import Sizes, fit_splits
from tests.inference.problems import always, signs


@pytest.fixture(autouse=True)
def always_bracket(monkeypatch):
    monkeypatch.setattr(lazy_scores, "brackets_pay", lambda *_: True)


def table(kind, seed=0, n=500, m=40):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, m))
    if kind == "rare":  # and nested, so that some flips take a column into the span of the others
        X = 1.0 * (rng.random((n, m // 2)) < np.geomspace(0.004, 0.3, m // 2))
        X = np.hstack([X, X * (rng.random(X.shape) < 0.5)])
    elif kind == "skewed":
        X = np.exp(1.5 * X)
    elif kind == "copies":
        X[:, 1], X[:, 3], X[:, 5] = X[:, 0], X[:, 2] + 1e-3 * X[:, 3], 7
    return X, (X[:, :-4:-1] / X[:, :-4:-1].std(axis=0)) @ [0.3, 0.15, 0.1] + rng.standard_t(4, n)


def problem(kind, seed=0, d=0):
    X, y = table(kind, seed)
    splits = draw_splits(X, y, LassoSelector(12), 8, rng=seed, double_selection=d)
    return fit_splits(X, y, splits, double_selection=d), signs(300, len(X))


@pytest.mark.parametrize("kind", ["normal", "rare", "skewed", "copies"])
@pytest.mark.parametrize(("exact", "d", "step_down"), [(False, 0, True), (True, 0, False), (False, 2, True)])
def test_the_pvalues_are_those_of_all_the_scores(kind, exact, d, step_down):
    fits, flips = problem(kind, d=d)
    full, scores = selected_scores(fits, flips, exact=exact), Scores(fits, flips, exact=exact)
    assert_array_equal(scores.pvalues(step_down), max_t(full, step_down=step_down).pvalues)
    assert_allclose(scores.observed, full[0], atol=1e-9)
    assert_array_equal(np.asarray(scores), full)
    assert kind != "normal" or scores._known.mean() < 1 / 3  # and far fewer on a table that is truly tall


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["normal", "rare", "skewed", "copies"])
def test_every_score_is_within_its_bounds(kind):
    for seed in range(15, 60):
        fits, flips = problem(kind, seed)
        full, scores = np.abs(selected_scores(fits, flips, exact=False).T), Scores(fits, flips, exact=False)
        sizes, factors = np.abs(scores._values), scores._factors()
        assert ((sizes / factors - 1e-8 <= full) & (full <= sizes * factors + 1e-8)).all()


def test_another_variable_can_take_the_place_of_one():
    (fits, flips), (X, y) = problem("normal"), table("normal")
    other = Scores(fit_splits(X, y, always([3, 38], *X.shape, Q=5)), flips, exact=False, only=[38])
    scores = Scores(fits, flips, exact=False)
    altered = np.array(scores)
    altered[:, [4]] = np.asarray(other)
    assert_array_equal(scores.pvalues(replacing=(4, other)), max_t(altered).pvalues)
    assert_array_equal(scores.pvalues(), max_t(scores).pvalues)


def test_a_bracket_that_proves_too_narrow_is_dropped(monkeypatch):
    monkeypatch.setattr(lazy_scores, "_LEAST_WIDTH", 0)
    monkeypatch.setattr(lazy_scores, "_TAIL", 0)
    monkeypatch.setattr(lazy_scores, "_DEVIATIONS", 1)
    scores = Scores(*problem("normal"), exact=False)
    assert not scores._known.all(axis=1).any()
    scores.pvalues()
    assert scores._known.all(axis=1).mean() > 0.3


def test_pieces_and_threads_change_no_pvalue(monkeypatch):
    fits, flips = problem("normal")
    whole = Scores(fits, flips, exact=False).pvalues()
    monkeypatch.setattr(lazy_scores, "BRACKET_PIECE", 9000)
    with threads(3):
        assert_array_equal(Scores(fits, flips, exact=False).pvalues(), whole)


def test_only_tall_tables_are_bracketed():
    assert brackets_pay(Sizes(5000, 2500, 177, 0, 100), np.full(1000, 18), 1000, False)
    assert not brackets_pay(Sizes(150, 75, 38, 0, 100), np.full(2000, 2), 10_000, False)
    assert not brackets_pay(Sizes(5000, 2500, 1, 0, 100), np.zeros(0, int), 1000, False)
