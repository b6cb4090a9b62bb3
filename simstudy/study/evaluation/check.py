"""Regression checks: a study's summary against a baseline's."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.study.config.keys import GRID_KEYS
from simstudy.study.evaluation.baseline import Key, check_whole, read_cells
from simstudy.study.evaluation.differences import Change, Row, exact_changes, slowdowns, tested_changes, untestable
from simstudy.study.storage.folder import MANIFEST, read_manifest, result_folders

FALSE_ALARM = 0.01  # the most chance that an honest rerun with another seed fails, over the whole grid
# Rounding on another machine may tip a tie. A cell's counts may move by one in this many replicates,
# and of all the cells, one may move for this many replicates of the run.
CELL_TIES, RUN_TIES = 1_000, 20_000


@dataclass(frozen=True)
class Comparison:
    """One scenario and method. `how` is "identical", "monte carlo", "missing" or "new". `notes` fail nothing."""

    study: str
    cell: str
    how: str
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def check_folders(
    run: Path,
    baseline: Path,
    *,
    is_slice: bool = False,
    timing: float | None = None,
    monte_carlo: bool = False,
) -> list[Comparison]:
    """`timing` is the greatest slowdown allowed. `monte_carlo` never demands identical numbers."""
    ours = _cells(run)
    theirs = _cells(baseline, against=ours)
    if result_folders(run) == [run] and result_folders(baseline) == [baseline]:  # Their names need not match.
        theirs = {(next(iter(ours))[0], *key[1:]): row for key, row in theirs.items()}
    pairs = {key: (ours[key], theirs[key]) for key in ours if key in theirs}
    identical = {
        key: (a, b)
        for key, (a, b) in pairs.items()
        if (a["seed"], a["replicates"]) == (b["seed"], b["replicates"]) and not monte_carlo
    }
    changes = _exact(identical) | {key: list(tested_changes(*pairs[key])) for key in pairs if key not in identical}
    level = FALSE_ALARM / max(sum(each.pvalue is not None for own in changes.values() for each in own), 1)

    names, comparisons = _names([*ours, *theirs]), []
    for key, pair in pairs.items():
        problems = [
            each.text if each.pvalue is None else f"{each.text} (p = {each.pvalue:.1g})"
            for each in (*changes[key], *(slowdowns(*pair, timing) if timing else ()))
            if each.pvalue is None or not each.pvalue >= level
        ]
        how, notes = ("identical", []) if key in identical else ("monte carlo", list(untestable(*pair)))
        comparisons.append(Comparison(key[0], names[key], how, problems, notes))
    comparisons += [Comparison(key[0], names[key], "new") for key in ours if key not in theirs]
    if not is_slice:
        problem = "in the baseline but not in the run; pass --slice if that is meant"
        comparisons += [Comparison(key[0], names[key], "missing", [problem]) for key in theirs if key not in ours]
    elif not pairs:
        comparisons.append(Comparison(run.name, "all", "missing", ["the run and the baseline share no scenario"]))
    return comparisons


def _exact(pairs: dict[Key, tuple[Row, Row]]) -> dict[Key, list[Change]]:
    """Ties are allowed only if few cells have moved."""
    strict = {key: list(exact_changes(a, b, 0)) for key, (a, b) in pairs.items()}
    moved = sum(any(each.pvalue is None for each in own) for own in strict.values())
    if moved > math.ceil(sum(a["replicates"] for a, _ in pairs.values()) / RUN_TIES):
        return strict
    return {key: list(exact_changes(a, b, math.ceil(a["replicates"] / CELL_TIES))) for key, (a, b) in pairs.items()}


def _cells(folder: Path, against: dict[Key, Row] | None = None) -> dict[Key, Row]:
    """The summaries' rows, by the study's name and then the grid keys. In a folder of studies, a subfolder names each.

    A baseline is read `against` a run's rows, and must be whole.
    """
    cells: dict[Key, Row] = {}
    orphans = [] if against is None or (folder / MANIFEST).exists() else folder.glob("*/summary.csv")
    for path in sorted({*result_folders(folder), *(summary.parent for summary in orphans)}):
        manifest = read_manifest(path, *(["study"] if path == folder else []))
        if manifest["kind"] == "study":
            study, own = str(manifest.get("study")) if path == folder else path.name, read_cells(path, manifest)
            if against is not None:
                check_whole(
                    path, manifest, own, (row for key, row in against.items() if path == folder or key[0] == study)
                )
            cells |= {(study, *key): row | {"seed": manifest.get("seed")} for key, row in own.items()}
    if not cells:
        raise InputError(f"{folder} holds no study. Name a folder that `simstudy run` or `reproduce` wrote.")
    return cells


def _names(cells: list[Key]) -> dict[Key, Any]:
    """By the design, the method, and whatever else tells the cells apart."""
    shown = {
        index: key
        for index, key in enumerate(GRID_KEYS, 1)
        if key in ("design", "method") or len({cell[index] for cell in cells} - {None}) > 1
    }
    return {
        cell: " ".join(f"{key}={cell[i]}".removesuffix(".0") for i, key in shown.items() if cell[i] is not None)
        for cell in cells
    }
