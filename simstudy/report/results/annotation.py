"""Adds to a stored summary what its manifest says of each row."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from simstudy.compat.summaries import used_keys, with_power
from simstudy.report.results.grouping import CAVEAT, SOURCE, UNUSED
from simstudy.study.config.keys import GRID_KEYS


def annotated(summary: pd.DataFrame, manifest: Mapping[str, Any]) -> pd.DataFrame:
    summary, described = with_power(summary), manifest.get("components", {}).get("method", {})
    used = manifest.get("used_keys") or used_keys(summary)
    caveats = [described.get(name, {}).get("_caveat_") for name in summary["method"]]
    unused = [_unused(row, used.get(row["method"], GRID_KEYS)) for row in summary.to_dict("records")]
    return summary.assign(**{CAVEAT: caveats, SOURCE: None, UNUSED: unused})


def _unused(row: Mapping[Any, Any], used: Collection[str]) -> frozenset[str]:
    """The error rate matters only where there are discoveries, and its level only there and to intervals."""
    tests, intervals = (pd.notna(row.get(metric)) for metric in ("rejections", "coverage"))
    idle = [] if tests else ["error_rate"] if intervals else ["error_rate", "alpha"]
    return frozenset(GRID_KEYS).difference(used).union(idle)
