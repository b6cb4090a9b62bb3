"""Draws a metric against a key, in lines and panels."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.report.figures import scales, style
from simstudy.report.figures.arrangement import Arrangement, shown_rows
from simstudy.report.results import grouping
from simstudy.report.wording import labels, notes
from simstudy.study.config.outputs import is_parameter

Lines = list[tuple[dict[str, Any], dict[str, Any]]]  # the rows that each line is about, and its look


def draw(rows: pd.DataFrame, layout: Arrangement, summary: pd.DataFrame, title: str = "") -> Figure:
    """`rows` are some of `summary`, which decides the colours, so that they are the same in all of its figures."""
    rows, _ = with_repeats(shown_rows(rows, layout.metric), layout)
    down, across = grouping.combinations(rows, layout.down), grouping.combinations(rows, layout.across)
    panels = [a | b for a in down for b in across]
    n_columns = len(across) if layout.down or len(panels) <= 4 else min(math.ceil(len(panels) / 2), 4)
    n_rows = math.ceil(len(panels) / n_columns)
    width = max(style.WIDTH, 1.5 * n_columns) if n_columns > 1 else 4.5
    height = 1.75 + 0.14 * max(len(panels[0]) - 2, 0)
    figure = style.Figure(figsize=(width, 1.0 + (height * n_rows if n_rows > 1 else 2.1)))
    axes = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False).ravel()

    position, lines = scales.Horizontal(rows[layout.x], layout.x, width / n_columns), _lines(rows, layout, summary)
    position.apply(axes[0])
    letters = int(14 * width / n_columns)
    for ax, panel in zip(axes, panels, strict=False):
        own = grouping.matching(rows, panel)
        heads = [labels.setting_label(key, v) for key, v in panel.items() if len(panel) < 3 or not pd.isna(v)]
        ax.set_title("\n".join(style.shortened(head, max(letters, 24)) for head in heads))
        if len(own):
            _draw_lines(ax, own, layout, lines, position)
            _draw_references(ax, own, layout, position)
            _name_gaps(ax, own, layout, letters)
    for index in range(len(panels), len(axes)):
        axes[index].remove()
        axes[index - n_columns].tick_params(labelbottom=True)
    if not position.numeric and position.crowded:
        for ax in figure.axes:
            ax.tick_params(axis="x", labelrotation=30)
            for label in ax.get_xticklabels():
                label.set(horizontalalignment="right", rotation_mode="anchor")
    figure.supxlabel(position.label)
    figure.supylabel(style.wrapped(scales.set_vertical(axes[0], layout.metric, rows[layout.metric]), 30))
    _add_legend(figure, rows, layout, lines, title)
    return figure


def with_repeats(rows: pd.DataFrame, layout: Arrangement) -> tuple[pd.DataFrame, list[str]]:
    """A plug-in that lacks the parameter of an axis or panel is repeated at each value. Also returns notes on that."""
    said = []
    for key in filter(is_parameter, (layout.x, *layout.down, *layout.across)):
        group = key.partition(".")[0]
        lacking = rows[key].isna().groupby(rows[group]).transform("all")
        if lacking.any() and not lacking.all():
            names = notes.listed(map(labels.value_label, rows.loc[lacking, group].unique()))
            said.append(f"The same estimates of {names} are shown at each value of {labels.name_of(key)}.")
            repeated = rows[lacking].drop(columns=key).merge(rows.loc[~lacking, [key]].drop_duplicates(), how="cross")
            rows = pd.concat([rows[~lacking], repeated], ignore_index=True)
    return rows, said


def _lines(rows: pd.DataFrame, layout: Arrangement, summary: pd.DataFrame) -> Lines:
    if not (key := layout.colour):
        return [({}, style.looks([None])[0])]
    levels = grouping.levels(rows[key])
    by_name = style.method_looks(summary, levels) if key == "method" else {}
    looks = [by_name[level] for level in levels] if by_name else style.looks(levels)
    return [({key: level}, look) for level, look in zip(levels, looks, strict=True)]


def _draw_lines(ax: Axes, rows: pd.DataFrame, layout: Arrangement, lines: Lines, position: scales.Horizontal) -> None:
    for index, (line, look) in enumerate(lines):
        own = grouping.matching(rows, line)
        if own.empty:
            continue
        own = own.sort_values(layout.x) if position.ordered else own
        shift = 0 if layout.colour == layout.x else (index - (len(lines) - 1) / 2) / len(lines)
        values, errors = own[layout.metric], 2 * own[f"{layout.metric}_se"].fillna(0)
        at, linestyle = position(own[layout.x], shift), "-" if position.ordered else ""
        ax.errorbar(at, values.where(np.isfinite(values)), errors, linestyle=linestyle, elinewidth=0.8, **look)


def _draw_references(ax: Axes, rows: pd.DataFrame, layout: Arrangement, position: scales.Horizontal) -> None:
    for heights in scales.references(layout.metric, rows):
        points = pd.DataFrame({"x": position(rows[layout.x]), "y": heights.to_numpy()}).dropna().drop_duplicates()
        if position.ordered and points["x"].is_unique and points["y"].nunique() > 1:
            points = points.sort_values("x")
            ax.plot(points["x"], points["y"], **style.REFERENCE_LINE)
        else:
            for height in points["y"].unique():
                ax.axhline(height, **style.REFERENCE_LINE)
                ax.update_datalim([(points["x"].iloc[0], height)])
    ax.autoscale_view(scalex=False)


def _name_gaps(ax: Axes, rows: pd.DataFrame, layout: Arrangement, letters: int) -> None:
    """Under a panel, the marks that it cannot show."""
    said = []
    for where, own in grouping.split_by(rows, list(dict.fromkeys(["method", layout.colour or "method"]))):
        for word, marked in (("failed", grouping.failed(own)), ("infinite", np.isinf(own[layout.metric]))):
            if marked.any():
                places = ", ".join(labels.level_label(layout.x, value) for value in own.loc[marked, layout.x])
                at = "" if marked.all() else f" at {labels.name_of(layout.x)} = {places}"
                said.append(style.wrapped(f"{labels.settings_label(where)}: {word}{at}", letters))
    if said:
        kept = said if len(said) <= 9 else [*said[:8], f"and {len(said) - 8} more"]
        ax.set_xlabel("\n".join(kept), fontsize=7.5, color=style.ALARM)


def _add_legend(figure: Figure, rows: pd.DataFrame, layout: Arrangement, lines: Lines, title: str) -> None:
    entries = []
    if layout.colour and layout.colour != layout.x:
        for line, look in lines:
            failed = " (failed)" * bool(grouping.failed(grouping.matching(rows, line)).all())
            entries.append((Line2D([], [], **look), labels.setting_label(layout.colour, line[layout.colour]) + failed))
    if scales.references(layout.metric, rows):
        entries.append((Line2D([], [], **style.REFERENCE_LINE), scales.REFERENCES[layout.metric][0]))
    if title:
        entries.append((Line2D([], [], linestyle=""), title))
    if entries:
        style.add_legend(figure, *zip(*entries, strict=True))
    # Notes under the panels take their room from the figure, and not from the panels.
    noted = {ax.get_subplotspec().rowspan: ax.get_xlabel().count("\n") + 1 for ax in figure.axes if ax.get_xlabel()}  # type: ignore[union-attr]
    figure.set_figheight(figure.get_figheight() + 0.13 * sum(noted.values()))
