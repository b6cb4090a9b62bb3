"""Regression checks: a study's summary against a baseline's."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.special import stdtr
from scipy.stats import fisher_exact

from simstudy.errors import InputError
from simstudy.study.config.keys import GRID_KEYS
from simstudy.study.storage.folder import read_manifest, result_folders
from simstudy.study.storage.tables import read_summary, row_key

FALSE_ALARM = 0.01  # the most chance that an honest rerun with another seed fails, over the whole grid
# Rounding on another machine may tip a tie. A cell's counts may move by one in this many replicates,
# and of all the cells, one may move for this many replicates of the run.
CELL_TIES, RUN_TIES = 1_000, 20_000
_METRICS = ("fwer", "rejections", "true_positives")
_KEYS = GRID_KEYS
Row = dict[str, Any]


@dataclass(frozen=True)
class Comparison:
    """One scenario and method. `how` is "identical", "monte carlo", "missing" or "new"."""

    study: str
    cell: str
    how: str
    problems: list[str] = field(default_factory=list)


def check_folders(
    run: Path,
    baseline: Path,
    *,
    is_slice: bool = False,
    timing: float | None = None,
    monte_carlo: bool = False,
) -> list[Comparison]:
    """`timing` is the greatest slowdown allowed. `monte_carlo` never demands identical numbers."""
    ours, theirs = _cells(run), _cells(baseline)
    if result_folders(run) == [run] and result_folders(baseline) == [baseline]:  # Their names need not match.
        theirs = {(next(iter(ours))[0], *key[1:]): row for key, row in theirs.items()}
    pairs = {key: (ours[key], theirs[key]) for key in ours if key in theirs}
    identical = {
        key
        for key, (a, b) in pairs.items()
        if (a["seed"], a["replicates"]) == (b["seed"], b["replicates"]) and not monte_carlo
    }
    moved = sum(bool(_changed_counts(*pairs[key], allowance=0)) for key in identical)
    few_ties = moved <= math.ceil(sum(ours[key]["replicates"] for key in identical) / RUN_TIES)
    level = FALSE_ALARM / max((len(_METRICS) + 1) * (len(pairs) - len(identical)), 1)

    names, comparisons = _names([*ours, *theirs]), []
    for key, (a, b) in pairs.items():
        if key in identical:
            how, problems = (
                "identical",
                _changed_counts(a, b, few_ties * math.ceil(a["replicates"] / CELL_TIES)),
            )
        else:
            how, problems = "monte carlo", _significant_changes(a, b, level)
        if timing and a["seconds"] > timing * b["seconds"]:
            problems.append(f"seconds rose from {b['seconds']:.3g} to {a['seconds']:.3g}")
        comparisons.append(Comparison(key[0], names[key], how, problems))
    comparisons += [Comparison(key[0], names[key], "new") for key in ours if key not in theirs]
    if not is_slice:
        problem = "in the baseline but not in the run; pass --slice if that is meant"
        comparisons += [Comparison(key[0], names[key], "missing", [problem]) for key in theirs if key not in ours]
    elif not pairs:
        comparisons.append(Comparison(run.name, "all", "missing", ["the run and the baseline share no scenario"]))
    return comparisons


def _cells(folder: Path) -> dict[tuple[Any, ...], Row]:
    """The summary's rows, by the study's name and then `_KEYS`. In a folder of studies, a subfolder names each."""
    cells = {}
    for path in result_folders(folder):
        manifest = read_manifest(path, *(["study"] if path == folder else []))
        if manifest["kind"] == "study":
            study = str(manifest.get("study")) if path == folder else path.name
            for row in read_summary(path).to_dict("records"):
                cells[study, *row_key(row, _KEYS)] = row | {"seed": manifest.get("seed")}
    if not cells:
        raise InputError(f"{folder} holds no study. Name a folder that `simstudy run` or `reproduce` wrote.")
    return cells


def _names(cells: list[tuple[Any, ...]]) -> dict[tuple[Any, ...], str]:
    """By the design, the method, and whatever else tells the cells apart."""
    shown = {
        index: key
        for index, key in enumerate(_KEYS, 1)
        if key in ("design", "method") or len({cell[index] for cell in cells} - {None}) > 1
    }
    return {
        cell: " ".join(f"{key}={cell[i]}".removesuffix(".0") for i, key in shown.items() if cell[i] is not None)
        for cell in cells
    }


def _completed(row: Row) -> int:
    return int(row["replicates"] - row["failures"])


def _count(row: Row, metric: str) -> int:
    return 0 if pd.isna(row[metric]) else round(row[metric] * _completed(row))


def _moved(a: Row, b: Row, metric: str) -> str:
    return f"{metric} moved from {b[metric]:.6g} to {a[metric]:.6g}"


def _changed_counts(a: Row, b: Row, allowance: int) -> list[str]:
    changed = [
        metric
        for metric in _METRICS
        if abs(_count(a, metric) - _count(b, metric)) > allowance or pd.isna(a[metric]) != pd.isna(b[metric])
    ]
    return [_moved(a, b, name) for name in [*changed, *(["failures"] if a["failures"] != b["failures"] else [])]]


def _significant_changes(a: Row, b: Row, level: float) -> list[str]:
    problems = []
    failures = [[row["failures"], _completed(row)] for row in (a, b)]
    if a["failures"] and (not b["failures"] or fisher_exact(failures, alternative="greater").pvalue < level):
        problems.append(_moved(a, b, "failures"))
    if min(_completed(a), _completed(b)) < 2:
        return problems or ["too few completed replicates to compare"]
    errors = [[_count(row, "fwer"), _completed(row) - _count(row, "fwer")] for row in (a, b)]
    pvalues = {"fwer": fisher_exact(errors).pvalue} | {name: _mean_pvalue(a, b, name) for name in _METRICS[1:]}
    return problems + [f"{_moved(a, b, name)} (p = {p:.1g})" for name, p in pvalues.items() if not p >= level]


def _mean_pvalue(a: Row, b: Row, metric: str) -> float:
    """A t-test with the larger of the two variances, since a run that saw no rare event understates its own."""
    sizes = [_completed(a), _completed(b)]
    variance = max(a[f"{metric}_se"] ** 2 * sizes[0], b[f"{metric}_se"] ** 2 * sizes[1], 1 / min(sizes))
    t = abs(a[metric] - b[metric]) / math.sqrt(variance * (1 / sizes[0] + 1 / sizes[1]))
    return float(2 * stdtr(min(sizes) - 1, -t))
