"""A clock that stands still while numba compiles or loads code, so that no method is charged for that."""

import time
from collections.abc import Callable
from typing import Any

from numba.core import event


class _Compiling(event.Listener):
    def __init__(self) -> None:
        self.depth, self.since, self.seconds = 0, 0.0, 0.0
        self.tell: Callable[[bool], None] = lambda compiling: None

    def on_start(self, started: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            self.since = time.perf_counter()
            self.tell(True)

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.since
            self.tell(False)


_COMPILING = _Compiling()
event.register("numba:compiler_lock", _COMPILING)


def clock() -> float:
    return time.perf_counter() - _COMPILING.seconds


def on_compiling(tell: Callable[[bool], None]) -> None:
    """Call `tell(True)` whenever the clock stops, and `tell(False)` when it goes on."""
    _COMPILING.tell = tell
