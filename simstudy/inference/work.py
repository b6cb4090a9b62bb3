"""How long computations use threads and report their progress.

A computation is cut into pieces whose boundaries depend on the data alone, and BLAS runs on one thread within
a piece. So results are the same for any number of threads. Python regains control after each piece, which is
what lets Ctrl-C act.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Integral
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from simstudy.errors import InputError

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")
Watcher = Callable[[str, float], None]
"""Is told the name of a stage, and the share of it that is done."""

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
    stage: str, compute: Callable[[Piece], Answer], pieces: Sequence[Piece], costs: Sequence[float] | None = None
) -> list[Answer]:
    """`compute` of each piece, in order. A piece should take under a second; `costs` gives their relative times.

    Calls made within a piece run on its thread, and report nothing.
    """
    watcher, n_threads = _WATCHER.get(), min(_THREADS.get(), len(pieces))
    if watcher is None and n_threads <= 1:
        return [compute(piece) for piece in pieces]
    costs = [1.0] * len(pieces) if costs is None else costs
    answers, done, total = [], 0.0, sum(costs) or 1.0
    pool = ThreadPoolExecutor(max(n_threads, 1))
    try:
        if watcher:
            watcher(stage, 0.0)
        for answer, cost in zip(pool.map(compute, pieces), costs, strict=True):
            answers.append(answer)
            done += cost
            if watcher:
                watcher(stage, done / total)
    finally:
        pool.shutdown(cancel_futures=True)
    return answers


@cache
def _pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (Its BLAS, which the kernels call, must be loaded to be found.)

    return ThreadpoolController()
