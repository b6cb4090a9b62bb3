"""Runs tasks on this machine. A runner is a context manager that yields a function from a `Job` to a `Pool`."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from simstudy.errors import InputError
from simstudy.inference.numeric.threads import count_threads
from simstudy.study.execution.supervisor import Supervisors
from simstudy.study.execution.tasks import Attempt, Finished, Hire, Job, Pool, Task
from simstudy.study.execution.worker import Worker


class _Inline:
    def __init__(self, job: Job) -> None:
        if job.timeout:
            raise InputError("runner=inline cannot end a method, so it allows no timeout. Use runner=local.")
        self._worker = Worker(job)

    def submit(self, task: Task) -> Future[Finished]:
        future = Future[Finished]()
        future.set_result(self._worker.run(Attempt(task)))
        return future

    def size(self) -> int:
        return 1


class _Processes:
    def __init__(self, job: Job, count: int, stack: ExitStack) -> None:
        self._count, self._threads, self._supervisors = count, ThreadPoolExecutor(count), Supervisors(job, count)
        stack.callback(self._threads.shutdown, cancel_futures=True)
        stack.callback(self._supervisors.close)

    def submit(self, task: Task) -> Future[Finished]:
        return self._threads.submit(self._supervisors.run, task)

    def size(self) -> int:
        return self._count


@contextmanager
def inline() -> Iterator[Hire]:
    """In this process."""
    yield _Inline


@contextmanager
def local(n_jobs: int) -> Iterator[Hire]:
    """In `n_jobs` supervised processes. One worker that runs only our own code needs no supervision."""
    count = count_threads(n_jobs)
    with ExitStack() as stack:

        def hire(job: Job) -> Pool:
            return _Inline(job) if count == 1 and job.trusted and not job.timeout else _Processes(job, count, stack)

        yield hire
