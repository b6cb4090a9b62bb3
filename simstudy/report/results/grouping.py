"""Groups a summary's rows by their keys: which keys vary, and the rows that a figure or table is about."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.study.config.keys import is_parameter
from simstudy.study.evaluation.columns import keys_in

PUBLISHED = "†"  # follows the name of a method whose rows come from another folder
# Columns added to a summary, so that whatever shows a row can find what must be said of it: the method's caveat,
# where a published row comes from, and the keys that nothing used.
CAVEAT, SOURCE, UNUSED = "_caveat_", "_source_", "_unused_"


def with_size_rule(summary: pd.DataFrame) -> pd.DataFrame:
    """Where `size` follows a rule such as 2*m1, the rule is the setting, and the number only its result."""
    rule = summary["size_rule"]
    if rule.dropna().str.isdigit().all():
        return summary
    return summary.assign(size=rule.where(rule != ""))


def plain_names(rows: pd.DataFrame, group: str, parameters: Collection[str] | None = None) -> pd.Series:
    """The labels of a group's plug-ins, less what a sweep added for `parameters`, or for any: " penalty=1"."""
    paths = {key: re.escape(key.partition(".")[2]) for key in rows if key.startswith(f"{group}.") and is_parameter(key)}
    removed = [path for key, path in paths.items() if parameters is None or key in parameters]
    if not removed:
        return rows[group]
    added = re.compile(f" ({'|'.join(removed)})=.*?(?= ({'|'.join(paths.values())})=|$)")
    return rows[group].map(lambda label: added.sub("", label))


def with_variants_joined(rows: pd.DataFrame, keys: Collection[str] | None = None) -> pd.DataFrame:
    """Variants of a plug-in share its name, where the parameters among `keys`, or any, tell them apart instead."""
    for group in {key.partition(".")[0] for key in rows if is_parameter(key)}:
        joined = rows.assign(**{group: plain_names(rows, group, keys)})
        if joined.duplicated(keys_in(rows)).sum() == rows.duplicated(keys_in(rows)).sum():
            rows = joined
    return rows


def varying_keys(rows: pd.DataFrame, given: Sequence[str] = ()) -> list[str]:
    """The keys that tell rows apart, beyond `given`. One that follows from earlier ones is left out."""
    found = list(given)
    for key in keys_in(rows):
        skip_empty = not is_parameter(key)  # None can be one of a parameter's values.
        if key in found or rows[key].nunique(skip_empty) < 2:
            continue
        if not found or rows.groupby(found, dropna=False, sort=False)[key].nunique(skip_empty).max() > 1:
            found.append(key)
    return found[len(given) :]


def split_by(rows: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each combination of `keys` with its rows, in order of appearance."""
    if not keys:
        yield {}, rows
        return
    for values, part in rows.groupby(list(keys), dropna=False, sort=False):
        yield dict(zip(keys, values, strict=True)), part


def combinations(rows: pd.DataFrame, keys: Sequence[str]) -> list[dict[str, Any]]:
    """Those of `keys` that occur, in the order of each key's `levels`."""
    ordered = rows.sort_values(list(keys), key=lambda column: column.map(_rank_in(column), na_action="ignore"))
    return [where for where, _ in split_by(ordered, keys)]


def _rank_in(values: pd.Series) -> dict[Any, int]:
    return {level: rank for rank, level in enumerate(levels(values.dropna()))}


def matching(rows: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    for key, wanted in where.items():
        rows = rows[_among(rows[key], wanted)]
    return rows


def chosen(rows: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """Those that a user's `where` means: a plug-in's name also stands for its variants, and its published rows."""
    for key, wanted in where.items():
        names = [rows[key], plain_names(rows, key)]
        if key == "method":
            names += [each.str.replace(PUBLISHED, "") for each in names]
        rows = rows[pd.concat([_among(each, wanted) for each in names], axis=1).any(axis=1)]
    return rows


def _among(column: pd.Series, wanted: Any) -> pd.Series:
    values = wanted if isinstance(wanted, list) else [wanted]
    known = [value for value in values if pd.isna(value) is not True]
    found = column.isin(known) | column.isin([str(value) for value in known])
    return (found | (column.isna() & (len(known) < len(values)))).astype(bool)


def levels(values: pd.Series) -> list[Any]:
    """Numbers in ascending order, and names as the config had them."""
    unique = values.drop_duplicates()
    return list(unique.sort_values() if pd.api.types.is_numeric_dtype(values) else unique)


def is_quantity(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def constant_keys(rows: pd.DataFrame) -> dict[str, Any]:
    """Those that something used, and that have one value wherever they apply."""
    unused = unused_keys(rows)
    return {
        key: rows[key].dropna().iloc[0]
        for key in keys_in(rows)
        if key not in unused and rows[key].nunique(not is_parameter(key)) == 1 and rows[key].notna().any()
    }


def unused_keys(rows: pd.DataFrame) -> frozenset[str]:
    return frozenset.intersection(*rows[UNUSED]) if UNUSED in rows and len(rows) else frozenset()


def failed(rows: pd.DataFrame) -> pd.Series:
    """Whether each cell failed in every replicate."""
    return rows["failures"] >= rows["replicates"]
