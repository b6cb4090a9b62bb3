"""Computes tasks. `serve` is the main function of a worker process, which a `Supervisor` starts and watches."""

import os
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from typing import Any

import simstudy
from simstudy.errors import InputError
from simstudy.methods.clock import clock, on_compiling
from simstudy.study.config.scenarios import Cell
from simstudy.study.execution.board import Board
from simstudy.study.execution.replicate import Replicate, run_name, steps_of, thread_pools
from simstudy.study.execution.tasks import Attempt, Finished, Job, Step
from simstudy.study.execution.warming import warm_up
from simstudy.study.storage.shards import encode_rows

_SENDING_SECONDS = 2.0  # Even a worker that is not careful loses no more work than this when it dies.
_BATCH, _SMALL = 16, 2**17  # replicates, and the entries of X


class Worker:
    """A supervised one has a `board` for its steps, and a way to `send` rows before its task is finished."""

    def __init__(
        self, job: Job, board: Board | None = None, send: Callable[[str, Any], None] = lambda kind, content: None
    ) -> None:
        if job.version != simstudy.__version__:
            raise InputError("A worker has another release of simstudy. Install the same one everywhere.")
        self._bundles: list[list[Cell]] = pickle.loads(job.bundles)
        self._show: Callable[..., None] = board.show if board else lambda *entry: None
        self._send, self._loaded = send, set[int]()
        self._step: Step = (0, 0)
        self._trusted = job.trusted

    def run(self, attempt: Attempt) -> Finished:
        task, rows = attempt.task, attempt.rows
        bundle = self._load(task.bundle)
        cells = {number: (*bundle[number], run_name(*bundle[number])) for number in task.cells}
        # Cells that differ only in their level may share a call, and then its fate.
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
                    rows[self._step] = unsent[self._step] = row
                    if attempt.careful or clock() > sent + _SENDING_SECONDS:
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
        return Finished({key: encode_rows(own) for key, own in by_scenario.items()}, failures, seconds, busy)

    def _replicates(self, attempt: Attempt, bundle: list[Cell]) -> Iterator[Replicate]:
        """Small replicates take each step in batches, which keeps that step's code in the processor's caches.

        A replicate keeps what each step makes. A crash loses the whole batch, so this is only for our own code.
        """
        task, scenario = attempt.task, bundle[0][0]
        is_batched = self._trusted and not attempt.careful and scenario.n * scenario.m <= _SMALL
        size, steps = (_BATCH, steps_of({number: bundle[number] for number in task.cells})) if is_batched else (1, [])
        for first in range(0, len(task.replicates), size):
            indices = task.replicates[first : first + size]
            batch = [Replicate(scenario, index, lambda group: self._show(*self._step, group)) for index in indices]
            for (number, step), replicate in product(steps if len(batch) > 1 else [], batch):
                self._step = replicate.index, number
                with suppress(Exception):  # The replicate keeps it, for its rows.
                    step(replicate)
            yield from batch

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


def serve(requests: int, answers: int, board: Board) -> None:
    """Read a `Job` and then `Attempt`s from the first file descriptor, and write messages to the second."""
    with os.fdopen(requests, "rb") as source, os.fdopen(answers, "wb") as sink:

        def send(kind: str, content: Any) -> None:
            sink.write(pickle.dumps((kind, content)))
            sink.flush()

        on_compiling(board.pause)
        try:
            worker = Worker(pickle.load(source), board, send)
            while True:
                finished = worker.run(pickle.load(source))
                sys.stdout.flush()
                send("finished", finished)
        except (EOFError, BrokenPipeError):
            pass
        except InputError as error:
            send("error", error)
        except Exception:
            send("error", RuntimeError(f"A worker failed:\n{traceback.format_exc()}"))
