"""GEO's series matrices and DataSets: lines that describe the samples, then a marked table with probes in rows."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from simstudy.errors import InputError
from simstudy.readers.formats import RawFile, Request
from simstudy.readers.text.grid import SEPARATOR
from simstudy.readers.text.header import tabulate
from simstudy.readers.text.rows import Row
from simstudy.readers.text.table import Column, Format, Table, fold, heading, is_missing
from simstudy.readers.wording import counted, listed

_OPENING = re.compile(r"!(series_|sample_|dataset_|database_)|\^(database|dataset|series) ?=", re.I)
_MARK = re.compile(r"!(series_matrix|dataset)_table_(begin|end)", re.I)
_CHARACTERISTICS = re.compile(r"characteristics(_ch\d+)?")
_NEXT_PAIR = re.compile(r"[;,]\s*(?=[^\W\d][^:=;,]*(?::\s|=))")  # older entries put several in one cell
_PAIR = re.compile(r"([^:]+?)\s*:(?!//)\s*(.*)|([^=]+?)\s*=\s*(.*)")
_AMOUNT = re.compile(r"(-?[\d.]+) ?((?:year|yr|month|week|day|hour|hr|min)s?|[yhd%]|[kmnuµ]?g|[cmnuµ][mM]|kg/m2)")
_IDS = "geo_accession"


def parse(file: RawFile, request: Request) -> Table | None:
    if not any(_OPENING.match(row.label) for row in file.top[:10]):
        return None
    source = file.source
    above, header, body = _sections(file.rows(), source)
    is_dataset = any(row.label.lower().startswith(("!dataset_", "^dataset")) for row in above)
    traits = _subsets(above, header) if is_dataset else _sample_lines(above, header, source)
    name = "a GEO DataSet" if is_dataset else "a GEO series matrix"
    if request.main is not None and not is_dataset:  # only its traits are wanted, and its table is often empty
        ids = Column(_IDS, SEPARATOR.join(header.cells[1:]), header.number, is_index=True)
        columns = [ids, *(trait.with_cells(trait.cells[1:]) for trait in traits)]
        return Table(source, columns, range(2, header.reach + 1), file.delimiter, True, format=Format(name, "samples"))
    if not body:
        raise InputError(
            f"{source} describes samples but has no values, as is usual for sequencing. Give the table from the "
            "series' supplementary files, and this file as --response-file."
        )
    _check_row_count(above, len(body), source)

    table = tabulate(header, body, source, file.delimiter)
    columns = [replace(table.columns[0], is_index=True)]
    for column in table.columns[1:]:
        columns.append(replace(column, is_annotation=is_dataset and not column.name.upper().startswith("GSM")))
    layout = Format(name, "variables", header_name=_IDS, traits=traits, declares_samples=True)
    return replace(table, columns=columns, format=layout)


def interpret(table: Table, request: Request) -> Table | None:
    """The table alone, as people cut it out."""
    if heading(table.columns[0].name) != "idref" or request.takes_rows_for_samples(table):
        return None
    columns = [replace(table.columns[0], is_index=True), *table.columns[1:]]
    return replace(table, columns=columns, format=Format("a table from GEO", "variables"))


def _sections(rows: list[Row], source: str) -> tuple[list[Row], Row, list[Row]]:
    """The lines above the table, its header and its rows."""
    if any(row.label.upper().startswith("^SAMPLE") for row in rows):
        raise InputError(f"{source} is a SOFT file, with a table for each sample. Give the series matrix file.")
    marks = [(index, mark[2].lower()) for index, row in enumerate(rows) if (mark := _MARK.fullmatch(row.label))]
    if len(marks) > 2:
        raise InputError(f"{source} holds several GEO tables. Give one platform's file at a time.")
    if [word for _, word in marks] != ["begin", "end"] or marks[1][0] - marks[0][0] < 2:
        raise InputError(
            f"{source} is incomplete: GEO puts its table between the lines !series_matrix_table_begin and "
            "!series_matrix_table_end. Download it again."
        )
    (begin, _), (end, _) = marks
    if beyond := [row for row in rows[end + 1 :] if not row.is_comment]:
        raise InputError(f"{source}, row {beyond[0].number} comes after the end of the table. Move or delete it.")
    return rows[:begin], rows[begin + 1], rows[begin + 2 : end]


def _check_row_count(above: list[Row], count: int, source: str) -> None:
    for row in above:
        if row.label.lower() == "!sample_data_row_count":
            least = min((int(cell) for cell in row.cells if re.fullmatch(r"\d{1,9}", cell)), default=0)
            if count < least:
                raise InputError(
                    f"{source} has {counted(count, 'row')} of values, but row {row.number} says {least:,}. Download it "
                    "again; if rows were removed on purpose, delete the line !Sample_data_row_count."
                )


def _sample_lines(above: list[Row], header: Row, source: str) -> list[Column]:
    """The characteristics, then whichever other lines tell samples apart, in the order of the header."""
    lines = []
    for row in above:
        if row.label.lower().startswith("!sample_"):
            lines.append((row.label[8:].lower(), row, row.cells[1:] + [""] * (row.width - row.reach)))
    samples = header.cells[1:]
    accessions = next((row.cells[1:] for key, row, _ in lines if key == _IDS), samples)
    places = {fold(accession): place for place, accession in enumerate(accessions)}
    if odd := sorted(set(map(fold, samples)).symmetric_difference(places)):
        odd = [name for name in samples + accessions if fold(name) in odd]
        raise InputError(f"{source}: the header and !Sample_geo_accession differ in {listed(odd)}. Download it again.")
    order = [places[fold(sample)] for sample in samples] if accessions != samples else range(len(samples))

    characteristics, others = [], {}
    for key, row, cells in lines:
        if row.reach - 1 > len(accessions) or len(cells) < len(accessions):
            if key in ("title", _IDS) or row.reach - 1 > len(accessions):
                raise InputError(f"{source}, row {row.number} does not have one value a sample. Download it again.")
            cells += [""] * len(accessions)  # editors strip the empty cells that end a line
        cells = [cells[place] for place in order]
        if match := _CHARACTERISTICS.fullmatch(key):
            characteristics.append(((match[1] or "_ch1")[1:], row.number, cells))
        elif key != _IDS and len(set(cells)) > 1 and key not in others:
            is_id = key in ("title", "description") and len(set(cells)) == len(cells)
            others[key] = _trait(key, cells, row.number, is_index=is_id)
    traits = list(_characteristics(characteristics))
    taken = {fold(trait.name) for trait in traits}
    return traits + [trait for key, trait in others.items() if fold(key) not in taken]


def _characteristics(lines: list[tuple[str, int, list[str]]]) -> Iterator[Column]:
    """A column for each key. A sample that lacks one has its later keys moved up, so a line may mix keys."""
    found: dict[tuple[str, str], tuple[str, int, list[list[str]]]] = {}
    for channel, number, cells in lines:
        for place, cell in enumerate(cells):
            for part in filter(None, _NEXT_PAIR.split(cell) if _PAIR.fullmatch(cell) else [cell]):
                pair = _PAIR.fullmatch(part)
                key, value = (pair[1] or pair[3], pair[2] or pair[4] or "") if pair else ("characteristics", part)
                if (fold(key), channel) not in found:
                    found[fold(key), channel] = key, number, [[] for _ in cells]
                found[fold(key), channel][2][place].append(value)
    channels = Counter(folded for folded, _ in found)
    for (folded, channel), (key, number, values) in found.items():
        name = key if channels[folded] == 1 else f"{key}:{channel}"
        yield _trait(name, [" | ".join(dict.fromkeys(each)) for each in values], number)


def _subsets(above: list[Row], header: Row) -> list[Column]:
    """A DataSet lists groups of samples, each with a type, such as "agent", and a description, such as "control"."""
    subsets: list[tuple[int, dict[str, str]]] = []
    for row in above:
        key, _, value = ",".join(row.cells).partition("=")
        if key.upper().startswith("^SUBSET"):
            subsets.append((row.number, {}))
        elif subsets and key.lower().startswith("!subset_"):
            subsets[-1][1][key[8:].strip().lower()] = value.strip()
    types: dict[str, tuple[int, dict[str, str]]] = {}
    for number, subset in subsets:
        members = [sample.strip() for sample in subset.get("sample_id", "").split(",")]
        values = types.setdefault(subset.get("type", "subset"), (number, {}))[1]
        values.update(dict.fromkeys(members, subset.get("description", "")))
    samples = header.cells[1:]
    return [_trait(key, [values.get(name, "") for name in samples], number) for key, (number, values) in types.items()]


def _trait(name: str, cells: list[str], number: int, *, is_index: bool = False) -> Column:
    amounts = [_AMOUNT.fullmatch(cell) for cell in cells if not is_missing(cell)]
    if not is_index and all(amounts) and len({amount[2] for amount in amounts if amount}) == 1:
        cells = [_AMOUNT.sub(r"\1", cell) for cell in cells]  # all in one unit
    return Column(name, SEPARATOR.join(["", *cells]), number, is_index, is_annotation=True, missing=("--", "---"))
