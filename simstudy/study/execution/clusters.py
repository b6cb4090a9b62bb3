"""Runs tasks on a Dask cluster. Each of its workers supervises a process that does the computing."""

import logging
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from simstudy.errors import InputError
from simstudy.study.execution.tasks import Finished, Hire, Job, Task


@contextmanager
def dask(n_jobs: int, address: str | None = None) -> Iterator[Hire]:
    from simstudy.inference.work import count_threads

    distributed = _require("distributed")
    with ExitStack() as stack:
        cluster = address or stack.enter_context(
            distributed.LocalCluster(
                n_workers=count_threads(n_jobs),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                silence_logs=logging.CRITICAL,
            )
        )
        yield lambda job: _Cluster(cluster, job, stack)


@contextmanager
def slurm(jobs: int, cores: int, **options: Any) -> Iterator[Hire]:
    """`jobs` batch jobs, each with `cores` single-threaded workers."""
    with ExitStack() as stack:
        cluster = stack.enter_context(_require("dask_jobqueue").SLURMCluster(cores=cores, processes=cores, **options))
        cluster.scale(jobs=jobs)
        yield lambda job: _Cluster(cluster, job, stack)


class _Cluster:
    def __init__(self, cluster: Any, job: Job, stack: ExitStack) -> None:
        from simstudy.study.execution.dask_worker import JobPlugin

        try:
            self._client = stack.enter_context(
                _require("distributed").Client(cluster, timeout=10, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {cluster} ({error}). Check runner.address.") from None
        self._name, self._size, self._counted = f"simstudy-{uuid.uuid4().hex}", 0, -1e9
        self._client.register_plugin(JobPlugin(job), name=self._name)
        stack.callback(self._client.unregister_worker_plugin, self._name)
        self._executor = self._client.get_executor(pure=False)
        stack.callback(self._executor.shutdown, wait=False)

    def submit(self, task: Task) -> Future[Finished]:
        from simstudy.study.execution.dask_worker import run_task

        return self._executor.submit(run_task, self._name, task)

    def size(self) -> int:
        if time.monotonic() > self._counted + 0.5:
            self._size, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return self._size


def _require(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError("This runner needs the dask extra. In a clone, run: pip install '.[dask]'") from None
