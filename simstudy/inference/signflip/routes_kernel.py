"""Give each variable its cheapest route to the scores, and find what must be prepared for them.

This is bookkeeping, compiled because in NumPy it would take longer than the scores of a small problem.
"""

from typing import NamedTuple

import numpy as np

from simstudy.inference.numeric.compiling import kernel

ONE_SPLIT, PAIRS, BASES, OWN_MATRIX, SHARED_TOTAL = range(5)  # The last two need hat matrices.
N_ROUTES = 5


class Routing(NamedTuple):
    by_variable: np.ndarray  # variable j has the selections by_variable[start[j] : start[j + 1]]
    start: np.ndarray
    score_row: np.ndarray  # of each variable among those wanted
    order: np.ndarray  # the wanted variables, by route and then by their first split
    route_start: np.ndarray  # route r takes order[route_start[r] : route_start[r + 1]]
    times: np.ndarray  # that each of `order` was selected
    costs: np.ndarray  # of each of `order`
    hat_slot: np.ndarray  # Q: numbers the splits whose hat matrix some variable adds or takes away; -1 for others


@kernel
def _group(position: np.ndarray, n_variables: int) -> tuple[np.ndarray, np.ndarray]:
    """`by_variable` and `start`, by a counting sort."""
    by_variable, start = np.zeros(len(position), np.intp), np.zeros(n_variables + 2, np.intp)
    for j in position:
        start[j + 2] += 1
    for j in range(n_variables):
        start[j + 2] += start[j + 1]
    for selection, j in enumerate(position):
        by_variable[start[j + 1]] = selection
        start[j + 1] += 1
    return by_variable, start[:-1]


@kernel
def _cheapest(table: np.ndarray, times: int, n_routes: int) -> int:
    best = 0
    for route in range(n_routes):
        if table[route, times] < table[best, times]:
            best = route
    return best


@kernel
def assign_routes(
    position: np.ndarray, split: np.ndarray, n_variables: int, wanted: np.ndarray, table: np.ndarray, hat_cost: float
) -> Routing:
    """Selection s is of variable position[s] in split[s]. A variable selected a times costs table[route, a]."""
    by_variable, start = _group(position, n_variables)
    Q, n_routes, low_rank = table.shape[1] - 1, len(table), min(len(table), OWN_MATRIX)
    saved, hats_used = 0.0, 0
    for j in wanted:
        a = start[j + 1] - start[j]
        saving = table[_cheapest(table, a, low_rank), a] - table[_cheapest(table, a, n_routes), a]
        saved, hats_used = saved + saving, hats_used + a * (saving > 0)
    if saved < min(hats_used, Q) * hat_cost:
        n_routes = low_rank

    routes, score_row = np.zeros(n_variables, np.intp), np.zeros(n_variables, np.intp)
    for j in range(n_variables):
        routes[j] = -1
    for row, j in enumerate(wanted):
        routes[j], score_row[j] = _cheapest(table, start[j + 1] - start[j], n_routes), row
    order, times, costs = np.zeros(len(wanted), np.intp), np.zeros(len(wanted), np.intp), np.zeros(len(wanted))
    route_start, at = np.zeros(N_ROUTES + 1, np.intp), 0
    for route in range(N_ROUTES):
        for selection, j in enumerate(position):
            if routes[j] == route and by_variable[start[j]] == selection:
                order[at], times[at] = j, start[j + 1] - start[j]
                costs[at] = table[route, times[at]]
                at += 1
        route_start[route + 1] = at

    uses, hat_slot, n_hats = np.zeros(Q, np.intp), np.zeros(Q, np.intp), 0
    for selection, j in enumerate(position):
        uses[split[selection]] += int(routes[j] == OWN_MATRIX) - int(routes[j] == SHARED_TOTAL)
    for q in range(Q):
        kept = uses[q] + route_start[SHARED_TOTAL + 1] - route_start[SHARED_TOTAL] > 0
        hat_slot[q], n_hats = n_hats if kept else -1, n_hats + kept
    return Routing(by_variable, start, score_row, order, route_start, times, costs, hat_slot)
