"""Grids of panels, each with its settings as a title."""

import math
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.errors import InputError
from simstudy.report.figures import style
from simstudy.report.wording import labels

MAX_PANELS = 48


def check_count(count: int, rows: pd.DataFrame, keys: list[str]) -> None:
    """That the values of `keys` make few enough panels."""
    if count > MAX_PANELS:
        example = {keys[-1]: rows[keys[-1]].dropna().tolist()[0]}
        raise InputError(
            f"The values of {', '.join(keys)} would make {count} panels, and a figure holds {MAX_PANELS}. "
            f"Keep fewer rows, as with where={example}."
        )


def titled_panels(settings: list[dict[str, Any]], across: int = 0, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A panel for each of `settings`, which make its title; `across` in a row, or else about as many as down."""
    across = across or (len(settings) if len(settings) <= 4 else min(math.ceil(len(settings) ** 0.5), 6))
    down = math.ceil(len(settings) / across)
    width = max(style.WIDTH, 1.6 * across) if across > 1 else 4.0
    titles = [style.wrapped(labels.settings_label(each), int(13 * width / across)) for each in settings]
    height = (1.7 if down > 1 else 2.3) + 0.15 * max(title.count("\n") for title in titles)
    figure = style.Figure(figsize=(width, 0.8 + height * down))
    axes = list(figure.subplots(down, across, squeeze=False, **sharing).ravel())
    for ax, title in zip(axes, titles, strict=False):
        ax.set_title(title)
    for index in range(len(settings), len(axes)):
        axes[index].remove()
        axes[index - across].tick_params(labelbottom=True)
    return figure, axes[: len(settings)]
