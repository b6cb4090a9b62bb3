import numpy as np
import pytest

from simstudy.errors import InputError
from simstudy.inference.testing.subsets import SubsetResult, subset_test

SCORES = np.array([[3, -1, 0], [-1, 2, 9], [2, 2, 0], [0, -5, 1], [1, 0, 0]])


@pytest.mark.parametrize(
    ("options", "pvalue", "statistic"),
    [
        ({}, 2 / 5, 3),
        ({"combine": "sum"}, 3 / 5, 4),
        ({"weights": [2, 1]}, 1 / 5, 7),
        ({"combine": "sum", "weights": [0, 1]}, 4 / 5, 1),
        ({"combine": np.prod}, 2 / 5, 3),
        ({"combine": lambda row: row.sum() - 10}, 3 / 5, -6),
    ],
)
def test_worked_example(options, pvalue, statistic):
    assert subset_test(SCORES, [0, 1], **options) == SubsetResult(pvalue, statistic)


@pytest.mark.parametrize("scale", [1e-12, 0.1, 1e12])
@pytest.mark.parametrize(("combine", "function"), [("max", max), ("sum", sum)])
def test_ties_are_those_of_integer_arithmetic(combine, function, scale):
    rng = np.random.default_rng(0)
    for _ in range(50):
        scores = rng.integers(-4, 5, size=(40, 8))
        subset = rng.permutation(8)[: rng.integers(1, 9)]
        exact = [function(abs(int(row[j])) for j in subset) for row in scores]
        expected = sum(value >= exact[0] for value in exact) / 40
        assert subset_test(scale * scores, subset, combine).pvalue == expected


@pytest.mark.parametrize("subset", [(1, 0), {0, 1}, range(2), [True, True, False], np.array([0, 1], "u1")])
def test_forms_of_a_subset(subset):
    assert subset_test(SCORES, subset, "sum") == SubsetResult(3 / 5, 4)


def test_weights_follow_the_order_of_the_subset():
    assert subset_test(SCORES, [1, 0], weights=[1, 2]).statistic == 7


@pytest.mark.parametrize("combine", ["max", "sum", np.linalg.norm])
def test_zero_scores_give_one(combine):
    assert subset_test(np.zeros((10, 2)), [0, 1], combine).pvalue == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scores": [[1, np.nan]]}, "finite"),
        ({"subset": []}, "empty"),
        ({"subset": [False] * 3}, "empty"),
        ({"subset": [True, False]}, "mask of length 2"),
        ({"subset": [3]}, "out of range"),
        ({"subset": [-1]}, "out of range"),
        ({"subset": [1, 1]}, "repeats index 1"),
        ({"subset": [0.5]}, "not integers"),
        ({"subset": ["a"]}, "not integers"),
        ({"subset": [[0, 1]]}, "shape"),
        ({"subset": [[0, 1], [2]]}, "flat"),
        ({"combine": "summ"}, "Did you mean 'sum'"),
        ({"combine": np.sqrt}, "single number"),
        ({"combine": lambda row: np.nan}, "finite"),
        ({"combine": np.sum, "weights": [1, 1]}, "inside the function"),
        ({"weights": [1, -1]}, "not negative"),
        ({"weights": [1, np.inf]}, "finite"),
        ({"weights": [0, 0]}, "all zero"),
        ({"weights": [1, 1, 1]}, "one weight for each"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        subset_test(**{"scores": SCORES, "subset": [0, 1], **options})
