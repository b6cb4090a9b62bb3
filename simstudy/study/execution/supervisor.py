"""Runs tasks in a process that may crash or hang, and turns either into the failure of one method's replicate.

Only another process can end a hang in compiled code, or survive a crash. The worker shows each step on a `WorkerStatus`
before it begins, so the last one shown is the culprit.
"""

import threading
import time
from collections import Counter
from concurrent.futures import CancelledError
from dataclasses import replace

from simstudy.errors import WorkersKeepDyingError
from simstudy.study.execution.process import WorkerProcess
from simstudy.study.execution.tasks import Attempt, Finished, Step, Task, Workload

CRASH, TIMEOUT = "Crash", "Timeout"  # what the messages of such failures start with
_MOST_DEATHS = 4  # outside any step, of one task


class Supervisor:
    """Keeps one worker, and replaces it when it dies. A `verbose` one shows the stack of a crash or a hang."""

    def __init__(self, workload: Workload, *, verbose: bool = False) -> None:
        self._workload, self._verbose, self._closed, self._resting = workload, verbose, False, False
        self._process: WorkerProcess | None = None
        self._lock = threading.Lock()

    def start(self) -> WorkerProcess:
        with self._lock:
            if self._closed:
                raise CancelledError
            if self._process is None or self._process.ended.is_set():
                self._process = WorkerProcess(self._workload, self._verbose)
            self._resting = False
            return self._process

    def dismiss(self) -> None:
        with self._lock:
            self._closed = True
            if self._process and self._resting:
                self._process.dismiss()

    def close(self) -> None:
        """May be called from any thread. A task that is running raises `CancelledError`."""
        self.dismiss()
        if self._process:
            self._process.end(patiently=self._resting)

    def run(self, task: Task) -> Finished:
        attempt, deaths, start = (
            Attempt(task, row_by_row=not self._workload.trusted),
            Counter[Step | None](),
            time.monotonic(),
        )
        while not (finished := _follow(process := self.start(), attempt)):
            attempt.row_by_row, entry = True, process.overdue or process.status.read()
            step, group = (entry[1:3], entry[3]) if entry else (None, "")
            deaths[step] += 1
            if step and process.overdue:
                attempt.fatal[step] = (
                    f"{TIMEOUT}: the {group} took more than timeout={self._workload.timeout:g} seconds."
                )
            elif step and (self._verbose or deaths[step] > 1):  # Once may be an accident, or another plug-in's doing.
                attempt.fatal[step] = f"{CRASH}: the {group}'s process {process.cause_of_death()}."
            elif deaths[step] >= _MOST_DEATHS:
                raise WorkersKeepDyingError(
                    f"A worker {process.cause_of_death()}, for the {_MOST_DEATHS}th time, outside any method. Check "
                    "that it has enough memory, and can import the plug-ins. Finished replicates are kept."
                )
        self._resting = True
        # The last worker knows nothing of the time that the others took, and later tasks are sized by it.
        return replace(finished, seconds=time.monotonic() - start) if deaths else finished


def _follow(process: WorkerProcess, attempt: Attempt) -> Finished | None:
    """What the worker finished, or None if it died. The rows and inputs that it sent are kept in `attempt`."""
    process.send(attempt)
    while message := process.receive():
        kind, content = message
        if kind == "finished":
            return content
        if kind == "error":
            process.end()
            raise content
        getattr(attempt, kind).update(content)
    return None


class Supervisors:
    """Lends an idle supervisor to each thread that has a task. `ready` workers are started at once."""

    def __init__(self, workload: Workload, ready: int = 0) -> None:
        self._workload, self._lock, self._closed = workload, threading.Lock(), False
        self._all = [Supervisor(workload) for _ in range(ready)]
        self._idle, self._last_used = list(self._all), time.monotonic()
        for supervisor in self._all:
            supervisor.start()

    def run(self, task: Task) -> Finished:
        with self._lock:
            if self._closed:
                raise CancelledError
            if not self._idle:
                self._all.append(Supervisor(self._workload))
                self._idle.append(self._all[-1])
            supervisor = self._idle.pop()
        try:
            return supervisor.run(task)
        finally:
            self._last_used = time.monotonic()
            self._idle.append(supervisor)

    @property
    def idle_seconds(self) -> float:
        return time.monotonic() - self._last_used if len(self._idle) == len(self._all) else 0.0

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for supervisor in self._all:
            supervisor.dismiss()
        for supervisor in self._all:
            supervisor.close()
