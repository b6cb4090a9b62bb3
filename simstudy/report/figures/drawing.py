"""Draws a figure of any kind: as files for a report, or for `Study.plot`."""

from itertools import islice
from typing import Any

from matplotlib.figure import Figure

from simstudy.report.figures import style
from simstudy.report.figures.kinds import DEFAULT, FigureKind, figure_kinds
from simstudy.report.outputs import choose_kind
from simstudy.report.pages.page import Picture
from simstudy.report.results.study import StudyResults


def pictures(results: StudyResults, spec: FigureKind, most: int | None = None) -> list[Picture]:
    with style.styled():
        drawings = islice(spec.drawings(results), most)
        return [Picture(each.name, each.caption, style.render(each.figure)) for each in drawings]


def plot(results: StudyResults, options: dict[str, Any]) -> Figure:
    """One figure, which carries its own caption."""
    name = options.get("kind", DEFAULT)
    kind, options = choose_kind(options, figure_kinds(), f"plot(kind={name!r})")
    with style.styled():
        drawing = kind.plot(results, {"name": name} | options)
        style.add_caption(drawing.figure, drawing.caption)
    return drawing.figure
