"""A study's figures of one metric, with their captions: for its report, and for `Study.plot`."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simstudy.errors import InputError
from simstudy.report.figures import arrangement, lines, scales, style
from simstudy.report.pages.page import Picture
from simstudy.report.results import grouping, metrics
from simstudy.report.wording import labels, notes
from simstudy.study.config.outputs import FigureSpec

_SETTINGS = ("design", "n", "m", "rho", "m1", "snr", "Q", "selector", "method")


def pictures(summary: pd.DataFrame, spec: FigureSpec) -> Iterator[Picture]:
    """One picture, or one for each value of the keys that vary but have no place in `spec`."""
    for placed, extra, rows in arrangement.declared_layouts(grouping.chosen(summary, spec.where), spec):
        if arrangement.shown_rows(rows, spec.metric).empty:
            continue
        name = arrangement.file_name(spec.name, *(part for item in extra.items() for part in item))
        with style.styled():
            files = style.render(lines.draw(rows, placed, summary, labels.settings_label(extra)))
        yield Picture(name, _caption(rows, placed, extra, spec.caption), files)


def plot(summary: pd.DataFrame, metric: str, places: Mapping[str, str | None], where: Any) -> Figure:
    """All the rows that `where` keeps in one figure, which carries its own caption."""
    if not isinstance(where, Mapping):
        raise InputError(f"`where` must be a dict, such as {{'rho': 0.5}}, not {where!r}.")
    given = [key for key in places.values() if key is not None]
    arrangement.check_names(summary, [*given, *where], [metric])
    wanted = {key: list(v) if isinstance(v, Iterable) and not isinstance(v, str) else v for key, v in where.items()}
    rows = grouping.chosen(summary, wanted)
    if rows.empty:
        has = [f"{key} is {notes.listed(map(labels.value_label, grouping.levels(summary[key])))}" for key in where]
        raise InputError(f"No row matches where={dict(where)}. In this study, {'; '.join(has)}.")
    if arrangement.shown_rows(rows, metric).empty or (rows[metric].isna().all() and not grouping.failed(rows).all()):
        others = ", ".join(metrics.leading(rows) or metrics.applicable(rows))
        raise InputError(f"The metric '{metric}' applies to none of these rows. Choose another: {others}.")
    for key in given:
        if arrangement.shown_rows(rows, metric)[key].isna().all():
            raise InputError(f"The key '{key}' applies to none of the rows that have {metric}. Choose another.")
    if places["rows"] and places["rows"] == places["columns"]:
        raise InputError(f"`rows` and `columns` are both '{places['rows']}'. Keep one.")
    placed = arrangement.single_layout(rows, metric, places)
    rows = grouping.with_variants_joined(rows, placed.keys)
    methods = map(labels.value_label, arrangement.shown_rows(rows, metric)["method"].unique())
    named = [] if "method" in placed.keys else [f"Method: {notes.listed(methods)}."]
    with style.styled():
        figure = lines.draw(rows, placed, summary)
        style.add_caption(figure, " ".join([*named, *_remarks(rows, placed)]))
    return figure


def _caption(rows: pd.DataFrame, placed: arrangement.Arrangement, extra: dict[str, Any], opening: str | None) -> str:
    constant = grouping.constant_keys(rows)
    shown = [*_SETTINGS, *["truth"] * (constant.get("truth") != "linear")]
    settings = labels.settings_label({k: constant[k] for k in shown if k in constant and k not in placed.keys} | extra)
    opening = opening or f"{labels.capitalized(labels.name_of(placed.metric))} by {labels.name_of(placed.x)}"
    reference = []
    if scales.references(placed.metric, rows):
        reference = [
            scales.REFERENCES[placed.metric][1].format(f" = {', '.join(map(str, grouping.levels(rows['alpha'])))}")
        ]
    first, *rest = _remarks(rows, placed)
    return " ".join([f"{opening.rstrip('.')}: {settings}.", first, *reference, *rest])


def _remarks(rows: pd.DataFrame, placed: arrangement.Arrangement) -> list[str]:
    shown = arrangement.shown_rows(rows, placed.metric)
    bars = f"Bars span two standard errors each way, from {notes.basis(shown, placed.metric)}."
    return [bars, *lines.with_repeats(shown, placed)[1], *notes.gaps(rows, placed.metric), *notes.caveats(shown)]
