"""The correlations within a group."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.report.figures import style
from simstudy.report.pages.page import Picture


def correlations_picture(number: int, rows: pd.DataFrame, size: int) -> Picture:
    """`rows` are the group's in correlations.csv."""
    names = [style.shortened(str(name), 20) for name in rows["variable"].unique()]
    matrix, side = rows["correlation"].to_numpy().reshape(len(names), -1), 1.9 + min(0.36 * len(names), 4)
    figure = Figure(figsize=(side + 0.8, side))
    ax = figure.subplots()
    figure.colorbar(ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), label="Correlation", shrink=0.8)
    ax.set_xticks(range(len(names)), names, rotation=45, horizontalalignment="right", rotation_mode="anchor")
    ax.set_yticks(range(len(names)), names)
    ax.set_title(f"Group {number}")
    ax.grid(False)
    for (i, j), r in np.ndenumerate(matrix) if len(names) <= 8 else ():
        ax.text(j, i, f"{r:.2f}", ha="center", va="center", size=7, color="white" if abs(r) > 0.6 else "black")
    cut = f" The first {len(names)} of its {size:,} members are shown." if size > len(names) else ""
    caption = f"The correlations within group {number}, its lead first, once any covariates are removed.{cut}"
    return Picture(f"group_{number}", caption, style.render(figure))
