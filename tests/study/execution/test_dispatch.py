from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest

from simstudy.study.execution.backlog import Backlog
from simstudy.study.execution.dispatch import Dispatcher
from simstudy.study.execution.tasks import Finished


@pytest.mark.parametrize(("workers", "replicates_a_task"), [(2, 8), (100, 8), (500, 40)])
def test_tasks_grow_so_that_many_workers_return_a_hundred_a_second(workers, replicates_a_task):
    lengths = []

    def submit(task):
        lengths.append(len(task.replicates))
        future = Future()
        future.set_result(Finished({}, {}, len(task.replicates) / 8, 0))
        return future

    pool = SimpleNamespace(submit=submit, size=lambda: workers)
    Dispatcher(None, pool, lambda progress: None).run([Backlog(0, [None], np.ones((1, 1000), bool), {}, print)])
    assert (sum(lengths), max(lengths)) == (1000, replicates_a_task)
