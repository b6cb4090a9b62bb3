"""Find one replicate of a stored study again. Unlike reading a folder, this runs the code that it names."""

import io
import logging
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.checks import check_keys
from simstudy.compat.studies import as_stored_in
from simstudy.errors import InputError
from simstudy.plugins.component import Component
from simstudy.plugins.result import Result
from simstudy.study.config.keys import COMPONENT_KEYS, GRID_KEYS, SCENARIO_KEYS
from simstudy.study.config.loading import Folders, load_config
from simstudy.study.config.planning import Plan, plan_study
from simstudy.study.config.scenarios import Cell, Scenario
from simstudy.study.execution.completion import make_workload
from simstudy.study.execution.replicate import Replicate, thread_pools
from simstudy.study.execution.supervisor import CRASH, TIMEOUT, Supervisor
from simstudy.study.execution.tasks import Task
from simstudy.study.storage.folder import read_manifest, write_atomically
from simstudy.study.storage.store import Store
from simstudy.study.storage.tables import read_study_table, row_key


@dataclass(frozen=True)
class Replay:
    """One replicate, and the methods to run on it. `fatal` names those that crashed or hung there."""

    replicate: Replicate
    methods: list[Component]
    fatal: list[str]
    timeout: float | None

    def run(self, method: Component) -> Result:
        """In this process, so that an error has its traceback. What would end the process is tried in another first."""
        cell, index = (self.replicate.scenario, method), self.replicate.index
        if method.name in self.fatal:
            with closing(Supervisor(make_workload([[cell]], self.timeout), verbose=True)) as supervisor:
                failure = supervisor.run(Task(0, (0,), range(index, index + 1))).failures.get(0, "")
            if failure.startswith((CRASH, TIMEOUT)):
                raise FatalStepError(failure)
        with thread_pools().limit(limits=1):
            self.replicate.measure(*cell, strict=True)
        return self.replicate.result(*cell)[0]


class FatalStepError(RuntimeError):
    """A plug-in crashed or hung again. Its stack is on the standard error stream."""


def find_replicate(folder: Path, overrides: Sequence[str], index: int | None, config_dir: Folders) -> Replay:
    """Replicate `index` of the one scenario that `overrides` leave; with no index, their first failure or warning."""
    manifest = read_manifest(folder, "study", finished=False)
    if "config" not in manifest:
        raise InputError(f"The run in {folder} stopped before it began. Run its command again.")
    config = load_config(None, overrides, config_dir, changes=manifest["config"] | {"runner": "local", "fresh": False})
    plan = plan_study(as_stored_in(folder, config), skip_unavailable=bool(manifest["skipped"]))
    names = [name for name in ("failures", "warnings") if index is None and (folder / f"{name}.csv").exists()]
    listed = first_listed(plan, [read_study_table(folder, name, *GRID_KEYS, "first_replicate") for name in names])
    scenario, methods, index = listed or (*_only(plan), index or 0)
    return prepare_replay(Store(folder), scenario, methods, index, config.timeout)


def prepare_replay(
    store: Store, scenario: Scenario, methods: list[Component], index: int, timeout: float | None
) -> Replay:
    fatal = []
    for method, rows in zip(methods, store.read(scenario, methods, ["failure"]), strict=True):
        if index not in rows.index:
            message = "The folder holds no such replicate of %s: it was not run, or its data or code has changed."
            logging.getLogger("simstudy").warning(message, method.name)
        elif str(rows.at[index, "failure"]).startswith((f"{CRASH}:", f"{TIMEOUT}:")):
            fatal.append(method.name)
    return Replay(Replicate(scenario, index), methods, fatal, timeout)


def export(replicate: Replicate, path: Path) -> None:
    """X and y as CSV, or as .npz with all the other arrays that the design and the truth made."""
    if path.suffix not in (".csv", ".npz"):
        raise InputError(f"Cannot export to {path}. Give a name that ends in .csv or .npz.")
    if path.exists():
        raise InputError(f"{path} exists. Export to another name, or delete it first.")
    buffer, data = io.BytesIO(), replicate.data
    if path.suffix == ".npz":
        names = [name for name in data if name != "Sigma" and isinstance(data[name], np.ndarray | pd.DataFrame | float)]
        np.savez(buffer, **{name: data[name] for name in names})
    else:
        parts = {"y": data["y"], "x": data["X"], "covariate": data["covariates"]}
        tables = [
            pd.Series(np.asarray(a), name=k)
            if a.ndim == 1
            else a
            if hasattr(a, "iloc")
            else pd.DataFrame(a).add_prefix(k)
            for k, a in parts.items()
        ]
        pd.concat([table.reset_index(drop=True) for table in tables], axis=1).to_csv(buffer, index=False)
    write_atomically(path, buffer.getvalue())


def first_listed(plan: Plan, tables: Sequence[pd.DataFrame]) -> tuple[Scenario, list[Component], int] | None:
    """The cell and the replicate of the first row that is in the plan, in tables of failures or warnings."""
    cells: dict[tuple[Any, ...], Cell] = {
        row_key(plan.labels(s, method), GRID_KEYS): (s, method) for s, own in plan.methods.items() for method in own
    }
    for row in (row for table in tables for row in table.to_dict("records")):
        if cell := cells.get(row_key(row, GRID_KEYS)):
            return cell[0], [cell[1]], row["first_replicate"]
    return None


def named_cell(plan: Plan, named: Mapping[str, Any]) -> Cell:
    """The one cell that has these values of grid keys and swept parameters. A sweep's label may be left out."""
    cells = [(plan.labels(s, method), (s, method)) for s, own in plan.methods.items() for method in own]
    check_keys(named, cells[0][0], "replay")
    for key, given in named.items():
        value, had = getattr(given, "__name__", given), dict.fromkeys(labels[key] for labels, _ in cells)
        cells = [each for each in cells if each[0][key] == value] or [
            each for each in cells if key in COMPONENT_KEYS and str(each[0][key]).startswith(f"{value} ")
        ]
        if not cells:
            raise InputError(f"No cell has {key}={value!r}. Its values are: {', '.join(map(repr, had))}.")
    if varying := [key for key, value in cells[0][0].items() if any(labels[key] != value for labels, _ in cells)]:
        example = ", ".join(f"{key}={cells[0][0][key]!r}" for key in varying if "." not in key)
        raise InputError(f"{len(cells)} cells match. Name one, as in: {example}")
    return cells[0][1]


def _only(plan: Plan) -> tuple[Scenario, list[Component]]:
    labels = [scenario.labels() for scenario in plan.methods]
    if len(labels) != 1:
        varying = [key for key in SCENARIO_KEYS if len({each[key] for each in labels}) > 1]
        example = " ".join(f"{key}={labels[0][key]}" for key in varying if labels[0][key] is not None)
        raise InputError(f"{len(labels)} scenarios match. Name one, as in: {example}")
    return next(iter(plan.methods.items()))
