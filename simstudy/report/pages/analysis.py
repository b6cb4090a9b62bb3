"""The report of an analysis of a user's data."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.report.figures import style
from simstudy.report.pages.page import Page, Picture, Section, provenance_sections
from simstudy.report.wording import findings
from simstudy.study.storage.tables import read_table

SHOWN = 20
_MOST_GROUPS_PICTURED = 12
_LOOKS: dict[str, dict[str, Any]] = {
    "single": {"color": style.COLOURS[1], "marker": "s"},
    "grouped": {"color": style.COLOURS[4], "marker": "D"},
    "failed": {"color": "0.2", "marker": "x"},
    "other": {"color": style.COLOURS[0], "marker": "o"},
}
_SHARES = {"inclusion": "Posterior inclusion probability", "selection_frequency": "Selection frequency"}


def analysis_page(folder: Path, manifest: dict[str, Any]) -> Page:
    columns = ("variable", "p_adjusted", "rejected", "selection_frequency")
    variables = findings.by_significance(read_table(folder / "variables.csv", *columns))
    groups = read_table(folder / "groups.csv", "group", "lead", "size") if "group" in variables else None
    text = [*findings.findings(manifest, variables, groups), *findings.caveats(manifest)]
    measures = [name for name in ("p_adjusted", *_SHARES) if name in variables and variables[name].notna().any()]
    pictures = [_variables_picture(variables.head(SHOWN), measures, manifest["level"])] if measures else []
    sections = [Section("Result", text, pictures)]
    if groups is not None and len(groups):
        about = "A group claims that at least one of its members is active. Its lead is the member that it grew from."
        correlations = read_table(folder / "correlations.csv", "group", "variable", "other", "correlation")
        pictured = list(correlations.groupby("group"))[:_MOST_GROUPS_PICTURED]
        pictures = [
            _group_picture(number, rows, groups.set_index("group")["size"][number]) for number, rows in pictured
        ]
        sections.append(Section("Groups", [about], pictures, rows=groups.dropna(axis=1, how="all")))
    sections.append(Section("Data and settings", [*findings.describe(manifest), *manifest["notes"]]))
    sections.append(Section("Variables", findings.about_columns(manifest), rows=variables.dropna(axis=1, how="all")))
    if (folder / "sets.csv").exists():
        sets = findings.by_evidence(read_table(folder / "sets.csv", "true_discoveries", "p_value"))
        sections.append(Section("Sets", [findings.SET_WARNING, findings.SET_COLUMNS], rows=sets))
    return Page(f"Analysis of {manifest['data']['file']}", sections + provenance_sections(manifest))


def _variables_picture(top: pd.DataFrame, measures: list[str], level: float) -> Picture:
    kinds = pd.Series(np.where(top["rejected"], "single", "other"), top.index)
    names = {"single": "discovery", "other": "other"}
    if "group" in top:
        kinds = kinds.replace("single", "failed").mask(top["group"].notna(), "grouped").mask(top["confirmed"], "single")
        alone = "found alone" if "inclusion" in top else "confirmed"
        names = {"single": alone, "grouped": "in a group", "failed": "lead that did not hold", "other": "other"}
    with style.styled():
        figure = Figure(figsize=(style.WIDTH, 1.2 + 0.17 * len(top)))
        axes, rows = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0], np.arange(len(top))
        for ax, measure in zip(axes, measures, strict=True):
            if measure == "p_adjusted":
                _draw_pvalues(ax, top[measure].clip(lower=1e-30), kinds, level)
            else:
                ax.barh(rows, top[measure], 0.6, color=[_LOOKS[kind]["color"] for kind in kinds])
                ax.set(xlabel=_SHARES[measure], xlim=(0, 1))
        axes[0].set_yticks(rows, [style.shortened(str(name), 28) for name in top["variable"]])
        axes[0].set_ylim(len(top) - 0.4, -0.6)
        present = [kind for kind in names if (kinds == kind).any()]
        handles = [Line2D([], [], linestyle="", markersize=5, **_LOOKS[kind]) for kind in present]
        style.add_legend(figure, handles, [names[kind] for kind in present])
        files = style.render(figure)
    explained = {
        "p_adjusted": "The dotted line marks the level.",
        "selection_frequency": "The selection frequency is the share of the splits that selected the variable.",
        "inclusion": "The inclusion probability is the posterior probability that the variable is active.",
    }
    return Picture(
        "variables", " ".join(["The variables with the most evidence.", *(explained[name] for name in measures)]), files
    )


def _draw_pvalues(ax: Axes, pvalues: pd.Series, kinds: pd.Series, level: float) -> None:
    for kind, look in _LOOKS.items():
        own = (kinds == kind).to_numpy()
        ax.plot(pvalues[own], np.flatnonzero(own), linestyle="", markersize=5, **look)
    if level:
        ax.axvline(level, **style.REFERENCE_LINE)
    ax.set(xscale="log", xlabel="Adjusted p-value", xlim=(min(pvalues.min(), level or 1, 0.02) / 2, 1.3))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()


def _group_picture(number: int, rows: pd.DataFrame, size: int) -> Picture:
    names = [style.shortened(str(name), 20) for name in rows["variable"].unique()]
    matrix, side = rows["correlation"].to_numpy().reshape(len(names), -1), 1.9 + min(0.36 * len(names), 4)
    with style.styled():
        figure = Figure(figsize=(side + 0.8, side))
        ax = figure.subplots()
        figure.colorbar(ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), label="Correlation", shrink=0.8)
        ax.set_xticks(range(len(names)), names, rotation=45, horizontalalignment="right", rotation_mode="anchor")
        ax.set_yticks(range(len(names)), names)
        ax.set_title(f"Group {number}")
        ax.grid(False)
        for (i, j), r in np.ndenumerate(matrix) if len(names) <= 8 else ():
            ax.text(j, i, f"{r:.2f}", ha="center", va="center", size=7, color="white" if abs(r) > 0.6 else "black")
        files = style.render(figure)
    cut = f" The first {len(names)} of its {size:,} members are shown." if size > len(names) else ""
    caption = f"The correlations within group {number}, its lead first, once any covariates are removed.{cut}"
    return Picture(f"group_{number}", caption, files)
