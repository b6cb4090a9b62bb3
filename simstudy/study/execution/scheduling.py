"""Decides which task comes next, and how long the rest will take. The pools that run tasks are in `runners.py`."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass

from simstudy.errors import WorkersKeepDyingError
from simstudy.study.execution.backlog import Backlog
from simstudy.study.execution.tasks import Finished, Pool, Record, Task

TASK_SECONDS = 1.0
TASKS_A_SECOND = 100  # With more workers than this, tasks grow longer, so that one parent can feed them.
_MOST_LOSSES = 4  # of one task
_ENOUGH_TIMED = 4  # bundles, for an estimate worth announcing


@dataclass(frozen=True)
class Progress:
    """Counts replicates of scenarios. `seconds_left` is None at first, and then rough until `is_settled`."""

    done: int
    total: int
    seconds_left: float | None
    is_settled: bool = False


Observer = Callable[[Progress], None]


class Dispatcher:
    """Computes all that `backlogs` lack: first one replicate of each, which times them all; then each in turn."""

    def __init__(self, backlogs: list[Backlog], pool: Pool, keep: Record, observe: Observer) -> None:
        self.backlogs, self.pool, self.keep, self.observe = backlogs, pool, keep, observe
        self._total, self._workers, self._next_report = sum(backlog.left for backlog in backlogs), 1, 0.0
        self._untimed, self._waiting = deque(backlogs), deque(backlogs)
        self._running: set[Task] = set()
        self._lost: list[Task] = []
        self._lock = threading.Lock()  # joblib asks for tasks from a thread of its own.

    def run(self) -> None:
        losses = Counter[Task]()
        # A pool also runs out of tasks when the rest must wait for the first results.
        while any(backlog.left for backlog in self.backlogs):
            self._report()
            self.pool.run(self._next_task, self._record)
            losses.update(self._running)
            if max(losses.values(), default=0) >= _MOST_LOSSES:
                raise WorkersKeepDyingError(
                    "The workers that run one task keep being lost. Give them more memory or a longer walltime. "
                    "Finished replicates are kept, and the same command resumes."
                )
            self._lost += self._running
            self._running.clear()
        self.observe(Progress(self._total, self._total, None))

    def _next_task(self) -> Task | None:
        with self._lock:
            seconds = TASK_SECONDS * max(self._workers / TASKS_A_SECOND, 1)
            task = self._lost.pop() if self._lost else None
            while not task and self._untimed:
                task = self._untimed.popleft().next_task(seconds)
            while self._waiting and self._waiting[0].handed_out:
                self._waiting.popleft()
            task = task or next(filter(None, (backlog.next_task(seconds) for backlog in self._waiting)), None)
            if task:
                self._running.add(task)
            return task

    def _record(self, finished: Finished) -> None:
        self.keep(finished)
        with self._lock:
            self._running.discard(finished.task)
            self.backlogs[finished.task.bundle].record(finished)
        self._report()

    def _report(self) -> None:
        self._workers = self.pool.size()
        if time.monotonic() < self._next_report or not (left := sum(backlog.left for backlog in self.backlogs)):
            return
        self._next_report = time.monotonic() + 0.2
        costs = [backlog.usual_seconds for backlog in self.backlogs if backlog.usual_seconds]
        mean = sum(costs) / max(len(costs), 1)
        seconds = sum(backlog.left * (backlog.usual_seconds or mean) for backlog in self.backlogs)
        is_settled = len(costs) >= min(sum(backlog.left > 0 for backlog in self.backlogs), _ENOUGH_TIMED)
        estimate = seconds / self._workers if costs and self._workers else None
        self.observe(Progress(self._total - left, self._total, estimate, is_settled))
