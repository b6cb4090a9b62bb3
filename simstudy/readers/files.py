"""Read a file of any supported format as a table of text."""

from pathlib import Path

from simstudy.errors import InputError
from simstudy.readers.layout import lay_out
from simstudy.readers.limits import check_size
from simstudy.readers.parquet import read_parquet
from simstudy.readers.table import Table
from simstudy.readers.text import choose_delimiter, choose_encoding, read_bytes, read_lines, split_fields
from simstudy.readers.workbook import read_workbook


def read_table(
    path: Path,
    notes: list[str],
    *,
    encoding: str | None,
    sheet: str | None = None,
    holding: str | None = None,
) -> Table:
    """`sheet` and `holding` choose a workbook's sheet: by its title, or by a name in it."""
    data, source = read_bytes(path), path.name
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, source, sheet, holding, notes)
    if sheet is not None:
        raise InputError(f"{source} is not an xlsx workbook. Leave out --sheet.")
    if data.startswith(b"PAR1") and b"\0" in data:  # PAR1 is also a gene
        return read_parquet(data, source)

    encoding = choose_encoding(data, source, encoding, notes)
    delimiter = choose_delimiter(read_lines(data, source, encoding))
    check_size(source, data.count(delimiter.encode()), "cells")
    records = split_fields(read_lines(data, source, encoding), source, delimiter)
    del data  # so that the bytes are freed as soon as the last line is read
    return lay_out(records, source, delimiter, notes)
