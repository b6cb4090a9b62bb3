"""Computes tasks. `serve` is the main function of a worker process, which a `Supervisor` starts and watches."""

import os
import pickle
import sys
import traceback
from collections.abc import Callable
from typing import Any

import simstudy
from simstudy.errors import InputError
from simstudy.methods.clock import clock, on_compiling
from simstudy.study.config.scenarios import Cell
from simstudy.study.execution.replicate import Replicate, run_name, thread_pools
from simstudy.study.execution.tasks import Attempt, Finished, Job, Step
from simstudy.study.execution.warming import warm_up
from simstudy.study.storage.shards import encode_rows

Tell = Callable[..., None]


class Worker:
    def __init__(self, job: Job, tell: Tell = lambda *message: None) -> None:
        if job.version != simstudy.__version__:
            raise InputError("A worker has another release of simstudy. Install the same one everywhere.")
        self._bundles: list[list[Cell]] = pickle.loads(job.bundles)
        self._tell, self._loaded = tell, set[int]()
        self._step: Step = (0, "")
        self._untold: dict[tuple[int, int], dict[str, Any]] = {}

    def run(self, attempt: Attempt) -> Finished:
        task, rows = attempt.task, attempt.rows
        bundle = self._load(task.bundle)
        cells = {number: (*bundle[number], run_name(*bundle[number])) for number in task.cells}
        busy, start, self._untold = 0.0, clock(), {}
        with thread_pools().limit(limits=1):
            for index in task.replicates:
                replicate = Replicate(bundle[0][0], index, self._announce if attempt.careful else lambda group: None)
                for number, (scenario, method, name) in cells.items():
                    if (index, number) not in rows:
                        self._step = index, name
                        fatal = attempt.fatal.get(self._step)
                        row = {"failure": fatal} if fatal else replicate.row(scenario, method)
                        rows[index, number] = self._untold[index, number] = row
                busy += replicate.busy_seconds
                replicate.forget()
        if attempt.careful:
            self._tell("step", None, "", self._untold)

        by_scenario: dict[str, list[dict[str, Any]]] = {}
        failures = {}
        for number, (scenario, method, _) in cells.items():
            names = {"cell": scenario.cell(method), "method": method.name}
            own = [rows[index, number] | names | {"replicate": index} for index in task.replicates]
            by_scenario.setdefault(scenario.key, []).extend(own)
            if all("failure" in row for row in own):
                failures[number] = own[0]["failure"]
        return Finished({key: encode_rows(own) for key, own in by_scenario.items()}, failures, clock() - start, busy)

    def _announce(self, group: str) -> None:
        self._tell("step", self._step, group, self._untold)
        self._untold = {}

    def _load(self, number: int) -> list[Cell]:
        """Importing plug-ins first keeps that out of their times and limits, and brings their BLAS under control."""
        bundle = self._bundles[number]
        if number not in self._loaded:
            known = len(sys.modules)
            for s, method in bundle:
                for component in (*([] if s.matrix else [s.design]), s.truth, s.selector, method, *s.metrics):
                    component.load()
            warm_up(bundle)
            if len(sys.modules) > known:
                thread_pools.cache_clear()
            self._loaded.add(number)
        return bundle


def serve(requests: int, answers: int) -> None:
    """Read a `Job` and then `Attempt`s from the first file descriptor, and write messages to the second."""
    with os.fdopen(requests, "rb") as source, os.fdopen(answers, "wb") as sink:

        def tell(*message: Any) -> None:
            sink.write(pickle.dumps(message))
            sink.flush()

        on_compiling(lambda compiling: tell("compiling", compiling))
        try:
            worker = Worker(pickle.load(source), tell)
            while True:
                finished = worker.run(pickle.load(source))
                sys.stdout.flush()
                tell("finished", finished)
        except (EOFError, BrokenPipeError):
            pass
        except InputError as error:
            tell("error", error)
        except Exception:
            tell("error", RuntimeError(f"A worker failed:\n{traceback.format_exc()}"))
