from types import SimpleNamespace

import numpy as np
import pytest

from simstudy.errors import WorkersKeepDyingError
from simstudy.study.execution import scheduling
from simstudy.study.execution.backlog import Backlog
from simstudy.study.execution.tasks import Finished
from tests.studies import small


def run(compute, workers=1):
    """A thousand replicates, on a pool whose answer to a task is `compute`'s. Gives the tasks that were kept."""

    def run_tasks(next_task, record):
        for finished in filter(None, map(compute, iter(next_task, None))):
            record(finished)

    kept, backlog = [], Backlog(0, [None], np.ones((1, 1000), bool), {}, print)
    pool = SimpleNamespace(run=run_tasks, size=lambda: workers)
    scheduling.Dispatcher([backlog], pool, lambda finished: kept.append(finished.task), lambda progress: None).run()
    assert sorted(index for task in kept for index in task.replicates) == list(range(1000))
    return kept


def timed(task):
    return Finished(task, {}, {}, len(task.replicates) / 8, 0)


@pytest.mark.parametrize(("workers", "replicates_a_task"), [(2, 8), (100, 8), (500, 40)])
def test_tasks_grow_so_that_many_workers_return_a_hundred_a_second(workers, replicates_a_task):
    assert max(len(task.replicates) for task in run(timed, workers)) == replicates_a_task


def test_a_lost_task_is_run_again_but_not_forever():
    losses = [None] * 3
    run(lambda task: losses.pop() if 500 in task.replicates and losses else timed(task))
    with pytest.raises(WorkersKeepDyingError):
        run(lambda task: None if 500 in task.replicates else timed(task))


def test_the_time_left_leaves_out_a_slow_first_call(monkeypatch):
    """Each replicate takes a second on a clock of our own, and the first a hundred more."""
    now, reports, report = [0.0], [], scheduling.Dispatcher._report

    def row(replicate, scenario, method):
        now[0] += 1 + 100 * (replicate.index == 0)
        return real_row(replicate, scenario, method)

    def always_report(self):
        self._next_report, self.observe = 0, reports.append
        report(self)

    from simstudy.study.execution.replicate import Replicate

    real_row = Replicate.row
    monkeypatch.setattr(Replicate, "row", row)
    monkeypatch.setattr("simstudy.study.execution.worker.clock", lambda: now[0])
    monkeypatch.setattr(scheduling.Dispatcher, "_report", always_report)
    small("method=multisplit replicates=6")
    assert [each.seconds_left for each in reports] == [None, None, 4, 3, 2, 1, None]
