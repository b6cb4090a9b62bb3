"""The report of an analysis of a user's data."""

from pathlib import Path
from typing import Any

from simstudy.report.figures import style
from simstudy.report.figures.analysis.correlations import correlations_picture
from simstudy.report.figures.analysis.effects import effects_picture
from simstudy.report.figures.analysis.residuals import residuals_picture
from simstudy.report.figures.analysis.samples import samples_picture
from simstudy.report.figures.analysis.variables import variables_picture
from simstudy.report.pages.page import Page, Section, provenance_sections
from simstudy.report.results.analysis import RARELY, StoredAnalysis, read_analysis
from simstudy.report.wording import analysis as wording
from simstudy.report.wording.manuscript import manuscript

_MOST_GROUPS_PICTURED = 12


def analysis_page(folder: Path, manifest: dict[str, Any]) -> Page:
    analysis = read_analysis(folder, manifest)
    with style.styled():
        sections = [_result(analysis), _data(analysis), _groups(analysis), _for_a_paper(analysis), _variables(analysis)]
    if analysis.sets is not None:
        sections.append(Section("Sets", [wording.SET_WARNING, wording.SET_COLUMNS], rows=analysis.sets))
    return Page(f"Analysis of {analysis.data['file']}", [*filter(None, sections), *provenance_sections(manifest)])


def _result(analysis: StoredAnalysis) -> Section:
    has_effects = analysis.measure and analysis.groups["effect"].notna().any()
    text = [*wording.answer(analysis), *wording.caveats(analysis)]
    return Section("Result", text, [effects_picture(analysis)] if has_effects else [])


def _data(analysis: StoredAnalysis) -> Section:
    pictures = []
    if analysis.refit is not None:
        pictures = [samples_picture(analysis) if len(analysis.groups) else None, residuals_picture(analysis)]
    text = [*wording.describe(analysis.manifest), *analysis.manifest["notes"]]
    return Section("Data and settings", text, list(filter(None, pictures)))


def _groups(analysis: StoredAnalysis) -> Section | None:
    if not len(groups := analysis.groups):
        return None
    text = ["Each row claims that at least one of its members is active. A single variable is a group of one."]
    if analysis.measure:
        logarithm = "" if analysis.measure == "slope" else "logarithm of the "
        text.append(f"`effect` is the {logarithm}{analysis.measure} for one unit of the group's lead.")
    pictured = [] if analysis.correlations is None else list(analysis.correlations.groupby("group"))
    sizes = groups.set_index("group")["size"]
    pictures = [correlations_picture(number, rows, sizes[number]) for number, rows in pictured[:_MOST_GROUPS_PICTURED]]
    return Section("Groups", text, pictures, rows=groups.dropna(axis=1, how="all"))


def _for_a_paper(analysis: StoredAnalysis) -> Section | None:
    return Section("For a paper", manuscript(analysis)) if analysis.measure else None


def _variables(analysis: StoredAnalysis) -> Section:
    text, variables = wording.about_variables(analysis), analysis.variables.dropna(axis=1, how="all")
    if "selection_frequency" in variables:
        text.append(f"Unless they are reported, variables that under {RARELY:.0%} of the splits selected come last.")
    # With no discovery, a picture of the runners-up would be read as a list of findings.
    picture = variables_picture(analysis) if len(analysis.groups) else None
    return Section("Variables", text, [picture] if picture else [], rows=variables)
