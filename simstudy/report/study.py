"""The report of a study."""

import logging
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.report import figures, grid, labels
from simstudy.report.calibration import calibration_section
from simstudy.report.page import Page, Section, provenance_sections
from simstudy.report.tables import build_table
from simstudy.study.config.keys import SCENARIO_KEYS
from simstudy.study.config.outputs import FigureSpec, TableSpec, parse_outputs
from simstudy.study.storage.tables import read_study_table, read_summary

MAX_FIGURES = 40


def study_page(folder: Path, manifest: dict[str, Any]) -> Page:
    config, stored = manifest["config"], read_summary(folder)
    summary = grid.with_size_rule(stored)
    sections = []
    if (folder / "calibration.csv").exists():
        sections.append(calibration_section(folder, config))
    specs = parse_outputs(FigureSpec, config["figures"])
    if not sections or specs:
        sections.append(_figures(summary, specs))
    if tables := list(filter(None, (build_table(summary, s) for s in parse_outputs(TableSpec, config["tables"])))):
        sections.append(Section("Tables", tables=tables))

    constant = {key: value for key, value in grid.constant_keys(stored).items() if key != "method"}
    about = [
        f"In every row: {labels.settings_label(constant)}.",
        "Each _se column is the Monte Carlo standard error of the one before it. Click a heading to sort.",
        *(f"The design {name} was skipped, since its data was unavailable." for name in manifest["skipped"]),
    ]
    paired, failures = (read_study_table(folder, name, *SCENARIO_KEYS) for name in ("paired", "failures"))
    differences = (
        "Each estimate is that of the method, less that of the one under versus, on the replicates that both completed."
    )
    failed = "Estimates leave failed replicates out, and may be biased by that. `simstudy replay` reruns one."
    sections += [
        Section("Summary", about, rows=stored.drop(columns=[*constant, "cell", "size_rule"])),
        _listing(
            "Paired differences",
            paired.drop(columns=list(constant)),
            differences,
            "No scenario has two methods.",
        ),
        _listing("Failures", failures.drop(columns=list(constant)), failed, "No replicate failed."),
    ]
    return Page(config["title"] or f"Study: {manifest['study']}", sections + provenance_sections(manifest))


def _figures(summary: pd.DataFrame, specs: list[FigureSpec]) -> Section:
    def drawn(specs: list[FigureSpec]) -> list[Any]:
        return list(islice((p for spec in specs for p in figures.pictures(summary, spec)), MAX_FIGURES + 1))

    # Overrides may leave the declared figures with nothing to show.
    pictures = drawn(specs) or drawn(figures.automatic_specs(summary))
    if empty := [spec.name for spec in specs if grid.matching(summary, spec.where).empty]:
        logging.getLogger("simstudy").warning("No rows match the `where` of these figures: %s.", ", ".join(empty))
    cut = [f"Only the first {MAX_FIGURES} figures are drawn. Declare `figures` to choose others."]
    return Section("Figures", cut if len(pictures) > MAX_FIGURES else [], pictures[:MAX_FIGURES])


def _listing(heading: str, rows: pd.DataFrame, about: str, if_empty: str) -> Section:
    return Section(heading, [if_empty]) if rows.empty else Section(heading, [about], rows=rows)
