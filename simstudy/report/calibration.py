"""The part of a study's report that ranks settings by power at a controlled FWER."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.report import grid, labels, style
from simstudy.report.page import Picture, Section
from simstudy.study.evaluation.estimates import tolerated_fwer
from simstudy.study.evaluation.ranking import SETTING
from simstudy.study.storage.tables import read_study_table

_RING: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 10, "mfc": "none", "mec": "black", "mew": 0.7}


def calibration_section(folder: Path, config: dict[str, Any]) -> Section:
    ranking = read_study_table(folder, "ranking", "calibrated", "worst_fwer", "true_positives")
    cells = read_study_table(folder, "calibration", "calibrated", "fwer", "true_positives")
    limit = tolerated_fwer(cells["alpha"].iloc[0], config["replicates"])
    text = [
        f"A setting is eligible if its FWER is at most {limit:.4f} in every scenario on the choosing seed "
        f"({config['calibration_seed']}). Eligible settings come first, by their mean true positives there. All "
        f"figures but the choice_ columns are from fresh replicates (seed {config['seed']}). A calibrated setting "
        "has its own level for each design.",
    ]
    caption = (
        "True positives (the mean over truths with a signal) against the worst FWER over all truths. Each point is "
        "a setting, at the nominal level (open) or calibrated (filled); the best over all designs is ringed. "
        "Dotted lines mark α and α plus two "
        "standard errors; the horizontal scale is a square root."
    )
    with style.styled():
        files = style.render(_draw(cells, ranking[ranking["eligible"]].head(1), cells["alpha"].iloc[0], limit))
    return Section("Power at a controlled FWER", text, [Picture("power_by_fwer", caption, files)], rows=ranking)


def _draw(cells: pd.DataFrame, best: pd.DataFrame, alpha: float, limit: float) -> Figure:
    keys = grid.varying_keys(grid.with_size_rule(cells))
    panels = list(grid.split_by(cells, [key for key in keys if key in ("design", "n", "m", "rho")]))[:12]
    n_columns = min(len(panels), 2)
    n_rows = -(-len(panels) // n_columns)
    figure = Figure(figsize=(style.WIDTH, 1 + 2.1 * n_rows))
    axes = figure.subplots(n_rows, n_columns, sharex=True, squeeze=False).ravel()
    methods = grid.levels(cells["method"])
    look_of = dict(zip(methods, style.looks(methods), strict=True))
    for ax, (where, rows) in zip(axes, panels, strict=False):
        for setting, own in grid.split_by(rows, SETTING):
            fill = {} if setting["calibrated"] else {"markerfacecolor": "none"}
            found = own.loc[own["m1"] > 0, "true_positives"].mean()
            ax.plot(own["fwer"].max(), found, markersize=4.5, clip_on=False, **look_of[setting["method"]], **fill)
            if len(grid.matching(best, setting)):
                ax.plot(own["fwer"].max(), found, **_RING)
        for level in (alpha, limit):
            ax.axvline(level, **style.REFERENCE_LINE)
        ax.set_xscale("function", functions=(lambda p: abs(p) ** 0.5, lambda root: root**2))
        ticks = [0, 0.01, 0.05, 0.2, 0.5, 1]
        ax.tick_params(labelbottom=True)
        ax.set_xticks(ticks, map(labels.text_of, ticks))
        ax.set(title=style.shortened(labels.settings_label(where), 40), xlim=(0, 1), ylim=(0, None))
    for ax in axes[len(panels) :]:
        ax.remove()
    handles = [Line2D([], [], linestyle="", **look) for look in look_of.values()]
    handles += [Line2D([], [], linestyle="", marker="o", color="0.3", mfc=fill) for fill in ("none", "0.3")]
    names = [*map(labels.value_label, methods), "nominal", "calibrated", "best"]
    style.add_legend(figure, [*handles, Line2D([], [], **_RING)], names)
    figure.supxlabel("Worst FWER over the truths")
    figure.supylabel("Mean true positives")
    return figure
