"""Which of a summary's metrics are worth showing, and their estimates as text."""

from collections.abc import Collection, Sequence

import pandas as pd

from simstudy.report.results import grouping
from simstudy.report.wording import labels
from simstudy.study.config.outputs import is_parameter
from simstudy.study.evaluation.columns import CORE_METRICS, metrics_in
from simstudy.study.evaluation.ranking import with_signal


def with_power(summary: pd.DataFrame) -> pd.DataFrame:
    """Release 0.1.0 stored no power or resolution. It knew no groups, so both follow from its true positives."""
    if "power" in summary:
        return summary
    active, counts = summary["m1"].where(summary["m1"] > 0), summary["replicates"] - summary["failures"]
    added = {f"power{end}": summary[f"true_positives{end}"] / active for end in ("", "_se")}
    added |= {f"resolution{end}": summary[f"true_positives{end}"] for end in ("", "_se")}
    return summary.assign(**added, power_replicates=counts.where(active > 0, 0), resolution_replicates=counts)


def applicable(rows: pd.DataFrame) -> list[str]:
    return [metric for metric in metrics_in(rows) if rows[metric].notna().any()]


def has_groups(rows: pd.DataFrame) -> bool:
    """Whether any true discovery was a group of several variables."""
    return bool((rows["resolution"] < rows["true_positives"] - 1e-9).any())


def leading(rows: pd.DataFrame, declared: Collection[str] = ()) -> list[str]:
    """The metrics that say something about this study, and any that it `declared`; times aside."""
    idle = {*CORE_METRICS} - {"fwer", "true_positives"}
    if with_signal(rows).empty:
        idle.add("true_positives")
    if not has_groups(rows):
        idle.add("resolution")
    # The Multisplit's estimates are a by-product of its test, worth showing alone or beside another method's.
    others = applicable(rows[~rows["method"].str.startswith("multisplit")])
    idle |= {"coverage", "interval_width", "bias", "rmse"} - {*others} if others else set()
    found = [metric for metric in applicable(rows) if metric not in idle - {*declared} and metric != "seconds"]
    standard = ("fwer", "rejections", "true_positives", "power", "resolution", "coverage", "interval_width")
    return sorted(found, key=lambda metric: (*standard, metric).index(metric))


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
    counts = ["replicates"] * (rows["replicates"][failures < rows["replicates"]].nunique() > 1)
    table = rows[[*keys, *counts, *["failures"] * bool(failures.any())]].copy()
    for key in filter(is_parameter, keys):
        swept = rows[key].notna().groupby(rows[key.partition(".")[0]]).transform("any")
        table[key] = [labels.level_label(key, value) * own for value, own in zip(rows[key], swept, strict=True)]
    return table.assign(**{metric: as_text(rows, metric) for metric in metrics})


def naming_keys(rows: pd.DataFrame) -> list[str]:
    """The keys that vary, and the method, in the order in which a table names its rows."""
    keys = grouping.varying_keys(rows)
    own = [key for key in keys if key.startswith("method.")]
    return [*(key for key in keys if key not in ("method", *own)), "method", *own]
