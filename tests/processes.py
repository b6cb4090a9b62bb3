"""Real commands in other processes, and ways to watch them."""

import os
import signal
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress

import psutil


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Command(subprocess.Popen):
    """`python WORDS`. All that it starts inherit a mark in their environment, by which orphans can be found."""

    def __init__(self, words, folder, **environment):
        self._mark = uuid.uuid4().hex
        self._log = folder / f"{self._mark}.log"
        env = os.environ | {"SIMSTUDY_TEST_MARK": self._mark} | {key: str(v) for key, v in environment.items()}
        with self._log.open("w") as log:
            options = {"stdout": log, "stderr": log, "start_new_session": True, "preexec_fn": _hear_ctrl_c}
            super().__init__([sys.executable, *words.split()], cwd=folder, env=env, **options)

    @property
    def output(self):
        return self._log.read_text()

    def family(self):
        """Itself and its descendants, as far as they are alive."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("SIMSTUDY_TEST_MARK") == self._mark:
                    found.append(process)
        return found

    def ends_with(self, status):
        """And shows no traceback, and leaves no process."""
        assert self.wait(240) == status, f"status {self.returncode}: {self.output}"
        assert "Traceback" not in self.output, self.output
        wait_until(lambda: not self.family(), 30)
        return self.output

    def __exit__(self, *exception):
        for process in self.family():
            with suppress(psutil.Error):
                process.kill()
        self.wait()


def _hear_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # A shell's background jobs inherit it as ignored.


@contextmanager
def scheduler():
    """A Dask scheduler with no workers, in this process."""
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://", "silence_logs": 50}
    with LocalCluster(n_workers=0, processes=False, **options) as cluster:
        yield cluster


def dask_worker(cluster, folder, threads=1, **environment):
    options = f"--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --no-nanny --nthreads {threads}"
    return Command(f"-m distributed.cli.dask_worker {cluster.scheduler_address} {options}", folder, **environment)
