"""What a report knows of a study: its tables, from a folder or from memory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import InputError
from simstudy.report.results import grouping, metrics, published
from simstudy.report.results.comparison import SCENARIO, MethodComparison, compare_methods
from simstudy.study.config.keys import SCENARIO_KEYS
from simstudy.study.evaluation.targets import MEASURES, read_estimates
from simstudy.study.storage.folder import read_manifest
from simstudy.study.storage.tables import read_study_table, row_key

MOST_DRAWN = 500_000  # estimates, so that a figure's memory does not grow with the replicates


@dataclass(frozen=True)
class StudyResults:
    """`stored` is the summary as `annotated` gives it, with any published rows. `read` gives cells' estimates."""

    stored: pd.DataFrame
    manifest: Mapping[str, Any]
    paired: pd.DataFrame = field(default_factory=pd.DataFrame)
    performance: pd.DataFrame = field(default_factory=pd.DataFrame)
    read: Callable[[pd.DataFrame], pd.DataFrame] = lambda cells: pd.DataFrame()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The rows that figures, tables and sentences are made of."""
        return grouping.with_size_rule(self._numbered(self.stored))

    @cached_property
    def comparisons(self) -> list[MethodComparison]:
        return self.compare(self.summary)

    def compare(self, rows: pd.DataFrame) -> list[MethodComparison]:
        """Of some rows of the summary: one for each error rate and level."""
        return compare_methods(rows, self._numbered(self.paired))

    @cached_property
    def measures(self) -> pd.DataFrame:
        """The performance table, indexed by the summary's rows, and with its errors named as the summary's are."""
        if self.performance.empty:
            return pd.DataFrame(columns=["target"])
        table = _by_row(self.performance, self.summary)
        columns = {name + end: name + end.replace("mc", "") for name in MEASURES for end in ("", "_mcse")}
        return table[["target", *columns]].rename(columns=columns)

    @cached_property
    def targets(self) -> list[int]:
        return self.measures["target"].unique().tolist()

    def with_measures(self, target: int | None = None) -> pd.DataFrame:
        """The summary, with the performance measures of `target`, or of the only one, as its metrics."""
        if target is None and len(self.targets) != 1:
            return self.summary
        if target is not None and target not in self.targets:
            has = ", ".join(map(str, self.targets[:12])) + (", ..." if len(self.targets) > 12 else "")
            raise InputError(f"{target!r} is not a target of this study, which has {has or 'none'}.")
        own = self.measures[self.measures["target"] == (self.targets[0] if target is None else target)]
        completed = self.summary["replicates"] - self.summary["failures"]
        # A user's own metric keeps its name.
        names = [name for name in MEASURES if name in metrics.STANDARD or name not in self.summary]
        values = own[[name + end for name in names for end in ("", "_se")]].reindex(self.summary.index)
        return self.summary.assign(**values, **{f"{name}_replicates": completed for name in names})

    def estimates(self, rows: pd.DataFrame, target: int | None = None) -> pd.DataFrame:
        """The first replicates' estimates in some rows of the summary, indexed by those rows."""
        if not self.targets:
            raise InputError("Each replicate's estimates and p-values are stored only for `targets`. Run with those.")
        most = max(min(MOST_DRAWN // (len(rows) * len(self.targets)), 10_000), 1)
        stored = self.read(
            rows[["cell"]].assign(replicates=rows["replicates"].clip(upper=most)).drop_duplicates("cell")
        )
        if stored.empty:
            raise InputError("No estimates of these rows are stored: they failed, or replicates/ is gone.")
        table = _by_row(stored, rows)
        return table if target is None else table[table["target"] == target]

    @cached_property
    def named_metrics(self) -> list[str]:
        """Those that the config asks for, in `metrics` and then in figures and tables. A report leads with them."""
        config, present = self.manifest["config"], metrics.applicable(self.with_measures())
        added = list(self.manifest.get("components", {}).get("metric", {}))
        if not set(added) <= set(self.summary):  # A metric that returns a dict has a column for each of its keys.
            added += [name for name in metrics.applicable(self.summary) if name not in metrics.STANDARD]
        entries = [*config["figures"], *config["tables"]]
        shown = [name for entry in entries for name in (entry.get("metric"), *entry.get("metrics", ()))]
        return list(dict.fromkeys(name for name in (*added, *shown) if name in present))

    @property
    def has_published(self) -> bool:
        return bool(self.stored[grouping.SOURCE].notna().any())

    def _numbered(self, table: pd.DataFrame) -> pd.DataFrame:
        """With a number for each scenario, which is the same in all of the tables."""
        if table.empty:
            return table
        numbers = {scenario: number for number, scenario in enumerate(_scenarios(self.stored))}
        return table.assign(**{SCENARIO: [numbers.get(scenario, -1) for scenario in _scenarios(table)]})


def _by_row(table: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """The rows of `table` that are about the summary's own cells, with the summary's index."""
    return summary.loc[summary[grouping.SOURCE].isna(), ["cell"]].join(table.set_index("cell"), "cell", "inner")


def _scenarios(table: pd.DataFrame) -> list[tuple[Any, ...]]:
    return [row_key(row, SCENARIO_KEYS) for row in table[list(SCENARIO_KEYS)].to_dict("records")]


def read_results(folder: Path) -> StudyResults:
    manifest = read_manifest(folder, "study")
    paired, performance = (
        read_study_table(folder, name, *SCENARIO_KEYS) if (folder / f"{name}.csv").exists() else pd.DataFrame()
        for name in ("paired", "performance")
    )
    return StudyResults(
        published.shown_summary(folder, manifest), manifest, paired, performance, partial(read_estimates, folder)
    )
