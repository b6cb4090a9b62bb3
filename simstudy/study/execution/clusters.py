"""Runs tasks on a Dask cluster. Each thread of its workers supervises a process that does the computing.

joblib's Dask back end would send the data with every task, and would not notice workers that join later.
"""

import logging
import queue
import signal
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from importlib import import_module
from typing import Any

from simstudy.errors import InputError, WorkersKeepDyingError
from simstudy.inference.numeric.threads import count_threads
from simstudy.study.execution.slurm_jobs import SlurmJobs
from simstudy.study.execution.tasks import Finished, MakePool, NextTask, Record, Workload

# Dask serves HTTP even with no dashboard, and on every interface unless it is given an address.
_LOOPBACK = "127.0.0.1:0"
_COUNTING_SECONDS = 0.5
_NOTICE_SECONDS = 60
_LOST = "The Dask scheduler no longer answers. Finished replicates are kept, and the same command resumes."


@contextmanager
def dask(n_jobs: int, address: str | None = None) -> Iterator[MakePool]:
    """At a scheduler's `address`, or else on this machine."""
    distributed = _require("distributed")
    with _silenced(logging.CRITICAL), ExitStack() as stack:
        # Dask's own processes would run the user's script again as they start, and its workers here only supervise.
        cluster = address or stack.enter_context(
            distributed.LocalCluster(
                n_workers=1,
                threads_per_worker=count_threads(n_jobs),
                processes=False,
                protocol="tcp://",
                host="127.0.0.1",
                memory_limit=0,
                dashboard_address=_LOOPBACK,
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        yield lambda workload: DaskPool(cluster, workload, stack)


@contextmanager
def slurm(jobs: int, cores: int, **options: Any) -> Iterator[MakePool]:
    """Keeps `jobs` batch jobs in the queue, each with `cores` single-threaded workers."""
    for name, value in (("jobs", jobs), ("cores", cores)):
        if not isinstance(value, int) or value < 1:
            raise InputError(f"runner.{name} must be a whole number of at least 1, not {value!r}.")
    jobqueue = _require("dask_jobqueue")
    options = {"silence_logs": logging.CRITICAL} | _without_dashboards(options)
    with ExitStack() as stack:
        try:
            stack.enter_context(_silenced(options["silence_logs"]))
            cluster = jobqueue.SLURMCluster(cores=cores, processes=cores, **options)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"dask-jobqueue refuses the runner's settings: {str(error).splitlines()[0]}") from None
        submitted = stack.enter_context(SlurmJobs(stack.enter_context(cluster), jobs))
        yield lambda workload: DaskPool(cluster, workload, stack, submitted.check)


def _silenced(level: int | str | None) -> AbstractContextManager[None]:
    """Dask logs a traceback when a connection closes in mid-message, even after a cluster's own `silence_logs` ends."""
    return _require("distributed.utils").silence_logging_cmgr(level) if level else nullcontext()


def _without_dashboards(options: dict[str, Any]) -> dict[str, Any]:
    """Unless the user asks for one, here or in Dask's own config."""

    def given(key: str) -> Any:
        own = options.get(key)
        return _require("dask").config.get(f"jobqueue.slurm.{key}", None) if own is None else own

    scheduler = given("scheduler_options") or {}
    off = {} if scheduler.get("dashboard_address") else {"dashboard_address": _LOOPBACK}
    workers = given("worker_extra_args") or given("extra") or []
    if not any(str(word).startswith("--dashboard") for word in workers):
        workers = [*workers, "--no-dashboard", "--dashboard-address", _LOOPBACK]
    return options | {"scheduler_options": {"dashboard": not off} | scheduler | off, "worker_extra_args": workers}


class DaskPool:
    """`cluster` may be an address. `check` raises an error if no more workers will come."""

    def __init__(
        self, cluster: Any, workload: Workload, stack: ExitStack, check: Callable[[], None] = lambda: None
    ) -> None:
        from simstudy.study.execution.dask_worker import CleanupPlugin, WorkloadPlugin, run_task

        self._distributed, self._check, self._run_task = _require("distributed"), check, run_task
        try:
            self._client = self._distributed.Client(cluster, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {cluster} ({error}). Check runner.address.") from None
        stack.callback(self._client.close)
        self._name, self._size = f"simstudy-{uuid.uuid4().hex}", 0
        self._next_count = self._next_notice = 0.0
        try:
            self._client.register_plugin(CleanupPlugin(self._client.id, self._name), name=self._name)
            self._client.register_plugin(WorkloadPlugin(workload), name=self._name)
        except (ImportError, AttributeError) as error:
            raise InputError(f"The cluster lacks this release of simstudy ({error}). Install it there.") from None
        stack.callback(self._withdraw)

    def run(self, next_task: NextTask, record: Record) -> None:
        returned, running = queue.SimpleQueue[Finished | Exception](), 0
        while True:
            # A second task for each worker keeps it busy while its first is on the way back.
            room = 2 * max(self.size(), 1)
            while running < room and returned.empty() and (task := next_task()):
                with self._connected():
                    remote = self._client.submit(self._run_task, self._name, task, key=f"simstudy-{uuid.uuid4().hex}")
                self._client.loop.add_callback(self._fetch, remote, returned.put)
                running += 1
            if not running:
                return
            try:
                outcome = returned.get(timeout=_COUNTING_SECONDS)
            except queue.Empty:
                continue
            running -= 1
            lost = CancelledError, self._distributed.KilledWorker, self._distributed.comm.CommClosedError
            if isinstance(outcome, Finished):
                record(outcome)
            elif not isinstance(outcome, lost):
                raise outcome

    def size(self) -> int:
        if (now := time.monotonic()) > self._next_count:
            self._check()
            with self._connected():
                self._size = sum(self._client.nthreads().values())
            self._next_count = now + _COUNTING_SECONDS
            if self._size:
                self._next_notice = 0.0
            elif now >= self._next_notice:
                self._next_notice = now + _NOTICE_SECONDS
                logging.getLogger("simstudy").warning("Waiting for the queue: the cluster has no worker at the moment.")
        return self._size

    async def _fetch(self, remote: Any, deliver: Callable[[Finished | Exception], None]) -> None:
        try:
            deliver(await self._client.gather(remote, asynchronous=True))
        except Exception as error:
            deliver(error)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise WorkersKeepDyingError(_LOST) from None
            raise

    def _withdraw(self) -> None:
        """Wait for the workers' processes to end. If the cluster is too slow about it, its scheduler ends them."""
        if self._client.status == "running":
            with suppress(Exception):
                unregister = self._client.scheduler.unregister_worker_plugin
                self._client.sync(unregister, name=self._name, callback_timeout=5)


def _require(module: str) -> Any:
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        return import_module(module)
    except ImportError:
        raise InputError("This runner needs the dask extra. In a clone, run: pip install '.[dask]'") from None
    finally:
        if signal.getsignal(signal.SIGINT) is not on_interrupt:  # dask-jobqueue makes Ctrl-C exit as a success.
            signal.signal(signal.SIGINT, on_interrupt)
