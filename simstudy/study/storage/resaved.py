"""Reads one of our own tables after a spreadsheet or an editor has saved it again."""

import io
import re
from collections.abc import Collection

import pandas as pd

_COUNTS = re.compile(r"n|m|m1|Q|B|size|failures|warnings|(.+_)?replicates")
_GROUPED = r"[1-9]\d{0,2}(?:[.,' \u00a0\u202f]\d{3})+"  # as in 1.000; only a count cannot be a fraction instead


def parse_resaved(lines: list[str], header_has: str, text_columns: Collection[str]) -> pd.DataFrame:
    """Whatever its delimiter and decimal mark. The header is the first line to name `header_has`."""
    names = re.compile(rf'([,;\t|])[" ]*{header_has}[" ]*\1')
    start, delimiter = next(((i, found[1]) for i, line in enumerate(lines) if (found := names.search(line))), (0, ","))
    text = io.StringIO("".join(lines[start:]).rstrip("\x1a"))
    table = pd.read_csv(text, sep=delimiter, dtype=str, keep_default_na=False, skipinitialspace=True, index_col=False)
    table = table.fillna("").rename(columns=str.strip).apply(lambda column: column.str.strip())
    table = table.loc[(table != "").any(axis=1)].reset_index(drop=True)
    columns = {name: column for name, column in table.items() if not name.startswith("Unnamed: ")}
    return pd.DataFrame({name: _typed(name, own, name in text_columns) for name, own in columns.items()})


def _typed(name: str, column: pd.Series, is_text: bool) -> pd.Series:
    if not is_text:
        plain = column
        if _COUNTS.fullmatch(name):
            plain = column.mask(column.str.fullmatch(_GROUPED), column.str.replace(r"\D", "", regex=True))
        plain = plain.str.replace(",", ".").str.replace("−", "-")
        for kind in (int, float):  # Python's own conversion is exact.
            try:
                return pd.Series([kind(cell or "nan") for cell in plain], dtype=kind)
            except (ValueError, OverflowError):
                continue
        if column.str.lower().isin(["true", "false", ""]).all():
            return pd.Series([{"true": True, "false": False}.get(cell) for cell in column.str.lower()])
    return pd.Series([cell or None for cell in column], dtype=object)
