"""From per-replicate rows to the summary, the paired differences, and the lists of failures and warnings."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from simstudy.compat.columns import inner_name
from simstudy.plugins.component import Component
from simstudy.study.config.keys import GRID_KEYS, is_parameter
from simstudy.study.config.planning import Plan
from simstudy.study.config.scenarios import Scenario
from simstudy.study.evaluation.columns import CORE_METRICS
from simstudy.study.evaluation.estimates import linearized_root_mean_square, mean_and_se
from simstudy.study.storage.shards import SCHEMA
from simstudy.study.storage.store import Store

_MESSAGES_KEPT = 20  # for each cell, the most frequent first
_FRACTION = re.compile(r"\d+\.\d+(e[-+]?\d+)?")
Record = dict[str, Any]


@dataclass(frozen=True)
class Tables:
    summary: pd.DataFrame
    paired: pd.DataFrame
    failures: pd.DataFrame
    warnings: pd.DataFrame


def summarize(store: Store, plan: Plan, counts: Mapping[str, int]) -> Tables:
    """Use the first `counts[cell]` replicates of each cell, and hold one scenario in memory at a time."""
    summary, paired, failures, warnings = [], [], [], []
    for scenario, methods in plan.methods.items():
        completed = {}
        for method, rows in _read(store, scenario, methods, counts):
            labels, failed = plan.labels(scenario, method), rows["failure"].dropna()
            warned = rows["warnings"].dropna().explode().dropna()
            completed[method.name] = replicate_values(rows.drop(failed.index) if len(failed) else rows, scenario)
            sizes = {"replicates": len(rows), "failures": len(failed), "warnings": warned.index.nunique()}
            nulls = rows["true_nulls"].mean()  # Rows from before format 3 lack it.
            sizes["true_nulls"] = scenario.m - (scenario.m1 or 0) if pd.isna(nulls) else nulls
            names = {"size_rule": scenario.size_rule, "cell": scenario.cell(method)}
            summary.append(labels | sizes | _estimates(completed[method.name], scenario) | names)
            failures += [labels | each for each in _tally(failed, failed, "failure")]
            # Warnings that differ only in a figure, such as a solver's gap, are one.
            kinds = warned.astype(str).str.replace(_FRACTION, "#", regex=True)
            warnings += [labels | each for each in _tally(warned, kinds, "warning")]
        for first, second in combinations(methods, 2):
            a, b = completed[first.name].align(completed[second.name], "inner")
            pair = {"versus": second.name, "replicates": len(a)}
            paired.append(plan.labels(scenario, first) | pair | _estimates(a, scenario, b))
    keys, estimates = [*GRID_KEYS, *plan.swept], [name + end for name in CORE_METRICS for end in ("", "_se")]
    table, last = as_table(summary), ["true_nulls", "size_rule", "cell"]
    return Tables(
        table[[*table.columns.drop(last), *last]],
        as_table(paired, [*keys, "versus", "replicates", *estimates]),
        as_table(failures, [*keys, "count", "first_replicate", "failure"]),
        as_table(warnings, [*keys, "count", "first_replicate", "warning"]),
    )


def replicates_table(store: Store, plan: Plan, counts: Mapping[str, int]) -> pd.DataFrame:
    """A row for each cell and replicate, with the cell's keys."""
    labels, parts = [], []
    for scenario, methods in plan.methods.items():
        for method, rows in _read(store, scenario, methods, counts):
            labels.append(plan.labels(scenario, method))
            warned = rows["warnings"].map("; ".join, na_action="ignore")
            parts.append(replicate_values(rows, scenario).assign(failure=rows["failure"], warnings=warned))
    keys = as_table(labels).take(np.repeat(np.arange(len(parts)), [len(part) for part in parts]))
    values = pd.concat(parts).reset_index().astype({"replicate": int}).copy()  # Users may write to it.
    return pd.concat([keys.reset_index(drop=True), values], axis=1)


def as_table(records: list[Record], columns: list[str] | None = None) -> pd.DataFrame:
    """Records that start with a cell's keys; `columns` serves if there are none."""
    table = pd.DataFrame(records, columns=None if records else columns)
    counts = [name for name in table if name.endswith("_replicates") and f"{name[:-11]}_se" in table]
    for name in counts:
        table[name] = table[name].fillna(0).astype(int)
    types: Record = {"rho": float, "snr": float, "size": "Int64"}
    for name in ("m1", *filter(is_parameter, table)):  # An empty cell must not turn the others into floats.
        kinds = {type(record[name]) for record in records}
        if kinds in ({int, type(None)}, {bool, type(None)}) or (name == "m1" and kinds == {type(None)}):
            types[name] = "boolean" if bool in kinds else "Int64"
    for name, kind in types.items():  # For a wide table, `astype` of the whole is slow.
        table[name] = table[name].astype(kind)
    return table


def _read(
    store: Store, scenario: Scenario, methods: list[Component], counts: Mapping[str, int]
) -> Iterator[tuple[Component, pd.DataFrame]]:
    for method, rows in zip(methods, store.read(scenario, methods), strict=True):
        yield method, rows.loc[: counts[scenario.cell(method)] - 1]


def replicate_values(rows: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """Each metric and extra in each replicate; NaN where it does not apply. It shares memory, so only read it."""
    false, true = (rows[name].to_numpy(float) for name in ("false_positives", "true_positives"))
    derived = {"fwer": np.sign(false), "rejections": false + true, "fdr": false / np.maximum(false + true, 1)}
    extras = [name for name in rows if name not in SCHEMA.names and rows[name].notna().any()]
    # A metric that returns a dict has no column of its own name.
    metrics = [
        name for each in scenario.metrics if (name := inner_name(each.name)) in rows or each.trusted or rows.empty
    ]
    names, empty = dict.fromkeys([*CORE_METRICS, *metrics, *extras]), np.full(len(rows), np.nan)
    columns = {name: derived[name] if name in derived else np.asarray(rows.get(name, empty), float) for name in names}
    return pd.DataFrame(columns, rows.index, copy=False)


def _estimates(values: pd.DataFrame, scenario: Scenario, less: pd.DataFrame | None = None) -> Record:
    """Of each metric, or of its difference from that in `less` on the replicates where both have it."""
    quadratic = {inner_name(metric.name) for metric in scenario.metrics if metric.about.get("mean") == "quadratic"}
    estimates: Record = {}
    for name in values:
        sides = np.array([side[name].to_numpy() for side in (values, less) if side is not None])
        known = sides[:, ~np.isnan(sides).any(axis=0)]
        terms = [linearized_root_mean_square(side) for side in known] if name in quadratic else known
        with np.errstate(invalid="ignore"):  # Two infinite widths have no difference.
            own = terms[0] if less is None else terms[0] - terms[1]
        estimates[name], estimates[f"{name}_se"] = mean_and_se(own)
        if name not in CORE_METRICS:
            estimates[f"{name}_replicates"] = np.count_nonzero(~np.isnan(own))
    return estimates


def _tally(messages: pd.Series, kinds: pd.Series, column: str) -> Iterator[Record]:
    """For each kind of message, how many replicates gave it, and the first of them with its own words."""
    found = [own for _, own in messages.groupby(kinds.to_numpy(), sort=False)] if len(messages) else []
    for own in sorted(found, key=lambda own: -own.index.nunique())[:_MESSAGES_KEPT]:
        yield {"count": own.index.nunique(), "first_replicate": int(own.index[0]), column: own.iloc[0]}
