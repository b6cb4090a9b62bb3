"""The report of a study."""

import contextlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import InputError
from simstudy.report.declared import declared_figures, declared_tables
from simstudy.report.figures.drawing import pictures
from simstudy.report.figures.kinds import comparison, figure_kinds
from simstudy.report.outputs import Output
from simstudy.report.pages.brief import how_to_read
from simstudy.report.pages.calibration import calibration_report
from simstudy.report.pages.page import Page, Picture, Section, provenance_sections
from simstudy.report.results import grouping, metrics, published
from simstudy.report.results.study import StudyResults, read_results
from simstudy.report.tables.comparison import ComparisonTables
from simstudy.report.tables.markup import TextTable
from simstudy.report.tables.performance import performance_table
from simstudy.report.wording import labels, notes
from simstudy.report.wording.headline import headline
from simstudy.report.wording.headline.error_rate import RULE
from simstudy.study.config.keys import SCENARIO_KEYS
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
    config, results = manifest["config"], read_results(folder)
    summary, finding, evidence = results.summary, headline(results), []
    if (folder / "calibration.csv").exists():
        best, section = calibration_report(folder, config, notes.caveats(summary[summary[grouping.SOURCE].isna()]))
        finding, evidence = [" ".join([*best, "What follows is without calibration."]), *finding], [section]
    finding += [f"The design {name} was skipped, since its data was unavailable." for name in manifest["skipped"]]
    if published.is_unused(folder, summary):
        finding.append("The published rows share no scenario with this run, and are not shown.")
    finding += [*notes.caveats(summary), *([RULE] if any(each.has_tests for each in results.comparisons) else [])]
    if not evidence or config["figures"] or results.has_published:
        evidence.append(_figures(results))
    evidence += _tables(results)
    hidden = _uninformative_keys(results)
    evidence += [_summary(results, hidden), *_listings(folder, hidden)]
    sections = [Section("Finding", finding), *evidence, *provenance_sections(manifest)]
    return Page(config["title"] or f"Study: {manifest['study']}", sections)


def _make_each(specs: list[Any], what: str, results: StudyResults, make: Callable[[Any], None]) -> list[str]:
    """Returns why any figure or table is left out. One of a skipped design needs no word of its own."""
    problems, skipped = [], set(results.manifest["skipped"])
    for spec in specs:
        designs = spec.where.get("design")
        if skipped and skipped.issuperset(designs if isinstance(designs, list) else [designs]):
            continue
        try:
            make(spec)
        except InputError as error:
            problems.append(f"The {what} '{spec.name}' is left out. {error}")
            logging.getLogger("simstudy").warning("%s", problems[-1])
    return problems


def _with_comparison(specs: list[Any], kind: type[Output], results: StudyResults) -> list[Any]:
    """Published rows are there to be compared, so a comparison comes first unless the study has its own."""
    declared = any(isinstance(spec, kind) or spec.name == "comparison" for spec in specs)
    return [kind("comparison"), *specs] if results.has_published and not declared else specs


def _tables(results: StudyResults) -> list[Section]:
    specs = _with_comparison(declared_tables(results.manifest["config"]), ComparisonTables, results)
    tables: list[TextTable] = []
    problems = _make_each(specs, "table", results, lambda spec: tables.extend(spec.tables(results)))
    if results.targets and all(table.name != "performance" for table in tables):
        tables.insert(0, performance_table(results))
    return [Section("Tables", problems, tables=tables)] if tables or problems else []


def _figures(results: StudyResults) -> Section:
    drawn: list[Picture] = []

    def draw(spec: Any) -> None:
        drawn.extend(pictures(results, spec, MAX_FIGURES + 1 - len(drawn)))

    declared = declared_figures(results.manifest["config"])
    specs = _with_comparison(declared, comparison.Spec, results)
    text = _make_each(specs[: len(specs) - len(declared)], "figure", results, draw)
    before = len(drawn)
    text += _make_each(declared, "figure", results, draw)
    if len(drawn) == before:  # Overrides may leave the declared figures with nothing to show.
        for spec in (spec for kind in figure_kinds().values() for spec in kind.automatic(results)):
            with contextlib.suppress(InputError):
                draw(spec)
    if len(drawn) > MAX_FIGURES:
        text.append(f"Only the first {MAX_FIGURES} figures are drawn. Declare `figures` to choose others.")
    return Section("Figures", text, drawn[:MAX_FIGURES])


def _uninformative_keys(results: StudyResults) -> set[str]:
    """Those that need no column: they have one value, or nothing used them and they tell no rows apart."""
    unused = grouping.unused_keys(results.stored) - set(grouping.varying_keys(results.summary))
    return {*grouping.constant_keys(results.stored), *unused} - {"method"}


def _summary(results: StudyResults, hidden: set[str]) -> Section:
    stored = results.stored
    constant = {key: value for key, value in grouping.constant_keys(stored).items() if key not in ("method", value)}
    first = metrics.leading(stored, results.named_metrics)
    names = [*first, *(name for name in metrics.applicable(stored) if name not in first)]
    keys = [key for key in keys_in(stored) if key not in hidden and stored[key].notna().any()]
    table = metrics.readable(grouping.with_variants_joined(stored), keys, names)
    about = [
        f"In every row: {labels.settings_label(constant)}.",
        how_to_read(table[names], stored),
        *stored[grouping.SOURCE].dropna().unique(),
    ]
    return Section("Summary", about, rows=table)


def _listings(folder: Path, hidden: set[str]) -> list[Section]:
    def read(name: str) -> pd.DataFrame:
        table = read_study_table(folder, name, *SCENARIO_KEYS)
        return table.drop(
            columns=[k for k in keys_in(table) if k != "method" and (k in hidden or table[k].isna().all())]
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
