"""Draws a comparison: a named row for each method, with its result over all scenarios and then in each part."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simstudy.report.figures import style
from simstudy.report.figures.comparison import Comparison, comparisons, drawn_metrics
from simstudy.report.pages.page import Picture
from simstudy.report.results.comparison import DATA, EXCEEDED, FAILED, HELD
from simstudy.report.wording import labels
from simstudy.study.config.outputs import ComparisonSpec

_TITLES = {"fwer": "Worst FWER", "power": "Mean power", "resolution": "Mean resolution"}
_ROW_INCHES, _OVERALL_INCHES = 0.18, 1.6
_RED, _BLUE = to_rgba(style.ALARM, 0.2), to_rgba(style.COLOURS[0], 0.25)
_LIMIT: dict[str, Any] = {"linestyle": "", "marker": "|", "markersize": 11, "color": "0.25", "mew": 0.8}
_HOW_TO_READ = (
    "The marks are over all scenarios, with bars of two standard errors; the FWER's scale is a square root. Methods "
    "that held the level come first, by their power. Power and resolution are means over the scenarios with a signal."
)
_PARTIAL = "A method with results in only some scenarios has their number in brackets, and follows the others."


def pictures(summary: pd.DataFrame, spec: ComparisonSpec) -> Iterator[Picture]:
    for each in comparisons(summary, spec):
        with style.styled():
            files = style.render(_draw(each, style.method_looks(summary)))
        partial = each.level.table["scenarios"].between(1, each.level.cells[DATA].nunique() - 1).any()
        yield Picture(each.name, each.caption(_HOW_TO_READ, *[_PARTIAL] * bool(partial)), files)


def _draw(comparison: Comparison, looks: dict[str, Any]) -> Figure:
    level, names = comparison.level, drawn_metrics(comparison.level)
    heads = [_heading(where) for where, _ in comparison.parts]
    widths = np.array([max(0.46, 0.066 * max(map(len, head.splitlines()))) for head in heads])
    rows = [_row_name(who, row, level.cells[DATA].nunique()) for who, row in level.table.iterrows()]
    margin, band = 0.3 + 0.065 * max(map(len, rows)), _ROW_INCHES * len(rows) + 0.75
    if heads:
        figure = Figure(figsize=(max(margin + _OVERALL_INCHES + 0.55 + widths.sum(), 5), 0.3 + band * len(names)))
        axes = figure.subplots(len(names), 2, width_ratios=[_OVERALL_INCHES, widths.sum()], squeeze=False)
    else:
        figure = Figure(figsize=(max(margin + (_OVERALL_INCHES + 0.55) * len(names), 4.5), 0.3 + band))
        axes = figure.subplots(1, len(names), sharey=True, squeeze=False).T
    for metric, (left, *right) in zip(names, axes, strict=True):
        _draw_overall(left, level.table, metric, looks)
        left.set_yticks(range(len(rows)), rows)
        for ax in right:
            _draw_parts(ax, comparison, metric, widths)
            ax.set_xticks(widths.cumsum() - widths / 2, heads, fontsize=6.8)
        for ax in (left, *right):
            ax.set_ylim(len(rows) - 0.5, -0.5)
            if 0 < (held := (level.table["verdict"] == HELD).sum()) < len(rows):
                ax.axhline(held - 0.5, color="0.4", linewidth=0.7)
    axes[0, 0].axvline(level.alpha, **style.REFERENCE_LINE)
    axes[0, 0].plot(level.table["passing"], range(len(rows)), **_LIMIT)
    entries: dict[str, Any] = {
        "held": Line2D([], [], linestyle="", marker="o", color="0.3"),
        "exceeded": Line2D([], [], linestyle="", marker="o", color="0.3", mfc="white"),
        "α": Line2D([], [], **style.REFERENCE_LINE),
        "highest that passes": Line2D([], [], **_LIMIT),
    }
    if heads:
        entries |= {"exceeded here": Patch(color=_RED, lw=0), "best that held here": Patch(color=_BLUE, lw=0)}
    style.add_legend(figure, list(entries.values()), list(entries))
    return figure


def _heading(where: dict[str, Any]) -> str:
    lines = [labels.setting_label(key, value) for key, value in where.items() if not pd.isna(value)]
    return "\n".join(style.wrapped(line.removesuffix(" design"), 16) for line in lines) or "n/a"


def _row_name(who: Any, row: pd.Series, scenarios: int) -> str:
    partial = f" [{row['scenarios']} of {scenarios}]" * bool(0 < row["scenarios"] < scenarios)
    return style.shortened(who, 56) + partial


def _draw_overall(ax: Axes, table: pd.DataFrame, metric: str, looks: dict[str, Any]) -> None:
    for place, (_, row) in enumerate(table.iterrows()):
        if pd.isna(row[metric]):
            word, colour = ("failed", style.ALARM) if row["verdict"] == FAILED else ("does not apply", "0.4")
            ax.text(0.03, place, word, size=7, color=colour, va="center", transform=ax.get_yaxis_transform())
            continue
        error = 2 * np.nan_to_num(row[f"{metric}_se"])
        look = looks[row["method"]] | ({"mfc": "white"} if row["verdict"] == EXCEEDED else {})
        ends = [[min(error, row[metric])], [error]]
        ax.errorbar(row[metric], place, xerr=ends, markersize=5, elinewidth=0.8, **look)
        ax.containers[-1].lines[0].set_clip_on(False)  # type: ignore[attr-defined]
        ax.text(
            1.04,
            place,
            labels.estimate_text(metric, row[metric]),
            size=7.5,
            va="center",
            transform=ax.get_yaxis_transform(),
        )
    ax.set_title(_TITLES[metric], fontweight="bold")
    ax.tick_params(axis="y", length=0, pad=5)
    if metric == "fwer":
        style.use_root_scale(ax)
    else:
        ax.set_xlim(0, 1 if metric == "power" else None)


def _draw_parts(ax: Axes, comparison: Comparison, metric: str, widths: np.ndarray) -> None:
    order = comparison.level.table.index
    for (_, table), end, width in zip(comparison.parts, widths.cumsum(), widths, strict=True):
        best = table.loc[table["verdict"] == HELD, metric].max() if metric != "fwer" else math.nan
        for who, row in table.iterrows():
            place, exceeded = order.get_loc(who), row["verdict"] == EXCEEDED
            leads = not exceeded and row[metric] == best > 0
            if exceeded or leads:
                ax.barh(
                    place,
                    width - 0.03,
                    0.9,
                    end - width + 0.015,
                    color=_RED if exceeded else _BLUE,
                    lw=0,
                    in_layout=False,
                )
            text = "failed" if row["verdict"] == FAILED else labels.estimate_text(metric, row[metric]) or "n/a"
            colour = style.ALARM if exceeded or row["verdict"] == FAILED else "black"
            font = {"size": 7.5, "weight": "bold" if leads else "normal", "style": "italic" if exceeded else "normal"}
            ax.text(
                end - width / 2, place, text, color=colour, ha="center", va="center", fontdict=font, in_layout=False
            )
    ax.set(xlim=(0, widths.sum()), yticks=[])
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.grid(False)
    ax.spines[:].set_visible(False)
