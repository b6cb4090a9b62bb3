"""PLINK 1 and 2: genotypes as .raw or .traw, and traits as .fam, .psam, .pheno, .cov or .eigenvec.

A sample is known by its family (FID) and its id within the family (IID). In a trait, -9 means missing. So does 0 in
SEX, and in a case-control trait, where 1 is a control and 2 a case.
"""

import re
from collections import Counter
from dataclasses import replace

from simstudy.errors import InputError
from simstudy.readers.cleaning.ids import is_id_name, is_text
from simstudy.readers.formats import RawFile, Request
from simstudy.readers.text.grid import SEPARATOR
from simstudy.readers.text.header import note_skipped, tabulate
from simstudy.readers.text.rows import Row
from simstudy.readers.text.table import Column, Format, Table, heading, is_missing, is_number
from simstudy.readers.wording import counted

_PEDIGREE = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_VARIANT = ["chr", "snp", "cm", "pos", "counted", "alt"]
_SUFFIX = re.compile(r".*\.(t?fam|psam|phe|pheno|cov|covar|eigenvec)(\.\w+)?", re.I)
_BOTH = "FID_IID"  # as .traw names its samples


def parse(file: RawFile, request: Request) -> Table | None:
    """PLINK's own text: any mix of spaces and tabs between fields, and perhaps no header."""
    top = [row for row in file.top if not row.label.startswith(("##", "```"))]
    if not top or file.delimiter is None:
        return None
    words = [" ".join(row.cells).split() for row in top]
    has_header = "iid" in map(heading, words[0][:2])
    names = None if has_header else _implied_names(words, file.source, request)
    needs_splitting = any(len(each) != row.filled for each, row in zip(words, top, strict=True))
    is_spaced = file.delimiter in " \t" or len(top[0].label.split()) > 1
    is_regular = is_spaced and len({len(each) for each in words}) == 1
    if not names and not (has_header and needs_splitting and is_regular):
        return None

    rows = file.rows()
    note_skipped([row for row in rows if row.label.startswith(("##", "```"))], file.source, request.notes)
    rows = [row for row in rows if not row.label.startswith(("##", "```"))]
    if needs_splitting:
        rows = [Row.of(row.number, SEPARATOR.join(" ".join(row.cells).split())) for row in rows]
    header = Row.of(rows[0].number, SEPARATOR.join(names)) if names else rows.pop(0)
    if names:
        request.notes.append(f"{file.source} has no header; its columns were taken for {', '.join(names[:8])}.")
    table = tabulate(header, rows, file.source, file.delimiter)
    return _samples_in_rows(table, request) if names else interpret(table, request) or table


def interpret(table: Table, request: Request) -> Table | None:
    headings = set(map(heading, (column.name for column in table.columns[:12] + table.columns[-12:])))
    if headings >= {"snp", "pos", "counted"}:
        return _variants_in_rows(table)
    if "iid" not in headings:
        return None
    has_pedigree = headings >= {"pat", "mat"} or headings >= {"fid", "sex", "phenotype"}
    is_marked = "fid" in headings or table.columns[0].name.startswith("#") or _is_plink(request.main)
    return _samples_in_rows(table, request) if has_pedigree or (request.main is not None and is_marked) else None


def _is_plink(table: Table | None) -> bool:
    return table is not None and "PLINK" in table.format.name


def _implied_names(words: list[list[str]], source: str, request: Request) -> list[str] | None:
    """The names that PLINK gives to the columns of a trait file with no header."""
    first, width = words[0], len(words[0])
    is_expected = _is_plink(request.main) or bool(_SUFFIX.fullmatch(source))
    if request.main is None or width < 2 or first[0].startswith("#") or any(map(is_id_name, first[:2])):
        return None
    if request.response in first:
        return None
    if any(len(each) != width for each in words[:-1]):  # a short last row is reported with its number
        return None

    def is_value(cell: str) -> bool:
        return is_number(cell) or is_missing(cell)

    whole = [each for each in words if len(each) == width]
    if width == 6 and is_value(first[5]) and all(each[4] in ("0", "1", "2", "-9", "NA") for each in whole):
        parents, members = [cell for each in whole for cell in each[2:4]], {each[1] for each in whole}
        if ".fam" in source.lower() or all(cell == "0" or cell in members or not is_value(cell) for cell in parents):
            return _PEDIGREE
    if not all(map(is_value, first[2:] or first[1:])):
        return None
    second = [each[1] for each in whole]
    has_family = width > 2 and all(cell.isdecimal() or not is_value(cell) for cell in second)
    if not is_expected and not (has_family and not any(map(is_value, second))):
        return None
    ids = ["FID", "IID"] if has_family else ["IID"]
    stem = "COVAR" if ".cov" in source.lower() else "PC" if ".eigenvec" in source.lower() else "PHENO"
    return ids + [f"{stem}{k}" for k in range(1, width - len(ids) + 1)]


def _samples_in_rows(table: Table, request: Request) -> Table:
    is_main = request.main is None
    _check_alignment(table)
    ids: dict[str, Column] = {}
    # What stands before IID is the family, whatever its name.
    family = table.columns[0] if [heading(column.name) for column in table.columns[1:2]] == ["iid"] else None
    columns = []
    for column in table.columns:
        key = heading(column.name) if len(column.name) < 12 else ""
        if key in ("fid", "iid", "sid"):
            ids[key] = replace(column, name=column.name.lstrip("# "), is_index=True, is_annotation=key != "iid")
        elif key in ("pat", "mat", "sex") or (column is family and column.name):
            columns.append(replace(column, is_annotation=True, missing=("0", "-9")))
        elif key == "phenotype" or not is_main:
            zero = ("0",) if {"0", "1", "2"} <= _levels(column) <= {"0", "1", "2", "-9"} else ()
            columns.append(
                replace(column, is_annotation=is_main or is_text(column), missing=("-9", "NONE"), missing_response=zero)
            )
        else:
            columns.append(replace(column, is_annotation=True) if is_text(column) else column)
    if "fid" in ids:
        pairs = map("_".join, zip(ids["fid"].cells, ids["iid"].cells, strict=True))
        is_needed = len(set(ids["iid"].cells)) < len(table.row_numbers)
        ids["both"] = Column(_BOTH, SEPARATOR.join(pairs), 0, is_index=True, is_annotation=not is_needed)
    if dominant := sum(column.name.endswith("_HET") for column in columns):
        request.notes.append(
            f"{table.source} has {counted(dominant, '_HET column')} (dominance), tested beside the additive ones. "
            "Export with A in place of AD to leave them out."
        )
    layout = Format("PLINK genotypes" if is_main else "PLINK traits", "samples")
    return replace(table, columns=[*ids.values(), *columns], format=layout)


def _check_alignment(table: Table) -> None:
    """A header that has lost a name passes for one above R's row names, and puts each name on the next column."""
    first, others = table.columns[0], table.columns[1:8]
    if first.name or any(first.cells == column.cells for column in others if heading(column.name) == "iid"):
        return
    sexes = [_levels(column) for column in others if heading(column.name) == "sex"]
    has_no_ids = any(len(set(column.cells)) < 3 for column in others if heading(column.name) == "iid")
    if has_no_ids or any(not levels <= {"0", "1", "2", "-9"} for levels in sexes):
        raise InputError(f"{table.source}: the header does not line up with PLINK's columns. Export the file again.")


def _levels(column: Column) -> set[str]:
    return {re.sub(r"[.,]0+$", "", cell) for cell in column.cells if not is_missing(cell)}


def _variants_in_rows(table: Table) -> Table:
    fields = {key: column for column in table.columns if (key := heading(column.name)) in _VARIANT}
    samples = table.without(list(fields.values())).columns
    if not samples or "chr" not in fields:
        raise InputError(f"{table.source} is not a whole .traw file. Copy it again.")

    # A variant may have no id, and one with several alleles has a row for each.
    places = map(":".join, zip(fields["chr"].cells, fields["pos"].cells, strict=True))
    names = [place if name == "." else name for name, place in zip(fields["snp"].cells, places, strict=True)]
    counts = Counter(names)
    alleles = fields["counted"].cells
    names = [f"{name}_{allele}" if counts[name] > 1 else name for name, allele in zip(names, alleles, strict=True)]
    index = replace(fields.pop("snp").with_cells(names), is_index=True)

    within = {column.number: _within_family(column.name) for column in samples}
    cells = SEPARATOR.join(within.get(number, "") for number in range(1, samples[-1].number + 1))
    traits = [Column("IID", cells, 0, is_index=True, is_annotation=True)] if all(within.values()) else []
    layout = Format("PLINK genotypes", "variables", header_name=_BOTH, traits=traits, declares_samples=True)
    annotations = [replace(column, is_annotation=True) for column in fields.values()]
    return replace(table, columns=[index, *annotations, *samples], format=layout)


def _within_family(both: str) -> str:
    """The IID in FID_IID, or nothing if underscores within the ids leave that in doubt."""
    match = re.fullmatch(r"0_(.+)|(.+)_\2|[^_]+_([^_]+)", both)
    return match[1] or match[2] or match[3] if match else ""
