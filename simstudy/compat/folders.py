"""Reads what older formats lack. Nothing on disk is changed.

Format 1 has no `truth`, and `alpha` only in its summary. Its rows have no warnings and no plug-in metrics.
Format 2 has no `error_rate` and no `true_nulls`.
"""

from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.compat.columns import from_older_shard, from_user
from simstudy.study.config.keys import LATER_KEYS

OUTDATED_AUDIT = (
    "This audit is from simstudy 0.1.0, and should be run again. It planted signals on the columns in their own "
    "units, so its verdicts and levels may be wrong where those differ, or where there are covariates."
)


def complete_shard(table: pa.Table) -> pa.Table:
    """Every method of format 1 gave p-values, so two of the metrics follow from its counts."""
    if "thresholded" in table.column_names:
        return from_older_shard(table)
    found, active = table["true_positives"].cast(pa.float64()), pc.list_value_length(table["active_p"])
    added = {"thresholded": pa.repeat(False, len(table)), "power": pc.divide(found, active), "resolution": found}
    return pa.table({**dict(zip(table.column_names, table.columns, strict=True)), **added})


def complete_table(table: pd.DataFrame, manifest: dict[str, Any]) -> pd.DataFrame:
    """One of a study's tables, with the grid keys that its release lacked."""
    table = from_user(table)
    defaults = LATER_KEYS | {"alpha": manifest.get("config", {}).get("alpha")}
    if {"fwer", "cell", "m", "m1"} <= {*table} and pd.api.types.is_numeric_dtype(table["m"]):  # the summary
        defaults["true_nulls"] = table["m"] - pd.to_numeric(table["m1"], errors="coerce").fillna(0)
    return table.assign(**{key: value for key, value in defaults.items() if key not in table})


def is_outdated_audit(manifest: dict[str, Any]) -> bool:
    """Format 1 planted signals on the columns as they were, so that its figures depend on their units."""
    has_audit = manifest["kind"] == "audit" or bool(manifest.get("calibration"))
    return has_audit and int(manifest["format_version"]) < 2
