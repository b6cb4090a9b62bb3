"""What one bundle of cells still lacks, cut into tasks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from simstudy.study.config.scenarios import Cell
from simstudy.study.execution.tasks import Finished, Task

TRIAL = 10  # A cell whose first replicates all fail stops at this many.
_MAX_TASK_REPLICATES = 2_000


@dataclass
class Backlog:
    """missing[i, r] says that cells[i] lacks replicate r.

    `failing` has a message, perhaps empty, for each cell that has had no success yet. Until it is empty, no replicate
    beyond the trial is handed out. So whether a cell is `stopped` does not depend on the workers or their timing.
    """

    number: int
    cells: list[Cell]
    missing: np.ndarray
    failing: dict[int, str]
    on_stop: Callable[[str, str], None]  # takes a method's name and its failure
    stopped: list[Cell] = field(default_factory=list)
    computed: int = 0  # rows
    busy_seconds: float = 0.0

    def __post_init__(self) -> None:
        self._next, self._latest_seconds = 0, math.inf
        self._seconds, self._timed = 0.0, 0
        self.left = int(self.missing.any(axis=0).sum())
        self._end_trials()

    @property
    def handed_out(self) -> bool:
        return not self.left or self._next >= self.missing.shape[1]

    @property
    def usual_seconds(self) -> float | None:
        """Of one replicate, from the tasks that had no one-off costs."""
        return self._seconds / self._timed if self._timed else None

    def next_task(self, seconds: float) -> Task | None:
        """A run of replicates that lack the same cells, to take about `seconds`; None if there is none for now."""
        end = min(TRIAL, self.missing.shape[1]) if self.failing else self.missing.shape[1]
        while self._next < end:
            lacking = self.missing[:, self._next]
            size = int(np.clip(seconds / (self.usual_seconds or self._latest_seconds or 1), 1, _MAX_TASK_REPLICATES))
            window = self.missing[:, self._next : min(self._next + (size if lacking.any() else 100_000), end)]
            alike = (window == lacking[:, None]).all(axis=0)
            replicates = range(self._next, self._next + (int(alike.argmin()) or len(alike)))
            self._next = replicates.stop
            if lacking.any():
                return Task(self.number, tuple(np.flatnonzero(lacking).tolist()), replicates)
        return None

    def record(self, finished: Finished) -> None:
        task = finished.task
        self.missing[:, task.replicates.start : task.replicates.stop] = False
        self.left -= len(task.replicates)
        self.computed += len(task.cells) * len(task.replicates)
        self.busy_seconds += finished.busy_seconds
        self._latest_seconds = finished.seconds / len(task.replicates)
        if not finished.had_first_calls:
            self._seconds += finished.seconds
            self._timed += len(task.replicates)
        for number in self.failing.keys() & task.cells:
            if number in finished.failures:
                self.failing[number] = self.failing[number] or finished.failures[number]
            else:
                del self.failing[number]
        self._end_trials()

    def _end_trials(self) -> None:
        for number in [number for number in self.failing if not self.missing[number, :TRIAL].any()]:
            message = self.failing.pop(number)
            if self.missing[number].any():
                self.missing[number], name = False, self.cells[number][1].name
                self.left = int(self.missing.any(axis=0).sum())
                self.stopped.append(self.cells[number])
                self.on_stop(name, message)
