"""A study's figures: a metric against a grid key, in lines and panels."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.report import grid, labels, style
from simstudy.report.page import Picture
from simstudy.study.config.outputs import FigureSpec
from simstudy.study.evaluation.estimates import tolerated_fwer

MAX_LEVELS = 12  # of a key that makes panels; one with more makes separate figures
_LEVEL_METRICS = ("fwer", "fdr")
_COUNT_METRICS = ("rejections", "true_positives")


def automatic_specs(summary: pd.DataFrame) -> list[FigureSpec]:
    """For a study that declares no figures: its longest numeric axis is x, and the next ones are panels."""
    by_design = set(grid.varying_keys(summary)) - {"method"} > {"design"}
    specs = []
    for where, rows in grid.split_by(summary, ["design"] if by_design else []):
        keys = [key for key in grid.varying_keys(rows) if key != "method"]
        keys.sort(key=lambda key: (not pd.api.types.is_numeric_dtype(rows[key]), -rows[key].nunique()))
        x = keys.pop(0) if keys else "method"
        colour = keys.pop(0) if keys and rows["method"].nunique() == 1 else "method"
        columns, lines, *_ = [*keys, None, None]
        for metric in ("fwer", "true_positives") if rows["m1"].any() else ("fwer",):
            name = _file_name(*where.values(), metric)
            specs.append(FigureSpec(name, x, metric, colour, rows=lines, columns=columns, where=where))
    return specs


def pictures(summary: pd.DataFrame, spec: FigureSpec) -> Iterator[Picture]:
    """One picture, or one for each value of the keys that vary but have no place in `spec`."""
    rows = grid.matching(summary, spec.where)
    if rows[spec.metric].isna().all():
        return
    down, across = (k if k and rows[k].nunique() <= MAX_LEVELS else None for k in (spec.rows, spec.columns))
    placed = list(dict.fromkeys(filter(None, (spec.x, spec.colour, down, across))))
    unplaced = [key for key in grid.varying_keys(rows) if key not in placed]
    for extra, part in grid.split_by(rows, [*unplaced, *grid.varying_keys(rows, [*placed, *unplaced])]):
        name = _file_name(spec.name, *(f"{key}_{labels.text_of(value)}" for key, value in extra.items()))
        with style.styled():
            files = style.render(_draw(part, spec, down, across, labels.settings_label(extra)))
        yield Picture(name, _caption(part, spec, placed, extra), files)


def _draw(rows: pd.DataFrame, spec: FigureSpec, down: str | None, across: str | None, title: str) -> Figure:
    lines = grid.levels(rows[spec.colour]) if spec.colour else [None]
    row_settings, column_settings = _panels(rows, down), _panels(rows, across)
    panels = [a | b for a in row_settings for b in column_settings]
    n_columns = len(column_settings) if down or len(panels) <= 4 else min(math.ceil(len(panels) / 2), 4)
    n_rows = math.ceil(len(panels) / n_columns)
    width = max(style.WIDTH, 1.5 * n_columns) if n_columns > 1 else 4.5
    figure = Figure(figsize=(width, 1.0 + (1.75 * n_rows if n_rows > 1 else 2.1)))
    axes = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False).ravel()

    position = _set_x_axis(axes[0], rows[spec.x], spec.x, width / n_columns)
    for ax, panel in zip(axes, panels, strict=False):
        ax.set_title("\n".join(style.shortened(labels.setting_label(*item), 30) for item in panel.items()))
        _draw_panel(ax, grid.matching(rows, panel), spec, lines, position)
    for index in range(len(panels), len(axes)):
        axes[index].remove()
        axes[index - n_columns].tick_params(labelbottom=True)
    if not position.numeric and position.crowded:
        for ax in figure.axes:
            ax.tick_params(axis="x", labelrotation=30)
            for label in ax.get_xticklabels():
                label.set(horizontalalignment="right", rotation_mode="anchor")
    top = axes[0].get_ylim()[1]
    axes[0].set_ylim(-0.03 * top, top)
    figure.supxlabel(labels.axis_label(spec.x) if position.numeric else labels.capitalized(labels.name_of(spec.x)))
    figure.supylabel(style.wrapped(labels.axis_label(spec.metric), 30))
    _add_legend(figure, spec, lines, title)
    return figure


def _add_legend(figure: Figure, spec: FigureSpec, lines: list[Any], title: str) -> None:
    entries = []
    if spec.colour and spec.colour != spec.x:
        names = [labels.setting_label(spec.colour, line) for line in lines]
        entries += [(Line2D([], [], **look), name) for look, name in zip(style.looks(lines), names, strict=True)]
    if spec.metric in (*_LEVEL_METRICS, *_COUNT_METRICS):
        name = "α and α + 2 SE" if spec.metric in _LEVEL_METRICS else "number active"
        entries.append((Line2D([], [], **style.REFERENCE_LINE), name))
    if title:
        entries.append((Line2D([], [], linestyle=""), title))
    if entries:
        style.add_legend(figure, *zip(*entries, strict=True))


def _panels(rows: pd.DataFrame, key: str | None) -> list[dict[str, Any]]:
    return [{key: value} for value in grid.levels(rows[key])] if key else [{}]


class _Position:
    """Where each value of the x key lies, with lines shifted a little so that error bars stay apart."""

    def __init__(self, values: pd.Series, key: str, inches: float) -> None:
        self.levels = grid.levels(values)
        self.numeric = pd.api.types.is_numeric_dtype(values) and values.notna().all() and len(self.levels) > 1
        self.log = self.numeric and key == "snr"
        self.names = [style.shortened(labels.value_label(level), 24) for level in self.levels]
        self.crowded = len(self.names) * (max(map(len, self.names)) + 0.5) > 13 * inches

    def __call__(self, values: Any, shift: float = 0) -> np.ndarray:
        if not self.numeric:
            return pd.Index(self.levels).get_indexer(values) + 0.45 * shift
        at, ends = np.asarray(values, float), (self.levels[0], self.levels[-1])
        return at * (ends[1] / ends[0]) ** (0.035 * shift) if self.log else at + 0.035 * shift * np.ptp(ends)


def _set_x_axis(ax: Axes, values: pd.Series, key: str, inches: float) -> _Position:
    position = _Position(values, key, inches)
    if position.log:
        ax.set_xscale("log")
        ax.minorticks_off()
    step = math.ceil(len(position.levels) / 5) if position.numeric and position.crowded else 1
    ax.set_xticks(position(position.levels)[::step], position.names[::step])
    if not position.numeric:
        ax.set_xlim(-0.5, len(position.levels) - 0.5)
    return position


def _draw_panel(ax: Axes, rows: pd.DataFrame, spec: FigureSpec, lines: list[Any], position: _Position) -> None:
    if rows.empty:
        return
    for index, (line, look) in enumerate(zip(lines, style.looks(lines), strict=True)):
        own = grid.matching(rows, {spec.colour: line}) if spec.colour else rows
        own = own.sort_values(spec.x) if position.numeric else own
        shift = 0 if spec.colour == spec.x else (index - (len(lines) - 1) / 2) / len(lines)
        errors, linestyle = 2 * own[f"{spec.metric}_se"].fillna(0), "-" if position.numeric else ""
        ax.errorbar(
            position(own[spec.x], shift),
            own[spec.metric],
            errors,
            linestyle=linestyle,
            elinewidth=0.8,
            **look,
        )
    ax.update_datalim([(position(position.levels)[0], 0)])
    if spec.metric in _LEVEL_METRICS:
        alpha = rows["alpha"].iloc[0]
        for level in (alpha, tolerated_fwer(alpha, rows["replicates"].min())):
            ax.axhline(level, **style.REFERENCE_LINE)
    elif spec.metric in _COUNT_METRICS and spec.x == "m1" and position.numeric:
        ax.plot(position(position.levels), position.levels, **style.REFERENCE_LINE)
    elif spec.metric in _COUNT_METRICS:
        for m1 in rows["m1"].unique():
            ax.axhline(m1, **style.REFERENCE_LINE)
    ax.autoscale_view(scalex=position.numeric)


def _caption(rows: pd.DataFrame, spec: FigureSpec, placed: list[str], extra: dict[str, Any]) -> str:
    constant = grid.constant_keys(rows)
    shown = [k for k in ("design", "n", "m", "rho", "m1", "snr", "Q", "selector", "method") if k not in placed]
    settings = labels.settings_label({key: constant[key] for key in shown if key in constant} | extra)
    opening = spec.caption or f"{labels.capitalized(labels.name_of(spec.metric))} by {labels.name_of(spec.x)}"
    alpha, least, most = rows["alpha"].iloc[0], rows["replicates"].min(), rows["replicates"].max()
    count = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    caption = f"{opening.rstrip('.')}: {settings}. Bars span two standard errors each way, from {count} replicates."
    if spec.metric in _LEVEL_METRICS:
        return f"{caption} Dotted lines mark α = {alpha:g} and α plus two standard errors."
    return f"{caption} The dotted line marks the number active." if spec.metric in _COUNT_METRICS else caption


def _file_name(*parts: Any) -> str:
    return re.sub(r"[^\w.-]+", "_", "_".join(map(str, parts))).lstrip(".-")[-100:].lstrip(".-")
