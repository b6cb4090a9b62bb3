"""GCT 1.2 and 1.3: a version, the table's size, then genes in rows. 1.3 adds metadata for both rows and columns."""

import re
from dataclasses import replace

from simstudy.errors import InputError
from simstudy.readers.cleaning.ids import is_text
from simstudy.readers.formats import RawFile, Request
from simstudy.readers.text.grid import SEPARATOR
from simstudy.readers.text.header import note_skipped, tabulate
from simstudy.readers.text.rows import Row
from simstudy.readers.text.table import Column, Format, Table, heading
from simstudy.readers.wording import counted

_VERSION = re.compile(r"# ?1[.,]([23])")
_COUNT = re.compile(r"(\d{1,9})([.,]0+)?")
_MISSING_METADATA = ("-666",)


def parse(file: RawFile, request: Request) -> Table | None:
    start = next((index for index, row in enumerate(file.top[:10]) if _version(row)), None)
    if start is None or any(row.filled > 4 for row in file.top[start + 1 : start + 2]):
        return None
    source, version, rows = file.source, _version(file.top[start]), file.rows()
    note_skipped(rows[:start], source, request.notes)
    rows = [row for row in rows[start + 1 :] if not row.is_remark]
    sizes = [_COUNT.fullmatch(word) for row in rows[:1] for word in " ".join(row.cells).split()]
    if len(rows) < 2 or len(sizes) < 2 or not all(sizes):
        raise InputError(f"{source} is not a whole GCT file: the table's size and its header must follow #1.{version}.")
    genes, samples, annotations, traits = (*(int(size[1]) for size in sizes if size), 0, 0)[:4]
    if version == "2":
        annotations, traits = 1, 0

    header, body = rows[1], rows[2:]
    if header.reach <= 1 + annotations:
        raise InputError(f"{source}, row {header.number} is not a GCT header, which must follow the table's size.")
    table = tabulate(header, body, source, file.delimiter)
    found = (len(body) - traits, sum(each.number > 1 + annotations and not is_text(each) for each in table.columns))
    if found != (genes, samples) or not genes:
        raise InputError(
            f"{source}, row {rows[0].number} announces {counted(genes, 'variable')} and {counted(samples, 'sample')}, "
            f"but the table has {max(found[0], 0):,} and {found[1]:,}. Copy it again, or correct that row."
        )
    metadata = [
        Column(row.label, SEPARATOR.join(row.cells), row.number, is_annotation=True, missing=_MISSING_METADATA)
        for row in body[:traits]
    ]
    table = table.without_rows(range(traits))
    columns = [
        replace(column, is_index=column.number == 1, is_annotation=1 < column.number <= 1 + annotations)
        for column in table.columns
    ]
    layout = Format(f"a GCT 1.{version} file", "variables", traits=metadata, declares_samples=True)
    return replace(table, columns=columns, format=layout)


def interpret(table: Table, request: Request) -> Table | None:
    """GSEA's text format, which is GCT 1.2 without its first two lines."""
    first = table.columns[:2]
    if [heading(column.name) for column in first] != ["name", "description"] or not request.transpose:
        return None
    columns = [replace(first[0], is_index=True), replace(first[1], is_annotation=True), *table.columns[2:]]
    return replace(table, columns=columns, format=Format("a GSEA expression table", "variables"))


def _version(row: Row) -> str:
    match = _VERSION.fullmatch(row.label) if row.filled == 1 else None
    return match[1] if match else ""
