"""Where tasks run. A runner is a context manager that sets joblib's back end, and yields the number of workers.

Those of ours that cannot use joblib yield a function that makes a `Pool`.
"""

import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from itertools import islice
from numbers import Integral
from typing import Any

import joblib
from joblib.parallel import SequentialBackend, get_active_backend

from simstudy.errors import InputError
from simstudy.plugins.component import Component
from simstudy.study.execution import clusters
from simstudy.study.execution.joblib_worker import Parent, begin_run, end_run, follow_parent, run_task
from simstudy.study.execution.tasks import Attempt, MakePool, NextTask, Pool, Record, Workload
from simstudy.study.execution.worker import Worker

_ROUND = 3  # tasks for each worker, on a back end that returns results only when it has all of them


@contextmanager
def local(n_jobs: int, backend: str | None = None) -> Iterator[int | MakePool]:
    """On the named back end, or else that of `joblib.parallel_config`, or else threads."""
    with ExitStack() as stack:
        try:
            if backend:
                stack.enter_context(joblib.parallel_config(str(backend)))
        except (ValueError, ImportError) as error:
            if backend != "dask":
                raise InputError(f"joblib cannot use runner.backend={backend}. {error}") from None
            workers: int | MakePool = stack.enter_context(clusters.dask(n_jobs))  # There is no Dask client yet.
        else:
            configured = get_active_backend()[1] if n_jobs == -1 else None
            workers = get_active_backend(prefer="threads")[0].effective_n_jobs(configured or n_jobs)
        yield workers


@contextmanager
def inline() -> Iterator[MakePool]:
    """In this process."""
    yield InlinePool


def open_pool(runner: Component, n_jobs: int, workload: Workload, stack: ExitStack) -> Pool:
    """The runner's workers, until `stack` closes."""
    manager = runner.plugin({"n_jobs": n_jobs}.get)
    workers = stack.enter_context(manager) if isinstance(manager, AbstractContextManager) else None
    if callable(workers):
        return workers(workload)
    if not isinstance(workers, Integral) or not workers:
        raise InputError(
            f"The runner '{runner.name}' must be a context manager that sets joblib's back end, and yields the "
            "number of workers."
        )
    pool = JoblibPool(workload, int(workers), stack)
    # One thread that runs only our own code needs no supervision.
    if pool.size() == 1 and pool.uses_threads and workload.trusted and not workload.timeout:
        return InlinePool(workload)
    pool.start()
    return pool


class InlinePool:
    def __init__(self, workload: Workload) -> None:
        if workload.timeout:
            raise InputError("runner=inline cannot end a method, so it allows no timeout. Use runner=local.")
        self._worker, self._row_by_row = Worker(workload), not workload.trusted

    def run(self, next_task: NextTask, record: Record) -> None:
        for task in iter(next_task, None):
            record(self._worker.run(Attempt(task, self._row_by_row)))

    def size(self) -> int:
        return 1


class JoblibPool:
    """joblib hands out the tasks, and each of its workers calls a supervisor. Threads will do, as they only wait."""

    def __init__(self, workload: Workload, workers: int, stack: ExitStack) -> None:
        self._workload, self._backend = workload, get_active_backend(prefer="threads")[0]
        self._workers = workers if workers > 0 else self._backend.effective_n_jobs(workers)
        self.uses_threads = getattr(self._backend, "uses_threads", False)
        handle, marker = tempfile.mkstemp(prefix="simstudy-")
        os.close(handle)
        if self.uses_threads:  # They need no marker, and a run that is killed would leave it behind.
            os.unlink(marker)
        self._parent = Parent(marker)
        stack.callback(end_run, self._parent)

    def start(self) -> None:
        begin_run(self._parent, self._workload, ready=self._workers if self.uses_threads else 0)

    def run(self, next_task: NextTask, record: Record) -> None:
        def calls() -> Iterator[Any]:
            return (joblib.delayed(run_task)(self._parent, self._workload, task) for task in iter(next_task, None))

        users = getattr(self._backend, "backend_kwargs", {})
        streams = self._backend.supports_return_generator
        parallel = _Parallel(
            self._workers,
            prefer="threads",
            batch_size=1,
            return_as="generator_unordered" if streams else "list",
            initializer=follow_parent,
            initargs=(self._parent, users.get("initializer"), *users.get("initargs", ())),
        )
        with suppress(BrokenExecutor, CancelledError), parallel:  # Either means that a worker was lost.
            if streams:
                results = parallel(calls())
                try:
                    for finished in results:
                        record(finished)
                except BaseException as error:
                    results.throw(error)  # Closing the generator would warn of unused results.
                return
            while some := list(islice(calls(), _ROUND * self._workers)):
                for finished in parallel(some):
                    record(finished)

    def size(self) -> int:
        return self._workers


class _Parallel(joblib.Parallel):
    def _effective_n_jobs(self) -> int:
        """joblib would run every task in this process if a cluster had only one worker."""
        return 1 if isinstance(self._backend, SequentialBackend) else max(super()._effective_n_jobs(), 2)
