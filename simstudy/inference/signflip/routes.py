"""The scores of the selected variables: what they share is made first, and then they are cut into pieces."""

from functools import cache, lru_cache, partial
from threading import get_ident
from typing import Any

import numpy as np

from simstudy.inference.numeric.dense_kernel import padded, padded_zeros
from simstudy.inference.numeric.threads import cut, cut_evenly, in_pieces, in_pieces_then, part, watched
from simstudy.inference.signflip import full_rank_kernel, low_rank_kernel
from simstudy.inference.signflip.costs import BATCH, HATS_IN_PIECE, hat_cost
from simstudy.inference.signflip.full_rank_kernel import Hats
from simstudy.inference.signflip.routes_kernel import N_ROUTES, OWN_MATRIX, SHARED_TOTAL, Routing, assign_routes
from simstudy.inference.signflip.scores_kernel import ScoreInputs, Variable
from simstudy.inference.signflip.signed_sums_kernel import panel_zeros
from simstudy.inference.splitting.fits import Fits, fit_splits
from simstudy.inference.splitting.residuals_kernel import fill_directions
from simstudy.inference.splitting.splits import Splits

_LARGE_BASIS = 64  # rows, from which BLAS forms a hat matrix sooner than our own product
_SMALL_SCRATCH = 2**19  # numbers

# Each route's kernel and its scratch arrays, in the order of their numbers.
_ROUTES: list[tuple[Any, Any]] = [
    (low_rank_kernel.score_one_split, low_rank_kernel.OneSplit),
    (low_rank_kernel.score_by_pairs, low_rank_kernel.Pairs),
    (low_rank_kernel.score_by_bases, low_rank_kernel.Bases),
    (full_rank_kernel.score_by_own_matrix, full_rank_kernel.OwnMatrix),
    (full_rank_kernel.score_by_shared_total, full_rank_kernel.SharedTotal),
]


def score_variables(fits: Fits, flips: np.ndarray, wanted: np.ndarray, exact: bool, table: np.ndarray) -> np.ndarray:
    """len(wanted)×B scores of the scaled data, by the routes that are cheapest in `table`.

    `wanted` are distinct positions in `fits.variables`.
    """
    (B, n), (_, h, k, d, Q) = flips.shape, fits.sizes
    routing = assign_routes(fits.position, fits.layout.split, len(fits.variables), wanted, table, hat_cost(fits.sizes))
    by_row = padded_zeros(n, B)
    by_row[:, :B] = flips.T
    signs = by_row, (by_row < 0).view(np.uint64)
    counting = np.arange(max(n, padded(B), k + d, Q * (d + 1)), dtype=np.uintp)
    hats, scores = _prepare_hats(fits, routing, counting), np.empty((len(wanted), B))

    def score_batch(batch: slice) -> None:
        directions = _directions(fits, routing.order[batch], counting)
        inputs = ScoreInputs(fits.layout, fits.factors, routing, *directions, *signs, counting, exact, scores)
        pieces = cut(routing.costs[batch], first=batch.start)
        with part(routing.costs, batch):
            costs = [routing.costs[piece].sum() for piece in pieces] if len(pieces) > 1 else None
            in_pieces("scoring", partial(_score, fits, inputs, hats), pieces, costs)

    for batch in cut(routing.times, BATCH / h):
        score_batch(batch)
    return scores


def _score(fits: Fits, inputs: ScoreInputs, hats: Hats, piece: slice) -> None:
    starts, B = inputs.routing.route_start.tolist(), inputs.scores.shape[1]
    n, h, k, d, _ = fits.sizes
    for route, (score, kind) in enumerate(_ROUTES):
        own = slice(max(starts[route], piece.start), min(starts[route + 1], piece.stop))
        if own.start >= own.stop:
            continue
        scratch = partial(_scratch, int(inputs.routing.times[own].max()), n, h, k, d, B)
        shared = [hats] if route >= OWN_MATRIX else []
        score(inputs, inputs.routing.order[own], scratch(Variable), scratch(kind), *shared)


def _scratch(a: int, n: int, h: int, k: int, d: int, B: int, kind: Any) -> Any:
    """For a small problem, allocating takes about as long as scoring. So each thread reuses its arrays."""
    if (n + B) * (n + a * (k + d)) > _SMALL_SCRATCH:
        return kind.allocate(a, n, h, k, d, B)
    return _kept_scratch(get_ident(), kind, 1 << (a - 1).bit_length(), n, h, k, d, B)  # With a rounded up, sizes recur.


@lru_cache(maxsize=16)
def _kept_scratch(thread: int, kind: Any, *sizes: int) -> Any:
    return kind.allocate(*sizes)


def _directions(fits: Fits, variables: np.ndarray, counting: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The u of these variables in each of their splits, and the row that each selection has among them."""
    _, h, k, _, _ = fits.sizes
    chosen = np.zeros(len(fits.variables), bool)
    chosen[variables] = True
    (selections,) = chosen[fits.position].nonzero()
    directions, row = np.empty((len(selections), padded(h))), np.empty(len(fits.position), np.intp)
    row[selections] = np.arange(len(selections))

    def fill(piece: slice) -> None:
        fill_directions(fits.layout, fits.factors, selections[piece], counting, np.empty((k, k)), directions[piece])

    in_pieces(None, fill, cut_evenly(len(selections), 2 * k * h))
    return directions, row


def _prepare_hats(fits: Fits, routing: Routing, counting: np.ndarray) -> Hats:
    """Keep the hat matrices that the routing names, and sum all of them if any variable starts from that total."""
    layout, factors, (n, h, k, _, _) = fits.layout, fits.factors, fits.sizes
    slot, cost, summed = routing.hat_slot, hat_cost(fits.sizes), routing.route_start[SHARED_TOTAL] < len(routing.order)
    (kept,), shape = (slot >= 0).nonzero(), (padded(h), padded(h))
    hats = Hats(np.empty((len(kept), *shape)), slot, panel_zeros(n, n) if summed else np.empty((0, 0, 0)))

    def form(splits: np.ndarray) -> np.ndarray:
        first = slot[splits[0]]
        out = hats.kept[first : first + len(splits)] if first >= 0 else np.empty((len(splits), *shape))
        if k < _LARGE_BASIS:
            full_rank_kernel.fill_hats(layout, factors, splits, counting, out)
        else:
            for q, hat in zip(splits, out, strict=True):
                basis = factors.basis[q, : factors.rank[q]]
                np.matmul(basis.T, basis, out=hat)
        return out

    def add(splits: np.ndarray, formed: np.ndarray) -> None:
        if summed:
            full_rank_kernel.add_to_total(layout, splits, formed, hats.total)

    groups = [kept, *(slot < 0).nonzero()] if summed else [kept]
    pieces = [group[piece] for group in groups for piece in cut_evenly(len(group), cost, HATS_IN_PIECE / h**2)]
    in_pieces_then("preparing", form, add, pieces)
    return hats


def table_for(route: int, Q: int) -> np.ndarray:
    """Costs that send every variable along one route."""
    table = np.full((N_ROUTES, Q + 1), np.inf)
    table[route] = 1
    return table


@cache
def compile_routes() -> None:
    """Compile or load every route, which is otherwise done for each when a problem first takes it."""
    X = np.eye(6)
    with watched(None):
        fits = fit_splits(X, X[0], Splits(np.ones((1, 6), bool), X[:1] > 0))
        for route in range(N_ROUTES):
            score_variables(fits, np.ones((2, 6)), np.arange(1), False, table_for(route, 1))
