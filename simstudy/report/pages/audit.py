"""The report of an audit."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from rich.table import Table

from simstudy.analysis.audit_summary import UNSAFE_CONFIDENCE, varying_settings
from simstudy.compat.folders import OUTDATED_AUDIT, is_outdated_audit
from simstudy.methods.settings import COMPARED
from simstudy.report.figures import style
from simstudy.report.pages.page import Page, Picture, Section, provenance_sections
from simstudy.report.results import grouping
from simstudy.report.tables.terminal import plain_table
from simstudy.report.wording import labels
from simstudy.study.evaluation.counts import CLOSE
from simstudy.study.storage.tables import read_table

COLUMNS = (
    "Intervals have 95% confidence. Power is the share of active variables found, alone or in a group; in "
    "resolution-adjusted power, a group of k counts 1/k. Screening is the share of splits that selected every active "
    f"variable. Close false positives correlate with an active variable by more than {CLOSE}."
)


def _rate_of(truths: pd.DataFrame) -> str:
    return "fdr" if "fdr" in truths else "fwer"


def truths_table(truths: pd.DataFrame) -> Table:
    """For the terminal."""
    keys = varying_settings(truths)
    truths = pd.concat(rows for _, rows in grouping.split_by(truths, keys))
    shown = truths[[*keys, "m1", "snr"]].rename(columns={key: labels.name_of(key) for key in keys})
    for metric, digits in ((_rate_of(truths), 3), ("power", 2)):
        values = truths[[metric, f"{metric}_lower", f"{metric}_upper"]].dropna().map(f"{{:.{digits}f}}".format)
        shown[labels.name_of(metric)] = pd.Series({i: f"{a} [{b}, {c}]" for i, a, b, c in values.itertuples()})
    counts = truths[["close_false_positives", "false_positives"]].mul(truths["replicates"], axis=0)
    shown["adj. power"] = truths["resolution"].round(2)
    shown["screening"] = truths["screening"].round(2)
    shown["close/false"] = [f"{close:.0f}/{false:.0f}" for close, false in counts.to_numpy()]
    return plain_table(shown)


def audit_page(folder: Path, manifest: dict[str, Any]) -> Page:
    truths, verdicts = (read_table(folder / f"{name}.csv", *COMPARED) for name in ("truths", "verdicts"))
    with style.styled():
        files = style.render(_draw(truths, manifest["settings"]["alpha"]))
    rate = _rate_of(truths).upper()
    caption = f"{rate} and power at the nominal level under each truth, with 95% intervals. The dotted line marks α."
    rule = (
        f"Safe: in every truth the {rate} is within α with 95% confidence. Unsafe: it exceeds α, in some truth or on "
        f"average, with {UNSAFE_CONFIDENCE:.0%} confidence, corrected for the number of truths. `level` is the largest "
        "nominal level that is safe."
    )
    simulated, *verdict_of_each, recommendation, evidence = manifest["conclusion"]
    outdated = [OUTDATED_AUDIT] if is_outdated_audit(manifest) else []
    sections = [
        Section(
            "Verdict",
            [*outdated, recommendation, *verdict_of_each, simulated, evidence],
            [Picture("audit", caption, files)],
        ),
        Section("Settings compared", [rule], rows=verdicts),
        Section("Each truth", [COLUMNS], rows=truths.rename(columns={"resolution": "resolution-adjusted power"})),
    ]
    return Page(f"Audit of {manifest['data']['file']}", sections + provenance_sections(manifest))


def _draw(truths: pd.DataFrame, alpha: float) -> Figure:
    names = truths.apply(lambda r: labels.settings_label(r[["m1", "snr"]]) if r["m1"] else "no signal", axis=1)
    order, settings = pd.Index(names.unique()), list(grouping.split_by(truths, varying_settings(truths)))
    figure = Figure(figsize=(style.WIDTH, 1.1 + len(order) * (0.1 + 0.07 * len(settings))))
    axes = figure.subplots(1, 2, sharey=True)
    looks = style.looks([" ".join(map(labels.text_of, where.values())).strip() for where, _ in settings])
    for ax, metric in zip(axes, (_rate_of(truths), "power"), strict=True):
        for index, ((_, rows), look) in enumerate(zip(settings, looks, strict=True)):
            at = order.get_indexer(names[rows.index]) + 0.7 * (index - (len(settings) - 1) / 2) / len(settings)
            ax.hlines(at, rows[f"{metric}_lower"], rows[f"{metric}_upper"], color=look["color"], linewidth=0.8)
            ax.plot(rows[metric], at, linestyle="", clip_on=False, **look)
        ax.set(xlabel=labels.axis_label(metric), xlim=(0, None))
    axes[0].axvline(alpha, **style.REFERENCE_LINE)
    axes[0].set_xlim(0, max(axes[0].get_xlim()[1], 1.2 * alpha))
    axes[0].set_yticks(np.arange(len(order)), order)
    axes[0].set_ylim(len(order) - 0.5, -0.5)
    handles = [Line2D([], [], **look) for look in looks]
    style.add_legend(figure, handles, [labels.settings_label(where) for where, _ in settings])
    return figure
