"""Computes tasks. `serve` is the main function of a worker process, which a `Supervisor` starts and watches."""

import os
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import product
from typing import Any

import simstudy
from simstudy.errors import InputError
from simstudy.methods.clock import clock, on_compiling
from simstudy.plugins.component import Component
from simstudy.plugins.isolation import MachineError
from simstudy.plugins.watching import Inputs, Watch, merged
from simstudy.study.config.scenarios import Cell, Scenario
from simstudy.study.execution.replicate import Replicate, run_name, steps_of, thread_pools
from simstudy.study.execution.tasks import Attempt, Finished, Step, Workload
from simstudy.study.execution.warming import warm_up
from simstudy.study.execution.worker_status import WorkerStatus
from simstudy.study.storage.shards import encode_rows

_SENDING_SECONDS = 2.0  # A worker that dies loses no more work than this.
_BATCH, _SMALL = 16, 2**17  # replicates, and the entries of X


class Worker:
    """A supervised one has a `status` for its steps, and a way to `send` rows before its task is finished."""

    def __init__(
        self,
        workload: Workload,
        status: WorkerStatus | None = None,
        send: Callable[[str, Any], None] = lambda kind, content: None,
    ) -> None:
        if workload.version != simstudy.__version__:
            raise InputError("A worker has another release of simstudy. Install the same one everywhere.")
        self._bundles: list[list[Cell]] = pickle.loads(workload.bundles)
        self._show: Callable[..., None] = status.show if status else lambda *entry: None
        self._send, self._loaded = send, set[int]()
        self._step: Step = (0, 0)
        self._bundle: list[Cell] = []
        self._watch = None if workload.trusted else Watch(lambda: self._send("inputs", self._inputs()))
        self._called: set[tuple[str, ...]] = set()

    def run(self, attempt: Attempt) -> Finished:
        self._attempt, self._bundle = attempt, self._bundles[attempt.task.bundle]
        with self._watch.active() if self._watch else nullcontext():
            self._load(attempt.task.bundle)
            try:
                finished = self._compute(attempt, self._bundle)
            except MachineError as error:
                raise MachineError(
                    f"The machine ran short while running {self._bundle[self._step[1]][1].name} ({error}). No failure "
                    "is stored. Free some space or memory, or lower n_jobs; the same command then resumes."
                ) from None
        return replace(finished, inputs=self._inputs())

    def _compute(self, attempt: Attempt, bundle: list[Cell]) -> Finished:
        task, rows = attempt.task, attempt.rows
        cells = {number: (*bundle[number], run_name(*bundle[number])) for number in task.cells}
        # Cells that differ only in their level may share a call. If that crashes, all of them fail.
        fatal = {(index, cells[number][2]): message for (index, number), message in attempt.fatal.items()}
        busy, start, unsent = 0.0, clock(), {}
        sent = start
        with thread_pools().limit(limits=1):
            for replicate in self._replicates(attempt, bundle):
                index = replicate.index
                for number, (scenario, method, name) in cells.items():
                    if (index, number) in rows:
                        continue
                    self._step, failure = (index, number), fatal.get((index, name))
                    row = {"failure": failure} if failure else replicate.row(scenario, method)
                    self._show()
                    self._follow(None)
                    rows[self._step] = unsent[self._step] = row
                    if attempt.row_by_row or clock() > sent + _SENDING_SECONDS:
                        self._send("rows", unsent)
                        unsent, sent = {}, clock()
                busy += replicate.busy_seconds
                replicate.forget()
        seconds = clock() - start

        by_scenario: dict[str, list[dict[str, Any]]] = {}
        failures: dict[int, Any] = {}
        for number, (scenario, method, _) in cells.items():
            names = {"cell": scenario.cell(method), "method": method.name}
            own = [rows[index, number] | names | {"replicate": index} for index in task.replicates]
            by_scenario.setdefault(scenario.key, []).extend(own)
            if all("failure" in row for row in own):
                failures[number] = own[0]["failure"]
        shards = {key: encode_rows(own) for key, own in by_scenario.items()}
        calls = {_kind_of_call(*bundle[number]) for number in task.cells}
        had_first_calls = not calls <= self._called
        self._called |= calls
        return Finished(task, shards, failures, seconds, busy, had_first_calls)

    def _replicates(self, attempt: Attempt, bundle: list[Cell]) -> Iterator[Replicate]:
        """Small replicates take each step in batches, which keeps that step's code in the processor's caches.

        A replicate keeps what each step makes. A crash loses the whole batch, so there are none when `row_by_row`.
        """
        task, scenario = attempt.task, bundle[0][0]
        is_batched = not attempt.row_by_row and scenario.n * scenario.m <= _SMALL
        size, steps = (_BATCH, steps_of({number: bundle[number] for number in task.cells})) if is_batched else (1, [])
        for first in range(0, len(task.replicates), size):
            indices = task.replicates[first : first + size]
            batch = [Replicate(scenario, index, self._begin_step) for index in indices]
            for (number, step), replicate in product(steps if len(batch) > 1 else [], batch):
                self._step = replicate.index, number
                with suppress(Exception):  # The replicate keeps it, for its rows.
                    step(replicate)
            yield from batch

    def _load(self, number: int) -> None:
        """Importing plug-ins first keeps that out of their times and limits, and brings their BLAS under control."""
        if number not in self._loaded:
            known = len(sys.modules)
            for component in (each for cell in self._bundle for each in (*components_of(cell), *cell[0].metrics)):
                self._follow(None if component.trusted else _label(component))
                component.load()
            self._follow(None)
            warm_up(self._bundle)
            if len(sys.modules) > known:
                thread_pools.cache_clear()
            self._loaded.add(number)

    def _begin_step(self, group: str) -> None:
        self._show(*self._step, group)
        if self._watch:
            scenario, method = self._bundle[self._step[1]]
            # A method may ask for the splits while it runs, and no step is announced when that work is done.
            running = scenario.values.get(group, method)
            running = method if running.trusted else running
            self._follow("the metrics" if group == "metric" else None if running.trusted else _label(running))

    def _follow(self, plugin: str | None) -> None:
        if self._watch:
            self._watch.follow(plugin)

    def _inputs(self) -> dict[str, Inputs]:
        """Of the task's cells, by name. Their snapshots' files are left out, since those count as code."""
        found = dict(self._attempt.inputs)
        for scenario, method in (self._bundle[number] for number in self._attempt.task.cells):
            if self._watch and (own := [each for each in components_of((scenario, method)) if not each.trusted]):
                sources = {module.path for each in own for module in each.code.modules.values()}
                name = scenario.cell(method)
                found[name] = merged(found.get(name, {}), self._watch.inputs(map(_label, own), sources))
        return found


def components_of(cell: Cell) -> list[Component]:
    """Those that a worker runs for it, but for the standard metrics."""
    scenario, method = cell
    return [*([] if scenario.matrix else [scenario.design]), scenario.truth, scenario.selector, method, *scenario.added]


def _label(component: Component) -> str:
    """A step does not say which metric is running, so all metrics count as one."""
    return "the metrics" if component.group == "metric" else f"the {component.group} {component.name}"


def _kind_of_call(scenario: Scenario, method: Component) -> tuple[str, ...]:
    """A worker's first call of each kind may import libraries, or work out what it keeps about a fixed design."""
    return tuple(each.name for each in (scenario.design, scenario.truth, scenario.selector, method))


def serve(requests: int, answers: int, status: WorkerStatus) -> None:
    """Read a `Workload` and then `Attempt`s from the first file descriptor, and write messages to the second."""
    with os.fdopen(requests, "rb") as source, os.fdopen(answers, "wb") as sink:

        def send(kind: str, content: Any) -> None:
            sink.write(pickle.dumps((kind, content)))
            sink.flush()

        on_compiling(status.pause)
        try:
            worker = Worker(pickle.load(source), status, send)
            while True:
                finished = worker.run(pickle.load(source))
                sys.stdout.flush()
                send("finished", finished)
        except (EOFError, BrokenPipeError):
            pass
        except (InputError, OSError, MemoryError) as error:
            send("error", error)
        except Exception:
            send("error", RuntimeError(f"A worker failed:\n{traceback.format_exc()}"))
