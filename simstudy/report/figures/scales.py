"""The scales of a figure's axes, and the lines that its values are to be read against."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from simstudy.report.figures import style
from simstudy.report.results import grouping
from simstudy.report.wording import labels
from simstudy.study.evaluation.columns import CORE_METRICS
from simstudy.study.evaluation.estimates import tolerated_fwer

_LEVELS = ("α and α + 2 SE", "Dotted lines mark α{} and α plus two standard errors.")
_ACTIVE = ("number active", "The dotted line marks the number active.")
# For a metric that has reference lines: their name in the legend, and their sentence in the caption.
REFERENCES = {
    "fwer": _LEVELS,
    "fdr": _LEVELS,
    "rejections": _ACTIVE,
    "true_positives": _ACTIVE,
    "resolution": _ACTIVE,
    "coverage": ("1 − α", "The dotted line marks 1 − α, for α{}."),
    "bias": ("no bias", "The dotted line marks 0."),
}


def references(metric: str, rows: pd.DataFrame) -> list[pd.Series]:
    """The height of each reference line, in each row."""
    alpha = rows["alpha"]
    if REFERENCES.get(metric) == _LEVELS:
        least = rows["replicates"][rows[metric].notna()].min()
        return [alpha, alpha.map(lambda level: tolerated_fwer(level, least))]
    if REFERENCES.get(metric) == _ACTIVE:
        return [rows["m1"].astype(float)] if rows["m1"].notna().any() else []
    return {"coverage": [1 - alpha], "bias": [0 * alpha]}.get(metric, [])


class Horizontal:
    """Where each value of a key lies. Lines are shifted a little, so that their error bars stay apart."""

    def __init__(self, values: pd.Series, key: str, inches: float) -> None:
        self.key, self.levels = key, grouping.levels(values)
        self.ordered = grouping.is_quantity(values) and values.notna().all() and len(self.levels) > 1
        numbers = np.array(self.levels if self.ordered else [], float)
        wide = self.ordered and (key == "snr" or _spans_decades(numbers[numbers > 0]))
        # A log scale has no place for 0, so such values are spaced evenly, as names are.
        self.numeric = self.ordered and np.isfinite(numbers).all() and not (wide and numbers[0] <= 0)
        self.log = self.numeric and wide
        self.names = [style.shortened(labels.level_label(key, level), 24) for level in self.levels]
        self.crowded = len(self.names) * (max(map(len, self.names)) + 0.5) > 13 * inches

    def __call__(self, values: Any, shift: float = 0) -> np.ndarray:
        if not self.numeric:
            places = {None if pd.isna(level) else level: place for place, level in enumerate(self.levels)}
            return np.array([places[None if pd.isna(value) else value] for value in values]) + 0.45 * shift
        at, ends = np.asarray(values, float), (self.levels[0], self.levels[-1])
        return at * (ends[1] / ends[0]) ** (0.035 * shift) if self.log else at + 0.035 * shift * np.ptp(ends)

    @property
    def label(self) -> str:
        return labels.axis_label(self.key) + " (log scale)" * bool(self.log)

    def apply(self, ax: Axes) -> None:
        if self.log:
            ax.set_xscale("log")
            ax.minorticks_off()
        step = math.ceil(len(self.levels) / 5) if self.numeric and self.crowded else 1
        ax.set_xticks(self(self.levels)[::step], self.names[::step])
        ends = [self(self.levels[:1], -1.5)[0], self(self.levels[-1:], 1.5)[0]]
        ax.set_xlim(*(ends if self.numeric else (-0.5, len(self.levels) - 0.5)))


def _spans_decades(values: np.ndarray) -> bool:
    """Whether ascending positive values cover a factor of 10, and are spread more evenly on a log scale."""
    if len(values) < 2 or not 10 <= values[-1] / values[0] < math.inf:
        return False
    linear, log = (np.diff(each).min() / np.ptp(each) for each in (values, np.log(values)))
    return bool(log > linear or values[-1] / values[0] >= 100)


def set_vertical(ax: Axes, metric: str, values: pd.Series) -> str:
    """Once all is drawn. Returns the axis's label."""
    finite, label = values[np.isfinite(values)], labels.axis_label(metric)
    bounded = metric in (*REFERENCES, *CORE_METRICS, "power") and not metric.endswith("seconds")
    if not bounded and len(finite) and 0 < 100 * finite.min() <= finite.max():
        ax.set_yscale("log")
        ax.set_ylim(finite.min() / 2, finite.max() * 2)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
        return f"{label} (log scale)"
    bottom, top = ax.get_ylim()
    if metric == "power":
        ax.set_ylim(-0.03, 1.03)
    elif metric == "coverage":
        ax.set_ylim(min(bottom, 0.9), 1 + 0.03 * (1 - min(bottom, 0.9)))
    elif metric != "bias" and not (finite < 0).any():
        top = max(top, 1.05 * finite.max()) if finite.any() or metric in REFERENCES else 1
        ax.set_ylim(-0.03 * top, top)
    if finite.empty:
        ax.set_yticks([])
    return label
