"""The scales of a figure's axes, and the lines that its values are to be read against."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from simstudy.report.figures import style
from simstudy.report.results import grouping, metrics
from simstudy.report.wording import labels

_COUNTS = ("rejections", "true_positives", "false_positives", "close_false_positives", "resolution")
_RATES = ("fwer", "fdr", "screening", "truncated", "rejection_rate")
_SIGNED = ("bias", "relative_error")


@dataclass(frozen=True)
class Reference:
    """The dotted line that a metric is to be read against: its name, and its height in each row."""

    name: str
    heights: pd.Series


def reference(metric: str, rows: pd.DataFrame) -> Reference | None:
    alpha = rows["alpha"]
    value = f" = {alpha.iloc[0]:g}" if alpha.nunique() == 1 else ""
    if (metric == "fwer" and (rows["error_rate"] == "fwer").any()) or (
        metric == "fdr" and (rows["error_rate"] != "none").any()
    ):
        return Reference(f"α{value}", alpha)
    if metric in ("rejections", "true_positives", "resolution") and rows["m1"].notna().any():
        return Reference("number active", rows["m1"].astype(float))
    if _is_coverage(metric):
        return Reference("nominal coverage", 1 - alpha)
    return Reference("zero", 0 * alpha) if metric in _SIGNED else None


def _is_coverage(metric: str) -> bool:
    return metric in (*metrics.COVERAGES, "bias_eliminated_coverage")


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
        return labels.axis_label(self.key) + (" (log scale)" if self.log else "")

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
    """Once all is drawn. Returns the axis's label.

    Rates and counts start at 0. Another metric does so only if its values come near it, and has a log scale if they
    span a factor of 100.
    """
    finite, label = values[np.isfinite(values)], labels.axis_label(metric)
    bottom, top = ax.get_ylim()
    if metric == "power":
        ax.set_ylim(-0.03, 1.03)
    elif _is_coverage(metric):
        ax.set_ylim(min(bottom, 0.9), 1 + 0.03 * (1 - min(bottom, 0.9)))
    elif metric in _SIGNED:
        pass
    elif metric not in (*_RATES, *_COUNTS) and len(finite) and 0 < 100 * finite.min() <= finite.max():
        ax.set_yscale("log")
        ax.set_ylim(finite.min() / 2, finite.max() * 2)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
        return f"{label} (log scale)"
    elif metric in (*_RATES, *_COUNTS) or 0 <= 3 * finite.min() <= finite.max():
        top = max(top, 1.05 * finite.max()) if finite.any() or metric in ("fwer", "fdr", *_COUNTS) else 1
        ax.set_ylim(-0.03 * top, top)
    if finite.empty:
        ax.set_yticks([])
    return label


def use_root_scale(ax: Axes, axes: str = "x") -> None:
    """For error rates, so that those near α stay apart while large ones fit."""
    functions = (lambda p: np.sign(p) * abs(p) ** 0.5, lambda root: np.sign(root) * root**2)
    ticks = [0, 0.05, 0.2, 0.5, 1]
    for axis in axes:
        getattr(ax, f"set_{axis}scale")("function", functions=functions)
        getattr(ax, f"set_{axis}ticks")(ticks, map(str, ticks))
        getattr(ax, f"set_{axis}lim")(0, 1)
