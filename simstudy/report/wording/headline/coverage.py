"""Sentences on confidence intervals. Active and inactive coefficients are judged apart, since most are inactive."""

import math
from decimal import Decimal

import pandas as pd

from simstudy.report.results import metrics
from simstudy.report.results.comparison import MethodComparison, average
from simstudy.report.wording import labels, notes
from simstudy.study.evaluation.verdicts import EXCEEDED, HELD, Verdict, judge_rates

TOLERANCE = 1.1  # With many variables even a trifling shortfall is clear, so misses are tested against 1.1 α.
_WASTEFUL = 0.2  # Intervals that miss less often than this multiple of α are too wide.
_MOST_DETAILED = 4
_POOLED = "the coefficients"  # Results from before release 0.3.0 do not tell active from inactive.
_PARTS = {"coverage_active": "the active coefficients", "coverage_inactive": "the inactive coefficients"}


def on_coverage(comparison: MethodComparison, targets: list[int]) -> str:
    """A sentence for each method; first those that fell short."""
    judged = {label: _judged(own, comparison.alpha, targets) for label, own in comparison.methods.items()}
    short = [label for label, parts in judged.items() if any(each.word == EXCEEDED for each in parts.values())]
    names = [*short, *(label for label, parts in judged.items() if parts and label not in short)]
    said = [_sentence(label, comparison, judged[label]) for label in names[:_MOST_DETAILED]]
    if rest := short[_MOST_DETAILED:]:
        said.append(f"Intervals also fell short for {notes.listed(rest, 6)}.")
    if rest := [label for label in names[_MOST_DETAILED:] if label not in short]:
        said.append(f"The summary has the coverage of {notes.listed(rest, 6)}.")
    if set(metrics.applicable(comparison.cells)) & set(_PARTS) == {"coverage_inactive"}:
        said.append("Every true value was 0, which even intervals that ignore the data can cover.")
    if any(_POOLED in parts for parts in judged.values()):
        said.append("These results pool all coefficients, which can hide a shortfall on the active ones.")
    return " ".join(said)


def falls_short(comparison: MethodComparison, targets: list[int]) -> bool:
    parts = (_judged(own, comparison.alpha, targets) for own in comparison.methods.values())
    return any(verdict.word == EXCEEDED for own in parts for verdict in own.values())


def _judged(own: pd.DataFrame, alpha: float, targets: list[int]) -> dict[str, Verdict]:
    """The verdict on each kind of coefficient. To miss is an error whose rate should be α."""
    parts = {metric: words for metric, words in _PARTS.items() if metric in own and own[metric].notna().any()}
    if len(targets) == 1:
        parts = {"coverage": "the true value"}
    parts = parts or {"coverage": _POOLED}
    return {
        words: judge_rates(
            1 - own[metric].dropna(), own[f"{metric}_se"], metrics.replicates_behind(own, metric), TOLERANCE * alpha
        )
        for metric, words in parts.items()
        if own[metric].notna().any()
    }


def _sentence(label: str, comparison: MethodComparison, parts: dict[str, Verdict]) -> str:
    own, alpha = comparison.methods[label], comparison.alpha
    clauses = [f"{words} {_how_often(own, verdict, alpha)}" for words, verdict in parts.items()]
    opening = f"The {100 * (1 - alpha):g}% intervals of {label} covered {', and '.join(clauses)}"
    width, _ = average(own, "interval_width")
    if math.isinf(width):
        return f"{opening}, but some were infinitely wide, and those cover anything."
    if math.isnan(width):
        return f"{opening}."
    wasteful = (
        ", which is more than that coverage needs" if all(_is_wasteful(each, alpha) for each in parts.values()) else ""
    )
    return f"{opening}. Their mean width was {labels.estimate_text('interval_width', width)}{wasteful}."


def _is_wasteful(verdict: Verdict, alpha: float) -> bool:
    return verdict.worst < _WASTEFUL * alpha and verdict.ruled_out < alpha


def _how_often(own: pd.DataFrame, verdict: Verdict, alpha: float) -> str:
    def text(misses: float, *, bound: bool = False) -> str:
        return str(1 - Decimal(labels.rate_text(misses, alpha, up=bound)))

    misses, over = verdict.scenarios["rate"], verdict.scenarios["exceeds"]
    own = own.loc[misses.index]
    if verdict.word == EXCEEDED and over.any():
        worst = misses[over].idxmax()
        lowest = f"down to {text(misses[worst])}{notes.at(own, worst)}" if over.sum() > 1 else text(misses[worst])
        return f"too rarely{notes.where(own, over)} ({lowest})"
    if verdict.word == EXCEEDED:
        return f"too rarely on average ({text(misses.mean())})"
    span = " to ".join(dict.fromkeys([text(misses.max()), text(misses.min())]))
    if _is_wasteful(verdict, alpha):
        return f"nearly always ({span})"
    bound = f"rates below {text(verdict.ruled_out, bound=True)}"
    if verdict.word == HELD:
        return f"with no clear shortfall ({span}; the data rule out {bound})"
    return f"at a rate that too few replicates leave unclear ({span}; the data rule out only {bound})"
