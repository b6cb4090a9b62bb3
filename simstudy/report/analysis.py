"""The report of an analysis of a user's data."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.readers.wording import counted
from simstudy.report import style
from simstudy.report.page import Page, Picture, Section, provenance_sections
from simstudy.study.folder import read_table

SHOWN = 20
RARELY = 0.1  # a discovery that fewer splits selected hangs on the luck of the draw
SET_COLUMNS = (
    "true_discoveries and true_share are lower confidence bounds, simultaneous over all sets. p_value tests one "
    "set alone, and is not adjusted. attainable is the most that a longer search could raise the bound to."
)


def by_significance(variables: pd.DataFrame) -> pd.DataFrame:
    return variables.sort_values(["p_adjusted", "selection_frequency"], ascending=[True, False], kind="stable")


def by_evidence(sets: pd.DataFrame) -> pd.DataFrame:
    return sets.sort_values(["true_discoveries", "p_value"], ascending=[False, True], kind="stable")


def describe(manifest: dict[str, Any]) -> list[str]:
    """The data and the settings."""
    data, settings = manifest["data"], manifest["settings"]
    adjusted = f" Adjusted for: {', '.join(data['covariates'])}." if data["covariates"] else ""
    return [
        f"{data['file']}: {counted(data['samples'], 'sample')}, {counted(data['variables'], 'variable')}; "
        f"the response is {data['response']}.{adjusted}",
        f"Settings: {' '.join(f'{key}={value}' for key, value in settings.items() if value is not None)}",
    ]


def verdict(manifest: dict[str, Any], variables: pd.DataFrame) -> list[str]:
    """What was found, and how far it can be trusted."""
    level, alpha, found = manifest["level"], manifest["settings"]["alpha"], int(variables["rejected"].sum())
    count = f"{found or 'No'} {'discovery' if found == 1 else 'discoveries'} at level {level:g}."
    if fragile := int((variables["rejected"] & (variables["selection_frequency"] < RARELY)).sum()):
        count += f" Under {RARELY:.0%} of the splits selected {fragile} of them; --repeats shows what recurs."
    if not manifest["calibration"]:
        return [
            count,
            "Error control depends on selection keeping every active variable; "
            "check it on this design with `simstudy audit`, or add --calibrate.",
        ]
    truths, *_, evidence = manifest["calibration"]
    if not level:
        refusal = f"No level is shown to keep the FWER within {alpha:g} on this design, so nothing is rejected."
        return [
            refusal,
            "More --replicates or a larger -B may find one; `simstudy audit` tries other settings.",
            truths,
            evidence,
        ]
    return [
        count,
        f"That is the largest level whose simulated FWER stays within {alpha:g}.",
        truths,
        evidence,
    ]


def analysis_page(folder: Path, manifest: dict[str, Any]) -> Page:
    columns = ("variable", "p_adjusted", "rejected", "selection_frequency")
    variables = by_significance(read_table(folder / "variables.csv", *columns))
    with style.styled():
        files = style.render(_draw(variables.head(SHOWN), manifest["level"]))
    caption = (
        "The variables with the smallest adjusted p-values, and the share of splits that selected each. "
        "The dotted line marks the level for rejecting."
    )
    text = [*describe(manifest), *verdict(manifest, variables)]
    sections = [Section("Result", text, [Picture("variables", caption, files)])]
    if manifest["notes"]:
        sections.append(Section("Notes", manifest["notes"]))
    sections.append(Section("Variables", ["Click a heading to sort."], rows=variables))
    if (folder / "sets.csv").exists():
        sets = by_evidence(read_table(folder / "sets.csv", "true_discoveries", "p_value"))
        sections.append(Section("Sets", [SET_COLUMNS], rows=sets))
    return Page(f"Analysis of {manifest['data']['file']}", sections + provenance_sections(manifest))


def _draw(top: pd.DataFrame, level: float) -> Figure:
    figure = Figure(figsize=(style.WIDTH, 1.2 + 0.17 * len(top)))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    rows, colours = np.arange(len(top)), {True: style.COLOURS[1], False: style.COLOURS[0]}
    pvalues = top["p_adjusted"].clip(lower=1e-30)
    for rejected, marker in ((True, "s"), (False, "o")):
        own = (top["rejected"] == rejected).to_numpy()
        left.plot(pvalues[own], rows[own], marker, color=colours[rejected], markersize=5)
    if level:
        left.axvline(level, **style.REFERENCE_LINE)
    left.set(xscale="log", xlabel="Adjusted p-value", xlim=(min(pvalues.min(), level or 1, 0.02) / 2, 1.3))
    left.xaxis.set_major_formatter("{x:g}")
    left.minorticks_off()
    left.set_yticks(rows, [style.shortened(str(name), 28) for name in top["variable"]])
    left.set_ylim(len(top) - 0.4, -0.6)
    right.barh(rows, top["selection_frequency"], 0.6, color=top["rejected"].map(colours).tolist())
    right.set(xlabel="Selection frequency", xlim=(0, 1))
    handles = [Line2D([], [], linestyle="", marker=m, color=colours[r]) for r, m in ((True, "s"), (False, "o"))]
    style.add_legend(figure, handles, ["rejected", "not rejected"])
    return figure
