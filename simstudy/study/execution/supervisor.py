"""Runs tasks in a process that may crash or hang, and turns either into the failure of one method's replicate.

Only another process can end a hang in compiled code, or survive a crash. The worker tells its supervisor of each
step before it begins, so the last one told is the culprit.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from typing import IO, Any, cast

from simstudy.errors import WorkersKeepDyingError
from simstudy.study.execution.tasks import Attempt, Finished, Job, Step, Task

CRASH, TIMEOUT = "Crash", "Timeout"  # what the messages of such failures start with
_MOST_DEATHS = 4  # outside any step, of one task
_IDLE_SECONDS = 120  # A run that was killed cannot dismiss the workers that it had on a shared cluster.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# The pipes leave the standard streams before any other code can use those. What plug-ins print goes to stderr.
_MAIN = """
import os, sys
pipes = os.dup(0), os.dup(1)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0), os.dup2(2, 1)
sys.path[:], sys.argv[1:] = sys.argv[1:], []
from simstudy.study.execution.worker import serve
serve(*pipes)
"""


class _Process:
    """A worker, in a process group of its own with all that its plug-ins start."""

    def __init__(self, job: Job, verbose: bool) -> None:
        self.verbose, self.deadline, self.expired = verbose, math.inf, False
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | ({"PYTHONFAULTHANDLER": "1"} if verbose else {})
        words = [sys.executable, "-c", _MAIN, *map(os.path.abspath, sys.path)]
        group: dict[str, Any] = {"process_group": 0} if os.name == "posix" else {}
        self._worker = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, **group)
        self._ending, self._unsent = threading.Lock(), [job]
        # However we end, this shell's input closes, and it takes the group with it.
        lifeline = ["/bin/sh", "-c", "read _; kill -9 0"]
        self._lifeline = group and subprocess.Popen(lifeline, stdin=subprocess.PIPE, process_group=self._worker.pid)
        self.ended = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def send(self, attempt: Attempt) -> None:
        self.deadline, pipe = math.inf, cast(IO[bytes], self._worker.stdin)
        with contextlib.suppress(OSError, ValueError):  # `receive` will find it dead.
            pipe.write(b"".join(map(pickle.dumps, [*self._unsent, attempt])))
            pipe.flush()
        self._unsent = []

    def receive(self) -> tuple[Any, ...] | None:
        """None once it is dead."""
        try:
            return pickle.load(cast(IO[bytes], self._worker.stdout))
        except (EOFError, pickle.UnpicklingError, OSError, ValueError):
            with contextlib.suppress(subprocess.TimeoutExpired):  # Its own exit status says more than ours would.
                self._worker.wait(1)
            self.end()
            return None

    def cause_of_death(self) -> str:
        status = self._worker.returncode
        if status >= 0:
            return f"exited with status {status}"
        hint = ", as when memory runs out" if -status == signal.SIGKILL else ""
        return f"was killed by {signal.Signals(-status).name}{hint}"

    def end(self) -> None:
        with self._ending:
            if self.ended.is_set():
                return
            if self._lifeline:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._worker.pid, signal.SIGKILL)
                self._lifeline.communicate()
            self._worker.kill()
            self._worker.wait()
            with contextlib.suppress(OSError):
                cast(IO[bytes], self._worker.stdin).close()
            self.ended.set()

    def __del__(self) -> None:
        with contextlib.suppress(AttributeError):
            cast(IO[bytes], self._worker.stdout).close()

    def _watch(self) -> None:
        while not self.ended.wait(0.05):
            self.expired = time.monotonic() > self.deadline
            if self.expired and self.verbose:  # Python's fault handler then shows where it is stuck.
                self._worker.send_signal(signal.SIGABRT)
                time.sleep(0.5)
            if self.expired or self._worker.poll() is not None:
                self.end()


class Supervisor:
    """Keeps one worker, and replaces it when it dies. A `verbose` one shows the stack of a crash or a hang."""

    def __init__(self, job: Job, *, verbose: bool = False) -> None:
        self._job, self._verbose, self._closed = job, verbose, False
        self._process: _Process | None = None
        self._lock = threading.Lock()

    def start(self) -> _Process:
        with self._lock:
            if self._closed:
                raise WorkersKeepDyingError("The run has ended.")
            if self._process is None or self._process.ended.is_set():
                self._process = _Process(self._job, self._verbose)
            return self._process

    def close(self) -> None:
        """May be called from any thread, and ends a task that is running."""
        with self._lock:
            self._closed = True
            if self._process:
                self._process.end()

    def run(self, task: Task) -> Finished:
        timeout, deaths = self._job.timeout, Counter[Step | None]()
        attempt = Attempt(task, careful=bool(timeout) or not self._job.trusted)
        while True:
            process = self.start()
            finished, step, group = self._follow(process, attempt)
            if finished:
                return finished
            attempt.careful = True
            deaths[step] += 1
            if step and process.expired:
                attempt.fatal[step] = f"{TIMEOUT}: the {group} took more than timeout={timeout:g} seconds."
            elif step and deaths[step] > 1 - self._verbose:  # Once may be an accident, or an earlier plug-in's doing.
                attempt.fatal[step] = f"{CRASH}: the {group}'s process {process.cause_of_death()}."
            elif deaths[step] >= _MOST_DEATHS:
                raise WorkersKeepDyingError(
                    f"A worker {process.cause_of_death()}, for the {_MOST_DEATHS}th time, outside any method. Check "
                    "that it has enough memory, and can import the plug-ins. Finished replicates are kept."
                )

    def _follow(self, process: _Process, attempt: Attempt) -> tuple[Finished | None, Step | None, str]:
        """What the worker finished, or else the step in which it died and the group of the plug-in that was running."""
        step, group, left = None, "", math.inf
        process.send(attempt)
        while message := process.receive():
            kind, *content = message
            if kind == "finished":
                process.deadline = time.monotonic() + _IDLE_SECONDS
                return content[0], None, ""
            if kind == "error":
                process.end()
                raise content[0]
            if kind == "step":
                step, group, rows = content
                attempt.rows |= rows
                process.deadline = time.monotonic() + ((step and self._job.timeout) or math.inf)
            elif content[0]:  # Compiling stops the clock.
                left, process.deadline = process.deadline - time.monotonic(), math.inf
            else:
                process.deadline = time.monotonic() + left
        return None, step, group


class Supervisors:
    """Lends an idle supervisor to each thread that has a task."""

    def __init__(self, job: Job, ready: int = 0) -> None:
        self._job, self._lock, self._closed = job, threading.Lock(), False
        self._all = [Supervisor(job) for _ in range(ready)]
        self._idle = list(self._all)
        for supervisor in self._all:
            supervisor.start()

    def run(self, task: Task) -> Finished:
        with self._lock:
            if self._closed:
                raise WorkersKeepDyingError("The run has ended.")
            if not self._idle:
                self._all.append(Supervisor(self._job))
                self._idle.append(self._all[-1])
            supervisor = self._idle.pop()
        try:
            return supervisor.run(task)
        finally:
            self._idle.append(supervisor)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for supervisor in self._all:
            supervisor.close()
