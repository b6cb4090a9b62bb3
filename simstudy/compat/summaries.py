"""What reports need, and the summaries of earlier releases lack."""

import pandas as pd

from simstudy.methods.settings import SETTINGS
from simstudy.study.config.keys import GRID_KEYS


def with_power(summary: pd.DataFrame) -> pd.DataFrame:
    """Release 0.1.0 stored no power or resolution. It knew no groups, so both follow from its true positives."""
    if "power" in summary:
        return summary
    active, counts = summary["m1"].where(summary["m1"] > 0), summary["replicates"] - summary["failures"]
    added = {f"power{end}": summary[f"true_positives{end}"] / active for end in ("", "_se")}
    added |= {f"resolution{end}": summary[f"true_positives{end}"] for end in ("", "_se")}
    return summary.assign(**added, power_replicates=counts.where(active > 0, 0), resolution_replicates=counts)


def used_keys(summary: pd.DataFrame) -> dict[str, list[str]]:
    """For each method. One with no `screening` made no splits, and is taken to have used no flips either."""
    general = [key for key in GRID_KEYS if key not in SETTINGS or SETTINGS[key].part is None]
    splits = summary.groupby("method")["screening"].count()
    return {str(method): list(GRID_KEYS) if count else general for method, count in splits.items()}
