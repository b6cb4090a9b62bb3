"""The figures and tables that a study's config declares."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from simstudy.report.outputs import parse_outputs
from simstudy.report.tables.comparison import ComparisonTables
from simstudy.report.tables.estimates import EstimatesTable
from simstudy.study.config.loading import Config, built_in_components
from simstudy.study.evaluation.columns import CORE_METRICS

if TYPE_CHECKING:
    from simstudy.report.figures.kinds import FigureKind


def declared_figures(config: Mapping[str, Any]) -> list["FigureKind"]:
    if config["figures"] == []:
        return []
    from simstudy.report.figures.kinds import figure_kinds  # Importing matplotlib takes a while.

    return parse_outputs(config["figures"], figure_kinds(), "figures")


def declared_tables(config: Mapping[str, Any]) -> list[Any]:
    kinds: dict[str, Any] = {"estimates": EstimatesTable, "comparison": ComparisonTables}
    return parse_outputs(config["tables"], kinds, "tables")


def check_declared(config: Config) -> None:
    """Refuse a wrong entry before any replicate is computed."""
    components = config.components()
    # A user's method or metric may add columns under any name.
    known = all(each.trusted for group in ("method", "metric") for each in components[group].values())
    metrics = [*CORE_METRICS, *built_in_components("metric"), *components["metric"]]
    for output in (*declared_figures(config.resolved), *declared_tables(config.resolved)):
        output.check_before_running(metrics if known else None)
