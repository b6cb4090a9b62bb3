"""Analyze a user's data, and store the result."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.sets import SetTests, bound_sets
from simstudy.analysis.settings import Settings
from simstudy.inference.columns.identical import find_twins
from simstudy.inference.numeric.validation import check_data
from simstudy.inference.splitting.splits import partial_out
from simstudy.methods.findings import Findings, find
from simstudy.plugins.isolation import recording
from simstudy.readers import Dataset
from simstudy.readers.wording import listed
from simstudy.study.storage import folder
from simstudy.study.storage.tables import write_table

MOST_PICTURED = 24  # members of one group whose correlations are kept
_TABLES = ("variables", "groups", "correlations", "sets")


@dataclass(frozen=True)
class Levels:
    """For the variables' p-values and for the groups. Both are alpha unless calibrated; 0 finds nothing."""

    variables: float
    groups: float


@dataclass(frozen=True, eq=False)
class Analysis:
    """A method that reports no groups has no `groups` or `correlations`."""

    variables: pd.DataFrame
    groups: pd.DataFrame | None
    correlations: pd.DataFrame | None
    sets: pd.DataFrame | None
    notes: list[str]


def analyze(
    data: Dataset, settings: Settings, levels: Levels, repeats: int = 1, tests: SetTests | None = None
) -> Analysis:
    """Results are those of `settings.seed`. Repeats use the seeds after it, only to count what recurs."""
    assert data.y is not None
    arrays, method, m = check_data(data.X, data.y, data.covariates), settings.component.plugin, len(data.variables)
    memory: dict[Hashable, Any] = {}
    warned: list[str] = []

    def run(seed: int, messages: list[str]) -> Findings:
        with recording(messages):
            return find(method, replace(settings, seed=seed).problem(*arrays, memory=memory))

    found = run(settings.seed, warned)
    variables, members = found.variables(data.variables, levels.variables, levels.groups), found.groups(levels.groups)
    has_groups = found.result.groups is not None
    groups = _groups(found, data.variables, levels.groups)
    if repeats > 1:
        times, group_times = variables["rejected"].to_numpy(int), np.ones(len(members))
        for seed in range(settings.seed + 1, settings.seed + repeats):
            again = run(seed, [])
            times = times + again.rejected(levels.variables, m)
            reported = np.concatenate([[], *again.groups(levels.groups)])
            group_times += [np.isin(group, reported).any() for group in members]
        variables["recurrence"], groups["recurrence"] = times / repeats, group_times / repeats
    return Analysis(
        variables,
        groups if has_groups else None,
        _correlations(data, members, groups["lead"].tolist()) if has_groups else None,
        tests and bound_sets(found.result._details.all_scores(m), tests, levels.variables),
        [*(message.partition(": ")[2] for message in warned), *_notes(found, data, variables)],
    )


def _groups(found: Findings, names: list[str], level: float) -> pd.DataFrame:
    """A method with no p-values for its variables has none for its groups: what it gives is their misses."""
    result, kept = found.result, found.kept(level)
    leads = result._details.leads or [group[0] for group in result.groups or ()]
    evidence = np.nan if result.group_pvalues is None else result.group_pvalues[kept]
    columns = {
        "group": np.arange(1, len(kept) + 1),
        "lead": [names[leads[i]] for i in kept],
        "size": [len(result.groups[i]) for i in kept],
        "members": [", ".join(names[j] for j in result.groups[i]) for i in kept],
    }
    return pd.DataFrame(
        columns | ({"p_value": np.nan, "miss": evidence} if result.pvalues is None else {"p_value": evidence})
    )


def _correlations(data: Dataset, groups: list[np.ndarray], leads: list[str]) -> pd.DataFrame:
    """Between the members of each group, its lead first, once the covariates are removed."""
    records = []
    for number, (members, lead) in enumerate(zip(groups, leads, strict=True), 1):
        if len(members) > 1:
            shown = sorted(members, key=lambda j: data.variables[j] != lead)[:MOST_PICTURED]
            columns = partial_out(data.X[:, shown], data.covariates)
            columns /= np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
            names = [data.variables[j] for j in shown]
            records += [(number, names[a], names[b], r) for (a, b), r in np.ndenumerate((columns.T @ columns).round(4))]
    return pd.DataFrame(records, columns=["group", "variable", "other", "correlation"])


def _notes(found: Findings, data: Dataset, variables: pd.DataFrame) -> list[str]:
    notes = []
    if found.splits and (cut := found.splits.n_truncated):
        notes.append(f"In {cut} splits the selection was too large to test, and was cut back.")
    if found.splits and not found.splits.selected.any():
        notes.append(
            "No split selected anything, so nothing was tested. Covariates that fit the response exactly do this."
        )
    named = (variables["rejected"] | (variables["group"].notna() if "group" in variables else False)).to_numpy()
    for twins in find_twins(data.X, data.covariates) if named.any() else ():
        if named[twins].any():
            notes.append(
                f"{listed([data.variables[j] for j in twins])} are identical but for their units or sign. No method "
                "can tell which of them matters: read them as one group."
            )
    return notes


def store_analysis(out: Path, analysis: Analysis, manifest: dict[str, Any]) -> None:
    """The caller holds the folder."""
    folder.write_manifest(out, "analysis", {"finished": False})
    for name in _TABLES:
        (out / f"{name}.csv").unlink(missing_ok=True)
        if (table := getattr(analysis, name)) is not None:
            write_table(out / f"{name}.csv", table)
    folder.write_manifest(out, "analysis", manifest)
