"""Which of a summary's metrics are worth showing, and their estimates as text."""

from collections.abc import Sequence

import pandas as pd

from simstudy.errors import InputError
from simstudy.report.results import grouping
from simstudy.report.wording import labels
from simstudy.study.config.keys import is_parameter
from simstudy.study.evaluation.columns import CORE_METRICS, metrics_in
from simstudy.study.evaluation.ranking import with_signal

COVERAGES = ("coverage", "coverage_active", "coverage_inactive")
# Every study takes these. They are in the order in which they are shown.
STANDARD = (
    *("fwer", "fdr", "rejections", "true_positives", "power", "resolution"),
    *(*COVERAGES, "interval_width", "bias", "rmse", *CORE_METRICS),
)


def applicable(rows: pd.DataFrame) -> list[str]:
    return [metric for metric in metrics_in(rows) if rows[metric].notna().any()]


def has_groups(rows: pd.DataFrame) -> bool:
    """Whether any true discovery was a group of several variables."""
    return bool((rows["resolution"] < rows["true_positives"] - 1e-9).any())


def leading(rows: pd.DataFrame, named: Sequence[str] = ()) -> list[str]:
    """The metrics that say something about this study, times aside; first any that it `named`."""
    present, rates = applicable(rows), set(rows["error_rate"]) - {"none"}
    idle = {*CORE_METRICS} - rates - ({"true_positives"} if rates else set())
    if with_signal(rows).empty or "power" not in present:
        idle.add("true_positives")
    if not has_groups(rows):
        idle.add("resolution")
    idle |= {"coverage"} if {*COVERAGES[1:]} <= {*present} else {*COVERAGES[1:]}
    # The Multisplit's estimates are a by-product of its test, worth showing alone or beside another method's.
    if others := applicable(rows[~rows["method"].str.startswith("multisplit")]):
        idle |= {*COVERAGES, "interval_width", "bias", "rmse"} - {*others}
    found = [metric for metric in present if (metric not in idle or metric in named) and metric != "seconds"]
    return sorted(found, key=lambda metric: (*named, *STANDARD, metric).index(metric))


def main_metric(rows: pd.DataFrame, named: Sequence[str]) -> str:
    """The one to draw if none is asked for."""
    own = [name for name in named if name not in STANDARD]
    if not own or (rows["error_rate"] != "none").any():
        own = ["power", *own]
    present = applicable(rows)
    return next((name for name in (*own, "bias", *leading(rows, named)) if name in present), "power")


def shown_rows(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Those that have a value, or would have had one but for their failure. There must be some."""
    possible = rows["m1"].fillna(1) > 0 if metric == "power" else True
    shown = rows[rows[metric].notna() | (grouping.failed(rows) & possible)]
    if shown.empty or (rows[metric].isna().all() and not grouping.failed(rows).all()):
        others = ", ".join(leading(rows) or applicable(rows))
        raise InputError(f"The metric '{metric}' applies to none of these rows. Choose another: {others}.")
    return shown


def replicates_behind(rows: pd.DataFrame, metric: str) -> pd.Series:
    return rows.get(f"{metric}_replicates", rows["replicates"] - rows.get("failures", 0))


def as_text(rows: pd.DataFrame, metric: str) -> pd.Series:
    """Each estimate with its standard error, and with its replicates if it applied to only some of them."""
    completed = rows["replicates"] - rows.get("failures", 0)
    texts = [
        labels.estimate_text(metric, value, se) + (f" of {count:,.0f}" if 0 < count < most else "")
        for value, se, count, most in zip(
            rows[metric], rows[f"{metric}_se"], replicates_behind(rows, metric), completed, strict=True
        )
    ]
    shown = pd.Series(texts, rows.index, object)
    return shown.mask(grouping.failed(rows), "failed") if "failures" in rows else shown


def readable(rows: pd.DataFrame, keys: Sequence[str], metrics: Sequence[str]) -> pd.DataFrame:
    """The columns `keys`, the counts of replicates and failures if they tell anything, and one for each metric."""
    failures = rows.get("failures", 0 * rows["replicates"])
    counts = ["replicates"] if rows["replicates"][failures < rows["replicates"]].nunique() > 1 else []
    table = rows[[*keys, *counts, *(["failures"] if failures.any() else [])]].copy()
    for key in filter(is_parameter, keys):
        swept = rows[key].notna().groupby(rows[key.partition(".")[0]]).transform("any")
        table[key] = [labels.level_label(key, value) * own for value, own in zip(rows[key], swept, strict=True)]
    return table.assign(**{metric: as_text(rows, metric) for metric in metrics})


def naming_keys(rows: pd.DataFrame) -> list[str]:
    """The keys that vary, and the method, in the order in which a table names its rows."""
    keys = grouping.varying_keys(rows)
    own = [key for key in keys if key.startswith("method.")]
    return [*(key for key in keys if key not in ("method", *own)), "method", *own]
