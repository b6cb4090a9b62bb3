"""A user's metric or extra may have the name of a column that came with format 3. It keeps that name in their tables.

Our column is then simstudy_NAME there. Inside the package it is the user's that gives way, with spaces in its name.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import pyarrow as pa

if TYPE_CHECKING:  # Workers import this module, and start sooner without pandas.
    import pandas as pd

_LATER = ("error_rate", "true_nulls", "null_p")
# Built-in metrics of format 3, which an extra of the same name replaces.
LATER_METRICS = ("coverage_active", "coverage_inactive")


def inner_name(name: str) -> str:
    """Of a metric or an extra."""
    return name.replace("_", " ") if name in _LATER else name


def _outer_names(name: str) -> dict[str, str]:
    return {name: f"simstudy_{name}"} | {inner_name(name) + end: name + end for end in ("", "_se", "_replicates")}


def for_user(table: pd.DataFrame) -> pd.DataFrame:
    for name in _LATER:
        if inner_name(name) in table:
            table = table.rename(columns=_outer_names(name))
    return table


def from_user(table: pd.DataFrame) -> pd.DataFrame:
    """Undoes `for_user`, and reads format 2 alike."""
    for name in _LATER:
        if f"{name}_se" in table or f"simstudy_{name}" in table:
            table = table.rename(columns={outer: inner for inner, outer in _outer_names(name).items()})
    return table


def from_older_shard(table: pa.Table) -> pa.Table:
    """None of our own columns with these names holds floats."""
    return table.rename_columns([inner_name(f.name) if f.type == pa.float64() else f.name for f in table.schema])
