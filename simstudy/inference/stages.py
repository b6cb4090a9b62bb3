"""Progress of work that is done step by step, on the calling thread."""

from collections.abc import Iterator
from contextlib import contextmanager

from simstudy.inference.work import _WATCHER, watched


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
