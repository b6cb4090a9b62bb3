"""The nested loop plot of Rücker and Schwarzer (2014): all scenarios along one axis, with their keys beneath."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simstudy.errors import InputError
from simstudy.report.figures import scales, style
from simstudy.report.figures.kinds import Drawing, FigureKind
from simstudy.report.results import grouping, metrics
from simstudy.report.results.study import StudyResults
from simstudy.report.wording import labels, notes


@dataclass(frozen=True)
class Spec(FigureKind):
    """`metric` in each scenario, with a step line for each method. `order` has the outermost keys."""

    metric: str | None = None
    order: list[str] | None = None

    def metric_names(self) -> list[str]:
        return [] if self.metric is None else [self.metric]

    def key_names(self) -> list[str]:
        return self.as_list(self.order or [])

    def drawings(self, results: StudyResults) -> Iterator[Drawing]:
        chosen = self.chosen_rows(results)
        metric = self.metric or metrics.main_metric(chosen, results.named_metrics)
        rows = metrics.shown_rows(chosen, metric)
        rows = grouping.with_variants_joined(rows, [key for key in rows if not key.startswith("method.")])
        ordered = dict.fromkeys([*self.key_names(), *grouping.varying_keys(rows)])
        keys = [key for key in ordered if not key.startswith("method")]
        if not keys:
            raise InputError("A nested loop plot needs several scenarios, and these rows have one.")
        scenarios = pd.DataFrame(grouping.combinations(rows, keys)).astype(rows[keys].dtypes)
        rows = rows.merge(scenarios.reset_index(names="_place_"), on=keys)
        edges, looks = np.arange(len(scenarios) + 1), style.method_looks(results.summary)

        figure = style.Figure(figsize=(style.WIDTH, 3.2 + 0.4 * len(keys)))
        ax, beneath = figure.subplots(2, sharex=True, height_ratios=[2.7, 0.4 * len(keys)])
        entries = {}
        for method, own in rows.groupby("method", sort=False):
            steps = own.set_index("_place_")[[metric, f"{metric}_se"]].reindex(edges[:-1]).astype(float)
            values, margins = steps[metric].where(np.isfinite(steps[metric])), 2 * steps[f"{metric}_se"].fillna(0)
            colour, at = looks[method]["color"], edges.repeat(2)[1:-1]
            band = ((values + sign * margins).repeat(2) for sign in (-1, 1))
            ax.fill_between(at, *band, color=colour, alpha=0.18, linewidth=0)
            entries[labels.value_label(method)] = ax.plot(at, values.repeat(2), color=colour)[0]
        if reference := scales.reference(metric, rows):
            heights = reference.heights.groupby(rows["_place_"]).first().reindex(edges[:-1])
            ax.plot(edges.repeat(2)[1:-1], heights.repeat(2), **style.REFERENCE_LINE)
            entries[reference.name] = Line2D([], [], **style.REFERENCE_LINE)
        ax.set_ylabel(style.wrapped(scales.set_vertical(ax, metric, rows[metric]), 34))
        _draw_keys(beneath, scenarios)
        style.add_legend(figure, list(entries.values()), list(entries))
        title = self.caption or f"{labels.capitalized(labels.name_of(metric))} in {len(scenarios)} scenarios"
        caption = [
            notes.opening(title, rows, ["method", *keys]),
            "The grey steps give each scenario's keys, whose values rise in the order named. Bands span two standard "
            f"errors each way, from {notes.basis(rows, metric)}.",
            *notes.gaps(chosen, metric),
            *notes.caveats(rows),
        ]
        yield Drawing(self.name, figure, " ".join(caption))


def _draw_keys(ax: Axes, scenarios: pd.DataFrame) -> None:
    for line, key in enumerate(scenarios):
        levels = grouping.levels(scenarios[key])
        heights = pd.Index(levels).get_indexer(pd.Index(scenarios[key])) / max(len(levels) - 1, 1)
        ax.stairs(0.45 * heights - line - 0.95, baseline=None, color="0.45", linewidth=0.9)
        text = f"{labels.name_of(key)}: {', '.join(labels.level_label(key, level) for level in levels)}"
        ax.text(0, -line - 0.42, style.shortened(text, 100), size=7.5, color="0.25")
    ax.set(xlim=(0, len(scenarios)), ylim=(-scenarios.shape[1], 0), xticks=[])
    ax.set_axis_off()
