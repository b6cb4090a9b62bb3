from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from simstudy.errors import InputError
from simstudy.inference.testing.closed_testing import ClosedTesting, TrueDiscoveries, true_discoveries

REFERENCE = Path(__file__).parents[1] / "reference"


def surviving_sets(scores, alpha, combine, truncate_below=0):
    """Masks of all the sets that their test does not reject. Integer scores keep the ties exact."""
    absolute = np.where(np.abs(scores) < truncate_below, 0, np.abs(scores))
    sets = np.array(list(product([False, True], repeat=scores.shape[1])))
    statistics = getattr(np, combine)(sets[:, None, :] * absolute, axis=2)
    counts = (statistics >= statistics[:, :1]).sum(axis=1)
    return sets[counts > int(Fraction(str(alpha)) * len(scores))]


def enumerated_bound(survivors, mask):
    return mask.sum() - (survivors & mask).sum(axis=1).max()


def random_problems(count):
    """Integer scores, coarse enough for many ties or fine enough for none, with a level and subsets."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        n_rows, n_variables = rng.choice([1, 7, 20, 40, 60]), rng.integers(1, 11)
        scores = rng.normal(size=(n_rows, n_variables)) + rng.choice([0, 1]) * rng.normal(size=(n_rows, 1))
        scores[0] += rng.choice([0, 2, 4]) * rng.random(n_variables)
        scores[:, rng.random(n_variables) < 0.15] = 0
        unit = rng.choice([1, 2, 1000])
        masks = [mask for mask in rng.random((4, n_variables)) < [[0.3], [0.5], [0.8], [1]] if mask.any()]
        yield np.round(unit * scores).astype(int), unit, rng.choice([0.05, 0.1, 0.25, 0.5, 0.9]), masks


@pytest.mark.parametrize("truncate", [0, 1])
@pytest.mark.parametrize("combine", ["sum", "max"])
def test_equals_enumeration_at_any_scale(combine, truncate):
    for scores, unit, alpha, masks in random_problems(200):
        survivors = surviving_sets(scores, alpha, combine, truncate * unit)
        expected = [TrueDiscoveries(*[enumerated_bound(survivors, m)] * 2, m.sum()) for m in masks]
        for scale in (1e-12, 0.1, 1e12):
            testing = ClosedTesting(scale * scores, alpha, truncate_below=scale * truncate * unit, combine=combine)
            assert [testing.true_discoveries(mask) for mask in masks] == expected


def test_stopping_early_stays_valid_and_more_work_only_tightens():
    unfinished = 0
    for scores, _, alpha, masks in random_problems(300):
        survivors = surviving_sets(scores, alpha, "sum")
        testings = [ClosedTesting(scores, alpha, max_steps=steps) for steps in (0, 20, 50)]
        for mask in masks:
            bounds = [testing.true_discoveries(mask) for testing in testings]
            chain = [b.lower for b in bounds] + [enumerated_bound(survivors, mask)]
            chain += [b.upper for b in reversed(bounds)]
            assert chain == sorted(chain)
            unfinished += not bounds[0].converged
    assert unfinished > 0


@pytest.mark.parametrize("name", ["sums_small", "sums_large"])
def test_is_at_least_as_tight_as_sumsome(name):
    with np.load(REFERENCE / f"{name}.npz") as reference:
        for mask, below, lower, upper in zip(
            *(reference[key] for key in ("subsets", "truncate_below", "lower", "upper")), strict=True
        ):
            bound = true_discoveries(reference["scores"], mask, truncate_below=below)
            assert lower <= bound.lower <= bound.upper <= upper


@pytest.mark.parametrize("combine", ["sum", "max"])
@pytest.mark.parametrize(("alpha", "count"), [(0.29, 29), (0.07, 7), (0.57, 57), (0.05, 5)])
def test_a_pvalue_equal_to_alpha_rejects(alpha, count, combine):
    for reaching, expected in ((count, 1), (count + 1, 0)):
        scores = (np.arange(100) < reaching)[:, None]
        assert true_discoveries(scores, alpha=alpha, combine=combine).lower == expected


@pytest.mark.parametrize("combine", ["sum", "max"])
def test_zero_scores_give_no_discoveries(combine):
    bound = true_discoveries(np.zeros((40, 3)), combine=combine)
    assert bound == TrueDiscoveries(0, 0, 3)
    assert bound.converged


def test_layout_and_earlier_queries_change_nothing():
    scores = np.random.default_rng(0).normal(size=(100, 40))
    scores[0, :20] += 3
    fortran = np.asfortranarray(scores)
    testing = ClosedTesting(fortran, truncate_below=0.5, max_steps=100)
    for subset in (None, range(15), range(5, 30), None):
        expected = true_discoveries(scores, subset, truncate_below=0.5, max_steps=100)
        assert testing.true_discoveries(subset) == expected
    assert np.array_equal(fortran, scores)


@pytest.mark.parametrize(
    "options",
    [
        {"scores": [[np.inf]]},
        {"scores": [1, 2]},
        {"subset": []},
        {"subset": [0, 0]},
        {"subset": [3]},
        {"alpha": 0},
        {"alpha": 1},
        {"alpha": np.nan},
        {"alpha": "0.05"},
        {"truncate_below": -1},
        {"truncate_below": np.nan},
        {"combine": "mean"},
        {"max_steps": -1},
        {"max_steps": 1.5},
    ],
)
def test_bad_input_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        true_discoveries(**{"scores": np.ones((20, 3)), **options})
