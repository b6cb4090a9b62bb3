"""The zip plot of Morris, White and Crowther (2019): each replicate's interval, in order of how far it is off."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simstudy.errors import InputError
from simstudy.report.figures import panels, style
from simstudy.report.figures.kinds import Drawing, FigureKind
from simstudy.report.results import grouping, metrics
from simstudy.report.results.study import StudyResults
from simstudy.report.wording import notes

_MOST_TARGETS = 4  # More are pooled, as active and inactive.
_MOST_LINES = 400  # in a panel, at evenly spaced ranks
_COLOURS = {"covers": style.COLOURS[5], "misses": style.ALARM}


@dataclass(frozen=True)
class Spec(FigureKind):
    """A panel for each cell and target."""

    @classmethod
    def automatic(cls, results: StudyResults) -> list[FigureKind]:
        count = results.measures["coverage"].count() if results.targets else 0
        count = 2 * count / len(results.targets) if len(results.targets) > _MOST_TARGETS else count
        return [cls("zip")] if 0 < count <= panels.MAX_PANELS / 2 else []

    def drawings(self, results: StudyResults) -> Iterator[Drawing]:
        cells = grouping.with_variants_joined(self.chosen_rows(results))
        intervals = results.estimates(cells, self.target).dropna(subset=["lower", "upper"])
        if intervals.empty:
            raise InputError("A zip plot needs intervals. Let a method return `lower` and `upper`, or `se`.")
        cells = cells[cells.index.isin(intervals.index)]
        keys, by = metrics.naming_keys(cells), ["target"] if intervals["target"].nunique() > 1 else []
        if intervals["target"].nunique() > _MOST_TARGETS:
            by = ["coefficients"]
            intervals = intervals.assign(coefficients=np.where(intervals["true"] != 0, "active", "inactive"))
        parts = [
            (cell[keys].to_dict() | where, cell["alpha"], own)
            for row, cell in cells.iterrows()
            for where, own in grouping.split_by(intervals.loc[[row]], by)
        ]
        panels.check_count(len(parts), cells, keys)
        per_scenario = len(parts) // len(grouping.combinations(cells, keys[: keys.index("method")]))
        across = per_scenario if 1 < per_scenario <= 6 and len(parts) > 3 else 0
        figure, axes = panels.titled_panels([where for where, *_ in parts], across, sharex=True, sharey=True)
        ends = np.concatenate([(intervals[end] - intervals["true"]).to_numpy() for end in ("lower", "upper")])
        reach = 1.1 * (np.quantile(abs(ends[np.isfinite(ends)]), 0.998) if np.isfinite(ends).any() else 1) or 1
        for ax, (_, alpha, own) in zip(axes, parts, strict=True):
            _draw_intervals(ax, own, reach)
            ax.axhline(100 * (1 - alpha), **style.REFERENCE_LINE | {"zorder": 3})
        figure.supxlabel("Interval less the true value")
        figure.supylabel("Centile of |error| / SE")
        handles = [*(Line2D([], [], color=c) for c in _COLOURS.values()), Line2D([], [], **style.REFERENCE_LINE)]
        style.add_legend(figure, handles, [*_COLOURS, "nominal coverage"])
        counts = intervals.groupby(level=0)["replicate"].nunique()
        caption = [
            notes.opening(self.caption or "Zip plot", cells, keys),
            f"Each line is one interval, from {notes.span(counts)}; those furthest off are on top. With nominal "
            "coverage, only those above the dotted line miss. A lopsided zip shows bias.",
            *notes.caveats(cells),
        ]
        yield Drawing(self.name, figure, " ".join(caption))


def _draw_intervals(ax: Axes, own: pd.DataFrame, reach: float) -> None:
    lower, upper = ((own[end] - own["true"]).to_numpy() for end in ("lower", "upper"))
    with np.errstate(all="ignore"):  # An interval may be infinite, or a point.
        error = np.where(own["estimate"].notna(), own["estimate"] - own["true"], (lower + upper) / 2)
        distance = np.nan_to_num(abs(error) / np.where(own["se"].notna(), own["se"], upper - lower))
    misses = (lower > 0) | (upper < 0)
    ranks = np.linspace(0, len(own) - 1, min(len(own), _MOST_LINES)).round().astype(int)
    drawn = np.argsort(distance, kind="stable")[ranks]
    colours = np.where(misses[drawn], _COLOURS["misses"], _COLOURS["covers"]).tolist()
    left, right = (np.clip(end[drawn], -reach, reach) for end in (lower, upper))
    ax.hlines(
        100 * (ranks + 0.5) / len(own), left, right, colors=colours, linewidth=np.clip(120 / len(ranks), 0.4, 1.5)
    )
    ax.axvline(0, color="0.15", linewidth=0.7)
    ax.set(xlim=(-reach, reach), ylim=(0, 101))
    ax.set_xlabel(f"{1 - misses.mean():.1%} cover", size=8)
