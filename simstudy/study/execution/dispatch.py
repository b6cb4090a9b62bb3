"""Hands the missing replicates to a pool in tasks of about a second, and stores each as it returns."""

import logging
import queue
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass

from simstudy.errors import WorkersKeepDyingError
from simstudy.study.execution.backlog import Backlog
from simstudy.study.execution.tasks import Finished, Pool, Task
from simstudy.study.storage.store import Store

TASK_SECONDS = 1.0
TASKS_A_SECOND = 100  # With more workers than this, tasks grow longer, so that one parent can feed them.
_MOST_LOSSES = 4  # of one task, each after the cluster has itself tried several workers
_WAITING_SECONDS = 60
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
    def __init__(self, store: Store, pool: Pool, observe: Observer) -> None:
        self.store, self.pool, self.observe = store, pool, observe
        self.computed, self.busy_seconds = 0, 0.0
        self._returned: queue.SimpleQueue[tuple[Task, Future[Finished]]] = queue.SimpleQueue()
        self._running, self._losses = 0, Counter[Task]()
        self._next_report = self._next_notice = 0.0

    def run(self, backlogs: list[Backlog]) -> None:
        """Compute all that is missing: first one replicate of each bundle, which times them all; then each in turn."""
        total = sum(backlog.left for backlog in backlogs)
        untimed, waiting = deque(backlogs), deque(backlogs)
        while True:
            workers = self._count_workers()
            self._report(backlogs, total, workers)
            # A second task for each worker keeps it busy while its first is on the way back.
            while self._running < 2 * max(workers, 1) and self._returned.empty():
                seconds = TASK_SECONDS * max(workers / TASKS_A_SECOND, 1)
                if not (task := _next_task(untimed, waiting, seconds)):
                    break
                self._submit(task)
            if not self._running:
                break
            try:
                task, future = self._returned.get(timeout=0.5)
            except queue.Empty:
                continue
            self._running -= 1
            self._record(backlogs[task.bundle], task, future)
        self.observe(Progress(total, total, None))

    def _submit(self, task: Task) -> None:
        self._running += 1
        self.pool.submit(task).add_done_callback(lambda future: self._returned.put((task, future)))

    def _record(self, backlog: Backlog, task: Task, future: Future[Finished]) -> None:
        try:
            finished = future.result()
        except CancelledError:
            self._losses[task] += 1
            if self._losses[task] >= _MOST_LOSSES:
                raise WorkersKeepDyingError(
                    "The cluster keeps losing the workers that run one task. Give them more memory or a longer "
                    "walltime. Finished replicates are kept, and the same command resumes."
                ) from None
            return self._submit(task)
        for key, content in finished.shards.items():
            self.store.write(key, content)
        backlog.record(task, finished)
        self.computed += len(task.cells) * len(task.replicates)
        self.busy_seconds += finished.busy_seconds

    def _count_workers(self) -> int:
        if workers := self.pool.size():
            self._next_notice = 0.0
        elif time.monotonic() >= self._next_notice:
            self._next_notice = time.monotonic() + _WAITING_SECONDS
            logging.getLogger("simstudy").warning("Waiting for the queue: the cluster has no worker at the moment.")
        return workers

    def _report(self, backlogs: list[Backlog], total: int, workers: int) -> None:
        if time.monotonic() < self._next_report or not (left := sum(backlog.left for backlog in backlogs)):
            return
        self._next_report = time.monotonic() + 0.2
        costs = [backlog.seconds / backlog.timed for backlog in backlogs if backlog.timed]
        usual = sum(costs) / max(len(costs), 1)
        seconds = sum(b.left * (b.seconds / b.timed if b.timed else usual) for b in backlogs)
        is_settled = len(costs) >= min(sum(backlog.left > 0 for backlog in backlogs), _ENOUGH_TIMED)
        self.observe(Progress(total - left, total, seconds / workers if costs and workers else None, is_settled))


def _next_task(untimed: deque[Backlog], waiting: deque[Backlog], seconds: float) -> Task | None:
    while untimed:
        if task := untimed.popleft().next_task(seconds):
            return task
    while waiting and waiting[0].handed_out:
        waiting.popleft()
    return next(filter(None, (backlog.next_task(seconds) for backlog in waiting)), None)
