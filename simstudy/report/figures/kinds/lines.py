"""The usual kind of figure: a metric against a key, in lines and panels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.errors import InputError
from simstudy.report.figures import arrangement, scales, style
from simstudy.report.figures.arrangement import Arrangement
from simstudy.report.figures.kinds import Drawing, FigureKind
from simstudy.report.outputs import file_name
from simstudy.report.results import grouping, metrics
from simstudy.report.results.study import StudyResults
from simstudy.report.wording import labels, notes
from simstudy.study.config.keys import is_parameter

Lines = list[tuple[dict[str, Any], dict[str, Any]]]  # the rows that each line is about, and its look
_EXCEEDS = "_exceeds_"
_RING: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 8, "mfc": "none", "mec": style.ALARM, "mew": 0.8}


@dataclass(frozen=True)
class Spec(FigureKind):
    """`metric` against the key `x`, a line for each `colour`, a panel for each of `rows` and `columns`."""

    x: str
    metric: str
    colour: str | None = "method"
    rows: str | None = None
    columns: str | None = None

    @property
    def places(self) -> dict[str, Any]:
        return {"x": self.x, "colour": self.colour, "rows": self.rows, "columns": self.columns}

    def metric_names(self) -> list[str]:
        return [self.metric]

    def key_names(self) -> list[str]:
        return [key for key in self.places.values() if key is not None]

    def drawings(self, results: StudyResults) -> Iterator[Drawing]:
        """One, or one for each value of the keys that vary but have no place."""
        for placed, extra, rows in arrangement.declared(self.chosen_rows(results), self.metric, self.places):
            title = self.caption or f"{labels.capitalized(labels.name_of(self.metric))} by {labels.name_of(self.x)}"
            name = self.file_name(*(part for item in extra.items() for part in item))
            opening = notes.opening(title, rows, placed.keys, extra)
            yield _drawing(name, rows, placed, results, [opening], labels.settings_label(extra))

    @classmethod
    def automatic(cls, results: StudyResults) -> list[FigureKind]:
        """One for each leading metric: the longest numeric axis is x, and the next ones are panels."""
        joined = grouping.with_variants_joined(results.summary)
        by_design = set(grouping.varying_keys(joined)) - {"method"} > {"design"}
        specs: list[FigureKind] = []
        for where, rows in grouping.split_by(joined, ["design"] if by_design else []):
            shown = metrics.leading(rows, results.named_metrics) or (["fwer"] if grouping.failed(rows).all() else [])
            if "power" in shown and "true_positives" in shown and rows["m1"].nunique(dropna=False) == 1:
                shown.remove("power")  # It would be the figure of the true positives again, on another scale.
            for metric in shown:
                keys = arrangement.longest_first(metrics.shown_rows(rows, metric), [])
                x = keys.pop(0) if keys else "method"
                colour = keys.pop(0) if keys and rows["method"].nunique() == 1 else "method"
                columns, down, *_ = [*keys, None, None]
                specs.append(cls(file_name(*where.values(), metric), x, metric, colour, down, columns, where=where))
        return specs

    @classmethod
    def plot(cls, results: StudyResults, options: dict[str, Any]) -> Drawing:
        """All the chosen rows in one figure, in which every key that varies is given a place."""
        metric = metrics.main_metric(results.summary, results.named_metrics)
        defaults: dict[str, Any] = {"x": None, "colour": None, "metric": metric}
        spec = cls(**defaults | options)
        rows = spec.chosen_rows(results)
        shown = metrics.shown_rows(rows, spec.metric)
        for key in spec.key_names():
            if shown[key].isna().all():
                raise InputError(
                    f"The key '{key}' applies to none of the rows that have {spec.metric}. Choose another."
                )
        if spec.rows and spec.rows == spec.columns:
            raise InputError(f"`rows` and `columns` are both '{spec.rows}'. Keep one.")
        placed = arrangement.single(rows, spec.metric, spec.places)
        rows = grouping.with_variants_joined(rows, placed.keys)
        opening = [notes.sentence(spec.caption)] if spec.caption else []
        if "method" not in placed.keys:
            opening.append(f"Method: {notes.listed(map(labels.value_label, rows['method'][shown.index].unique()))}.")
        return _drawing(spec.name, rows, placed, results, opening)


def _drawing(
    name: str, rows: pd.DataFrame, placed: Arrangement, results: StudyResults, opening: list[str], title: str = ""
) -> Drawing:
    verdicts = [v for each in results.comparisons if each.error_rate == placed.metric for v in each.verdicts.values()]
    exceeding = [row for each in verdicts for row in each.scenarios.index[each.scenarios["exceeds"]]]
    shown = metrics.shown_rows(rows, placed.metric)
    drawn, repeats = _with_repeats(shown.assign(**{_EXCEEDS: shown.index.isin(exceeding)}), placed)
    caption = [*opening, f"Bars span two standard errors each way, from {notes.basis(shown, placed.metric)}."]
    if drawn[_EXCEEDS].any():
        caption.append("Rings mark rates that exceed α beyond Monte Carlo error, allowing for the number of scenarios.")
    caption += [*repeats, *notes.gaps(rows, placed.metric), *notes.caveats(shown)]
    return Drawing(name, _draw(drawn, placed, results.summary, title), " ".join(caption))


def _draw(rows: pd.DataFrame, placed: Arrangement, summary: pd.DataFrame, title: str) -> Figure:
    """`rows` are some of `summary`, which decides the colours, so that they are the same in all of its figures."""
    down, across = grouping.combinations(rows, placed.down), grouping.combinations(rows, placed.across)
    panels = [a | b for a in down for b in across]
    n_columns = len(across) if placed.down or len(panels) <= 4 else min(math.ceil(len(panels) / 2), 4)
    n_rows = math.ceil(len(panels) / n_columns)
    width = max(style.WIDTH, 1.5 * n_columns) if n_columns > 1 else 4.5
    height = 1.75 + 0.14 * max(len(panels[0]) - 2, 0)
    figure = style.Figure(figsize=(width, 1.0 + (height * n_rows if n_rows > 1 else 2.1)))
    axes = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False).ravel()

    position, lines = scales.Horizontal(rows[placed.x], placed.x, width / n_columns), _lines(rows, placed, summary)
    position.apply(axes[0])
    letters = int(14 * width / n_columns)
    for ax, panel in zip(axes, panels, strict=False):
        own = grouping.matching(rows, panel)
        heads = [labels.setting_label(key, v) for key, v in panel.items() if len(panel) < 3 or not pd.isna(v)]
        ax.set_title("\n".join(style.shortened(head, max(letters, 24)) for head in heads))
        if len(own):
            _draw_lines(ax, own, placed, lines, position)
            _draw_reference(ax, own, placed, position)
            _name_gaps(ax, own, placed, letters)
    for index in range(len(panels), len(axes)):
        axes[index].remove()
        axes[index - n_columns].tick_params(labelbottom=True)
    if not position.numeric and position.crowded:
        for ax in figure.axes:
            ax.tick_params(axis="x", labelrotation=30)
            for label in ax.get_xticklabels():
                label.set(horizontalalignment="right", rotation_mode="anchor")
    figure.supxlabel(position.label)
    figure.supylabel(style.wrapped(scales.set_vertical(axes[0], placed.metric, rows[placed.metric]), 30))
    _add_legend(figure, rows, placed, lines, title)
    return figure


def _with_repeats(rows: pd.DataFrame, placed: Arrangement) -> tuple[pd.DataFrame, list[str]]:
    """A plug-in that lacks the parameter of an axis or panel is repeated at each value. Also returns notes on that."""
    said = []
    for key in filter(is_parameter, (placed.x, *placed.down, *placed.across)):
        group = key.partition(".")[0]
        lacking = rows[key].isna().groupby(rows[group]).transform("all")
        if lacking.any() and not lacking.all():
            names = notes.listed(map(labels.value_label, rows.loc[lacking, group].unique()))
            said.append(f"The same estimates of {names} are shown at each value of {labels.name_of(key)}.")
            repeated = rows[lacking].drop(columns=key).merge(rows.loc[~lacking, [key]].drop_duplicates(), how="cross")
            rows = pd.concat([rows[~lacking], repeated], ignore_index=True)
    return rows, said


def _lines(rows: pd.DataFrame, placed: Arrangement, summary: pd.DataFrame) -> Lines:
    if not (key := placed.colour):
        return [({}, style.looks([None])[0])]
    levels = grouping.levels(rows[key])
    by_name = style.method_looks(summary, levels) if key == "method" else {}
    looks = [by_name[level] for level in levels] if by_name else style.looks(levels)
    return [({key: level}, look) for level, look in zip(levels, looks, strict=True)]


def _draw_lines(ax: Axes, rows: pd.DataFrame, placed: Arrangement, lines: Lines, position: scales.Horizontal) -> None:
    for index, (line, look) in enumerate(lines):
        own = grouping.matching(rows, line)
        if own.empty:
            continue
        own = own.sort_values(placed.x) if position.ordered else own
        shift = 0 if placed.colour == placed.x else (index - (len(lines) - 1) / 2) / len(lines)
        values, errors = own[placed.metric], 2 * own[f"{placed.metric}_se"].fillna(0)
        at, linestyle = position(own[placed.x], shift), "-" if position.ordered else ""
        ax.errorbar(at, values.where(np.isfinite(values)), errors, linestyle=linestyle, elinewidth=0.8, **look)
        if own[_EXCEEDS].any():
            ax.plot(at[own[_EXCEEDS]], values[own[_EXCEEDS]], **_RING)


def _draw_reference(ax: Axes, rows: pd.DataFrame, placed: Arrangement, position: scales.Horizontal) -> None:
    if reference := scales.reference(placed.metric, rows):
        points = pd.DataFrame({"x": position(rows[placed.x]), "y": reference.heights.to_numpy()})
        points = points.dropna().drop_duplicates().sort_values("x")
        if position.ordered and points["x"].is_unique and points["y"].nunique() > 1:
            ax.plot(points["x"], points["y"], **style.REFERENCE_LINE)
        else:
            for height in points["y"].unique():
                ax.axhline(height, **style.REFERENCE_LINE)
                ax.update_datalim([(points["x"].iloc[0], height)])
    ax.autoscale_view(scalex=False)


def _name_gaps(ax: Axes, rows: pd.DataFrame, placed: Arrangement, letters: int) -> None:
    """Under a panel, the marks that it cannot show."""
    said = []
    for where, own in grouping.split_by(rows, list(dict.fromkeys(["method", placed.colour or "method"]))):
        for word, marked in (("failed", grouping.failed(own)), ("infinite", np.isinf(own[placed.metric]))):
            if marked.any():
                places = ", ".join(labels.level_label(placed.x, value) for value in own.loc[marked, placed.x])
                at = "" if marked.all() else f" at {labels.name_of(placed.x)} = {places}"
                said.append(style.wrapped(f"{labels.settings_label(where)}: {word}{at}", letters))
    if said:
        kept = said if len(said) <= 9 else [*said[:8], f"and {len(said) - 8} more"]
        ax.set_xlabel("\n".join(kept), fontsize=7.5, color=style.ALARM)


def _add_legend(figure: Figure, rows: pd.DataFrame, placed: Arrangement, lines: Lines, title: str) -> None:
    entries = []
    if placed.colour and placed.colour != placed.x:
        for line, look in lines:
            failed = " (failed)" if grouping.failed(grouping.matching(rows, line)).all() else ""
            entries.append((Line2D([], [], **look), labels.setting_label(placed.colour, line[placed.colour]) + failed))
    if reference := scales.reference(placed.metric, rows):
        entries.append((Line2D([], [], **style.REFERENCE_LINE), reference.name))
    if rows[_EXCEEDS].any():
        entries.append((Line2D([], [], **_RING), "exceeds α"))
    if title:
        entries.append((Line2D([], [], linestyle=""), title))
    if entries:
        style.add_legend(figure, *zip(*entries, strict=True))
    # Notes under the panels take their room from the figure, and not from the panels.
    noted = {ax.get_subplotspec().rowspan: ax.get_xlabel().count("\n") + 1 for ax in figure.axes if ax.get_xlabel()}  # type: ignore[union-attr]
    figure.set_figheight(figure.get_figheight() + 0.13 * sum(noted.values()))
