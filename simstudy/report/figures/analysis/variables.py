"""The variables with the most evidence, and what became of each."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.report.figures import style
from simstudy.report.pages.page import Picture
from simstudy.report.results.analysis import StoredAnalysis

_SHOWN = 20
_LOOKS: dict[str, dict[str, Any]] = {
    "reported alone": {"color": style.COLOURS[1], "marker": "s"},
    "in a group": {"color": style.COLOURS[4], "marker": "D"},
    "lead that did not hold": {"color": "0.2", "marker": "x"},
    "other": {"color": style.COLOURS[0], "marker": "o"},
}
# By column: the axis's label, and a sentence for the caption.
_MEASURES = {
    "p_adjusted": ("Adjusted p-value", "The dotted line marks the level."),
    "inclusion": (
        "Posterior inclusion probability",
        "The inclusion probability is the posterior probability that the variable is active.",
    ),
    "selection_frequency": (
        "Selection frequency",
        "The selection frequency is the share of the splits that selected the variable.",
    ),
}


def variables_picture(analysis: StoredAnalysis) -> Picture | None:
    """None for a method that gives no evidence on single variables."""
    top = analysis.variables.head(_SHOWN)
    measures = [name for name in _MEASURES if name in top and top[name].notna().any()]
    if not measures:
        return None
    alone, grouped = top.get("confirmed", top["rejected"]), top["group"].notna() if "group" in top else False
    failed = top["rejected"] & bool(analysis.settings.get("confirm"))
    kinds = np.select([alone, grouped, failed], list(_LOOKS)[:3], "other")
    figure = Figure(figsize=(style.WIDTH, 1.2 + 0.17 * len(top)))
    axes, rows = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0], np.arange(len(top))
    for ax, measure in zip(axes, measures, strict=True):
        ax.set_xlabel(_MEASURES[measure][0])
        if measure == "p_adjusted":
            _draw_pvalues(ax, top[measure].clip(lower=1e-30), kinds, analysis.manifest["level"])
            if analysis.settings["error_rate"] == "fdr":
                ax.set_xlabel("q-value")
        else:
            ax.barh(rows, top[measure], 0.6, color=[_LOOKS[kind]["color"] for kind in kinds])
            ax.set_xlim(0, 1)
    axes[0].set_yticks(rows, [style.shortened(str(name), 28) for name in top["variable"]])
    axes[0].set_ylim(len(top) - 0.4, -0.6)
    present = [kind for kind in _LOOKS if kind in kinds]
    if present != ["other"]:
        style.add_legend(figure, [Line2D([], [], linestyle="", markersize=5, **_LOOKS[k]) for k in present], present)
    caption = " ".join(["The variables with the most evidence.", *(_MEASURES[name][1] for name in measures)])
    return Picture("variables", caption, style.render(figure))


def _draw_pvalues(ax: Axes, pvalues: pd.Series, kinds: np.ndarray, level: float) -> None:
    for kind, look in _LOOKS.items():
        ax.plot(pvalues[kinds == kind], np.flatnonzero(kinds == kind), linestyle="", markersize=5, **look)
    if level:
        ax.axvline(level, **style.REFERENCE_LINE)
    ax.set(xscale="log", xlim=(min(pvalues.min(), level or 1, 0.02) / 2, 1.3))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
