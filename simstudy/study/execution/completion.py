"""Brings every cell of a study up to its number of replicates."""

import contextlib
import logging
import pickle
from collections.abc import Iterable, Mapping

import numpy as np

import simstudy
from simstudy.plugins.component import Component
from simstudy.study.config.loading import Config
from simstudy.study.config.scenarios import Cell, Scenario
from simstudy.study.evaluation.precision import replicates_lacking
from simstudy.study.execution.backlog import TRIAL, Backlog
from simstudy.study.execution.dispatch import Dispatcher, Observer
from simstudy.study.execution.tasks import Job
from simstudy.study.execution.warming import warm_up
from simstudy.study.storage.store import Store

Methods = Mapping[Scenario, list[Component]]


def make_job(bundles: list[list[Cell]], timeout: float | None) -> Job:
    used = (
        component
        for bundle in bundles
        for s, method in bundle
        for component in (*([] if s.matrix else [s.design]), s.truth, s.selector, method, *s.added)
    )
    return Job(pickle.dumps(bundles), all(component.trusted for component in used), timeout, simstudy.__version__)


class Completion:
    """`counts` has the number of replicates for each cell. It rises while `precision` asks for more."""

    def __init__(self, config: Config, methods: Methods, store: Store, observe: Observer) -> None:
        self.config, self.methods, self.store, self.observe = config, methods, store, observe
        self.counts = {s.cell(method): config.replicates for s, own in methods.items() for method in own}
        self.dispatcher: Dispatcher | None = None
        self._announced: set[str] = set()
        self._bundles: dict[str, list[Scenario]] = {}
        for scenario in methods:
            self._bundles.setdefault(scenario.problem_key, []).append(scenario)

    def run(self) -> None:
        if self.config.retry_failures:
            for scenario in self.methods:
                self.store.drop_failures(scenario)
        with contextlib.ExitStack() as stack:
            while True:
                backlogs = [self._backlog(*each) for each in enumerate(self._bundles.values())]
                if any(backlog.left for backlog in backlogs):
                    self.dispatcher = self.dispatcher or self._start(stack, backlogs)
                    self.dispatcher.run(backlogs)
                self.counts |= {s.cell(method): TRIAL for backlog in backlogs for s, method in backlog.stopped}
                if not self._raise_counts():
                    return

    def _start(self, stack: contextlib.ExitStack, backlogs: list[Backlog]) -> Dispatcher:
        hire = stack.enter_context(self.config.runner.plugin({"n_jobs": self.config.n_jobs}.get))
        pool = hire(make_job([backlog.cells for backlog in backlogs], self.config.timeout))
        warm_up(cell for backlog in backlogs if backlog.left for cell in backlog.cells)
        return Dispatcher(self.store, pool, self.observe)

    def _backlog(self, number: int, scenarios: Iterable[Scenario]) -> Backlog:
        cells = [(scenario, method) for scenario in scenarios for method in self.methods[scenario]]
        stored = [rows for s in scenarios for rows in self.store.read(s, self.methods[s], ["failure"])]
        counts = np.array([self.counts[scenario.cell(method)] for scenario, method in cells])
        missing, failing = np.arange(counts.max()) < counts[:, None], {}
        for i, rows in enumerate(stored):
            missing[i, rows.index[rows.index < counts.max()]] = False
            if rows["failure"].notna().all():
                failing[i] = next(iter(rows["failure"]), "")
        return Backlog(number, cells, missing, failing, self._announce_stop)

    def _announce_stop(self, name: str, failure: str) -> None:
        if name not in self._announced:
            self._announced.add(name)
            text = "%s failed in its first %d replicates of a scenario. It is stopped wherever it does so. %r"
            logging.getLogger("simstudy").warning(text, name, TRIAL, failure)

    def _raise_counts(self) -> bool:
        """Each step depends only on the cell's own first replicates, so a resumed run takes the same steps."""
        precision, before = self.config.precision, dict(self.counts)
        if precision is None:
            return False
        capped = 0
        for scenario, own in self.methods.items():
            for method in own:
                count = self.counts[scenario.cell(method)]
                if lacking := replicates_lacking(self.store, scenario, method, count, precision):
                    wanted = min(count + max(lacking, 50), 2 * count)
                    self.counts[scenario.cell(method)] = min(wanted, self.config.max_replicates)
                    capped += count == self.config.max_replicates
        if capped and self.counts == before:
            message = "%d cells reached max_replicates=%d before precision=%g was certain."
            logging.getLogger("simstudy").warning(message, capped, self.config.max_replicates, precision)
        return self.counts != before
