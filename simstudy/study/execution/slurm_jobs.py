"""Keeps a number of SLURM jobs queued or running, and cancels them at the end.

dask-jobqueue writes, submits and cancels each job. Its own scaling would not replace one that has expired, and would
hide a refusal by sbatch.
"""

import asyncio
import itertools
import logging
import subprocess
import threading
import time
from dataclasses import dataclass
from typing import Any, Self

from simstudy.errors import InputError, WorkersKeepDyingError

_LOOK_SECONDS = 0.5
_MOST_FAILED_STARTS = 3  # jobs in a row, for each that is wanted, that end before any of their workers connects


@dataclass
class _Submitted:
    job: Any
    seen: float | None = None  # when it last had a worker


class SlurmJobs:
    """A context manager. It works in its own thread, so that Ctrl-C cannot come between sbatch and the job's id."""

    def __init__(self, cluster: Any, wanted: int) -> None:
        import dask.config
        from dask.utils import parse_timedelta

        self._cluster, self._wanted, self._numbers = cluster, wanted, itertools.count()
        # A worker that is only being restarted comes back within this time. SLURM is asked things half as often.
        self._patience = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        self._jobs: dict[str, _Submitted] = {}
        self._accepted, self._failed_starts, self._refusal = False, 0, ""
        self._next_submission = self._next_question = 0.0
        self._error: Exception | None = None
        self._closing, self._thread = threading.Event(), threading.Thread(target=self._keep, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._thread.join()

    def check(self) -> None:
        """Raise what has stopped the supply of jobs, if anything has."""
        if self._error:
            raise self._error

    def _keep(self) -> None:
        try:
            while True:
                self._drop_expired()
                self._drop_failed_starts()
                self._submit_missing()
                if self._closing.wait(_LOOK_SECONDS):
                    break
        except Exception as error:
            self._error = error
            self._closing.wait()
        self._cancel(list(self._jobs))

    def _drop_expired(self) -> None:
        async def names() -> list[str]:
            return [str(worker.name) for worker in self._cluster.scheduler.workers.values()]

        now = time.monotonic()
        for name in {name.partition("-")[0] for name in self._cluster.sync(names)} & self._jobs.keys():
            if self._jobs[name].seen is None:
                self._failed_starts = 0
            self._jobs[name].seen = now
        if expired := [name for name, each in self._jobs.items() if each.seen and now > each.seen + self._patience]:
            ids = ", ".join(self._jobs[name].job.job_id for name in expired)
            logging.getLogger("simstudy").warning("Replacing SLURM job %s, whose workers have gone.", ids)
            self._cancel(expired)

    def _drop_failed_starts(self) -> None:
        """Only squeue can tell a job that is waiting from one that ended before it could connect."""
        unseen = {each.job.job_id: name for name, each in self._jobs.items() if each.seen is None}
        if not unseen or time.monotonic() < self._next_question:
            return
        self._next_question = time.monotonic() + 2 * self._patience
        ended = _ended(set(unseen))
        self._cancel([unseen[job_id] for job_id in ended])
        self._failed_starts += len(ended)
        if self._failed_starts >= _MOST_FAILED_STARTS * self._wanted:
            raise WorkersKeepDyingError(
                f"{self._failed_starts} SLURM jobs in a row ended before their workers connected. See the log of job "
                f"{max(ended)}, and check runner.interface and runner.job_script_prologue."
            )

    def _submit_missing(self) -> None:
        scheduler, spec = self._cluster.scheduler, self._cluster.new_spec
        while len(self._jobs) < self._wanted and time.monotonic() > self._next_submission:
            if self._closing.is_set():
                return
            name = f"simstudy{next(self._numbers)}"
            job = spec["cls"](scheduler.contact_address or scheduler.address, name=name, **spec["options"])
            try:
                self._cluster.sync(job.start)
            except (OSError, RuntimeError, ValueError) as error:
                self._refused(" ".join(str(error).rpartition("stderr:")[2].split()), isinstance(error, OSError))
            else:
                self._jobs[name], self._accepted = _Submitted(job), True

    def _refused(self, reason: str, is_absent: bool) -> None:
        """At first this means wrong settings. Later it may be a busy controller, or a limit on a user's jobs."""
        if not self._accepted:
            fix = "Run this on a machine that has SLURM's commands" if is_absent else "Check the runner's settings"
            raise InputError(f"Cannot submit a job with sbatch ({reason}). {fix}.")
        if reason != self._refusal:
            logging.getLogger("simstudy").warning("sbatch refused a job (%s). It will be tried again.", reason)
        self._refusal, self._next_submission = reason, time.monotonic() + 2 * self._patience

    def _cancel(self, names: list[str]) -> None:
        async def cancel() -> None:
            await asyncio.gather(*(self._jobs.pop(name).job.close() for name in names), return_exceptions=True)

        self._cluster.sync(cancel)


def _ended(job_ids: set[str]) -> set[str]:
    """Those that the queue no longer lists; none if it cannot be asked."""
    words = ["squeue", "--noheader", "--format=%A", f"--jobs={','.join(sorted(job_ids))}"]
    try:
        answer = subprocess.run(words, capture_output=True, text=True, timeout=20)
    except (OSError, subprocess.TimeoutExpired):
        return set()
    return job_ids - set(answer.stdout.split()) if not answer.returncode or "Invalid job id" in answer.stderr else set()
