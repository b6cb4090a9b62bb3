"""The shape of a summary's grid: which keys vary, and the rows that a figure or table is about."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.study.config.keys import GRID_KEYS


def with_size_rule(summary: pd.DataFrame) -> pd.DataFrame:
    """Where `size` follows a rule such as 2*m1, the rule is the setting, and the number only its result."""
    rule = summary["size_rule"]
    if rule.dropna().str.isdigit().all():
        return summary
    return summary.assign(size=rule)


def varying_keys(rows: pd.DataFrame, given: Sequence[str] = ()) -> list[str]:
    """The grid keys that tell rows apart, beyond `given`. One that follows from earlier ones is left out."""
    found = list(given)
    for key in GRID_KEYS:
        if key not in found and any(part[key].nunique() > 1 for _, part in split_by(rows, found)):
            found.append(key)
    return found[len(given) :]


def split_by(rows: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each combination of `keys` with its rows, in order of appearance."""
    if not keys:
        yield {}, rows
        return
    for values, part in rows.groupby(list(keys), dropna=False, sort=False):
        yield dict(zip(keys, values, strict=True)), part


def matching(rows: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    for key, wanted in where.items():
        values = wanted if isinstance(wanted, list) else [wanted]
        keep = rows[key].isin(values) | rows[key].isin([str(value) for value in values])
        rows = rows[keep | (rows[key].isna() & any(map(pd.isna, values)))]
    return rows


def levels(values: pd.Series) -> list[Any]:
    """Numbers in ascending order, and names as the config had them."""
    unique = values.drop_duplicates()
    return list(unique.sort_values() if pd.api.types.is_numeric_dtype(values) else unique)


def constant_keys(rows: pd.DataFrame) -> dict[str, Any]:
    return {key: rows[key].dropna().iloc[0] for key in GRID_KEYS if rows[key].nunique() == 1}
