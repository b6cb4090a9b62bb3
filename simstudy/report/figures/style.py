"""The look that all figures share, and their rendering."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.figure
import matplotlib.style
import pandas as pd
from matplotlib.font_manager import fontManager
from matplotlib.transforms import ScaledTranslation
from PIL import Image

from simstudy.report.results.grouping import PUBLISHED, plain_names

WIDTH = 6.5  # inches: a journal's text width
# Okabe and Ito's colours, and then some of Paul Tol's. Markers repeat the distinction for print in grey.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288"),
    *("#999933", "#888888", "#000000", "#882255", "#44AA99", "#EE3377"),
)
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", "h", "*", ">", "d")
_BUILT_IN = (
    *("approximate", "exact", "multisplit", "confirmed", "posterior"),
    *("desparsified", "ridge_projection", "stability", "low_dimensional"),
)
ALARM = "#B2182B"  # for what went wrong
REFERENCE_LINE: dict[str, Any] = {"color": "0.25", "linestyle": ":", "linewidth": 0.9, "zorder": 1}
# For names in scripts that matplotlib's own font lacks, where one of these is installed.
_FALLBACK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei")
_RC = {
    "figure.dpi": 150,
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 9.5,
    "figure.labelsize": 9.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.93",
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "text.parse_math": False,  # Users' names may have dollar signs.
    "pdf.fonttype": 42,
}


class Figure(matplotlib.figure.Figure):
    """Shows itself in a notebook, whether or not pyplot has been set up."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=200)
        return buffer.getvalue(), {"width": round(100 * self.get_figwidth())}


@contextmanager
def styled() -> Iterator[None]:
    fonts = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in fontManager.get_font_names())]
    with matplotlib.style.context(["default", _RC, {"font.family": fonts}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def looks(values: Sequence[Any]) -> list[dict[str, Any]]:
    """A colour and a marker for each value. A built-in method has the same ones in every figure."""
    names = [str(value) for value in values]
    names = [name if name.removesuffix(PUBLISHED) in names else name.removesuffix(PUBLISHED) for name in names]
    taken = {_BUILT_IN.index(name) for name in names if name in _BUILT_IN}
    # Beside built-in methods, others first get the looks that belong to none.
    order = ([*range(len(_BUILT_IN), len(COLOURS))] if taken else []) + [*range(len(values) + len(COLOURS))]
    spare = (slot for slot in dict.fromkeys(order) if slot not in taken)
    slots = [_BUILT_IN.index(name) if name in _BUILT_IN else next(spare) for name in names]
    return [{"color": COLOURS[i % len(COLOURS)], "marker": _MARKERS[i % len(_MARKERS)]} for i in slots]


def method_looks(summary: pd.DataFrame, labels: Sequence[str] = ()) -> dict[str, Any]:
    """By name and by label, so that each of a study's methods has one look in all of its figures."""
    names = list(dict.fromkeys([*plain_names(summary, "method"), *summary["method"], *labels]))
    return dict(zip(names, looks(names), strict=True))


def add_legend(figure: matplotlib.figure.Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Above the panels, in as many columns as fit."""
    for columns in range(min(len(labels), 8), 0, -1):
        spacing = {"columnspacing": 1.4, "handletextpad": 0.5}
        legend = figure.legend(handles, [""] * len(labels), loc="outside upper center", ncols=columns, **spacing)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(shortened(label, 50))  # Passed to legend(), a label that starts with _ may be hidden.
        if columns == 1 or legend.get_window_extent().width < 0.98 * figure.bbox.width:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + 0.18 * ((len(labels) - 1) // columns))


def add_caption(figure: matplotlib.figure.Figure, text: str) -> None:
    """In small print at the foot. This settles the layout, so that the style need not outlast the drawing."""
    lines = textwrap.wrap(text, int(17 * figure.get_figwidth()))
    inches = 0.12 * len(lines) + 0.06
    figure.set_figheight(figure.get_figheight() + inches)
    share = inches / figure.get_figheight()
    if label := next((each for each in figure.texts if each.get_text() == figure.get_supxlabel()), None):
        # The layout keeps room for the label only while it is at its usual height, so move it by its transform.
        label.set_transform(label.get_transform() + ScaledTranslation(0, inches, figure.dpi_scale_trans))
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))
    figure.text(0.015, 0.05 / figure.get_figheight(), "\n".join(lines), size=7, color="0.3", va="bottom")
    figure.draw_without_rendering()


def shortened(text: str, width: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= width else f"{text[: width // 2]}…{text[2 - width // 2 :]}"


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(shortened(text, 3 * width), width)


def render(figure: matplotlib.figure.Figure) -> dict[str, bytes]:
    """The file contents by suffix. They hold no date, so that the same figure gives the same bytes."""
    files = {}
    for suffix, options in (
        ("png", {"pil_kwargs": {"compress_level": 0}}),
        ("pdf", {"metadata": {"CreationDate": None}}),
    ):
        buffer = io.BytesIO()
        figure.savefig(buffer, format=suffix, dpi=200, **options)
        figure.set_layout_engine("none")  # The layout is settled, and is most of the cost.
        files[suffix] = buffer.getvalue()
    return files | {"png": _with_palette(files["png"])}


def _with_palette(png: bytes) -> bytes:
    """In 256 colours a plot looks the same, and it and the page that holds it take less than half the space."""
    image, buffer = Image.open(io.BytesIO(png)), io.BytesIO()
    reduced = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    reduced.save(buffer, "png", dpi=image.info["dpi"])
    return buffer.getvalue()
