"""The forest plot of the discoveries' effects."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from simstudy.analysis.analyze import MOST_SHOWN
from simstudy.analysis.effects import CONFIDENCE
from simstudy.report.figures import style
from simstudy.report.pages.page import Picture
from simstudy.report.results.analysis import StoredAnalysis
from simstudy.report.wording.analysis import number_text
from simstudy.report.wording.labels import capitalized

_WIDEST_RATIO = 1e6  # on the axis


def effects_picture(analysis: StoredAnalysis) -> Picture:
    rows, is_ratio = analysis.groups.head(MOST_SHOWN).to_dict("records"), analysis.measure != "slope"
    figure = Figure(figsize=(style.WIDTH, 0.75 + 0.24 * len(rows)))
    ax, names, values = figure.subplots(), [], []
    for place, row in enumerate(rows):
        numbers, step = analysis.shown_effect(row)
        group = f" (group of {row['size']:,})" if row["size"] > 1 else ""
        names.append(style.shortened(str(row["lead"]), 24) + group + (f", per {step:g}" if step != 1 else ""))
        if np.isnan(numbers[0]):
            values.append(f"none: {row['effect_note']}")
            continue
        values.append("{} ({} to {})".format(*map(number_text, numbers)))
        estimate, *limits = numbers.clip(1 / _WIDEST_RATIO, _WIDEST_RATIO) if is_ratio else numbers
        ax.plot(limits, [place, place], color=style.COLOURS[0])
        ax.plot(estimate, place, "D" if group else "s", color=style.COLOURS[0], markersize=5)
    ax.axvline(int(is_ratio), **style.REFERENCE_LINE)
    if is_ratio:
        ax.set_xscale("log")
        decades = np.ptp(np.log10(ax.get_xlim()))
        ax.xaxis.set_major_locator(LogLocator(subs=(1,) if decades > 3 else (1, 2, 5) if decades > 1 else "all"))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    ax.set(xlabel=capitalized(str(analysis.measure)), ylim=(len(rows) - 0.4, -0.6))
    ax.set_yticks(range(len(rows)), names)
    right = ax.secondary_yaxis("right")
    right.set_yticks(range(len(rows)), values)
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    caption = (
        f"Each discovery's {analysis.measure} for one unit, unless its label gives another step, with a "
        f"{CONFIDENCE:.0%} interval that ignores the selection. The dotted line marks no effect."
    )
    if any(row["size"] > 1 for row in rows):
        caption += " A group is shown by its lead, which stands in for all its members."
    return Picture("effects", caption, style.render(figure))
