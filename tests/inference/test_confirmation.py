import threading

import numpy as np
import pytest
from sklearn.feature_selection import SelectKBest, f_regression

from simstudy import CorrelationSelector, LassoCVSelector, LassoSelector, OracleSelector, draw_splits, max_t
from simstudy.inference.columns.identical import absolute_correlations
from simstudy.inference.numeric.threads import threads, watched
from simstudy.inference.signflip.confirmation import _candidates, confirm
from simstudy.inference.signflip.lazy_scores import Scores
from simstudy.inference.splitting.double_selection import find_neighbours
from simstudy.inference.splitting.fits import fit_splits
from simstudy.inference.splitting.halves import Selection
from simstudy.inference.splitting.selectors import as_selector, lasso_cv
from tests import literal
from tests.inference.problems import halves, regression, signs


def chain(seed, n=44, m=24, rho=0.9):
    """Columns that are much like their neighbours, and two covariates; columns 4 and 15 are active."""
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(n, m)) @ np.linalg.cholesky(rho ** np.abs(np.arange(m) - np.arange(m)[:, None])).T
    covariates = rng.normal(size=(n, 2))
    return Z + 0.3 * covariates[:, :1], Z[:, 4] - Z[:, 15] + 0.5 * rng.normal(size=n), covariates


def run(X, y, selector, covariates=None, d=0, level=0.05, known=None, leads=None):
    """The splits and flips, and each group as (lead, members, p-value)."""
    splits = draw_splits(X, y, selector, 6, rng=0, covariates=covariates, double_selection=d)
    flips, fits, pvalues = signs(60, len(X)), fit_splits(X, y, splits, covariates, d), np.ones(X.shape[1])
    scores = Scores(fits, flips, exact=False)
    pvalues[fits.variables] = max_t(scores).pvalues
    pvalues = pvalues if leads is None else leads
    options = {"level": level, "double_selection": d, "rng": 0, "known_neighbours": known}
    groups = confirm(X, y, covariates, splits, flips, fits, scores, pvalues, selector, **options)
    return splits, flips, [(group.lead, group.members.tolist(), group.pvalue) for group in groups]


def step_down(G):
    order, pvalues, worst = np.argsort(-np.abs(G[0])), np.ones(G.shape[1]), 0
    for place, j in enumerate(order):
        worst = pvalues[j] = max(worst, np.mean(np.abs(G[:, order[place:]]).max(axis=1) >= abs(G[0, j]) * (1 - 1e-10)))
    return pvalues


def literal_groups(X, y, covariates, splits, flips, select, size, d, pvalues, level):
    """The rule, word for word. `select` takes X, y and a size."""
    (n, m), c = X.shape, 0 if covariates is None else covariates.shape[1]
    G = literal.scores(X, y, splits, flips, "approximate", covariates, literal.neighbours(X, d, covariates))
    adjusted = literal.residual_maker(X, np.ones(n, bool), [], covariates) @ X
    room, groups = n - n // 2 - 3 - c - d, []
    for j in np.flatnonzero(pvalues <= level):
        for count in (1, 2, 4, 8, 16):
            C = np.argsort(-np.abs(np.corrcoef(adjusted.T)[j]))[:count]
            others, selected = np.setdiff1d(range(m), C), splits.selected.copy()
            for rows, mask in zip(~splits.held_out, selected, strict=True):
                if mask[C].any() or mask.sum() > room:
                    R = literal.residual_maker(X, rows, [], covariates)[rows]
                    mask[:] = False
                    if len(others):
                        mask[others[select(R @ X[:, others], R @ y, min(size, room, len(others)))]] = True
            if d:
                selected[:, others[literal.lasso(adjusted[:, others], adjusted[:, j], d)]] = True
            R = sum(
                literal.residual_maker(X, rows, np.flatnonzero(mask), covariates)
                for rows, mask in zip(splits.held_out, selected, strict=True)
            )
            H, v = G.copy(), np.array([R @ (flip * (R @ X[:, j])) for flip in flips])
            H[:, j] = v @ y / np.linalg.norm(v, axis=1)
            if step_down(H)[j] <= level:
                groups.append((j, sorted(C), max(step_down(H)[j], pvalues[j])))
                break
    kept = []
    for group in sorted(groups, key=lambda group: (len(group[1]), group[2])):
        if not any(set(group[1]) & set(other[1]) for other in kept):
            kept.append(group)
    return kept


def most_correlated(X, y, size=5):
    return np.argsort(-np.abs(np.corrcoef(y, X.T)[0, 1:]))[:size]


CASES = {
    "lasso": (LassoSelector(5), literal.lasso, 5, 0, 0, 24),
    "covariates": (LassoSelector(5), literal.lasso, 5, 2, 0, 24),
    "double selection": (LassoSelector(5), literal.lasso, 5, 1, 1, 24),
    "no room": (LassoSelector(18), literal.lasso, 18, 2, 0, 24),
    "every column": (LassoSelector(16), literal.lasso, 16, 0, 0, 16),
    "correlation": (CorrelationSelector(5), most_correlated, 5, 2, 0, 24),
    "function": (most_correlated, most_correlated, 5, 1, 0, 24),
    "scikit-learn": (SelectKBest(f_regression, k=5), most_correlated, 5, 0, 0, 24),
}


@pytest.mark.parametrize("case", CASES)
def test_matches_the_literal_rule(case):
    """The leads are given, since so small a problem has few of its own that need a group."""
    (selector, select, size, c, d, m), sizes = CASES[case], set()
    for seed in range(2):
        X, y, covariates = chain(seed, m=m, rho=0.95)
        covariates, leads = covariates[:, :c] if c else None, np.ones(m)
        chosen = draw_splits(X, y, selector, 6, rng=0, covariates=covariates, double_selection=d).selected.any(axis=0)
        leads[np.flatnonzero(chosen)[[1, 2, -2, -1]]] = 0.03, 0.01, 0.01, 0.02
        splits, flips, groups = run(X, y, selector, covariates, d, level=0.2, leads=leads)
        assert groups == literal_groups(X, y, covariates, splits, flips, select, size, d, leads, level=0.2)
        sizes |= {len(members) for _, members, _ in groups}
    assert max(sizes) > 1


@pytest.mark.parametrize("selector", [LassoSelector(), CorrelationSelector(1), LassoCVSelector()])
@pytest.mark.parametrize("copies", [1, 20])
def test_copies_are_one_group(selector, copies):
    X, y = regression(80, 30, noise=0.3)
    y += 5 * X[:, 0] / X[:, 0].std()
    X[:, 30 - copies :] = X[:, :1] * np.linspace(-3, 4, copies) + 5
    groups = [members for _, members, _ in run(X, y, selector)[2]]
    assert [members for members in groups if 0 in members] == [[0, *range(30 - copies, 30)]]


@pytest.mark.parametrize(
    "selector", [LassoSelector(), CorrelationSelector(), LassoCVSelector(), OracleSelector([4, 15])]
)
def test_units_threads_and_known_neighbours_do_not_matter(selector):
    (X, y, covariates), rng = chain(1, n=60), np.random.default_rng(0)
    groups = run(X, y, selector, covariates, d=1, level=0.9)[2]
    other = (X + covariates @ rng.normal(size=(2, 24)) + 10) * rng.choice([-1e-6, 1e6, 3], 24)
    with threads(2):
        known = find_neighbours(other, covariates, np.arange(24), 1)
        assert groups == run(other, 7 * y, selector, covariates, d=1, level=0.9, known=known)[2] != []


def test_equal_correlations_go_to_the_earlier_column_in_any_units():
    X = np.column_stack([np.eye(21)[:, :20], np.ones(21)])
    for seed in range(5):
        rng = np.random.default_rng(seed)
        correlations = absolute_correlations(X * rng.normal(size=21) + rng.normal(size=21), X[:, :0], np.array([2]))[0]
        sets = [members.tolist() for members in _candidates(2, correlations, np.arange(21))]
        assert sets == [[2], [0, 2], *(list(range(size)) for size in (4, 8, 16))]


def test_candidates_take_copies_together_and_no_constant_column():
    sets = _candidates(3, np.array([1, 0.2, 0.5, 1, -1, 0.5]), np.array([0, 1, 2, 0, 4, 2]))
    assert [members.tolist() for members in sets] == [[0, 3], [0, 2, 3, 5], [0, 1, 2, 3, 5]]


def select_without(selector, columns, most=18, c=0):
    X, y = regression(41, 14, noise=0.3)
    selection = Selection(X[:, :12], y, X[:, 12 : 12 + c], ~halves(41, 30), as_selector(selector))
    return selection.without(np.array(columns), np.arange(30), most, np.random.default_rng(0))


@pytest.mark.parametrize("c", [0, 2])
def test_the_oracle_keeps_its_other_active_variables(c):
    selected = select_without(OracleSelector([1, 7, 9], 5), [0, 1, 2], c=c)
    assert selected[:, [7, 9]].all() and (selected.sum(axis=1) == 5).all()
    assert np.flatnonzero(selected.any(axis=0)).tolist() == list(range(3, 12))


def test_a_function_sees_the_columns_in_their_places():
    def function(X, y):
        assert X.shape[1] == 12 and X.std(axis=0).all()
        return [1, 5, 11]

    assert (select_without(function, [0, 1]) == np.isin(range(12), [5, 11])).all()
    assert (select_without(function, [0, 1], most=1).sum(axis=1) == 1).all()


def test_cross_validation_runs_on_the_other_columns():
    (X, y), selector = regression(41, 14, noise=0.3), LassoCVSelector()
    expected = lasso_cv(X[:, 1:12], y, selector.draw_folds(~halves(41, 30), np.random.default_rng(0))) > 0
    assert expected.any() and (select_without(selector, [0]) == np.insert(expected, 0, False, axis=1)).all()


@pytest.mark.parametrize("selector", [LassoSelector(1), OracleSelector([0], 1), LassoCVSelector(3), lambda X, y: [0]])
def test_room_for_one_variable_only(selector):
    X, y = regression(12, 8)
    groups = run(X[:, :5], y, selector, X[:, 5:], level=1)[2]
    assert groups and all(members == [lead] for lead, members, _ in groups)


def test_nothing_is_confirmed_at_level_zero():
    assert run(*regression(80), LassoSelector(), level=0)[2] == []


def test_progress_rises_and_a_function_stays_on_the_calling_thread():
    reports, used = [], set()

    def function(X, y):
        used.add(threading.current_thread())
        return most_correlated(X, y)

    with threads(2), watched(lambda stage, share: reports.append((stage, share))):
        run(*chain(0)[:2], function, level=0.9)
    for stage in ("selecting", "confirming"):
        shares = [share for name, share in reports if name == stage]
        assert shares == sorted(shares) and shares[0] == 0 and shares[-1] == 1
    assert used == {threading.current_thread()}
