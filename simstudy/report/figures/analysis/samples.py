"""The data behind each discovery: the response against its lead, in every sample."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from simstudy.report.figures import style
from simstudy.report.pages.page import Picture
from simstudy.report.results.analysis import StoredAnalysis

_MOST_PANELS, _COLUMNS = 12, 3
_FEW_VALUES = 3  # as of an indicator or a genotype


def dots(count: int) -> dict[str, Any]:
    """The look of this many samples."""
    size, opacity = (3.5, 0.7) if count < 300 else (2, 0.4)
    shape = {"linestyle": "", "marker": "o", "markersize": size, "markeredgewidth": 0}
    return shape | {"color": style.COLOURS[0], "alpha": opacity, "rasterized": count > 2000}


def samples_picture(analysis: StoredAnalysis) -> Picture:
    assert analysis.refit is not None
    rows, data = analysis.groups.head(_MOST_PANELS).to_dict("records"), analysis.data
    lines = -(-len(rows) // _COLUMNS)
    columns = -(-len(rows) // lines)
    figure = Figure(figsize=(min(0.4 + 2.9 * columns, style.WIDTH), 0.2 + 2.1 * lines))
    response = style.shortened(str(data["response"]), 24)
    for place, row in enumerate(rows):
        ax, lead = figure.add_subplot(lines, columns, place + 1), style.shortened(str(row["lead"]), 24)
        x = analysis.refit[f"lead_{row['group']}"].to_numpy(float)
        if analysis.measure == "hazard ratio":
            _draw_survival(ax, x, analysis.refit)
            ax.set(title=lead, xlabel=response, ylabel="Share with no event" if place % columns == 0 else "")
        elif analysis.measure == "odds ratio":
            _draw_outcomes(ax, x, analysis.refit["response"].to_numpy(float), data["response_levels"])
            ax.set(xlabel=lead, ylabel=response * (place % columns == 0))
        else:
            _draw_slope(ax, x, analysis.refit, row["effect"])
            adjusted = (
                ", adjusted" if len(analysis.groups) + len(data["covariates"]) > 1 and pd.notna(row["effect"]) else ""
            )
            ax.set(xlabel=lead, ylabel=response + adjusted if place % columns == 0 else "")
    caption = {
        "slope": "The response against each discovery, with its slope. The fitted effects of the other discoveries "
        "and the covariates are taken out of the response."
        + (" Grey lines join the samples of a subject." if "subject" in analysis.refit else ""),
        "odds ratio": "Each discovery's values in the two outcomes, with their means as bars. Nothing is adjusted for.",
        "hazard ratio": "Kaplan–Meier curves for low and high values of each discovery, with the number of samples in "
        "brackets. Nothing is adjusted for.",
    }[str(analysis.measure)]
    if data["averaged"]:
        caption += " Each subject's samples are averaged."
    if len(analysis.groups) > len(rows):
        caption += f" These are the first {len(rows)} discoveries."
    return Picture("samples", caption, style.render(figure))


def _draw_slope(ax: Axes, x: np.ndarray, refit: pd.DataFrame, slope: float) -> None:
    y, shown = refit["response"].to_numpy(float), _jittered(x)
    if not np.isnan(slope):
        line = y.mean() + slope * (x - x.mean())
        y = line + np.nan_to_num(y - refit["fitted"].to_numpy(float))
        ends = [x.argmin(), x.argmax()]
        ax.plot(x[ends], line[ends], color=style.COLOURS[1], zorder=3)
    if "subject" in refit:
        points = pd.DataFrame({"x": shown, "y": y}).sort_values("x").groupby(refit["subject"])
        ax.add_collection(LineCollection([own.to_numpy() for _, own in points], color="0.8", linewidth=0.4, zorder=1))
    ax.plot(shown, y, **dots(len(y)))
    _tick_values(ax, x)


def _draw_outcomes(ax: Axes, x: np.ndarray, y: np.ndarray, levels: list[str] | None) -> None:
    outcome = (y == y.max()).astype(float)
    ax.plot(_jittered(x), _jittered(outcome, seed=1), **dots(len(y)))
    means = [x[outcome == level].mean() for level in (0, 1)]
    ax.vlines(means, [-0.25, 0.75], [0.25, 1.25], color=style.COLOURS[1], zorder=3)
    ax.set_yticks([0, 1], [style.shortened(str(level), 10) for level in levels or map("{:g}".format, np.unique(y))])
    _tick_values(ax, x)


def _draw_survival(ax: Axes, x: np.ndarray, refit: pd.DataFrame) -> None:
    values = np.unique(x)
    if len(values) <= _FEW_VALUES:
        parts = {f"{value:.3g}": x == value for value in values}
    else:
        cut = min(np.median(x), values[-2])
        parts = {f"≤ {cut:.3g}": x <= cut, f"> {cut:.3g}": x > cut}
    for (label, own), colour, dashes in zip(parts.items(), style.COLOURS, ("-", "--", ":"), strict=False):
        by_time = refit[own].groupby("response")["event"].agg(["sum", "size"])
        surviving = (1 - by_time["sum"] / by_time["size"][::-1].cumsum()[::-1]).cumprod()
        times = [min(0, by_time.index[0]), *by_time.index]
        ax.step(times, [1, *surviving], dashes, where="post", color=colour, label=f"{label} ({own.sum():,})")
    ax.set_ylim(-0.02, 1.02)
    ax.legend(fontsize=7, loc="best")


def _jittered(x: np.ndarray, seed: int = 0) -> np.ndarray:
    """A variable with few values is spread a little, so that its samples do not hide each other."""
    values = np.unique(x)
    if not 1 < len(values) <= _FEW_VALUES:
        return x
    return x + np.diff(values).min() * np.random.default_rng(seed).uniform(-0.15, 0.15, len(x))


def _tick_values(ax: Axes, x: np.ndarray) -> None:
    if len(values := np.unique(x)) <= _FEW_VALUES:
        ax.set_xticks(values, [f"{value:.3g}" for value in values])
    else:
        ax.locator_params(axis="x", nbins=4)
