"""The choice of disjoint groups, against SciPy's integer programming."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from simstudy.inference.posterior.packing import pack


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("bounded", ["sum", "mean"])
def test_the_packing_is_feasible_and_as_good_as_the_integer_programs(seed, bounded):
    rng = np.random.default_rng(seed)
    groups, costs = [], []
    for start in rng.choice(np.arange(5, 145), 30, replace=False):
        path = [start, *(start + rng.permutation([-4, -3, -2, -1, 1, 2, 3, 4]))]
        ends = np.sort(rng.choice(np.arange(1, 10), 3, replace=False))
        groups += [np.array(path[:end]) for end in ends]
        costs += sorted((0.05 if bounded == "sum" else 0.5) * rng.random(3) ** 3, reverse=True)
    costs = np.array(costs)
    values = (1 - costs) / [len(group) for group in groups]
    holds = np.array([np.isin(np.arange(150), group) for group in groups]).T

    costs, budget = (costs, 0.05) if bounded == "sum" else (costs - 0.05, 0)

    chosen = pack(groups, values, costs, budget)

    limits = [LinearConstraint(holds, ub=1), LinearConstraint(costs / 0.05, ub=budget / 0.05)]
    best = milp(-values, constraints=limits, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0})
    assert holds[:, chosen].sum(axis=1).max() == 1
    assert costs[chosen].sum() <= budget
    assert values[chosen].sum() == pytest.approx(-best.fun, abs=1e-6)


def test_nothing_is_chosen_from_nothing_or_beyond_the_budget():
    assert pack([], np.empty(0), np.empty(0), 0.05) == []
    assert pack([np.array([3])], np.ones(1), np.array([0.06]), 0.05) == []
