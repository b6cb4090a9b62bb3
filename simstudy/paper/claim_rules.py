"""The rules that set a claim of the paper against our measurements."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from simstudy.report.results import grouping
from simstudy.report.wording import labels
from simstudy.study.evaluation.estimates import lower_bound, tolerated_fwer, upper_bound

ALPHA, PAPER_REPLICATES = 0.05, 1000
LINE = tolerated_fwer(ALPHA, PAPER_REPLICATES)
AGREES, DIFFERS, CANNOT_TELL = "agrees", "differs", "cannot tell"
RULES = {
    "A number": "z is the gap, less the paper's rounding, over the combined standard error; the paper's is taken "
    "as that of 1,000 replicates. Agrees if z ≤ 2, differs if z > 3.",
    "FWER controlled": f"Agrees if no estimate is over the paper's line, α plus two standard errors ({LINE:.4f}). "
    "Differs if one is, and also exceeds α with 95% confidence after Bonferroni's correction over the scenarios.",
    "FWER not controlled": "In some scenario: the reverse of the above. In all: agrees if each exceeds α with 95% "
    "confidence, and differs if one is under the line with corrected confidence.",
    "Greater": "Differs if some scenario goes the other way with 95% confidence, corrected. Agrees if all go the "
    "claimed way by two standard errors, or for 'at least', if none goes the other way by as much. Power is the "
    "mean number of rejections, as in the paper. Methods are paired; other comparisons are not. "
    "A gain is greatest in some scenarios if their best is greater than the best of the rest.",
    "Close": "The paper gives no size, so we take a quarter. Agrees if every gap is under that by two standard "
    "errors, and differs if one is over it by as much.",
    "One analysis": "The paper shows one draw of the random splits. Agrees if at least one seed in ten gives its "
    "result, or for a count, reaches it from each side. Differs if none of at least 50 seeds does.",
    "Times": "The paper's come from R on other hardware, so their values cannot be checked; their order can.",
    "Otherwise": "Cannot tell. With fewer than 1,000 replicates or 50 seeds, nothing is said to agree.",
}


@dataclass(frozen=True)
class Finding:
    measured: str
    verdict: str


NOT_RUN = Finding("not run", CANNOT_TELL)


def _finding(measured: str, *, agrees: bool | np.bool_, differs: bool | np.bool_, enough: bool) -> Finding:
    return Finding(measured, DIFFERS if differs else AGREES if agrees and enough else CANNOT_TELL)


def _enough(rows: pd.DataFrame) -> bool:
    return bool(rows["replicates"].min() >= PAPER_REPLICATES)


def located(rows: pd.DataFrame, index: int, metric: str) -> str:
    """One row's estimate, and what tells it from the other rows."""
    row = rows.iloc[index]
    where = labels.settings_label(row[grouping.varying_keys(rows)])
    return labels.estimate_text(metric, row[metric], row[f"{metric}_se"]) + (f" at {where}" if where else "")


def number(rows: pd.DataFrame, metric: str, paper: float, rounding: float) -> Finding:
    if len(rows) != 1:
        return NOT_RUN
    ours, se, replicates = rows.iloc[0][[metric, f"{metric}_se", "replicates"]]
    spread = math.sqrt(paper * (1 - paper)) if metric == "fwer" else se * math.sqrt(replicates)
    error = spread * math.sqrt(1 / replicates + 1 / PAPER_REPLICATES)
    z = max(abs(ours - paper) - rounding, 0) / error if error > 0 else math.nan
    return _finding(f"{located(rows, 0, metric)}; z = {z:.1f}", agrees=z <= 2, differs=z > 3, enough=_enough(rows))


def slowest(rows: pd.DataFrame) -> Finding:
    return (
        NOT_RUN if rows.empty else Finding(f"{labels.estimate_text('seconds', rows['seconds'].max())} s", CANNOT_TELL)
    )


def _fwer_bounds(rows: pd.DataFrame, comparisons: int) -> tuple[np.ndarray, np.ndarray]:
    trials = rows["replicates"] - rows["failures"]
    errors, confidence = (rows["fwer"] * trials).round(), 1 - 0.05 / comparisons
    return lower_bound(errors, trials, confidence), upper_bound(errors, trials, confidence)


def controlled(rows: pd.DataFrame, *, claimed: bool = True) -> Finding:
    """The claim that the FWER is controlled in every row; or, if not `claimed`, that it is lost in some."""
    if rows.empty:
        return NOT_RUN
    over = rows["fwer"] > LINE
    holds, lost = not over.any(), (over & (_fwer_bounds(rows, len(rows))[0] > ALPHA)).any()
    measured = f"{over.sum()} of {len(rows)} over the line; highest {located(rows, rows['fwer'].argmax(), 'fwer')}"
    if claimed:
        return _finding(measured, agrees=holds, differs=lost, enough=_enough(rows))
    return _finding(measured, agrees=lost, differs=holds and _enough(rows), enough=_enough(rows))


def always_lost(rows: pd.DataFrame) -> Finding:
    if rows.empty:
        return NOT_RUN
    over = (rows["fwer"] > LINE).sum()
    measured = f"{over} of {len(rows)} over the line; lowest {located(rows, rows['fwer'].argmin(), 'fwer')}"
    agrees, differs = (
        (_fwer_bounds(rows, 1)[0] > ALPHA).all(),
        (_fwer_bounds(rows, len(rows))[1] < LINE).any(),
    )
    return _finding(measured, agrees=agrees, differs=differs, enough=_enough(rows))


def _z(gaps: pd.DataFrame, metric: str) -> pd.Series:
    return (gaps[metric] / gaps[f"{metric}_se"].clip(lower=1e-12)).fillna(0)


def greater(gaps: pd.DataFrame, metric: str = "rejections", *, strictly: bool = True) -> Finding:
    """The claim that every difference in `gaps` is positive, or at least not negative."""
    if gaps.empty:
        return NOT_RUN
    z = _z(gaps, metric)
    measured = (
        f"greater in {(z > 2).sum()} of {len(z)}, less in {(z < -2).sum()}; "
        f"least difference {located(gaps, gaps[metric].argmin(), metric)}"
    )
    agrees = z.min() > (2 if strictly else -2)
    return _finding(measured, agrees=agrees, differs=z.min() < ndtri(0.05 / len(z)), enough=_enough(gaps))


def close(gaps: pd.DataFrame) -> Finding:
    """The claim that each difference in rejections is small beside the `base` that it is measured from."""
    if gaps.empty:
        return NOT_RUN
    share, error = (gaps[name].abs() / gaps["base"].clip(lower=1e-12) for name in ("rejections", "rejections_se"))
    measured = f"largest gap {share.max():.0%}: {located(gaps, share.argmax(), 'rejections')}"
    agrees, differs = (share + 2 * error < 0.25).all(), (share - 2 * error > 0.25).any()
    return _finding(measured, agrees=agrees, differs=differs, enough=_enough(gaps))


def one_draw(measured: str, *events: pd.Series) -> Finding:
    """Each of `events` says for every seed whether it gave the paper's result."""
    rarest, enough = min(event.mean() for event in events), len(events[0]) >= 50
    return _finding(measured, agrees=rarest >= 0.1, differs=rarest == 0 and enough, enough=enough)
