"""The report of a study."""

import logging
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import InputError
from simstudy.report.figures import arrangement, comparison, figures, scoreboard
from simstudy.report.pages.brief import how_to_read
from simstudy.report.pages.calibration import calibration_report
from simstudy.report.pages.page import Page, Section, provenance_sections
from simstudy.report.results import grouping, metrics, published
from simstudy.report.tables.markup import TextTable, build_table
from simstudy.report.wording import headline, labels, notes
from simstudy.study.config.keys import SCENARIO_KEYS
from simstudy.study.config.outputs import ComparisonSpec, FigureSpec, TableSpec, parse_outputs
from simstudy.study.evaluation.columns import keys_in
from simstudy.study.storage.tables import read_study_table

MAX_FIGURES = 40
_PAIRED = (
    "Each estimate is that of the method, less that of the one under versus, on the replicates that both completed."
)
_FAILURES = "Estimates leave failed replicates out, and may be biased by that. `simstudy replay` reruns one."
_WARNINGS = "These replicates gave warnings, and still count in the estimates. `simstudy replay` reruns one."


def study_page(folder: Path, manifest: dict[str, Any]) -> Page:
    """The finding, and then the evidence."""
    config, stored = manifest["config"], published.shown_summary(folder, manifest)
    summary = grouping.with_size_rule(stored)
    finding, caveats, evidence = headline.finding(summary), notes.caveats(summary), []
    if (folder / "calibration.csv").exists():
        best, section = calibration_report(folder, config, notes.caveats(summary[summary[notes.SOURCE].isna()]))
        finding, evidence = [" ".join([*best, "What follows is without calibration."]), *finding], [section]
    finding += [f"The design {name} was skipped, since its data was unavailable." for name in manifest["skipped"]]
    if published.is_unused(folder, summary):
        finding.append("The published rows share no scenario with this run, and are not shown.")
    compared = [ComparisonSpec("comparison")] * bool(summary[notes.SOURCE].notna().any())
    if not evidence or config["figures"] or compared:
        evidence.append(_figures(summary, parse_outputs(FigureSpec, config["figures"]), compared))
    evidence += _tables(summary, parse_outputs(TableSpec, config["tables"]), compared)
    evidence += [_summary(stored), *_listings(folder, list(grouping.constant_keys(stored)))]
    sections = [Section("Finding", [*finding, *caveats]), *evidence, *provenance_sections(manifest)]
    return Page(config["title"] or f"Study: {manifest['study']}", sections)


def _possible(summary: pd.DataFrame, specs: list[Any], what: str) -> tuple[list[Any], list[str]]:
    """The declared figures or tables that these results allow, and why each other is left out."""
    kept, problems = [], []
    for spec in specs:
        try:
            arrangement.check_names(summary, [*spec.key_names(), *spec.where], spec.metric_names())
        except InputError as error:
            problems.append(f"The {what} '{spec.name}' is left out. {error}")
            continue
        rows = grouping.chosen(summary, spec.where)
        if rows.empty:
            problems.append(f"No rows match the `where` of the {what} '{spec.name}'.")
        elif not isinstance(spec, TableSpec) and all(
            arrangement.shown_rows(rows, name).empty for name in spec.metric_names()
        ):
            problems.append(
                f"The {what} '{spec.name}' is left out, since {spec.metric_names()[0]} applies to none of its rows."
            )
        else:
            kept.append(spec)
    for problem in problems:
        logging.getLogger("simstudy").warning("%s", problem)
    return kept, problems


def _with_comparison(specs: list[Any], compared: list[ComparisonSpec]) -> list[Any]:
    """`compared` comes first, unless the study has its own comparison, or has used that name."""
    declared = any(isinstance(spec, ComparisonSpec) or spec.name == "comparison" for spec in specs)
    return specs if declared else [*compared, *specs]


def _tables(summary: pd.DataFrame, declared: list[Any], compared: list[ComparisonSpec]) -> list[Section]:
    specs, problems = _possible(summary, declared, "table")
    tables: list[TextTable] = []
    for spec in _with_comparison(specs, compared):
        tables += comparison.tables(summary, spec) if isinstance(spec, ComparisonSpec) else [build_table(summary, spec)]
    return [Section("Tables", problems, tables=tables)] if tables or problems else []


def _figures(summary: pd.DataFrame, declared: list[Any], compared: list[ComparisonSpec]) -> Section:
    specs, text = _possible(summary, declared, "figure")
    # Overrides may leave the declared figures with nothing to show.
    specs = _with_comparison(specs or arrangement.automatic_specs(summary), compared)
    drawn = (
        scoreboard.pictures(summary, spec) if isinstance(spec, ComparisonSpec) else figures.pictures(summary, spec)
        for spec in specs
    )
    pictures = list(islice(chain.from_iterable(drawn), MAX_FIGURES + 1))
    if len(pictures) > MAX_FIGURES:
        text.append(f"Only the first {MAX_FIGURES} figures are drawn. Declare `figures` to choose others.")
    return Section("Figures", text, pictures[:MAX_FIGURES])


def _summary(stored: pd.DataFrame) -> Section:
    constant = {key: value for key, value in grouping.constant_keys(stored).items() if key != "method"}
    first = metrics.leading(stored)
    names = [*first, *(name for name in metrics.applicable(stored) if name not in first)]
    keys = [key for key in keys_in(stored) if key not in constant and stored[key].notna().any()]
    table = metrics.readable(grouping.with_variants_joined(stored), keys, names)
    about = [
        f"In every row: {labels.settings_label(constant)}.",
        how_to_read(table[names], stored),
        *stored[notes.SOURCE].dropna().unique(),
    ]
    return Section("Summary", about, rows=table)


def _listings(folder: Path, constant: list[str]) -> list[Section]:
    def read(name: str) -> pd.DataFrame:
        table = read_study_table(folder, name, *SCENARIO_KEYS)
        return table.drop(
            columns=[k for k in keys_in(table) if k != "method" and (k in constant or table[k].isna().all())]
        )

    paired, failures = read("paired"), read("failures")
    paired = paired[paired["replicates"] > 0]
    sections = [Section("Paired differences", ["No scenario has results of two methods that were run here."])]
    if len(paired):
        rows = metrics.readable(paired, [*keys_in(paired), "versus"], metrics.applicable(paired))
        sections = [Section("Paired differences", [_PAIRED], rows=rows)]
    sections.append(
        Section("Failures", [_FAILURES], rows=failures)
        if len(failures)
        else Section("Failures", ["No replicate failed."])
    )
    if (folder / "warnings.csv").exists() and len(warnings := read("warnings")):
        sections.append(Section("Warnings", [_WARNINGS], rows=warnings))
    return sections
