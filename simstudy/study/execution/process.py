"""One worker process: starting it, timing its steps, and ending it with all that it started."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from typing import IO, Any, cast

from simstudy.study.execution.tasks import Attempt, Workload
from simstudy.study.execution.worker_status import Entry, WorkerStatus

_TICK_SECONDS = 0.05
_LONGEST_TICK = 0.5  # A longer one means that we were suspended, as by Ctrl-Z, which is not the plug-in's fault.
_EXIT_SECONDS = 2
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Getting freed memory back from the system is slow. These are the most that glibc would choose; Dask sets far less.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
# The pipes leave the standard streams before any other code can use those. What plug-ins print goes to stderr.
_MAIN = """
import os, sys
pipes = os.dup(0), os.dup(1)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0), os.dup2(2, 1)
status, sys.path[:], sys.argv[1:] = sys.argv[1], sys.argv[2:], []
from simstudy.study.execution.worker_status import WorkerStatus
status = WorkerStatus(status)
status.unlink()
from simstudy.study.execution.worker import serve
serve(*pipes, status)
"""
# However we end, a guard's input closes, and it then kills the worker with all that the worker started.
_HAS_GROUPS = os.name == "posix"
_GROUP_GUARD = "read _; kill -9 0"
_TREE_GUARD = """
import contextlib, psutil, sys
with contextlib.suppress(psutil.Error):
    worker = psutil.Process(int(sys.argv[1]))
    sys.stdin.read()
    for process in [*worker.children(recursive=True), worker]:
        with contextlib.suppress(psutil.Error):
            process.kill()
"""


class WorkerProcess:
    """In a process group of its own. `overdue` is the entry of `status` for which it was ended, if it was."""

    def __init__(self, workload: Workload, verbose: bool) -> None:
        self.status, self.ended, self._ending = WorkerStatus(), threading.Event(), threading.Lock()
        self.overdue: Entry | None = None
        self._unsent = [workload]
        words = [sys.executable, "-c", _MAIN, self.status.path, *map(os.path.abspath, sys.path)]
        windows_group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # which Ctrl-C does not reach
        group: dict[str, Any] = {"process_group": 0} if _HAS_GROUPS else {"creationflags": windows_group}
        pipe = subprocess.PIPE
        self._worker = subprocess.Popen(words, stdin=pipe, stdout=pipe, env=_environment(verbose), **group)
        self._requests, self._answers = cast(IO[bytes], self._worker.stdin), cast(IO[bytes], self._worker.stdout)
        if _HAS_GROUPS:
            guard, group = ["/bin/sh", "-c", _GROUP_GUARD], {"process_group": self._worker.pid}
        else:
            guard = [sys.executable, "-c", _TREE_GUARD, str(self._worker.pid)]
        self._guard = subprocess.Popen(guard, stdin=pipe, **group)
        threading.Thread(target=self._watch, args=(workload.timeout, verbose), daemon=True).start()

    def send(self, attempt: Attempt) -> None:
        with contextlib.suppress(OSError, ValueError):  # `receive` will find it dead.
            self._requests.write(b"".join(map(pickle.dumps, [*self._unsent, attempt])))
            self._requests.flush()
        self._unsent = []

    def receive(self) -> tuple[str, Any] | None:
        """None once it is dead."""
        try:
            return pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError, OSError, ValueError):
            self.end(patiently=True)  # Its own exit status says more than ours would.
            return None

    def cause_of_death(self) -> str:
        code = self._worker.returncode
        if code >= 0:
            return f"exited with status {code}"
        name = next((each.name for each in signal.Signals if each == -code), f"signal {-code}")
        return f"was killed by {name}" + (", as when memory runs out" if name == "SIGKILL" else "")

    def dismiss(self) -> None:
        """An idle worker then exits by itself, and its plug-ins can close their files."""
        with contextlib.suppress(OSError):
            self._requests.close()

    def end(self, *, patiently: bool = False) -> None:
        if patiently:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._worker.wait(_EXIT_SECONDS)
        with self._ending:
            if self.ended.is_set():
                return
            if _HAS_GROUPS:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._worker.pid, signal.SIGKILL)
            self._guard.communicate()
            self._worker.kill()
            self._worker.wait()
            self.dismiss()
            self.status.unlink()
            self.ended.set()

    def __del__(self) -> None:
        with contextlib.suppress(AttributeError):
            self._answers.close()

    def _watch(self, timeout: float | None, verbose: bool) -> None:
        entry, spent, then = None, 0.0, time.monotonic()
        while not self.ended.wait(_TICK_SECONDS if timeout else _LONGEST_TICK):
            before, entry, now = entry, self.status.read(), time.monotonic()
            spent = spent + min(now - then, _LONGEST_TICK) * (not self.status.paused) if entry == before else 0.0
            then = now
            if entry and timeout and spent > timeout:
                self.overdue = entry
                if verbose and _HAS_GROUPS:  # Python's fault handler shows where it is stuck. Windows cannot send this.
                    self._worker.send_signal(signal.SIGABRT)
                self.end(patiently=verbose and _HAS_GROUPS)
            elif self._worker.poll() is not None:  # Processes that it started may be holding its pipe open.
                self.end()


def _environment(verbose: bool) -> dict[str, str]:
    limits = dict.fromkeys(_THREAD_LIMITS, "1") | _KEEP_MEMORY
    return os.environ | limits | ({"PYTHONFAULTHANDLER": "1"} if verbose else {})
