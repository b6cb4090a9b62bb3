"""The best disjoint groups within a budget, the integer program of Spector and Janson (2022, arXiv:2203.17208).

It is solved by dynamic programming, because `scipy.optimize.milp` can write to standard output from compiled code.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

_SHORTLIST = 40
_MOST_PLANS = 2000


def pack(groups: Sequence[np.ndarray], values: np.ndarray, costs: np.ndarray, budget: float) -> list[int]:
    """Positions of the disjoint groups with the largest total value among those that cost at most `budget` in all.

    Costs may be negative, and the budget 0. The linear relaxation puts a price on each variable and on the budget.
    A plan's regret is its groups' prices less their values, plus the prices of the variables that it leaves unused.
    No plan is worth more than the relaxation less its regret, so a good plan from a shortlist rules out most others.
    """
    if not len(groups):
        return []
    variables, places = np.unique(np.concatenate(groups), return_inverse=True)
    holds = np.zeros((len(groups), -(-len(variables) // 64) * 64), bool)
    holds[np.repeat(np.arange(len(groups)), [len(group) for group in groups]), places] = True
    firsts = np.array([group[0] for group in groups])
    if budget:  # The solver's tolerances are absolute.
        costs, budget = costs / budget, 1.0
    prices, regrets = np.zeros(holds.shape[1] + 1), np.zeros(len(groups))

    def best_of(some: np.ndarray, allowance: float) -> np.ndarray:
        terms = np.column_stack([values, costs, regrets])[some]
        return some[_best_plan(holds[some], firsts[some], terms, prices[:-1], budget, allowance)]

    if len(groups) <= _SHORTLIST:
        return best_of(np.arange(len(groups)), np.inf).tolist()
    needs, limits = csr_array(np.vstack([holds.T, costs])), np.append(np.ones(holds.shape[1]), budget)
    relaxed = linprog(-values, A_ub=needs, b_ub=limits)
    prices = np.maximum(-relaxed.ineqlin.marginals, 0)
    regrets = prices @ needs - values
    ceiling = prices @ limits - regrets[regrets < 0].sum()  # The solver's tolerance leaves some just under zero.
    regrets = np.maximum(regrets, 0)
    good = best_of(np.union1d(np.flatnonzero(relaxed.x > 0), np.argsort(regrets)[:_SHORTLIST]), np.inf)
    allowance = ceiling - values[good].sum() + 1e-9
    best = best_of(np.flatnonzero(regrets <= allowance), allowance)
    return (best if values[best].sum() >= values[good].sum() - 1e-9 else good).tolist()


def _best_plan(
    holds: np.ndarray, firsts: np.ndarray, terms: np.ndarray, prices: np.ndarray, budget: float, allowance: float
) -> np.ndarray:
    """`terms` has each group's value, cost and regret, and `prices` are those of the variables.

    Groups with one first member form a family, of which a plan takes at most one. Families are added in turn. A plan
    is dropped when it can no longer meet the budget, when its regret exceeds `allowance`, or when another is as cheap,
    as valuable, and blocks the same variables of the families to come. That is exact, unless more than `_MOST_PLANS`
    remain: those of least regret are then kept, and the cheapest.
    """
    masks, families = np.packbits(holds, axis=1).view(np.uint64), _families(firsts, holds)
    refunds = np.array([-terms[family, 1].min(initial=0) for family in families])
    blocked, totals, history = np.zeros_like(masks[:1]), np.zeros((1, 3)), []
    for at, family in enumerate(families):
        plans, choices = np.nonzero(~(blocked[:, None] & masks[family]).any(axis=2))
        parent, taken = np.append(np.arange(len(totals)), plans), np.append(np.full(len(totals), -1), family[choices])
        blocked = np.vstack([blocked, blocked[plans] | masks[family[choices]]])
        totals = np.vstack([totals, totals[plans] + terms[family[choices]]])
        to_come = np.bitwise_or.reduce(masks[np.concatenate([family[:0], *families[at + 1 :]])])
        unused = np.bitwise_or.reduce(masks[family]) & ~to_come & ~blocked
        totals[:, 2] += np.unpackbits(unused.view(np.uint8), axis=1) @ prices
        blocked &= to_come

        kept = np.flatnonzero((totals[:, 1] <= budget + refunds[at + 1 :].sum()) & (totals[:, 2] <= allowance))
        if not len(kept):
            return np.empty(0, np.intp)
        value, cost, regret = totals.T.round(12)
        kept = kept[_undominated(blocked[kept], cost[kept], value[kept])]
        kept = kept[np.lexsort([-value[kept], regret[kept]])]
        if len(kept) > _MOST_PLANS:
            kept = np.append(kept[:_MOST_PLANS], kept[cost[kept].argmin()])
        blocked, totals = blocked[kept], totals[kept]
        history.append((parent[kept], taken[kept]))

    plan, chosen = totals[:, 0].argmax(), []
    for parent, taken in reversed(history):
        chosen.append(taken[plan])
        plan = parent[plan]
    return np.array(sorted(position for position in chosen if position >= 0), np.intp)


def _families(firsts: np.ndarray, holds: np.ndarray) -> list[np.ndarray]:
    """Ordered so that those which overlap are close together, which keeps the plans few."""
    families = [np.flatnonzero(firsts == first) for first in np.unique(firsts)]
    reach = np.array([holds[family].any(axis=0) for family in families], float)
    return [families[at] for at in reverse_cuthill_mckee(csr_array(reach @ reach.T), symmetric_mode=True)]


def _undominated(blocked: np.ndarray, cost: np.ndarray, value: np.ndarray) -> np.ndarray:
    order = np.lexsort([-value, cost, *blocked.T[blocked.any(axis=0)]])
    kind = np.append(0, np.cumsum((blocked[order[1:]] != blocked[order[:-1]]).any(axis=1)))
    # The offset lets one running maximum serve every kind of plan.
    height = value[order] + kind * (value.max() + 1)
    return order[np.append(True, height[1:] > np.maximum.accumulate(height)[:-1])]
