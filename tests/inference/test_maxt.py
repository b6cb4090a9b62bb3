from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy.errors import InputError
from simstudy.inference.testing.maxt import max_t
from simstudy.inference.testing.maxt_kernel import absolute_sums, count_reaching_maxima

REFERENCE = Path(__file__).parents[1] / "reference"


def by_definition(scores, step_down):
    absolute = np.abs(scores)
    observed = absolute[0]
    if not step_down:
        return np.array([np.mean(absolute.max(axis=1) >= t) for t in observed])
    steps = np.array([np.mean(absolute[:, observed <= t].max(axis=1) >= t) for t in observed])
    return np.array([steps[observed >= t].max() for t in observed])


def tied_scores(rng):
    scores = np.round(2 * rng.normal(size=(rng.integers(1, 60), rng.integers(1, 15))))
    scores[0] *= 2
    scores[:, rng.random(scores.shape[1]) < 0.3] = 0
    return scores


@pytest.mark.parametrize("method", ["exact", "approximate"])
@pytest.mark.parametrize("name", ["toeplitz", "ragged", "riboflavin"])
def test_agrees_with_splitflip(name, method):
    with np.load(REFERENCE / f"{name}.npz") as reference:
        assert_allclose(max_t(reference[method]).pvalues, reference[f"{method}_maxt_p"], rtol=1e-12)


@pytest.mark.parametrize("step_down", [True, False])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_follows_the_definition_at_any_scale_despite_rounding(scale, step_down):
    rng = np.random.default_rng(0)
    for _ in range(100):
        scores = tied_scores(rng)
        rounded = scale * scores * (1 + 1e-14 * rng.normal(size=scores.shape))
        assert_array_equal(max_t(rounded, step_down=step_down).pvalues, by_definition(scores, step_down))


def test_a_small_real_difference_is_no_tie():
    assert max_t([[1.0], [1 - 1e-8]]).pvalues == [0.5]


def test_zero_scores_give_one():
    assert_array_equal(max_t(np.zeros((20, 3))).pvalues, 1)


def test_every_layout_shares_one_compiled_signature():
    scores = np.round(3 * np.random.default_rng(0).normal(size=(30, 8)))
    read_only = np.asfortranarray(scores)
    read_only.flags.writeable = False
    strided = np.repeat(scores, 2, axis=1)[:, ::2]
    fortran = np.asfortranarray(scores)
    for layout in (scores, fortran, read_only, strided, scores.astype("f4"), scores.astype(int).tolist()):
        assert_array_equal(max_t(layout).pvalues, by_definition(scores, step_down=True))
    assert fortran.flags.writeable
    assert len(absolute_sums.signatures) == len(count_reaching_maxima.signatures) == 1


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_score_that_is_not_finite_is_named(value):
    scores = np.zeros((40, 5))
    scores[17, 3] = value
    with pytest.raises(InputError, match=r"scores\[17, 3\]"):
        max_t(scores)


@pytest.mark.parametrize(
    "scores", [[1, 2], np.ones((2, 2, 2)), np.ones((0, 3)), np.ones((3, 0)), [[1, 2], [3]], [["a"]], [[1j]]]
)
def test_only_a_real_matrix_is_accepted(scores):
    with pytest.raises(InputError, match="scores"):
        max_t(scores)
