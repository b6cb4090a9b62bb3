"""The usual kind of table: estimates of some metrics, by the keys of its rows and columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from simstudy.checks import one_of
from simstudy.report.outputs import Output
from simstudy.report.results import grouping, metrics
from simstudy.report.results.study import StudyResults
from simstudy.report.tables.markup import TextTable
from simstudy.report.wording import labels, notes


@dataclass(frozen=True)
class EstimatesTable(Output):
    """Keys that vary but have no place become rows, unless `aggregate` takes the extreme over them."""

    metrics: list[str]
    rows: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    aggregate: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of(("max", "min"))(f"aggregate in '{self.name}':", self.aggregate or "max")

    def metric_names(self) -> list[str]:
        return self.as_list(self.metrics)

    def key_names(self) -> list[str]:
        return [*self.as_list(self.rows), *self.as_list(self.columns)]

    def tables(self, results: StudyResults) -> Iterator[TextTable]:
        yield _build(self.chosen_rows(results), self)


def _build(rows: pd.DataFrame, spec: EstimatesTable) -> TextTable:
    rows = grouping.with_variants_joined(rows, [*spec.rows, *spec.columns])
    row_keys = [*spec.rows, *([] if spec.aggregate else grouping.varying_keys(rows, [*spec.rows, *spec.columns]))]
    columns = grouping.combinations(rows, spec.columns)
    by_metric = len(spec.metrics) > 1 or not row_keys
    body = []
    for where, part in grouping.split_by(rows, row_keys):
        for metric in spec.metrics:
            names = [
                *(labels.level_label(*item) for item in where.items()),
                *([labels.name_of(metric)] if by_metric else []),
            ]
            body.append([*names, *(_cell(grouping.matching(part, c), metric, spec.aggregate) for c in columns)])
    corner = [*map(labels.name_of, row_keys), *([""] if by_metric else [])]
    heads = [[labels.setting_label(key, c[key]) for c in columns] for key in spec.columns] or [["estimate"]]
    header = [[*(corner if line is heads[-1] else [""] * len(corner)), *line] for line in heads]
    return TextTable(spec.name, _caption(rows, spec), header, body, len(corner))


def _caption(rows: pd.DataFrame, spec: EstimatesTable) -> str:
    parts = [f"{(spec.caption or spec.name).rstrip('.')}."]
    if not all(metric.endswith("seconds") for metric in spec.metrics):
        parts.append(f"Monte Carlo standard errors are in brackets, from {notes.basis(rows, *spec.metrics)}.")
    gaps = dict.fromkeys(gap for metric in spec.metrics for gap in notes.gaps(rows, metric))
    return " ".join([*parts, *gaps, *notes.caveats(rows)])


def _cell(rows: pd.DataFrame, metric: str, aggregate: str | None) -> str:
    if rows.empty:
        return ""
    return metrics.as_text(rows.sort_values(metric, ascending=aggregate == "min").head(1), metric).iloc[0]
