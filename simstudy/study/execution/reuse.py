"""Decides, as a run starts, which stored rows still hold.

Other settings give a cell another name (see `Scenario.cell`), and so other rows. This module is about edits.

Each cell that runs a user's code has a record of that code and of its inputs. Rows whose record no longer holds are
moved to outdated/, and come back if it holds again. A cell's name changes with any edit, even to a comment, so records
are filed under its `key_without_code`, which is its name with the code left out.
"""

import json
import os
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path, PurePath
from typing import Any

from simstudy.plugins.component import Component
from simstudy.plugins.sources import Snapshot
from simstudy.plugins.streams import digest
from simstudy.plugins.watching import ABSENT, FILE, LIBRARY, Inputs, merged, state_of
from simstudy.study.config.scenarios import Cell
from simstudy.study.execution.worker import components_of
from simstudy.study.storage.folder import write_atomically
from simstudy.study.storage.store import Store, count_rows, move_rows

OUTDATED = "outdated"


@dataclass
class CellRecord:
    """The rows of `cell` are in the folder `rows`, relative to the run's. `code` has each plug-in's logic."""

    key_without_code: str
    cell: str
    rows: str
    code: dict[str, str]
    inputs: Inputs = field(default_factory=dict)

    @property
    def is_set_aside(self) -> bool:
        return self.rows.startswith(OUTDATED)


class Records:
    """The records of the code and inputs behind each cell's stored rows."""

    def __init__(self, store: Store, cells: Iterable[Cell]) -> None:
        self._run, self._folder = store.root.parent, store.root / "_records"
        self._cells = {scenario.cell(method): (scenario, method) for scenario, method in cells}
        self._current: dict[str, CellRecord] = {}
        self._state = cache(state_of)
        self._outdated = Counter[str]()  # rows, by the reason
        self._unrecorded = 0

    def prepare(self, fresh: bool) -> None:
        """Leave under each cell's name the rows that hold, and no others."""
        stored = defaultdict(list)
        for path in sorted(self._folder.glob("*.json"), key=os.path.getmtime, reverse=True):
            if record := _read(path):
                stored[record.key_without_code].append(record)
        for name, cell in self._cells.items():
            code = {f"the {c.group} '{c.stored_name}'": c.code.logic for c in components_of(cell) if not c.trusted}
            new = CellRecord(_key_without_code(cell) if code else name, name, f"replicates/{cell[0].key}", code)
            if fresh:
                for record in [*stored[new.key_without_code], new]:
                    self._set_aside(record, "fresh=true", for_good=True)
            elif code:
                new = self._reuse(new, stored[new.key_without_code])
            if code:
                self._current[name] = new
                self._write(new)

    def describe(self, reused: int, changes: list[str]) -> str:
        """One line on what `prepare` found. It is empty for a new folder."""
        reasons, sentences = [reason for reason, count in self._outdated.most_common() if count], []
        if reasons:
            sentences.append(f"{self._outdated.total():,} were outdated: {_first_three(reasons)}.")
        if changes:
            sentences.append(f"Changed since the last run: {_first_three(changes)}.")
        if self._unrecorded:
            sentences.append(
                f"{self._unrecorded:,} have no record of the files and libraries behind them; if those have changed, "
                "use fresh=true."
            )
        return " ".join([f"Reused {reused:,} stored rows.", *sentences]) if reused or sentences else ""

    def note(self, inputs: dict[str, Inputs]) -> None:
        """Add to each cell's record what a worker saw."""
        for name, seen in inputs.items():
            record, anchors = self._current[name], _anchors(self._cells[name])
            known = merged(record.inputs, {_portable(key, anchors): state for key, state in seen.items()})
            if known != record.inputs:
                record.inputs = known
                self._write(record)

    def changed_meanwhile(self) -> list[str]:
        self._state.cache_clear()
        return sorted({reason for record in self._current.values() if (reason := self._why_outdated(record, record))})

    def _reuse(self, new: CellRecord, stored: list[CellRecord]) -> CellRecord:
        in_place = [record for record in stored if not record.is_set_aside]
        own = next((record for record in in_place if record.cell == new.cell), None)
        if own and not self._why_outdated(own, new):
            return own
        if not own and self._path(new).exists():  # It is damaged.
            self._set_aside(new, "their record is damaged", for_good=True)
        valid = next((record for record in stored if not self._why_outdated(record, new)), None)
        if own:
            self._set_aside(own, None if valid else self._why_outdated(own, new))
        elif in_place and not valid:  # They have another name, so they can stay where they are.
            latest = in_place[0]
            self._outdated[str(self._why_outdated(latest, new))] += count_rows(self._run / latest.rows, latest.cell)
        elif not valid:
            self._unrecorded += count_rows(self._run / new.rows, new.cell)
        if valid:
            self._write(new := replace(new, inputs=valid.inputs))
            move_rows(self._run / valid.rows, valid.cell, self._run / new.rows, new.cell)
            self._path(valid).unlink()
        return new

    def _why_outdated(self, record: CellRecord, new: CellRecord) -> str | None:
        anchors = _anchors(self._cells[new.cell])
        for name, then in record.inputs.items():
            if (now := self._state(_located(name, anchors))) == then:
                continue
            if name.startswith(LIBRARY):
                return f"{name.removeprefix(LIBRARY)} went from version {then or 'none'} to {now or 'none'}"
            return f"{PurePath(name.removeprefix(FILE)).name} {'is missing' if now == ABSENT else 'changed'}"
        edited = [plugin for plugin, logic in new.code.items() if record.code.get(plugin) != logic]
        return f"the code or values of {edited[0]} changed" if edited else None

    def _set_aside(self, record: CellRecord, reason: str | None, *, for_good: bool = False) -> None:
        aside = record
        if not record.is_set_aside:
            aside = replace(record, rows=f"{OUTDATED}/{record.cell}-{digest(asdict(record), for_good)[:8]}")
            count = move_rows(self._run / record.rows, record.cell, self._run / aside.rows, record.cell)
            self._outdated += Counter({reason: count} if reason else {})
        if not for_good:
            self._write(aside)
        self._path(record).unlink(missing_ok=True)

    def _path(self, record: CellRecord) -> Path:
        return self._folder / f"{PurePath(record.rows).name if record.is_set_aside else record.cell}.json"

    def _write(self, record: CellRecord) -> None:
        write_atomically(self._path(record), json.dumps(asdict(record), indent=1).encode(), durable=False)


def config_changes(earlier: dict[str, Any], manifest: dict[str, Any]) -> list[str]:
    """What two manifests differ in that gives the same cells other rows."""
    if "components" not in earlier:
        return []
    before, now = earlier["components"], json.loads(json.dumps(manifest["components"], default=str))
    changes = ["the seed"] if earlier.get("seed") != manifest["seed"] else []
    if before.get("metric", {}).keys() != now["metric"].keys():
        changes += ["the metrics"]
    data = earlier.get("data", {})
    changes += [f"the data of {name}" for name, new in manifest["data"].items() if data.get(name, new) != new]
    for group, plugins in now.items():
        for name, new in plugins.items():
            old = new | before.get(group, {}).get(name, {})
            changes += [f"{key} of the {group} '{name}'" for key in new if key[0] != "_" and old[key] != new[key]]
    return changes


def _first_three(phrases: list[str]) -> str:
    return "; ".join(phrases[:3]) + ("; and more" if len(phrases) > 3 else "")


def _read(path: Path) -> CellRecord | None:
    try:
        record = CellRecord(**json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        return None
    return record if re.fullmatch(rf"(replicates|{OUTDATED})/[\w-]+", str(record.rows)) else None


def _key_without_code(cell: Cell) -> str:
    def bare(value: Any) -> Any:
        return replace(value, code=Snapshot()) if isinstance(value, Component) else value

    scenario, method = cell
    values = {key: bare(value) for key, value in scenario.values.items()}
    return replace(scenario, values=values, added=[*map(bare, scenario.added)]).cell(bare(method))


def _anchors(cell: Cell) -> dict[str, Path]:
    """Folders to which paths are made relative, so that a project can be moved, and its results name no user."""
    modules = {name: module for each in components_of(cell) for name, module in each.code.modules.items()}
    anchors = {f"<beside {name}>": Path(module.path).parent for name, module in sorted(modules.items())}
    if script := getattr(sys.modules["__main__"], "__file__", None):
        anchors["<beside the script>"] = Path(script).absolute().parent
    return anchors | {"<working directory>": Path.cwd(), "<home>": Path.home()}


def _portable(name: str, anchors: dict[str, Path]) -> str:
    path = Path(name.removeprefix(FILE))
    for anchor, folder in anchors.items():
        if path.is_relative_to(folder):
            return f"{FILE}{anchor}/{path.relative_to(folder).as_posix()}"
    return name


def _located(name: str, anchors: dict[str, Path]) -> str:
    anchor, _, rest = name.removeprefix(FILE).partition("/")
    return FILE + str(anchors[anchor] / rest) if anchor in anchors else name
