"""Analyze a user's data, and store the result."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.settings import Settings
from simstudy.inference.closed_testing import ClosedTesting
from simstudy.inference.pipeline import Outcome, split_and_test
from simstudy.inference.subsets import subset_test
from simstudy.readers import Dataset
from simstudy.readers.gene_sets import GeneSet
from simstudy.study import folder
from simstudy.study.worker import warm_up


@dataclass(frozen=True)
class SetTests:
    """The sets, and how closed testing combines their members' scores."""

    sets: Sequence[GeneSet]
    combine: str = "sum"
    truncate_below: float = 0.0


@dataclass(frozen=True, eq=False)
class Analysis:
    variables: pd.DataFrame
    sets: pd.DataFrame | None
    notes: list[str]


def analyze(data: Dataset, settings: Settings, level: float, repeats: int, tests: SetTests | None) -> Analysis:
    """Results are those of `settings.seed`. Repeats use the seeds after it, only to count what recurs."""
    assert data.y is not None
    warm_up()
    outcome = run_once(data.X, data.y, settings, settings.seed, data.covariates)
    variables = outcome.table(data.variables, level)
    if repeats > 1:
        times = variables["rejected"].to_numpy(int)
        for seed in range(settings.seed + 1, settings.seed + repeats):
            again = run_once(data.X, data.y, settings, seed, data.covariates)
            times = times + again.table(data.variables, level)["rejected"].to_numpy()
        variables["recurrence"] = times / repeats
    sets = None if tests is None or outcome.scores is None else bound_sets(outcome.scores, tests, level)
    notes = []
    if cut := outcome.splits.n_truncated:
        notes.append(f"In {cut} splits the selection was too large to test, and was cut back.")
    if not outcome.splits.selected.any():
        notes.append(
            "No split selected anything, so nothing was tested. Covariates that fit the response exactly do this."
        )
    return Analysis(variables, sets, notes)


def run_once(
    X: np.ndarray, y: np.ndarray, settings: Settings, seed: int, covariates: np.ndarray | None = None
) -> Outcome:
    return split_and_test(
        X,
        y,
        settings.make_selector(),
        settings.method,
        n_splits=settings.Q,
        n_flips=settings.B,
        rng=seed,
        covariates=covariates,
        double_selection=settings.double_selection,
    )


def bound_sets(scores: np.ndarray, tests: SetTests, level: float) -> pd.DataFrame:
    """A row for each set. One with no member in the data has no p-value, and a level of 0 bounds nothing."""
    options: dict[str, Any] = {"combine": tests.combine, "truncate_below": tests.truncate_below}
    testing = ClosedTesting(scores, level, **options) if level else None
    records = []
    for each in tests.sets:
        size, own = len(each.indices), scores[:, each.indices]
        own[np.abs(own) < tests.truncate_below] = 0
        bound = testing.true_discoveries(each.indices) if testing and size else None
        records.append(
            {
                "set": each.name,
                "description": each.description,
                "size": size,
                "p_value": subset_test(own, np.arange(size), tests.combine).pvalue if size else np.nan,
                "true_discoveries": bound.lower if bound else 0,
                "true_share": bound.lower / size if bound else 0.0,
                "attainable": bound.upper if bound else 0,
                "n_unmatched": len(each.unmatched),
                "unmatched": ", ".join(each.unmatched),
            }
        )
    return pd.DataFrame(records)


def store_analysis(out: Path, analysis: Analysis, manifest: dict[str, Any]) -> None:
    """The caller holds the folder."""
    folder.write_manifest(out, "analysis", {"finished": False})
    (out / "sets.csv").unlink(missing_ok=True)
    folder.write_table(out / "variables.csv", analysis.variables)
    if analysis.sets is not None:
        folder.write_table(out / "sets.csv", analysis.sets)
    folder.write_manifest(out, "analysis", manifest)
