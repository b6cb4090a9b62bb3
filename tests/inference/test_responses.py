import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import InputError
from simstudy.inference.responses.rows import independent_rows, permuted_residuals
from simstudy.inference.responses.survival import martingale_residuals
from simstudy.inference.splitting.size import default_size

SUBJECT = np.repeat(np.arange(36), np.tile([1, 2, 3, 4, 6, 8], 6))
N = len(SUBJECT)


def dependent(rng, columns, between=0.0, fading=0.0, subject=SUBJECT):
    """Columns with a known covariance among the rows, and that covariance."""
    lag = np.abs(np.subtract.outer(*[np.arange(len(subject))] * 2))
    covariance = np.equal.outer(subject, subject) * (between + (1 - between) * fading**lag)
    return np.linalg.cholesky(covariance) @ rng.normal(size=(len(subject), columns)), covariance


def test_independent_samples_are_left_as_they_are():
    X, y = np.random.default_rng(0).normal(size=(20, 3)), np.arange(20.0)
    rows = independent_rows(X, y, subject=[f"s{i}" for i in range(20)])
    assert_array_equal(rows.X, X)
    assert_array_equal(rows.y, y)
    assert rows.covariates.shape == (20, 0)


@pytest.mark.slow
def test_least_squares_on_the_rows_is_a_mixed_model():
    from statsmodels.regression.mixed_linear_model import MixedLM

    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(50), np.tile([1, 2], 25))  # With pairs, no correlation can fade.
    X, covariates = dependent(rng, 2, 0.5, subject=subject)[0], rng.normal(size=(75, 1))
    y = 3 + X @ [2, -1] + covariates[:, 0] + dependent(rng, 1, 0.7, subject=subject)[0][:, 0]
    rows = independent_rows(X, y, covariates, subject)
    mixed = MixedLM(y, np.column_stack([X, covariates, np.ones(75)]), subject).fit(gtol=1e-9)
    assert rows.whitening.between == pytest.approx(mixed.cov_re[0, 0] / mixed.scale, rel=1e-3)
    ours = np.linalg.lstsq(np.column_stack([rows.X, rows.covariates]), rows.y)[0]
    assert_allclose(ours[:3], mixed.fe_params[:3], rtol=1e-3)


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(("between", "fading"), [(0.8, 0), (0, 0.85)])
def test_scores_have_the_variance_that_independent_rows_would_give(between, fading, shuffled):
    """Exactly, given the errors' true covariance; with strong signals, and columns that differ only by subject."""
    rng, inflation = np.random.default_rng(1), []
    for _ in range(6):
        X = np.column_stack([dependent(rng, 40, 0, fading)[0], rng.normal(size=(36, 40))[SUBJECT]])
        errors, covariance = dependent(rng, 1, between, fading)
        y, order = X[:, :3].sum(axis=1) + errors[:, 0], rng.permutation(N) if shuffled else np.arange(N)
        rows = independent_rows(X[order], y[order], subject=SUBJECT[order])
        A = rows.whitening.apply(np.eye(N))
        white = A @ covariance[np.ix_(order, order)] @ A.T
        ratios = (rows.X * (white @ rows.X)).sum(axis=0) / (rows.X**2).sum(axis=0) / white.diagonal().mean()
        inflation.append([ratios[:40].mean(), ratios[40:].mean()])
    assert_allclose(np.mean(inflation, axis=0), 1, atol=0.2)


def test_the_rows_do_not_depend_on_units_or_labels():
    rng = np.random.default_rng(2)
    X, y, covariates = dependent(rng, 10, 0.3, 0.5)[0], dependent(rng, 1, 0.5, 0.5)[0][:, 0], rng.normal(size=(N, 1))
    units = 10.0 ** rng.integers(-100, 100, 10)
    first = independent_rows(X, y, covariates, SUBJECT)
    second = independent_rows((X + 9) * units, 5 - 1e80 * y, covariates * 7, [f"s{-s}" for s in SUBJECT])
    assert_allclose(second.X / units, first.X, atol=1e-4)
    assert_allclose(second.y / -1e80, first.y, atol=1e-4)
    assert_allclose(first.whitening.undo(first.y), y - y.mean(), atol=1e-12)


def test_one_response_for_each_subject_averages_its_samples():
    rng = np.random.default_rng(3)
    X, time, event = rng.normal(size=(N, 3)), rng.integers(1, 9, 36) / 10, rng.random(36) < 0.7
    rows = independent_rows(X, time[SUBJECT], subject=SUBJECT, event=event[SUBJECT])
    assert rows.averaged
    assert_allclose(rows.X, [X[s == SUBJECT].mean(axis=0) for s in range(36)])
    assert_allclose(rows.y, independent_rows(rows.X, time, event=event).y)


def test_martingale_residuals_by_hand():
    """The cumulative hazards are 1/4 at time 1, 1/4 + 1/3 at 2, and one more at 5."""
    residuals = martingale_residuals(np.array([2, 5, 1, 2]), np.array([1, 1, 1, 0]), np.empty((4, 0)))
    assert_allclose(residuals, [1 - 7 / 12, 1 - 19 / 12, 1 - 1 / 4, -7 / 12])


@pytest.mark.slow
def test_martingale_residuals_agree_with_a_cox_model():
    from statsmodels.duration.hazard_regression import PHReg

    rng = np.random.default_rng(4)
    covariates = rng.normal(size=(80, 2))
    time, event = np.ceil(5 * rng.exponential(np.exp(-covariates[:, 0]))), (rng.random(80) < 0.7) * 1.0
    risk = np.exp(covariates @ PHReg(time, covariates, event).fit().params)
    hazard = [sum(event[j] / risk[time >= time[j]].sum() for j in np.flatnonzero(time <= t)) for t in time]
    redundant = np.column_stack([1e6 * covariates, covariates.sum(axis=1), np.ones(80)])
    assert_allclose(martingale_residuals(time, event, redundant), event - risk * hazard, atol=1e-5)


def test_a_category_with_no_event_has_residuals_of_zero():
    time, spared = np.arange(1.0, 21), np.arange(20) % 4 == 0
    residuals = martingale_residuals(time, 1.0 - spared, spared[:, None] * 1.0)
    assert_allclose(residuals[spared], 0, atol=1e-5)
    assert_allclose(residuals[~spared], martingale_residuals(time[~spared], np.ones(15), np.empty((15, 0))), atol=1e-5)


def test_a_permutation_keeps_the_values_and_leaves_out_the_covariates():
    rng = np.random.default_rng(5)
    X, covariates, y = rng.normal(size=(30, 2)), rng.normal(size=(30, 1)), rng.exponential(size=30)
    plain = permuted_residuals(independent_rows(X, y), 3, 0)
    assert_allclose(np.sort(plain), np.tile(np.sort(y - y.mean()), (3, 1)))
    assert not np.allclose(plain[0], plain[1])
    adjusted = [permuted_residuals(independent_rows(X, y + b * covariates[:, 0], covariates), 3, 0) for b in (0, 50)]
    assert_allclose(*adjusted, atol=1e-10)


def test_a_permutation_keeps_an_outlying_subject_together():
    rng, subject = np.random.default_rng(6), np.repeat(np.arange(20), 4)
    rows = independent_rows(rng.normal(size=(80, 3)), 0.1 * rng.normal(size=80) + 10 * (subject == 7), subject=subject)
    drawn = rows.whitening.undo(permuted_residuals(rows, 20, 0).T).T.reshape(20, 20, 4) > 5
    assert (np.sort(drawn.sum(axis=2)) == [0] * 19 + [4]).all()
    assert len(set(drawn.any(axis=2).argmax(axis=1))) > 5


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"subject": [1, 2]}, "one value for each of X's 8 rows"),
        ({"subject": [*"aabbccd", None]}, r"subject\[7\] is missing"),
        ({"subject": ["a"] * 8}, "same subject"),
        ({"subject": [0, 0, 1, 1, 2, 2, 3, 3]}, "only 4 independent samples"),
        ({"event": [1, 2] * 4}, "not 2"),
    ],
)
def test_bad_subjects_and_events_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        independent_rows(np.eye(8), np.arange(8) // 2, **given)


def test_the_default_size_is_a_quarter_up_to_100_samples():
    assert [default_size(n) for n in range(4, 104)] == [n // 4 for n in range(4, 104)]
    assert [default_size(n) for n in (3, 400, 1600)] == [1, 50, 100]
