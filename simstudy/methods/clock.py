"""Clocks that charge a method neither for compiling our kernels, nor for other programs on its machine."""

import math
import os
import threading
import time
from collections.abc import Callable
from io import FileIO
from typing import Any

from numba.core import event

_UNINTERRUPTED = 2e-5  # seconds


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


class _ThreadsFile(FileIO):
    def __del__(self) -> None:
        self.close()  # It lives as long as its thread, so there is nothing to warn of.


class _Waiting(threading.local):
    """Linux counts how long each thread has been ready to run, with no core free. Elsewhere that is taken as 0."""

    def __init__(self) -> None:
        self.waited, self.off_core = 0.0, math.inf
        try:
            self._statistics: FileIO | None = _ThreadsFile("/proc/thread-self/schedstat")
        except OSError:
            self._statistics = None

    def read(self) -> float:
        return int(os.pread(self._statistics.fileno(), 80, 0).split()[1]) / 1e9 if self._statistics else 0.0


_WAITING = _Waiting()


def work_clock() -> float:
    """As `clock`, and it also stands still while this thread waits for a core. Sleeping and reading files do count."""
    while True:
        now = clock()
        off_core = time.perf_counter() - time.thread_time()
        if abs(off_core - _WAITING.off_core) < _UNINTERRUPTED:  # Reading the count is slow, and it cannot have grown.
            return now - _WAITING.waited
        waited = _WAITING.read()
        if waited == _WAITING.waited:  # Otherwise a wait may have fallen after `now`.
            _WAITING.off_core = off_core
            return now - waited
        _WAITING.waited = waited


def clock() -> float:
    """Seconds, which stand still while numba compiles or loads code."""
    return time.perf_counter() - _COMPILING.seconds


def on_compiling(tell: Callable[[bool], None]) -> None:
    """Call `tell(True)` whenever the clock stops, and `tell(False)` when it goes on."""
    _COMPILING.tell = tell
