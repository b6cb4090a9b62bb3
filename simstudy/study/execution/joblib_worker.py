"""What runs in joblib's workers, be they threads, processes or machines. Each passes its tasks to a supervisor."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field

import psutil

from simstudy.study.execution.supervisor import Supervisors
from simstudy.study.execution.tasks import Finished, Task, Workload

_LOOK_SECONDS = 0.2
_IDLE_SECONDS = 60  # A worker on another machine cannot see the run end, and stops its processes after this long.


@dataclass(frozen=True)
class Parent:
    """The process that runs a study. The file `marker` exists until the study ends."""

    marker: str
    pid: int = field(default_factory=os.getpid)
    host: str = field(default_factory=socket.gethostname)

    def is_visible(self) -> bool:
        return self.host == socket.gethostname() and os.path.exists(self.marker)

    def is_alive(self) -> bool:
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(self.pid).status() != psutil.STATUS_ZOMBIE
        return False


# Each run's supervisors, and None once it has ended. A forked process inherits this, so the key has the process id.
_RUNS: dict[tuple[int, Parent], Supervisors | None] = {}
_LOCK = threading.Lock()


def run_task(parent: Parent, workload: Workload, task: Task) -> Finished:
    with _LOCK:
        if (os.getpid(), parent) not in _RUNS:
            watched = parent, begin_run(parent, workload), parent.is_visible()
            threading.Thread(target=_end_with_run, args=watched, daemon=True).start()
        supervisors = _RUNS[os.getpid(), parent]
    if supervisors is None:
        raise CancelledError
    return supervisors.run(task)


def begin_run(parent: Parent, workload: Workload, ready: int = 0) -> Supervisors:
    supervisors = _RUNS[os.getpid(), parent] = Supervisors(workload, ready)
    return supervisors


def end_run(parent: Parent) -> None:
    with suppress(OSError):
        os.unlink(parent.marker)
    supervisors, _RUNS[os.getpid(), parent] = _RUNS.get((os.getpid(), parent)), None
    if supervisors:
        supervisors.close()


def follow_parent(parent: Parent, then: Callable[..., None] | None = None, *arguments: object) -> None:
    """Make a new worker process end when the parent dies, which loky's would not, and leave Ctrl-C to the parent."""

    def watch() -> None:
        while parent.is_alive():
            time.sleep(_LOOK_SECONDS)
        with suppress(OSError):
            os.unlink(parent.marker)
        os._exit(1)

    if parent.pid != os.getpid() and parent.is_visible():
        with suppress(ValueError):  # Only a main thread may set this.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()
    if then:
        then(*arguments)


def _end_with_run(parent: Parent, supervisors: Supervisors, is_visible: bool) -> None:
    if is_visible:
        while parent.is_visible() and parent.is_alive():
            time.sleep(_LOOK_SECONDS)
        return end_run(parent)
    while supervisors.idle_seconds < _IDLE_SECONDS:
        time.sleep(_LOOK_SECONDS)
    del _RUNS[os.getpid(), parent]
    supervisors.close()
