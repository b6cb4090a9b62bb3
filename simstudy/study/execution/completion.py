"""Brings every cell of a study up to its number of replicates."""

import contextlib
import logging
import pickle
from collections.abc import Iterable, Mapping

import numpy as np

import simstudy
from simstudy.plugins.component import Component
from simstudy.plugins.isolation import MACHINE_FAULT
from simstudy.study.config.loading import Config
from simstudy.study.config.scenarios import Cell, Scenario
from simstudy.study.evaluation.precision import replicates_lacking
from simstudy.study.execution.backlog import TRIAL, Backlog
from simstudy.study.execution.reuse import Records
from simstudy.study.execution.runners import open_pool
from simstudy.study.execution.scheduling import Dispatcher, Observer
from simstudy.study.execution.tasks import Finished, Pool, Workload
from simstudy.study.execution.warming import warm_up
from simstudy.study.execution.worker import components_of
from simstudy.study.storage.store import Store

Methods = Mapping[Scenario, list[Component]]


def make_workload(bundles: list[list[Cell]], timeout: float | None) -> Workload:
    trusted = all(component.trusted for bundle in bundles for cell in bundle for component in components_of(cell))
    return Workload(pickle.dumps(bundles), trusted, timeout, simstudy.__version__)


class Completion:
    """`counts` has the number of replicates for each cell. It rises while `precision` asks for more."""

    def __init__(self, config: Config, methods: Methods, store: Store, observe: Observer) -> None:
        self.config, self.methods, self.store, self.observe = config, methods, store, observe
        self.counts = {s.cell(method): config.replicates for s, own in methods.items() for method in own}
        self._backlogs: list[Backlog] = []
        self._records = Records(store, ((s, method) for s, own in methods.items() for method in own))
        self._announced: set[str] = set()
        self._bundles: dict[str, list[Scenario]] = {}
        for scenario in methods:
            self._bundles.setdefault(scenario.problem_key, []).append(scenario)

    @property
    def computed(self) -> int:
        return sum(backlog.computed for backlog in self._backlogs)

    @property
    def busy_seconds(self) -> float:
        return sum(backlog.busy_seconds for backlog in self._backlogs)

    def run(self, changes: list[str]) -> None:
        """`changes` are those of the config since the folder's last run."""
        self._records.prepare(self.config.fresh)
        stored = sum(self._keep_usable(scenario) for scenario in self.methods)
        if line := self._records.describe(stored, changes):
            logging.getLogger("simstudy").warning("%s", line)
        pool = None
        with contextlib.ExitStack() as stack:
            while True:
                backlogs = [self._backlog(*each) for each in enumerate(self._bundles.values())]
                if any(backlog.left for backlog in backlogs):
                    pool = pool or self._start(stack, backlogs)
                    self._backlogs += backlogs
                    Dispatcher(backlogs, pool, self._keep, self.observe).run()
                self.counts |= {s.cell(method): TRIAL for backlog in backlogs for s, method in backlog.stopped}
                if not self._raise_counts():
                    break
        if pool and (reasons := self._records.changed_meanwhile()):
            message = "Some rows are already outdated (%s). Run the study again to replace them."
            logging.getLogger("simstudy").warning(message, "; ".join(reasons[:3]))

    def _keep_usable(self, scenario: Scenario) -> int:
        """Drop the failures that are to be tried again, and count the rows that this run can use."""
        if not (self.store.root / scenario.key).exists():
            return 0
        pattern = "" if self.config.retry_failures else MACHINE_FAULT  # Earlier releases stored those.
        most = self.config.max_replicates if self.config.precision else self.config.replicates
        failures = [rows["failure"] for rows in self.store.read(scenario, self.methods[scenario], ["failure"])]
        dropped = [each.astype("string").str.contains(pattern, na=False) for each in failures]
        if any(each.any() for each in dropped):
            self.store.drop_failures(scenario, pattern)
        return sum(int((~each[each.index < most]).sum()) for each in dropped)

    def _keep(self, finished: Finished) -> None:
        self._records.note(finished.inputs)
        for key, content in finished.shards.items():
            self.store.write(key, content)

    def _start(self, stack: contextlib.ExitStack, backlogs: list[Backlog]) -> Pool:
        workload = make_workload([backlog.cells for backlog in backlogs], self.config.timeout)
        pool = open_pool(self.config.runner, self.config.n_jobs, workload, stack)
        warm_up(cell for backlog in backlogs if backlog.left for cell in backlog.cells)
        return pool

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
