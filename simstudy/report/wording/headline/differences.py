"""Sentences on any metric: which method is ahead, and whether methods cross."""

from collections.abc import Iterable
from itertools import combinations, takewhile
from typing import Any

import pandas as pd

from simstudy.readers.wording import counted
from simstudy.report.results.comparison import MethodComparison, average, clear_signs
from simstudy.report.wording import labels, notes

_HIGH_IS_GOOD = ("power", "resolution", "true_positives")
_MOST_LISTED = 5
Cells = dict[str, pd.DataFrame]  # each method's, in the scenarios that they share


def on_metric(comparison: MethodComparison, metric: str, names: Iterable[str] | None = None, opening: str = "") -> str:
    """Of the methods in `names`, or all. If the leader is crossed, that comes before the mean that would hide it."""
    names = list(comparison.methods if names is None else names)
    cells = comparison.shared(names, metric)
    if not cells:  # No scenario has them all, so each of the first few stands alone.
        having = [label for label in names if comparison.methods[label][metric].notna().any()]
        return " ".join(on_metric(comparison, metric, [label]) for label in having[:_MOST_LISTED])
    high = metric in _HIGH_IS_GOOD
    cells = dict(sorted(cells.items(), key=lambda item: average(item[1], metric)[0], reverse=high))
    if len(cells) == 1:
        sentences = [_alone(*cells.popitem(), metric)]
    else:
        crossing = {} if metric == "resolution" else _crossings(comparison, cells, metric)  # It follows the power.
        sentences = [_order(comparison, cells, metric, high)]
        if crossing and next(iter(cells)) in (pair := next(iter(crossing))):
            sentences.insert(0, _crossing(cells, pair, crossing.pop(pair), metric, high))
        if crossing:
            pairs = notes.listed((f"{a} with {b}" for a, b in crossing), _MOST_LISTED)
            sentences.append(
                f"these {'also ' if len(sentences) > 1 else ''}cross, each being ahead in some scenario: {pairs}."
            )
    first = opening + sentences[0] if opening else labels.capitalized(sentences[0])
    return " ".join([first, *map(labels.capitalized, sentences[1:])])


def _alike(metric: str, estimates: dict[str, Any]) -> dict[str, str]:
    """Values with their errors, as text with the same digits."""
    se = pd.Series([se for _, se in estimates.values()], dtype=float).max()
    return {label: labels.estimate_text(metric, value, se, brackets=False) for label, (value, _) in estimates.items()}


def _was(metric: str) -> str:
    return "were" if labels.name_of(metric).endswith(("positives", "rejections")) else "was"


def _alone(label: str, own: pd.DataFrame, metric: str) -> str:
    ends = dict.fromkeys([own[metric].idxmin(), own[metric].idxmax()])
    values = [labels.plus_minus(metric, *own.loc[end, [metric, f"{metric}_se"]]) for end in ends]
    if len(ends) == 1:
        return f"the {labels.name_of(metric)} of {label} {_was(metric)} {values[0]}."
    lowest, highest = (value + notes.at(own, end) for value, end in zip(values, ends, strict=True))
    return f"the {labels.name_of(metric)} of {label} ranged from {lowest} to {highest}."


def _crossings(comparison: MethodComparison, cells: Cells, metric: str) -> dict[tuple[str, str], pd.Series]:
    """The pairs of leading methods in which each is clearly ahead somewhere, with their differences where clear."""
    pairs, found = list(combinations(list(cells)[: 2 * _MOST_LISTED], 2)), {}
    for a, b in pairs:
        gap = comparison.difference(cells[a], cells[b], metric)
        signs = clear_signs(gap[metric], gap[f"{metric}_se"], gap["replicates"], len(gap) * len(pairs))
        if {1, -1} <= set(signs):
            found[a, b] = gap[metric].where(signs != 0, 0)
    return found


def _crossing(cells: Cells, pair: tuple[str, str], gaps: pd.Series, metric: str, high: bool) -> str:
    """Where each of the pair is ahead, and their values where it is furthest ahead."""
    sides = []
    for (ahead, behind), lead in zip((pair, pair[::-1]), (gaps, -gaps) if high else (-gaps, gaps), strict=True):
        widest = lead.idxmax()
        text = _alike(metric, {label: cells[label].loc[widest, [metric, f"{metric}_se"]] for label in pair})
        place = notes.at(cells[ahead], widest) * int((lead > 0).sum() > 1)
        values = f"({text[ahead]} against {text[behind]}{place})"
        sides.append((widest, ahead, f"{notes.where(cells[ahead], lead > 0)} {values}"))
    (_, first, here), (_, second, there) = sorted(sides)
    side = "higher" if high else "lower"
    return f"in {labels.name_of(metric)}, {first} and {second} cross: {first} is {side}{here}, and {second}{there}."


def _order(comparison: MethodComparison, cells: Cells, metric: str, high: bool) -> str:
    best, *others = cells

    def is_close(label: str) -> bool:
        gap = comparison.difference(cells[best], cells[label], metric)
        mean, se, count = (pd.Series([each]) for each in (*average(gap, metric), gap["replicates"].sum()))
        return mean.abs().item() < float("inf") and not clear_signs(mean, se, count, len(others)).item()

    text = _alike(metric, {label: average(own, metric) for label, own in cells.items()})
    tied = [best, *takewhile(is_close, others)]
    count, most = len(cells[best]), max(comparison.methods[label][metric].count() for label in cells)
    scope = f"on average over {count} scenarios, " if count > 1 else ""
    if count < most and metric != "resolution":
        scope = f"over the {counted(count, 'scenario')} that they share, "
    values = " to ".join(dict.fromkeys([text[best], text[tied[-1]]]))
    subject = f"{scope}the {labels.name_of(metric)}"
    if len(tied) == len(cells):
        return f"{subject} did not clearly differ between {notes.listed(tied, 6)} ({values})."
    rest = notes.listed((f"{text[label]} for {label}" for label in list(cells)[len(tied) :]), _MOST_LISTED)
    close = ", too close to tell apart" if len(tied) > 1 else ""
    extreme = ("high" if high else "low") + ("er" if len(cells) == 2 else "est")
    return f"{subject} {_was(metric)} {extreme} for {notes.listed(tied, 6)} ({values}{close}), against {rest}."
