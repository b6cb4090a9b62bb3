"""mothur's shared files, in which two columns around the sample ids are not variables."""

from dataclasses import replace

from simstudy.readers.formats import Request
from simstudy.readers.text.table import Format, Table, heading


def interpret(table: Table, request: Request) -> Table | None:
    names = [heading(column.name) for column in table.columns[:3]]
    if names not in (["label", "group", "numotus"], ["label", "group", "numasvs"]):
        return None
    columns = [replace(table.columns[1], is_index=True), *table.columns[3:]]
    return replace(table, columns=columns, format=Format("a shared file from mothur", "samples"))
