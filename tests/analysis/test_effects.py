import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.regression.linear_model import OLS

from simstudy.analysis.association import any_association
from simstudy.analysis.effects import refit
from simstudy.analysis.fragility import few_samples
from simstudy.inference.responses.rows import independent_rows

i = np.arange(1, 61)
X, AGE, SUBJECT = np.column_stack([np.sin(i), i % 3 == 0]), np.cos(1.7 * i)[:, None], (i - 1) // 3
Y = X[:, 0] - X[:, 1] + AGE[:, 0] + np.sin(1.0 * i**2) * (1 + X[:, 1]) + np.sin(2.0 * SUBJECT**2)
CASE, TIME, EVENT = (Y > 0) * 1.0, np.exp(-Y), (i % 4 != 0) * 1.0
DESIGN = np.column_stack([X, AGE, np.ones(60)])


def errors(fit, degrees):
    return (fit.upper - fit.effect) / stats.t.ppf(0.975, degrees)


def test_slopes_have_the_larger_of_the_hc3_and_the_ordinary_errors():
    fit, expected = refit(X, Y, AGE), OLS(Y, DESIGN).fit()
    assert_allclose(fit.effect, expected.params[:2])
    assert_allclose(errors(fit, 56), np.maximum(expected.HC3_se, expected.bse)[:2])
    assert_allclose(fit.residuals, expected.resid)


def test_odds_ratios_agree_with_r_however_the_outcome_is_coded():
    fit = refit(X, 3 + 2 * CASE, AGE)  # glm(case ~ x1 + x2 + age, binomial)
    assert_allclose(fit.effect, [1.46556566, -0.86220140], rtol=1e-6)
    assert (errors(fit, 56) >= np.array([0.51327413, 0.71028582]) - 1e-4).all()


def test_hazard_ratios_agree_with_r():
    fit = refit(X, TIME, AGE, SUBJECT, EVENT)  # coxph(Surv(time, event) ~ x1 + x2 + age, cluster = subject)
    assert_allclose(fit.effect, [1.18286569, -0.69312145], rtol=1e-6)
    # R's robust error for x1 is under the model's, and it has no factor for the number of subjects.
    assert_allclose(errors(fit, 19), [0.29218332, 0.38407616 * np.sqrt(20 / 19)], rtol=1e-5)


def test_a_sample_censored_before_any_event_changes_nothing():
    more = refit(np.vstack([X, [5, 1]]), np.append(TIME, 0), np.vstack([AGE, [0]]), None, np.append(EVENT, 0))
    assert_allclose(more.upper, refit(X, TIME, AGE, None, EVENT).upper)


@pytest.mark.parametrize(("y", "event"), [(Y + np.repeat([0, 0.01], 30), None), (CASE, None), (TIME, EVENT)])
def test_copies_of_a_sample_do_not_narrow_the_interval_once_they_are_one_subject(y, event):
    rows = np.repeat(np.arange(60), 4)
    copies = X[rows], y[rows], AGE[rows]
    once = errors(refit(X, y, AGE, None, event), 56)
    clustered = errors(refit(*copies, rows, None if event is None else event[rows]), 59)
    assert_allclose(clustered, once, rtol=0.2)


def test_effects_follow_the_units():
    fit, scaled = refit(X, Y, AGE, SUBJECT), refit(X * [1e-9, 1e9] + [1e-7, 0], 5e4 * Y + 1e7, AGE * 1e6, SUBJECT)
    assert_allclose(scaled.upper, fit.upper * 5e4 / [1e-9, 1e9], rtol=1e-5)


@pytest.mark.parametrize(
    ("columns", "y", "event", "notes"),
    [
        ([Y, X[:, 1]], CASE, None, ["separation", "separation"]),
        ([X[:, 0], (Y > 0) & (i < 12)], CASE, None, ["", "separation"]),
        ([Y, X[:, 1]], TIME, EVENT, ["separation", "separation"]),
        ([X[:, 0], (EVENT == 0) & (i < 20)], TIME, EVENT, ["", "separation"]),
        ([X[:, 0], X[:, 1], 2 * X[:, 0], i == 3], Y, None, ["unidentified", "", "unidentified", "unidentified"]),
        (np.random.default_rng(0).normal(size=(70, 60)), Y, None, ["unidentified"] * 70),
    ],
)
def test_an_effect_that_has_no_estimate_has_a_note_instead(columns, y, event, notes):
    fit = refit(np.column_stack(columns), y, AGE, None, event)
    assert fit.note.tolist() == notes
    assert np.isnan([fit.effect, fit.lower, fit.upper]).tolist() == [[bool(note) for note in notes]] * 3


def test_a_covariate_that_separates_leaves_the_other_effects():
    batch = (Y > 0) & (i < 12)
    without = refit(X[~batch], CASE[~batch], AGE[~batch])
    assert_allclose(refit(X, CASE, np.column_stack([AGE, batch])).effect, without.effect, rtol=1e-5)


def test_outlying_carriers_are_few_samples_and_a_weak_common_effect_is_not():
    rng = np.random.default_rng(0)
    columns = np.column_stack([np.arange(2000) < 3, rng.normal(size=(2000, 2))])
    rows = independent_rows(columns, columns @ [6, 0.02, 1] + rng.normal(size=2000))
    assert_allclose(few_samples(rows, [0, 1, 2]), [2, np.nan, np.nan])


@pytest.mark.parametrize("effects", [np.eye(100)[0], np.full(100, 0.03)])
def test_the_permutation_test_finds_one_strong_effect_or_many_weak_ones(effects):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 100)) + 0.5 * rng.normal(size=(80, 1))
    found = any_association(independent_rows(X, X @ effects + rng.normal(size=80)), 0)
    assert found["p_value"] <= 0.002
    assert found["marginal"] >= 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["covariate", "subjects", "censored"])
def test_the_permutation_test_holds_its_level(kind):
    rng, subject, pvalues = np.random.default_rng(1), np.arange(60) // 3, []
    for seed in range(300):
        X, y, age = rng.normal(size=(60, 30)), rng.lognormal(size=60), rng.normal(size=(60, 1))
        end = rng.exponential(3 * np.exp(X[:, 0]))
        given = {
            "covariate": (X + age, y + 3 * age[:, 0], age),
            "subjects": (X + 2 * rng.normal(size=(20, 30))[subject], y + 4 * age[subject, 0], None, subject),
            "censored": (X, np.minimum(y, end), None, None, y < end),
        }
        pvalues.append(any_association(independent_rows(*given[kind]), seed)["p_value"])
    assert stats.binomtest(sum(p <= 0.05 for p in pvalues), 300, 0.05).pvalue > 0.005
