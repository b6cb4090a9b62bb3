"""A row for each method: whether it holds its error rate and how much it finds, over all scenarios and in parts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simstudy.report.figures import scales, style
from simstudy.report.figures.kinds import Drawing, FigureKind
from simstudy.report.results import metrics
from simstudy.report.results.comparison import FAILED
from simstudy.report.results.study import StudyResults
from simstudy.report.tables.comparison import Compared, ComparisonTables
from simstudy.report.wording import labels
from simstudy.study.evaluation.verdicts import EXCEEDED, HELD, UNCLEAR

_ROW_INCHES, _OVERALL_INCHES = 0.18, 1.6
_BEST = "best that held"
_SHADES = {EXCEEDED: to_rgba(style.ALARM, 0.2), UNCLEAR: to_rgba("0.5", 0.18), _BEST: to_rgba(style.COLOURS[0], 0.25)}
_FILLS: dict[str, dict[str, Any]] = {HELD: {}, UNCLEAR: {"fillstyle": "left"}, EXCEEDED: {"mfc": "white"}}
_BOUND: dict[str, Any] = {"linestyle": "", "marker": "|", "markersize": 8, "color": "0.25", "mew": 0.8}
_HOW_TO_READ = (
    "The marks are over all scenarios, with bars of two standard errors; the error rate's scale is a square root. "
    "Methods that held the level come first, by their power. Means are over the scenarios with a signal."
)
_PARTIAL = "A method with results in only some scenarios has their number in brackets, and follows the others."


@dataclass(frozen=True)
class Spec(ComparisonTables, FigureKind):
    """It draws the tables of the same kind, and has their options."""

    def drawings(self, results: StudyResults) -> Iterator[Drawing]:
        for each in self.compared(results):
            partial = each.comparison.table["scenarios"].between(1, each.comparison.n_scenarios - 1).any()
            caption = each.caption(_HOW_TO_READ, *([_PARTIAL] if partial else []))
            yield Drawing(each.name, _draw(each, style.method_looks(results.summary)), caption)


def _draw(compared: Compared, looks: dict[str, Any]) -> Figure:
    comparison, table = compared.comparison, compared.comparison.table
    titles = {"worst": f"Worst {labels.name_of(comparison.error_rate)}"}
    if table["power"].notna().any():
        titles["power"] = "Mean power"
    if metrics.has_groups(comparison.cells):  # Otherwise it repeats the power.
        titles["resolution"] = "Resolution-adjusted\ntrue positives"
    heads = [_heading(where) for where, _ in compared.parts]
    widths = np.array([max(0.46, 0.066 * max(map(len, head.splitlines()))) for head in heads])
    rows = [_row_name(label, row, comparison.n_scenarios) for label, row in table.iterrows()]
    margin, band = 0.3 + 0.065 * max(map(len, rows)), _ROW_INCHES * len(rows) + 0.75
    if heads:
        size = (max(margin + _OVERALL_INCHES + 0.55 + widths.sum(), 5), 0.3 + band * len(titles))
        figure = style.Figure(figsize=size)
        axes = figure.subplots(len(titles), 2, width_ratios=[_OVERALL_INCHES, widths.sum()], squeeze=False)
    else:
        figure = style.Figure(figsize=(max(margin + (_OVERALL_INCHES + 0.55) * len(titles), 4.5), 0.3 + band))
        axes = figure.subplots(1, len(titles), sharey=True, squeeze=False).T
    for (column, title), (left, *right) in zip(titles.items(), axes, strict=True):
        _draw_overall(left, table, column, looks)
        left.set_title(title, fontweight="bold")
        left.set_yticks(range(len(rows)), rows)
        for ax in right:
            _draw_parts(ax, compared, column, widths)
            ax.set_xticks(widths.cumsum() - widths / 2, heads, fontsize=6.8)
        for ax in (left, *right):
            ax.set_ylim(len(rows) - 0.5, -0.5)
            if 0 < (held := (table["verdict"] == HELD).sum()) < len(rows):
                ax.axhline(held - 0.5, color="0.4", linewidth=0.7)
    axes[0, 0].axvline(comparison.alpha, **style.REFERENCE_LINE)
    axes[0, 0].plot(table["ruled_out"], range(len(rows)), **_BOUND)
    entries: dict[str, Any] = {
        word: Line2D([], [], linestyle="", marker="o", markersize=5, color="0.3", **fill)
        for word, fill in _FILLS.items()
        if (table["verdict"] == word).any()
    }
    entries |= {"α": Line2D([], [], **style.REFERENCE_LINE), "95% upper bound": Line2D([], [], **_BOUND)}
    if heads:
        entries |= {f"{word} here": Patch(color=shade, lw=0) for word, shade in _SHADES.items()}
    style.add_legend(figure, list(entries.values()), list(entries))
    return figure


def _text(column: str, value: float) -> str:
    return labels.estimate_text("fwer" if column == "worst" else column, value)


def _heading(where: dict[str, Any]) -> str:
    lines = [labels.setting_label(key, value) for key, value in where.items() if not pd.isna(value)]
    return "\n".join(style.wrapped(line.removesuffix(" design"), 16) for line in lines) or "n/a"


def _row_name(label: Any, row: pd.Series, scenarios: int) -> str:
    partial = f" [{row['scenarios']} of {scenarios}]" if 0 < row["scenarios"] < scenarios else ""
    return style.shortened(label, 56) + partial


def _draw_overall(ax: Axes, table: pd.DataFrame, column: str, looks: dict[str, Any]) -> None:
    beside: dict[str, Any] = {"va": "center", "transform": ax.get_yaxis_transform()}
    for place, (_, row) in enumerate(table.iterrows()):
        if pd.isna(row[column]):
            word, colour = ("failed", style.ALARM) if row["verdict"] == FAILED else ("does not apply", "0.4")
            ax.text(0.03, place, word, size=7, color=colour, **beside)
            continue
        error, look = 2 * np.nan_to_num(row[f"{column}_se"]), looks[row["method"]] | _FILLS.get(row["verdict"], {})
        ends = [[min(error, row[column])], [error]]
        ax.errorbar(row[column], place, xerr=ends, markersize=5, elinewidth=0.8, **look).lines[0].set_clip_on(False)
        ax.text(1.04, place, _text(column, row[column]), size=7.5, **beside)
    ax.tick_params(axis="y", length=0, pad=5)
    if column == "worst":
        scales.use_root_scale(ax)
    else:
        ax.set_xlim(0, 1 if column == "power" else None)


def _draw_parts(ax: Axes, compared: Compared, column: str, widths: np.ndarray) -> None:
    order = compared.comparison.table.index
    for (_, table), end, width in zip(compared.parts, widths.cumsum(), widths, strict=True):
        best = table.loc[table["verdict"] == HELD, column].max() if column != "worst" else math.nan
        for label, row in table.iterrows():
            place = order.get_loc(label)
            word = _BEST if row["verdict"] == HELD and row[column] == best > 0 else row["verdict"]
            if word in _SHADES:
                ax.barh(place, width - 0.03, 0.9, end - width + 0.015, color=_SHADES[word], lw=0, in_layout=False)
            text = "failed" if word == FAILED else _text(column, row[column]) or "n/a"
            font = {
                "color": style.ALARM if word in (EXCEEDED, FAILED) else "black",
                "weight": "bold" if word == _BEST else "normal",
                "style": "italic" if word == EXCEEDED else "normal",
            }
            ax.text(end - width / 2, place, text, font, size=7.5, ha="center", va="center", in_layout=False)
    ax.set(xlim=(0, widths.sum()), yticks=[])
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.grid(False)
    ax.spines[:].set_visible(False)
