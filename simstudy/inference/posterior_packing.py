"""The best disjoint groups within a budget, the integer program of Spector and Janson (2022, arXiv:2203.17208).

It is solved by dynamic programming, because `scipy.optimize.milp` can write to standard output from compiled code.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

_MOST_PLANS = 2000


def pack(groups: Sequence[np.ndarray], values: np.ndarray, costs: np.ndarray, budget: float) -> list[int]:
    """Positions of the disjoint groups with the largest total value among those that cost at most `budget` in all.

    Groups with one first member form a family, of which a plan takes at most one. Families are added in turn. A plan
    is dropped when another is as cheap, as valuable, and blocks the same variables of the families to come. That is
    exact, unless more than `_MOST_PLANS` remain: the most valuable are then kept.
    """
    if not len(groups):
        return []
    variables, places = np.unique(np.concatenate(groups), return_inverse=True)
    holds = np.zeros((len(groups), -(-len(variables) // 64) * 64), bool)
    holds[np.repeat(np.arange(len(groups)), [len(group) for group in groups]), places] = True
    masks = np.packbits(holds, axis=1).view(np.uint64)
    families = _families(groups, holds)

    blocked, cost, value = np.zeros_like(masks[:1]), np.zeros(1), np.zeros(1)
    history = []
    for at, family in enumerate(families):
        fits = ~(blocked[:, None] & masks[family]).any(axis=2) & (cost[:, None] + costs[family] <= budget)
        plans, choices = np.nonzero(fits)
        added = family[choices]
        to_come = np.bitwise_or.reduce(masks[np.concatenate([family[:0], *families[at + 1 :]])])
        parent, taken = np.append(np.arange(len(cost)), plans), np.append(np.full(len(cost), -1), added)
        blocked = np.vstack([blocked, blocked[plans] | masks[added]]) & to_come
        cost, value = np.append(cost, cost[plans] + costs[added]), np.append(value, value[plans] + values[added])
        kept = _undominated(blocked, cost.round(12), value.round(12))
        blocked, cost, value = blocked[kept], cost[kept], value[kept]
        history.append((parent[kept], taken[kept]))

    plan, chosen = value.argmax(), []
    for parent, taken in reversed(history):
        chosen.append(int(taken[plan]))
        plan = parent[plan]
    return sorted(position for position in chosen if position >= 0)


def _families(groups: Sequence[np.ndarray], holds: np.ndarray) -> list[np.ndarray]:
    """Ordered so that those which overlap are close together, which keeps the plans few."""
    firsts = np.array([group[0] for group in groups])
    families = [np.flatnonzero(firsts == first) for first in np.unique(firsts)]
    reach = np.array([holds[family].any(axis=0) for family in families], float)
    return [families[at] for at in reverse_cuthill_mckee(csr_array(reach @ reach.T), symmetric_mode=True)]


def _undominated(blocked: np.ndarray, cost: np.ndarray, value: np.ndarray) -> np.ndarray:
    order = np.lexsort([-value, cost, *blocked.T[blocked.any(axis=0)]])
    kind = np.append(0, np.cumsum((blocked[order[1:]] != blocked[order[:-1]]).any(axis=1)))
    # The offset lets one running maximum serve every kind of plan.
    height = value[order] + kind * (value.max() + 1)
    kept = order[np.append(True, height[1:] > np.maximum.accumulate(height)[:-1])]
    return kept[np.argsort(-value[kept], kind="stable")[:_MOST_PLANS]]
