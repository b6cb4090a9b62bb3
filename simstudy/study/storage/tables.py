"""The CSV tables of a result folder."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.compat.folders import complete_table
from simstudy.errors import InputError
from simstudy.readers.text.lines import read_lines
from simstudy.study.config.keys import GRID_KEYS
from simstudy.study.evaluation.columns import CORE_METRICS, metrics_in
from simstudy.study.storage.folder import read_manifest, write_atomically
from simstudy.study.storage.resaved import parse_resaved

# A spreadsheet would run text that starts so. Text that starts with the guard itself is guarded too,
# which makes guarding reversible.
_FORMULA = re.compile(r"^(?=[=+\-@\t\r'])")
_TEXT_COLUMNS = [
    *("design", "truth", "selector", "method", "versus", "size_rule", "scenario", "cell", "failure", "warning"),
    *("variable", "set", "description", "unmatched", "lead", "members", "other"),
]


def write_table(path: Path, table: pd.DataFrame) -> None:
    """CSV in which no text can be taken for a formula."""
    guarded = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        guarded[name] = [_FORMULA.sub("'", cell) if isinstance(cell, str) else cell for cell in table[name]]
    guarded.columns = [_FORMULA.sub("'", name) for name in table.columns]
    write_atomically(path, guarded.to_csv(index=False, lineterminator="\n").encode())


def read_table(path: Path, *required: str) -> pd.DataFrame:
    """What `write_table` wrote; it must have the `required` columns."""
    try:
        if path.name == "summary.csv":  # People keep this one as a baseline, and open it in spreadsheets.
            table = parse_summary(read_lines([path.read_bytes()], str(path), None, []))
        else:
            types = dict.fromkeys(_TEXT_COLUMNS, object)
            table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""])
    except InputError:
        raise InputError(f"{path} is not text in an encoding that can be told. Save it as CSV in UTF-8.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} ({error}). Run its command again to rebuild it.") from None
    table.columns = [name.removeprefix("'") for name in table.columns]
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = [
            cell.removeprefix("'") if isinstance(cell, str) else None if pd.isna(cell) else cell for cell in table[name]
        ]
    return _requiring(table, path, required)


def parse_summary(lines: list[str]) -> pd.DataFrame:
    """Or some of its columns, which must include the method."""
    return parse_resaved(lines, "method", _TEXT_COLUMNS)


def read_study_table(folder: Path, name: str, *required: str) -> pd.DataFrame:
    """One of a study's tables, such as "paired", with every grid key whatever the folder's format."""
    path = folder / f"{name}.csv"
    return _requiring(complete_table(read_table(path), read_manifest(folder, finished=False)), path, required)


def _requiring(table: pd.DataFrame, path: Path, columns: Sequence[str]) -> pd.DataFrame:
    if missing := [name for name in columns if name not in table]:
        raise InputError(f"{path} lacks the column '{missing[0]}'. Run its command again to rebuild it.")
    return table


def read_summary(folder: Path) -> pd.DataFrame:
    numbers = ["replicates", "failures", "alpha", *(name + end for name in CORE_METRICS for end in ("", "_se"))]
    summary = read_study_table(folder, "summary", *GRID_KEYS, *numbers, "size_rule", "cell")
    numbers += [
        c for name in metrics_in(list(summary)) for c in (name, f"{name}_se", f"{name}_replicates") if c in summary
    ]
    filled = ["method", "cell", *(name for name in numbers if name.endswith(("replicates", "failures")))]
    damage = [
        *(["it has no rows"] if summary.empty else []),
        *(f"its column '{name}' has an empty cell" for name in filled if summary[name].isna().any()),
        *(f"its column '{name}' holds text" for name in numbers if not pd.api.types.is_numeric_dtype(summary[name])),
    ]
    if damage:
        raise InputError(f"{folder / 'summary.csv'} is damaged: {damage[0]}. Restore it, or run its command again.")
    return summary


def row_key(row: dict[str, Any], keys: Sequence[str]) -> tuple[Any, ...]:
    """A stored row's values for matching, with None for an empty cell, since NaN equals nothing."""
    return tuple(None if pd.isna(row[key]) else row[key] for key in keys)
