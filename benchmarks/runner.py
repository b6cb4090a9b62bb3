"""Measure what running a study costs beyond its data and methods. Linux only.

python -m benchmarks.runner [tasks] [supervision] [startup] [study] [replicates]     # all by default, from the checkout
"""

import argparse
import multiprocessing
import pickle
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import psutil
from rich.console import Console
from rich.table import Table

import simstudy as ss
from simstudy.study.config.loading import load_config
from simstudy.study.config.planning import plan_study
from simstudy.study.execution.backlog import Backlog
from simstudy.study.execution.clusters import DaskPool
from simstudy.study.execution.completion import make_workload
from simstudy.study.execution.runners import JoblibPool
from simstudy.study.execution.scheduling import TASK_SECONDS, TASKS_A_SECOND, Dispatcher
from simstudy.study.execution.supervisor import Supervisor
from simstudy.study.execution.tasks import Attempt, Task
from simstudy.study.execution.warming import warm_up
from simstudy.study.execution.worker import Worker
from simstudy.study.execution.worker_status import WorkerStatus
from simstudy.study.storage.store import Store
from tests.processes import dask_worker, scheduler

TINY = "n=30 m=12 m1=2 Q=2 B=40"
TASKS = 400
ROUNDS = 300


def cells_of(overrides=""):
    plan = plan_study(load_config(None, overrides.split()))
    cells = [(scenario, method) for scenario, methods in plan.methods.items() for method in methods]
    warm_up(cells)
    return cells


class Singles(Backlog):
    """One replicate a task, so that tasks come as fast as from many workers."""

    def next_task(self, seconds):
        return super().next_task(0)


def parent_seconds(pool, cells, folder):
    """This process's CPU time for each task: handing it out, getting it back and storing its rows."""
    store = Store(folder)

    def keep(finished):
        for key, content in finished.shards.items():
            store.write(key, content)

    for count in (20, TASKS):  # The first few wait for the workers.
        start, backlog = time.process_time(), Singles(0, cells, np.ones((len(cells), count), bool), {}, print)
        Dispatcher([backlog], pool, keep, lambda progress: None).run()
    return (time.process_time() - start) / TASKS


def tasks():
    cells, costs = cells_of(TINY), {}
    workload = make_workload([cells], None)
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        costs["local"] = parent_seconds(JoblibPool(workload, 2, stack), cells, Path(name, "local"))
        cluster = stack.enter_context(scheduler())
        stack.enter_context(dask_worker(cluster, Path(name), threads=2))
        pool = DaskPool(cluster, workload, stack)
        costs["Dask, with its scheduler, as on SLURM"] = parent_seconds(pool, cells, Path(name, "dask"))
    fed, load = f"workers fed with tasks of {TASK_SECONDS:g} s", f"load at the limit of {TASKS_A_SECOND} tasks a second"
    table = Table("runner", "parent's CPU ms a task", fed, load, title="Tasks")
    for runner, seconds in costs.items():
        table.add_row(
            runner, f"{1000 * seconds:.2f}", f"{TASK_SECONDS / seconds:,.0f}", f"{TASKS_A_SECOND * seconds:.0%}"
        )
    return table


def workers_seconds():
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())


def supervision():
    """On the paper's basic scenario and three methods, in CPU time.

    Two processes that do the same work can differ by a tenth, so the worker's part is timed within this one.
    """
    cells = cells_of()
    workload, status, everything = make_workload([cells], None), WorkerStatus(), tuple(range(len(cells)))
    status.unlink()
    workers, seconds = (Worker(workload), Worker(workload, status)), np.empty((ROUNDS, 2))
    for turn in range(ROUNDS):
        for i in (0, 1) if turn % 2 else (1, 0):
            start = time.process_time()
            finished = workers[i].run(Attempt(Task(0, everything, range(2 * turn, 2 * turn + 2))))
            if i:
                pickle.dumps(finished)
            seconds[turn, i] = time.process_time() - start
    added = np.log(seconds[1:, 1] / seconds[1:, 0])
    table = Table("where", "added time", title="Supervision")
    table.add_row("in the worker", f"{added.mean():.2%} ± {added.std() / len(added) ** 0.5:.2%}")
    for timeout in (None, 60):
        with closing(Supervisor(make_workload([cells], timeout))) as supervisor:
            supervisor.run(Task(0, everything, range(1)))
            start, working = time.process_time(), workers_seconds()
            for _ in range(3):
                supervisor.run(Task(0, everything, range(100)))
            share = (time.process_time() - start) / (workers_seconds() - working)
        table.add_row(f"in the supervisor, timeout={timeout}", f"{share:.2%}")
    return table


def startup():
    table = Table("methods", "CPU seconds to the first result", title="A worker's start, also paid after a crash")
    cells = cells_of(TINY)
    with closing(Supervisor(make_workload([cells], None))) as supervisor:
        before = workers_seconds()
        supervisor.run(Task(0, tuple(range(len(cells))), range(1)))
        table.add_row(", ".join(method.name for _, method in cells), f"{workers_seconds() - before:.2f}")
    return table


def timed_study(overrides):
    """Wall seconds, busy seconds and the runner's peak megabytes, in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_study, overrides.split()).result()


def _measure_study(overrides):
    start = time.perf_counter()
    busy = ss.run_study(overrides=overrides).manifest["busy_seconds"]
    wall = time.perf_counter() - start
    # getrusage() would give the peak of the process that started this one.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return wall, busy, int(peak) / 1024


def study():
    table, walls = Table("workers", "seconds", "outside data and methods", "speed-up", title="A study"), []
    for workers in (1, 2):
        wall, busy, _ = timed_study(f"rho=0,0.5,0.9 replicates=4000 n_jobs={workers}")
        walls.append(wall)
        table.add_row(str(workers), f"{wall:.1f}", f"{1 - busy / workers / wall:.1%}", f"{walls[0] / wall:.2f}")
    return table


def replicates():
    table = Table("replicates", "seconds", "runner's peak MB", title="A tiny scenario, so that the runner shows")
    for count in (4_000, 40_000):
        wall, _, peak = timed_study(f"n=30 m=12 m1=2 Q=2 method=multisplit n_jobs=2 replicates={count}")
        table.add_row(f"{count:,}", f"{wall:.1f}", f"{peak:.0f}")
    return table


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tasks, supervision, startup, study, replicates)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    for name in parser.parse_args().parts or parts:
        Console(width=130).print(parts[name]())
