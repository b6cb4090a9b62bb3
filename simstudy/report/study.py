"""The report of a study."""

import logging
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import InputError
from simstudy.report import figures, grid, labels, layout, metrics, notes
from simstudy.report.calibration import calibration_section
from simstudy.report.overview import how_to_read
from simstudy.report.page import Page, Picture, Section, provenance_sections
from simstudy.report.tables import build_table
from simstudy.study.config.keys import SCENARIO_KEYS
from simstudy.study.config.outputs import FigureSpec, Spec, TableSpec, parse_outputs
from simstudy.study.evaluation.columns import keys_in
from simstudy.study.storage.tables import read_study_table, read_summary

MAX_FIGURES = 40
_PAIRED = (
    "Each estimate is that of the method, less that of the one under versus, on the replicates that both completed."
)
_FAILURES = "Estimates leave failed replicates out, and may be biased by that. `simstudy replay` reruns one."
_WARNINGS = "These replicates gave warnings, and still count in the estimates. `simstudy replay` reruns one."


def study_page(folder: Path, manifest: dict[str, Any]) -> Page:
    config, stored = manifest["config"], notes.annotated(read_summary(folder), manifest)
    summary = grid.with_size_rule(stored)
    sections = []
    if (folder / "calibration.csv").exists():
        sections.append(calibration_section(folder, config))
    if not sections or config["figures"]:
        sections.append(_figures(summary, parse_outputs(FigureSpec, config["figures"])))
    specs, problems = _possible(summary, parse_outputs(TableSpec, config["tables"]), "table")
    if specs or problems:
        sections.append(Section("Tables", problems, tables=[build_table(summary, spec) for spec in specs]))
    sections += [_summary(stored, manifest["skipped"]), *_listings(folder, list(grid.constant_keys(stored)))]
    return Page(config["title"] or f"Study: {manifest['study']}", sections + provenance_sections(manifest))


def _possible(summary: pd.DataFrame, specs: list[Spec], what: str) -> tuple[list[Spec], list[str]]:
    """The declared figures or tables that these results allow, and why each other is left out."""
    kept, problems = [], []
    for spec in specs:
        try:
            layout.check_names(summary, [*spec.key_names(), *spec.where], spec.metric_names())
        except InputError as error:
            problems.append(f"The {what} '{spec.name}' is left out. {error}")
            continue
        rows = grid.chosen(summary, spec.where)
        if rows.empty:
            problems.append(f"No rows match the `where` of the {what} '{spec.name}'.")
        elif what == "figure" and all(layout.shown_rows(rows, name).empty for name in spec.metric_names()):
            problems.append(f"The figure '{spec.name}' is left out, since its metric applies to none of its rows.")
        else:
            kept.append(spec)
    for problem in problems:
        logging.getLogger("simstudy").warning("%s", problem)
    return kept, problems


def _figures(summary: pd.DataFrame, declared: list[FigureSpec]) -> Section:
    specs, text = _possible(summary, declared, "figure")
    # Overrides may leave the declared figures with nothing to show.
    drawn = (each for spec in specs or layout.automatic_specs(summary) for each in figures.pictures(summary, spec))
    pictures: list[Picture] = list(islice(drawn, MAX_FIGURES + 1))
    if len(pictures) > MAX_FIGURES:
        text.append(f"Only the first {MAX_FIGURES} figures are drawn. Declare `figures` to choose others.")
    return Section("Figures", text, pictures[:MAX_FIGURES])


def _summary(stored: pd.DataFrame, skipped: list[str]) -> Section:
    constant = {key: value for key, value in grid.constant_keys(stored).items() if key != "method"}
    first = metrics.leading(stored)
    names = [*first, *(name for name in metrics.applicable(stored) if name not in first)]
    keys = [key for key in keys_in(stored) if key not in constant and stored[key].notna().any()]
    table = metrics.readable(grid.with_variants_joined(stored), keys, names)
    about = [
        f"In every row: {labels.settings_label(constant)}.",
        how_to_read(table[names], stored),
        *(f"The design {name} was skipped, since its data was unavailable." for name in skipped),
    ]
    return Section("Summary", about, rows=table)


def _listings(folder: Path, constant: list[str]) -> list[Section]:
    def read(name: str) -> pd.DataFrame:
        table = read_study_table(folder, name, *SCENARIO_KEYS)
        return table.drop(
            columns=[k for k in keys_in(table) if k != "method" and (k in constant or table[k].isna().all())]
        )

    paired, failures = read("paired"), read("failures")
    sections = [Section("Paired differences", ["No scenario has two methods."])]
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
