"""The tables of `kind: comparison`: which methods hold their error rate, and which of those finds most."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simstudy.errors import InputError
from simstudy.readers.wording import counted
from simstudy.report.outputs import Output
from simstudy.report.results import grouping, metrics
from simstudy.report.results.comparison import FAILED, SCENARIO, MethodComparison
from simstudy.report.results.study import StudyResults
from simstudy.report.tables.markup import TextTable
from simstudy.report.wording import labels, notes
from simstudy.report.wording.headline.error_rate import RULE
from simstudy.study.config.keys import DESIGN_KEYS, TRUTH_KEYS

HOW_TO_READ = (
    "The error rate is that of the worst scenario, and the data rule out rates above its bound. The rest are means "
    "over the scenarios where they apply. Monte Carlo standard errors are in brackets."
)


@dataclass(frozen=True)
class Compared:
    """One error rate and level. `parts` has each combination of the keys `by` with its table, if there are several."""

    name: str
    comparison: MethodComparison
    parts: list[tuple[dict[str, Any], pd.DataFrame]]
    opening: str
    closing: str

    def caption(self, *sentences: str) -> str:
        return " ".join([self.opening, *sentences, self.closing])


@dataclass(frozen=True)
class ComparisonTables(Output):
    """Over all the scenarios, and then for each combination of the keys in `by`; by default, for each design."""

    by: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in self.key_names():
            if str(key).partition(".")[0] not in (*DESIGN_KEYS, *TRUTH_KEYS):
                raise InputError(f"`by` in '{self.name}' takes keys of the design or the truth, and {key} is neither.")

    def key_names(self) -> list[str]:
        return self.as_list(self.by)

    def compared(self, results: StudyResults) -> Iterator[Compared]:
        rows, left_out = self.chosen_rows(results), []
        if rows[grouping.SOURCE].notna().any():
            shared = rows.groupby(SCENARIO)[grouping.SOURCE].transform("count") > 0
            if not shared.all():
                rows, left_out = rows[shared], ["Scenarios with no published rows are left out."]
        levels = [each for each in results.compare(rows) if each.has_tests]
        if not levels:
            raise InputError("A comparison needs an error rate, and no method's was put to the test in these rows.")
        for each in levels:
            by = self.by or [key for key in grouping.varying_keys(each.cells) if key in DESIGN_KEYS]
            cells = grouping.with_variants_joined(each.cells, by)
            places = grouping.combinations(cells, by)
            parts = [(where, each.tabulate(grouping.matching(cells, where))) for where in places if len(places) > 1]
            name = self.file_name(
                *([each.error_rate] if rows["error_rate"].nunique() > 1 else []),
                *(["alpha", each.alpha] if rows["alpha"].nunique() > 1 else []),
            )
            title = self.caption or f"Which method holds the {labels.name_of(each.error_rate)}, and which finds most"
            opening = f"{title.rstrip('.')}: α = {each.alpha:g}, {counted(each.n_scenarios, 'scenario')}."
            yield Compared(name, each, parts, opening, " ".join([RULE, *left_out, *notes.caveats(cells)]))

    def tables(self, results: StudyResults) -> Iterator[TextTable]:
        for each in self.compared(results):
            overall = as_frame(each.comparison.table, each.comparison)
            yield TextTable(each.name, each.caption(HOW_TO_READ), [list(overall)], overall.to_numpy().tolist(), 2)
            if each.parts:
                keys = list(each.parts[0][0])
                body = [
                    [*("" if pd.isna(v) else labels.level_label(k, v) for k, v in where.items()), *row]
                    for where, table in each.parts
                    for row in as_frame(table, each.comparison).to_numpy()
                ]
                names = list(map(labels.name_of, keys))
                caption = each.caption(f"These rows are by {notes.listed(names)}.", HOW_TO_READ)
                yield TextTable(f"{each.name}_parts", caption, [[*names, *overall]], body, len(keys) + 2)


def as_frame(table: pd.DataFrame, comparison: MethodComparison) -> pd.DataFrame:
    """One of a comparison's tables as text, with the columns that apply to any of its methods."""
    whole, rate = comparison.table, comparison.error_rate
    shown = pd.DataFrame({"method": table.index, "verdict": table["verdict"]})
    if whole["scenarios"][whole["verdict"] != FAILED].min() < comparison.n_scenarios:
        shown["scenarios"] = table["scenarios"].astype(str)

    def texts(metric: str, column: str) -> list[str]:
        return [labels.estimate_text(metric, *pair) for pair in table[[column, f"{column}_se"]].to_numpy()]

    shown[f"worst {labels.name_of(rate)}"] = texts(rate, "worst")
    shown["bound"] = [labels.rate_text(bound, comparison.alpha, up=True) for bound in table["ruled_out"]]
    for metric in (*metrics.leading(comparison.cells), "seconds"):
        if metric in table and whole[metric].notna().any():
            shown[labels.name_of(metric)] = texts(metric, metric)
    return shown
