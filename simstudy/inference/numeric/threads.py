"""How long computations use threads and report their progress.

A computation is cut into pieces whose boundaries depend on the data alone, and BLAS runs on one thread within
a piece. So results are the same for any number of threads. Python regains control after each piece, which is
what lets Ctrl-C act.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from numbers import Integral
from threading import Event
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from simstudy.errors import InputError

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")
Watcher = Callable[[str, float], None]
"""Is told the name of a stage, and the share of it that is done."""

PIECE_COST = 6e9
"""The multiply-adds, at the speed of a large matrix product, that make a piece: about a third of a second."""

_THREADS: ContextVar[int] = ContextVar("threads", default=1)
_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def count_threads(n_jobs: int | None) -> int:
    """As in scikit-learn: None is 1, -1 is every core, -2 all but one."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of threads, or -1 for all cores, not {n_jobs!r}.")
    from joblib import cpu_count

    return int(n_jobs) if n_jobs > 0 else max(cpu_count() + 1 + int(n_jobs), 1)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Let `in_pieces` use this many threads. None changes nothing, and outside any such block there is one."""
    if n_jobs is None:
        yield
        return
    token = _THREADS.set(count_threads(n_jobs))
    try:
        with _pools().limit(limits=1):
            yield
    finally:
        _THREADS.reset(token)


@contextmanager
def watched(watcher: Watcher | None) -> Iterator[None]:
    """Report the progress of `in_pieces` to `watcher`, or to no one."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def in_pieces(
    stage: str | None, compute: Callable[[Piece], Answer], pieces: Sequence[Piece], costs: Sequence[float] | None = None
) -> list[Answer]:
    """`compute` of each piece, in order. A piece should take under a second; `costs` gives their relative times.

    Calls made within a piece run on its thread, and report nothing. Nor does a stage without a name.
    """
    watcher, n_threads = _WATCHER.get() if stage else None, min(_THREADS.get(), len(pieces))
    if watcher is None and n_threads <= 1:
        return [compute(piece) for piece in pieces]
    costs = [1.0] * len(pieces) if costs is None else costs
    answers, done, total = [], 0.0, sum(costs) or 1.0
    pool = ThreadPoolExecutor(max(n_threads, 1))
    try:
        if watcher and stage:
            watcher(stage, 0.0)
        for answer, cost in zip(pool.map(compute, pieces), costs, strict=True):
            answers.append(answer)
            done += cost
            if watcher and stage:
                watcher(stage, done / total)
    finally:
        pool.shutdown(cancel_futures=True)
    return answers


def in_pieces_then(
    stage: str, compute: Callable[[Piece], Answer], finish: Callable[[Piece, Answer], None], pieces: Sequence[Piece]
) -> None:
    """Like `in_pieces`, for answers too large to keep: `finish` takes them one at a time, in order."""
    if len(pieces) <= 1:
        for piece in pieces:
            finish(piece, compute(piece))
        return
    turns = [Event() for _ in pieces]

    def run(i: int) -> None:
        try:
            answer = compute(pieces[i])
            if i:
                turns[i - 1].wait()
            finish(pieces[i], answer)
        finally:
            turns[i].set()

    in_pieces(stage, run, range(len(pieces)))


def part(costs: np.ndarray, items: slice) -> AbstractContextManager[None]:
    """Report the progress of `in_pieces` as that through `items` of a longer stage, whose items have these `costs`."""
    watcher = _WATCHER.get()
    if watcher is None:
        return nullcontext()
    before, after = (costs[:end].sum() / costs.sum() for end in (items.start, items.stop))
    return watched(lambda stage, done: watcher(stage, before * (1 - done) + after * done))


@contextmanager
def step(stage: str, index: int, count: int, length: int = 1) -> Iterator[None]:
    """Report the block as `length` of the `count` equal steps of `stage`, whatever stages run within it."""
    outer, done = _WATCHER.get(), 0.0
    if outer is None:
        yield
        return

    def inner(_: str, share: float) -> None:
        nonlocal done
        done = max(done, share)
        outer(stage, (index + done * length) / count)

    inner(stage, 0.0)
    with watched(inner):
        yield
    inner(stage, 1.0)


def cut(costs: np.ndarray, limit: float | None = None, first: int = 0) -> list[slice]:
    """Runs of items, numbered from `first`. None exceeds `limit`, by default `PIECE_COST`, by more than one item."""
    limit = limit or PIECE_COST
    if costs.sum() <= limit:
        return [slice(first, first + len(costs))] if len(costs) else []
    starts = np.flatnonzero(np.diff((np.cumsum(costs) - costs) // limit, prepend=-1))
    return [slice(first + start, first + end) for start, end in pairwise([*starts.tolist(), len(costs)])]


def cut_evenly(count: int, cost: float, most: float = np.inf) -> list[slice]:
    """The same, for items that all have one cost. A run has at `most` this many, or one."""
    length = max(int(min(PIECE_COST / cost, most)), 1)
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]


@cache
def _pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (Its BLAS, which the kernels call, must be loaded to be found.)

    return ThreadpoolController()
