"""Reads a study's summary for a check, and refuses one that is not what its manifest describes."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.compat.columns import inner_name
from simstudy.compat.folders import complete_table
from simstudy.compat.manifest_cells import missing_points, numbers_in_config
from simstudy.errors import InputError
from simstudy.study.config.keys import GRID_KEYS
from simstudy.study.evaluation.columns import metrics_in
from simstudy.study.evaluation.differences import PERFORMANCE, Estimate, Row
from simstudy.study.evaluation.targets import MEASURES
from simstudy.study.storage.tables import parse_summary, read_summary, read_table, row_key

Key = tuple[Any, ...]  # a cell's values of the grid keys


def describe_summary(summary: pd.DataFrame) -> dict[str, Any]:
    """For the manifest: the summary's metrics, and its cells as lines of CSV."""
    lines = summary[list(GRID_KEYS)].to_csv(index=False, lineterminator="\n").split("\n")[:-1]
    return {"metrics": metrics_in(list(summary)), "cells": lines}


def read_cells(folder: Path, manifest: dict[str, Any]) -> dict[Key, Row]:
    """The summary's rows by their grid keys, whose numbers get back any digits that a spreadsheet dropped."""
    rows, cells = read_summary(folder).to_dict("records"), dict[Key, Row]()
    known = [value for key in _cells_in_manifest(folder, manifest) or () for value in key] + numbers_in_config(manifest)
    exact = {value for value in known if isinstance(value, float)}
    for key, row in zip(_keys(rows), rows, strict=True):
        key = tuple(_restored(value, exact) for value in key)
        first = cells.setdefault(key, row | dict(zip(GRID_KEYS, key, strict=True)))
        compared = [name for name in row if name not in GRID_KEYS]
        if row_key(first, compared) != row_key(row, compared):
            raise _damaged(folder, f"it has two conflicting rows for {_name(dict(zip(GRID_KEYS, key, strict=True)))}")
    targets = _performance(folder, manifest)
    return {key: row | {PERFORMANCE: targets.get(row["cell"], {})} for key, row in cells.items()}


def _performance(folder: Path, manifest: dict[str, Any]) -> dict[str, dict[Any, Row]]:
    """The rows of a study with targets, by cell and target."""
    by_cell: dict[str, dict[Any, Row]] = {}
    if isinstance(config := manifest.get("config"), dict) and config.get("targets") is not None:
        if not (folder / "performance.csv").exists():
            raise InputError(f"{folder} has targets, and so needs its performance.csv too. Copy it from the run.")
        for row in read_table(folder / "performance.csv", "cell", "target", "replicates", *MEASURES).to_dict("records"):
            by_cell.setdefault(row["cell"], {})[row["target"]] = row
    return by_cell


def check_whole(folder: Path, manifest: dict[str, Any], cells: dict[Key, Row], others: Iterable[Row]) -> None:
    """`others` are a run's rows. They show which keys a plug-in takes, which an older manifest does not say."""
    if (listed := _cells_in_manifest(folder, manifest)) is not None:
        missing = [dict(zip(GRID_KEYS, key, strict=True)) for key in listed if key not in cells]
    else:
        try:
            missing = missing_points(manifest, list(cells.values()), list(others))
        except (KeyError, TypeError, AttributeError, ValueError):
            raise _damaged(folder, "its config cannot be read", "manifest.json") from None
    if missing:
        raise _damaged(folder, f"it lacks cells that manifest.json describes, such as {_name(missing[0])}")
    for row in cells.values():
        metrics = metrics_in(row)
        if lost := [name for name in manifest.get("metrics", ()) if inner_name(name) not in metrics]:
            raise _damaged(folder, f"it lacks columns of the metric '{lost[0]}', which manifest.json lists")
        for name in metrics:
            estimate = Estimate.of(row, name)
            lacks_mean = math.isnan(estimate.mean) and not math.isnan(estimate.se)
            if lacks_mean or (estimate.size > 1 and math.isfinite(estimate.mean) and math.isnan(estimate.se)):
                raise _damaged(folder, f"it has lost a value of {name} for {_name(row)}")


def _cells_in_manifest(folder: Path, manifest: dict[str, Any]) -> list[Key] | None:
    """None if the manifest is from before they listed their cells."""
    if "cells" not in manifest:
        return None
    try:
        listed = parse_summary([line + "\n" for line in manifest["cells"]])
        return _keys(complete_table(listed, manifest).to_dict("records"))
    except (KeyError, TypeError, ValueError):
        raise _damaged(folder, "its list of cells cannot be read", "manifest.json") from None


def _keys(rows: list[Row]) -> list[Key]:
    return [row_key(row, GRID_KEYS) for row in rows]


def _restored(value: Any, exact: set[float]) -> Any:
    if not isinstance(value, float) or value in exact or value.is_integer():
        return value
    nearest = min(exact, key=lambda other: abs(other - value), default=value)
    return nearest if math.isclose(nearest, value, rel_tol=1e-6) else value


def _name(cell: Row) -> str:
    return " ".join(f"{key}={cell[key]}".removesuffix(".0") for key in GRID_KEYS if cell[key] is not None)


def _damaged(folder: Path, how: str, name: str = "summary.csv") -> InputError:
    return InputError(f"{folder / name} is damaged: {how}. Restore it, or run its command again.")
