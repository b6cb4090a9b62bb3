"""How one cell of a run differs from the baseline's: exactly, or by more than Monte Carlo error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
from scipy.special import stdtr
from scipy.stats import fisher_exact

from simstudy.study.evaluation.columns import CORE_METRICS, metrics_in
from simstudy.study.evaluation.targets import MEASURES

# A tipped tie changes one replicate's value of each of these by at most 1.
_COUNTED = (*CORE_METRICS, "power", "resolution")
# A folder that an earlier release began has these only for the replicates added since.
_LATER = ("coverage", "coverage_active", "coverage_inactive", "interval_width", "bias", "rmse")
_SHARES = ("coverage", "bias_eliminated_coverage", "rejection_rate")
# The other measures of a target follow from these, and their Monte Carlo errors assume normal estimates.
_TESTED = ("bias", "model_se", "mse", "coverage", "rejection_rate")
_ROUNDING = {"rel_tol": 1e-5, "abs_tol": 1e-10}  # A spreadsheet may keep only six digits of a small number.
Row = dict[str, Any]
PERFORMANCE = "_performance_"  # in a summary's row: its rows of the performance table, by target


@dataclass(frozen=True)
class Estimate:
    """One metric of one cell, taken over `size` of its `completed` replicates."""

    mean: float
    se: float
    size: int
    completed: int

    @classmethod
    def of(cls, row: Row, metric: str) -> "Estimate":
        completed, mean = int(row["replicates"] - row["failures"]), row.get(metric, math.nan)
        size = row.get(f"{metric}_replicates", 0 if pd.isna(mean) else completed)
        return cls(mean, row.get(f"{metric}_se", math.nan), int(size), completed)

    @classmethod
    def of_target(cls, row: Row, measure: str) -> "Estimate":
        """From a row of the performance table."""
        mean, completed = row.get(measure, math.nan), int(row.get("replicates", 0))
        return cls(mean, row.get(f"{measure}_mcse", math.nan), 0 if pd.isna(mean) else completed, completed)

    def equals(self, other: "Estimate") -> bool:
        both_empty = math.isnan(self.mean) and math.isnan(other.mean)
        return both_empty or math.isclose(self.mean, other.mean, **_ROUNDING)


@dataclass(frozen=True)
class Change:
    """It fails the check if `pvalue` is below the level. None means that it is certain."""

    text: str
    pvalue: float | None = None


def is_time(metric: str) -> bool:
    return metric.endswith("seconds")


def slowdowns(run: Row, baseline: Row, factor: float) -> Iterator[Change]:
    for metric in filter(is_time, metrics_in(baseline)):
        if run.get(metric, math.nan) > factor * baseline[metric] > 0:
            yield Change(f"{metric} rose from {baseline[metric]:.3g} to {run[metric]:.3g}")


def exact_changes(run: Row, baseline: Row, ties: int) -> Iterator[Change]:
    """Of two cells with the same replicates, of which `ties` may have tipped."""
    if run["failures"] != baseline["failures"]:
        yield Change(f"failures moved from {baseline['failures']:.0f} to {run['failures']:.0f}")
    estimates = list(_estimates(run, baseline))
    tipped = ties * any(name in _COUNTED and _total_moved(a, b) > 0 for name, a, b in estimates)
    for name, a, b in estimates:
        if name not in run or (name in CORE_METRICS and not (a.size and b.size)):
            yield _appeared_or_lost(name, a, b)
        elif name in _LATER and b.size < a.size:
            yield from _test(name, a, b)
        elif not a.size or (abs(a.size - b.size) > tipped and a.completed == b.completed):
            yield Change(_applies(name, a, b))
        elif name in _COUNTED:
            if _total_moved(a, b) > ties:
                yield Change(_moved(name, a, b))
        # No value is further than size × se from its mean, so one replicate moves a mean by at most both errors.
        elif not (a.equals(b) or abs(a.mean - b.mean) <= tipped * (a.se + b.se)):
            yield Change(_moved(name, a, b))
    for measure, name, a, b in _measures(run, baseline):
        if not a.size:
            yield _appeared_or_lost(name, a, b)
        elif _total_moved(a, b) > ties if measure in _SHARES else not (a.equals(b) or tipped):
            yield Change(_moved(name, a, b))


def tested_changes(run: Row, baseline: Row) -> Iterator[Change]:
    """Of two cells with independent replicates. Every test that is made is yielded, whatever its p-value."""
    failures = [[int(row["failures"]), int(row["replicates"] - row["failures"])] for row in (run, baseline)]
    text = f"failures moved from {failures[1][0]} to {failures[0][0]}"
    if failures[1][0]:
        yield Change(text, fisher_exact(failures, alternative="greater").pvalue)
    elif failures[0][0]:
        yield Change(text)
    if min(completed for _, completed in failures) < 2:
        yield Change("too few completed replicates to compare")
        return
    for name, a, b in _estimates(run, baseline):
        if not b.size or (not a.size and (name not in run or b.size == b.completed)):
            yield _appeared_or_lost(name, a, b)
            continue
        if a.size < a.completed or (b.size < b.completed and name not in _LATER):
            yield Change(_applies(name, a, b), _compare_shares(a.size, a.completed, b.size, b.completed))
        yield from _test(name, a, b, is_share=name == "fwer")
    for measure, name, a, b in _measures(run, baseline):
        if not a.size:
            yield _appeared_or_lost(name, a, b)
        elif measure in _TESTED:
            yield from _test(name, a, b, is_share=measure in _SHARES)


def untestable(run: Row, baseline: Row) -> Iterator[str]:
    """One replicate can make a mean infinite, and a summary does not say how many did."""
    for name, a, b in _estimates(run, baseline):
        if a.size and b.size and math.isfinite(a.mean) != math.isfinite(b.mean):
            yield f"{_moved(name, a, b)}, which one replicate could cause"


def _estimates(run: Row, baseline: Row) -> Iterator[tuple[str, Estimate, Estimate]]:
    """Of the metrics that the baseline has a value for. A core one counts if either has one."""
    for name in metrics_in(baseline):
        a, b = Estimate.of(run, name), Estimate.of(baseline, name)
        if not is_time(name) and (b.size or (a.size and name in CORE_METRICS)):
            yield name, a, b


def _measures(run: Row, baseline: Row) -> Iterator[tuple[str, str, Estimate, Estimate]]:
    """Each performance measure that the baseline has for a target, with its name in messages."""
    for target, theirs in baseline[PERFORMANCE].items():
        for measure in MEASURES:
            a, b = (Estimate.of_target(own, measure) for own in (run[PERFORMANCE].get(target, {}), theirs))
            if b.size:
                yield measure, f"{measure} of target {target}", a, b


def _test(name: str, a: Estimate, b: Estimate, *, is_share: bool = False) -> Iterator[Change]:
    least = min(a.size, b.size)
    if least < 2 or math.isfinite(a.mean) != math.isfinite(b.mean):
        return
    # The larger variance, since a run that saw no rare event understates its own.
    variance = max(a.se**2 * a.size, b.se**2 * b.size, (name in _COUNTED) / least) * least / (least - 1)
    if is_share:
        pvalue = _compare_shares(round(a.mean * a.size), a.size, round(b.mean * b.size), b.size)
    elif a.equals(b):
        pvalue = 1.0
    elif variance > 0:
        pvalue = 2 * stdtr(least - 1, -abs(a.mean - b.mean) / math.sqrt(variance * (1 / a.size + 1 / b.size)))
    else:  # two different constants
        pvalue = _compare_shares(a.size, a.size, 0, b.size)
    yield Change(_moved(name, a, b), float(pvalue))


def _compare_shares(first: int, of_first: int, second: int, of_second: int) -> float:
    return float(fisher_exact([[first, of_first - first], [second, of_second - second]]).pvalue)


def _total_moved(a: Estimate, b: Estimate) -> float:
    """The change in the sum over replicates, less what rounding explains."""
    slack = min(_ROUNDING["rel_tol"] * max(abs(a.mean), abs(b.mean)) * a.size + 1e-6, 0.25)
    return max(abs(a.mean - b.mean) * a.size - slack, 0.0)


def _moved(name: str, a: Estimate, b: Estimate) -> str:
    return f"{name} moved from {b.mean:.6g} to {a.mean:.6g}"


def _applies(name: str, a: Estimate, b: Estimate) -> str:
    return f"{name} applies to {a.size} of {a.completed} replicates, and in the baseline to {b.size} of {b.completed}"


def _appeared_or_lost(name: str, a: Estimate, b: Estimate) -> Change:
    has, lacks = ("baseline", "run") if b.size else ("run", "baseline")
    return Change(f"{name} is in the {has} but not in the {lacks}")
