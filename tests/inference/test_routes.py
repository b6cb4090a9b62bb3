"""Every route to the scores, and every way of cutting up the work, gives the paper's numbers."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import InputError, Splits, flip_scores, low_dimensional_scores, multisplit
from simstudy.inference.numeric import threads
from simstudy.inference.numeric.least_squares_kernel import BLOCK
from simstudy.inference.signflip import routes
from simstudy.inference.signflip.costs import cost_table, peak_bytes
from simstudy.inference.signflip.direct import DirectScores
from simstudy.inference.signflip.routes_kernel import BASES, ONE_SPLIT, OWN_MATRIX, PAIRS, SHARED_TOTAL
from simstudy.inference.signflip.scores import one_off
from simstudy.inference.splitting.fits import Sizes, fit_splits
from tests import literal
from tests.inference.problems import always, halves, regression, signs, uneven_splits

each_route = pytest.mark.parametrize(
    ("route", "method"),
    [(route, method) for route in (ONE_SPLIT, PAIRS, BASES, OWN_MATRIX, "numpy") for method in ("exact", "approximate")]
    + [(SHARED_TOTAL, "approximate")],
)


def by_route(route, X, y, splits, flips, method, covariates=None, d=0):
    """The columns that can take this route, and their scores."""
    fits = fit_splits(X, y, splits, covariates, d)
    wanted = np.flatnonzero((np.bincount(fits.position) == 1) | (route != ONE_SPLIT))
    if route == "numpy":
        direct = DirectScores(fits, wanted, method == "exact")
        scores = direct.scores(flips)
        norms = direct.norms_at(np.arange(len(wanted)), flips[[-1] * len(wanted)])
        assert_allclose(direct.numerators(flips)[:, -1] / norms, scores[:, -1], atol=1e-9)
    else:
        scores = routes.score_variables(fits, flips, wanted, method == "exact", routes.table_for(route, len(splits)))
    assert len(wanted)
    return fits.variables[wanted], scores.T * fits.y_unit


@cache
def ragged(n, B, c, d, method):
    X, y = regression(n)
    covariates = X[:, :c] + np.random.default_rng(1).normal(size=(n, c))
    held_out = np.random.default_rng(0).permuted(np.arange(n) < np.linspace(0.6 * n, n / 2, 7)[:, None], axis=1)
    problem = X, y, Splits.from_masks(held_out, uneven_splits(n, 12, 7).selected), signs(B, n), method, covariates
    return problem, literal.scores(*problem, literal.neighbours(X, d, covariates))


@each_route
@pytest.mark.parametrize(("n", "B", "c", "d"), [(32, 41, 0, 0), (47, 40, 2, 3), (40, 9, 1, 2), (153, 3, 0, 0)])
def test_each_route_matches_the_literal_formulas(route, method, n, B, c, d):
    """With more flips than rows and fewer, and with more rows than one pass over the tables takes."""
    problem, expected = ragged(n, B, c, d, method)
    columns, scores = by_route(route, *problem, d)
    assert_allclose(scores, expected[:, columns], atol=1e-9)


@each_route
@pytest.mark.parametrize("seed", range(4))
def test_each_route_matches_the_literal_formulas_on_degenerate_data(route, method, seed):
    rng = np.random.default_rng(seed)
    X, y = 1.0 * (rng.random((14, 8)) < 0.2), 1.0 * (rng.random(14) < 0.3)
    selected = rng.permuted(np.tile(np.arange(8) < 3, (4, 1)), axis=1)
    problem = X, y, Splits.from_masks(halves(14, 4, seed), selected), signs(20, 14), method
    columns, scores = by_route(route, *problem)
    assert_allclose(scores, literal.scores(*problem)[:, columns], atol=1e-8)


@pytest.mark.parametrize(
    ("sizes", "B", "times", "route"),
    [
        (Sizes(100, 50, 11, 0, 50), 200, 1, ONE_SPLIT),
        (Sizes(100, 50, 11, 0, 50), 200, 2, PAIRS),
        (Sizes(500, 250, 126, 0, 100), 1000, 3, OWN_MATRIX),
        (Sizes(5000, 2500, 1001, 0, 100), 1000, 100, SHARED_TOTAL),
        (Sizes(50_000, 25_000, 101, 0, 100), 1000, 100, BASES),
    ],
)
def test_each_route_is_the_cheapest_somewhere(sizes, B, times, route):
    assert cost_table(sizes, B, False)[:, times].argmin() == route


def test_a_small_one_off_problem_needs_no_route(monkeypatch):
    (problem, expected), large = ragged(32, 41, 0, 0, "exact"), (*regression(4000), always([0], 4000, 12), 9)
    monkeypatch.delattr(routes, "assign_routes")
    with one_off():
        assert_allclose(flip_scores(*problem[:-1]), expected, atol=1e-9)
        with pytest.raises(NameError):
            flip_scores(*large)


def many_columns(dependence):
    """More columns than two blocks of the QR hold. The last depends on columns of the first and second blocks."""
    m = 2 * BLOCK + 5
    X, y = regression(2 * m + 20, m)
    X[:, -1] = X[:, 3] - 2 * X[:, BLOCK + 3] + dependence * X[:, -1]
    return X, y, always(range(m), len(X), m, Q=2), signs(4, len(X))


@cache
def many_columns_literally(dependence, method):
    """Columns at the ends of the blocks. The second split leaves out the first of them."""
    X, y, splits, flips = many_columns(dependence)
    splits.selected[1, 0] = False
    columns = [0, 3, BLOCK - 1, BLOCK + 3, 2 * BLOCK, X.shape[1] - 1]
    expected = literal.scores(X, y, splits, flips, method, only=columns)
    assert expected.any(axis=0).sum() == (6 if dependence else 3)
    return (X, y, splits, flips, method), columns, expected


@each_route
@pytest.mark.parametrize("dependence", [1, 1e-4, 0])
def test_each_route_matches_the_literal_formulas_with_many_columns(route, method, dependence):
    problem, checked, expected = many_columns_literally(dependence, method)
    columns, scores = by_route(route, *problem)
    assert_allclose(scores[:, np.isin(columns, checked)], expected[:, np.intersect1d(columns, checked)], atol=1e-8)


def test_the_multisplit_of_many_columns_matches_the_literal_formula():
    X, y, splits, _ = many_columns(1)
    y += 3 * X[:, -2]
    expected = literal.multisplit_pvalues(X, y, splits)
    assert expected[-2] < 0.05
    assert_allclose(multisplit(X, y, splits).pvalues, expected, rtol=1e-7)


def test_an_exact_fit_by_an_earlier_block_leaves_no_evidence_for_the_rest():
    X, _, splits, flips = many_columns(1)
    scores = flip_scores(X + 1e4, X[:, 1] / 3 - X[:, BLOCK + 1], splits, flips)
    assert np.flatnonzero(scores.any(axis=0)).tolist() == [1, BLOCK + 1]


@pytest.fixture
def tiny_pieces(monkeypatch):
    monkeypatch.setattr(threads, "PIECE_COST", 300)
    monkeypatch.setattr(routes, "BATCH", 400)


@each_route
def test_pieces_and_threads_change_no_score(tiny_pieces, route, method):
    problem, expected = ragged(47, 40, 2, 3, method)
    columns, alone = by_route(route, *problem, 3)
    assert_allclose(alone, expected[:, columns], atol=1e-9)
    with threads.threads(3):
        assert_array_equal(by_route(route, *problem, 3)[1], alone)


@pytest.mark.parametrize(
    "compute",
    [
        lambda X, y, splits, flips, n_jobs: flip_scores(X, y, splits, flips, n_jobs=n_jobs),
        lambda X, y, splits, flips, n_jobs: low_dimensional_scores(X, y, flips, n_jobs=n_jobs),
        lambda X, y, splits, flips, n_jobs: multisplit(X, y, splits, n_jobs=n_jobs).coefficients,
    ],
)
def test_n_jobs_changes_no_result(tiny_pieces, compute):
    X, y, splits, _ = many_columns(1)
    problem = X, y, splits, signs(100, len(X))
    assert_array_equal(compute(*problem, 3), compute(*problem, 1))
    with pytest.raises(InputError, match="n_jobs"):
        compute(*problem, 0)


def test_progress_through_each_stage_only_rises(tiny_pieces):
    reports = []
    with threads.watched(lambda *report: reports.append(report)):
        flip_scores(*regression(), always(range(12), 41, 12), 200, rng=0)
    for stage in ("fitting", "preparing", "scoring"):
        shares = [share for name, share in reports if name == stage]
        assert len(set(shares)) > 4 and shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1)


@pytest.mark.parametrize(
    ("n", "m", "size", "Q", "B", "method"),
    [
        (300, 2000, 40, 20, 100, "approximate"),
        (600, 30, 30, 20, 50, "approximate"),
        (600, 30, 30, 10, 300, "exact"),
        (3000, 40, 4, 6, 100, "exact"),
        (300, 1000, 70, 30, 0, "multisplit"),
    ],
)
def test_the_estimate_of_memory_is_above_the_peak_and_near_it(n, m, size, Q, B, method):
    selected = np.random.default_rng(0).permuted(np.tile(np.arange(m) < size - 1, (Q, 1))[:, :-1], axis=1)
    problem = *regression(n, m), Splits(halves(n, Q), np.column_stack([selected, np.ones(Q, bool)]))
    routes.compile_routes()
    multisplit(*regression(), always([0], 41, 12))
    tracemalloc.start()
    try:
        flip_scores(*problem, B, method, rng=0) if B else multisplit(*problem)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 1 <= peak_bytes(n, m, size, Q, B, exact=method == "exact") / peak < 2
