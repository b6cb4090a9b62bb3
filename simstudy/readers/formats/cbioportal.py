"""cBioPortal's data files, with genes in rows, and its clinical files, with rows of # above the header."""

from dataclasses import replace
from itertools import dropwhile

from simstudy.errors import InputError
from simstudy.readers.formats import RawFile, Request
from simstudy.readers.text.header import tabulate
from simstudy.readers.text.rows import Row
from simstudy.readers.text.table import Format, Table, heading, is_missing

_NAMES = ("hugosymbol", "compositeelementref", "entitystableid", "genesetid", "entrezgeneid")  # the best first
_GISTIC = ("genesymbol", "locusid")
_ANNOTATIONS = {"cytoband", "name", "description", "url", "genesymbol", "geneid", "locusid", "transcriptid"}
_LONG = {"tumorsamplebarcode", "variantclassification", "sampleid"}
_TYPES = {"string", "number", "boolean"}
_MISSING = (
    "Not Available",
    *(
        f"[{word}]"
        for word in ("Not Available", "Not Applicable", "Not Evaluated", "Unknown", "Pending", "Discrepancy")
    ),
)


def parse(file: RawFile, request: Request) -> Table | None:
    """A clinical file. The rows of # give each attribute's title, description, type and priority."""
    types = next((i for i, row in enumerate(file.top) if _is_about(row) and _are_types(row.cells)), None)
    if types is None:
        return None
    rows = [row for row in dropwhile(_is_about, file.rows()[types:]) if not row.is_remark]
    if not rows:
        raise InputError(f"{file.source} ends before its header. Copy it again.")
    table = tabulate(rows[0], rows[1:], file.source, file.delimiter)
    has_samples = bool(table.named("SAMPLE_ID"))
    columns = []
    for column in table.columns:
        if (key := heading(column.name)) in ("sampleid", "patientid"):
            columns.append(replace(column, is_index=True, is_annotation=has_samples and key == "patientid"))
        else:
            columns.append(replace(column, is_annotation=request.main is not None, missing=_MISSING))
    return replace(table, columns=columns, format=Format("a cBioPortal clinical file", "samples"))


def interpret(table: Table, request: Request) -> Table | None:
    ends = {heading(column.name): column for column in table.columns[-8:] + table.columns[:8]}
    keys = list(_GISTIC) if {*_GISTIC, "cytoband"} <= set(ends) else [key for key in _NAMES if key in ends]
    # A gene may be among the columns of a table of samples, but its symbol is not their first or last.
    outer = {heading(column.name) for column in (table.columns[0], table.columns[-1])}
    if not keys or not outer & {*keys, *_ANNOTATIONS, ""} or request.takes_rows_for_samples(table):
        return None
    if _LONG.intersection(heading(column.name) for column in table.columns[:60]):
        raise InputError(
            f"{table.source} has a row for each gene in each sample. Give --long, with the names of "
            "the column of genes and the column of values."
        )

    index, names = ends[keys[0]], ends[keys[0]].cells
    if len(keys) > 1 and any(map(is_missing, names)):
        names = [other if is_missing(name) else name for name, other in zip(names, ends[keys[-1]].cells, strict=True)]
        request.notes.append(f"Genes with no {index.name} are named by their {ends[keys[-1]].name}.")
    columns = [
        replace(column, is_annotation=heading(column.name) in {*keys, *_ANNOTATIONS})
        for column in table.without([index]).columns
    ]
    layout = Format("a cBioPortal data file", "variables", header_name="SAMPLE_ID")
    return replace(table, columns=[replace(index.with_cells(names), is_index=True), *columns], format=layout)


def _are_types(cells: list[str]) -> bool:
    return sum(heading(cell) in _TYPES for cell in cells) > max(1, len(cells) / 2)


def _is_about(row: Row) -> bool:
    return row.is_comment or row.cells[-1].startswith("#")
