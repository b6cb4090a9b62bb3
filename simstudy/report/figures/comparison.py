"""The figure and tables of `kind: comparison`: which method holds its error rate, and which of those finds most."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from simstudy.report.figures import arrangement
from simstudy.report.results import grouping, metrics
from simstudy.report.results.comparison import DATA, FAILED, Standings, standings, tabulate
from simstudy.report.tables.markup import TextTable
from simstudy.report.wording import labels, notes
from simstudy.study.config.keys import DESIGN_KEYS, SCENARIO_KEYS
from simstudy.study.config.outputs import ComparisonSpec

_COLUMNS = ("power", "resolution", "coverage", "interval_width", "seconds")
HOW_TO_READ = (
    "The FWER is that of the worst scenario, and the rest are means over the scenarios where they apply: power and "
    "resolution over those with a signal. Monte Carlo standard errors are in brackets."
)


@dataclass(frozen=True)
class Comparison:
    """At one level. The keys `by` divide its scenarios into parts; `opening` and `closing` go in each caption."""

    name: str
    level: Standings
    by: list[str]
    opening: str
    closing: str

    @cached_property
    def parts(self) -> list[tuple[dict[str, Any], pd.DataFrame]]:
        """Each combination of `by` with the table of its scenarios, unless there is only one."""
        cells = grouping.with_variants_joined(self.level.cells, self.by)
        combinations = grouping.combinations(cells, self.by)
        return [(where, tabulate(grouping.matching(cells, where))) for where in combinations if len(combinations) > 1]

    def caption(self, *sentences: str) -> str:
        return " ".join([self.opening, *sentences, self.closing])


def comparisons(summary: pd.DataFrame, spec: ComparisonSpec) -> Iterator[Comparison]:
    """One for each level at which some method has an FWER."""
    rows, shared = grouping.chosen(summary, spec.where), []
    if notes.SOURCE in rows and rows[notes.SOURCE].notna().any():
        beside = rows.groupby(list(SCENARIO_KEYS), dropna=False)[notes.SOURCE].transform("count") > 0
        rows, shared = rows[beside], ["Scenarios with no published rows are left out."] * (not beside.all())
    for level in standings(rows):
        if not level.has_tests:
            continue
        cells = level.cells
        by = spec.by or [key for key in grouping.varying_keys(cells) if key in DESIGN_KEYS]
        name = arrangement.file_name(spec.name, *["alpha", level.alpha] * (rows["alpha"].nunique() > 1))
        title = (spec.caption or "Which method holds its error rate, and which of those finds most").rstrip(".")
        opening = f"{title}: α = {level.alpha:g}, {notes.counted(cells[DATA].nunique(), 'scenario')}."
        closing = " ".join([level.rule(), *shared, *notes.caveats(cells)])
        yield Comparison(name, level, by, opening, closing)


def tables(summary: pd.DataFrame, spec: ComparisonSpec) -> Iterator[TextTable]:
    """One over all the scenarios, and one with each part's."""
    for each in comparisons(summary, spec):
        overall, caption = as_frame(each.level.table, each.level), each.caption(HOW_TO_READ)
        yield TextTable(each.name, caption, [list(overall)], overall.to_numpy().tolist(), 2)
        if each.parts:
            keys = list(each.parts[0][0])
            body = [
                [*("" if pd.isna(v) else labels.level_label(k, v) for k, v in where.items()), *row]
                for where, table in each.parts
                for row in as_frame(table, each.level).to_numpy()
            ]
            names = list(map(labels.name_of, keys))
            caption = each.caption(f"These rows are by {notes.listed(names)}.", HOW_TO_READ)
            yield TextTable(f"{each.name}_parts", caption, [[*names, *overall]], body, len(keys) + 2)


def as_frame(table: pd.DataFrame, level: Standings) -> pd.DataFrame:
    """One of a level's tables as text, with the columns that apply to any of its methods."""
    shown = pd.DataFrame({"method": table.index, "error rate": table["verdict"]})
    if level.table["scenarios"][level.table["verdict"] != FAILED].min() < level.cells[DATA].nunique():
        shown["scenarios"] = table["scenarios"].astype(str)
    for metric in ("fwer", *(name for name in _COLUMNS if level.table[name].notna().any())):
        texts = map(labels.estimate_text, [metric] * len(table), table[metric], table[f"{metric}_se"])
        shown["worst FWER" if metric == "fwer" else labels.name_of(metric)] = list(texts)
    return shown


def drawn_metrics(level: Standings) -> list[str]:
    """Resolution is drawn only where there are groups, since otherwise it repeats the power."""
    return [
        "fwer",
        *["power"] * bool(level.table["power"].notna().any()),
        *["resolution"] * metrics.has_groups(level.cells),
    ]
