"""Read a file of any supported format as a table of text."""

from functools import partial
from itertools import accumulate, takewhile
from pathlib import Path

from simstudy.errors import InputError
from simstudy.readers.formats import RawFile, Request, hooks
from simstudy.readers.text.header import lay_out
from simstudy.readers.text.lines import choose_delimiter, read_lines
from simstudy.readers.text.parquet import read_parquet
from simstudy.readers.text.rows import from_lines
from simstudy.readers.text.table import Table
from simstudy.readers.text.unpacking import read_chunks
from simstudy.readers.text.workbook import read_workbook

_TOP_ROWS, _TOP_CHARACTERS = 40, 1_000_000


def read_table(path: Path, request: Request, *, encoding: str | None, sheet: str | None = None) -> Table:
    """The table as the file has it, with what its format says about it."""
    notes, position, is_ended = request.notes, len(request.notes), True
    chunks, source = read_chunks(path)
    if source != path.name:
        notes.append(f"Read {source} from {path.name}.")
    if chunks[0].startswith((b"PK\x03\x04", b"PK\x05\x06")):
        holding = None if request.main is None else request.response or ""
        rows = read_workbook(_joined(chunks), source, sheet, holding, notes)
        table = _parse(RawFile(source, None, rows[:_TOP_ROWS], lambda: rows), request)
        table = table or _interpret(lay_out(rows, source, None, notes), request)
    elif sheet is not None:
        raise InputError(f"{source} is not an xlsx workbook. Leave out --sheet.")
    elif chunks[0].startswith(b"PAR1") and b"\0" in chunks[0]:  # PAR1 is also a gene
        table = _interpret(read_parquet(_joined(chunks), source), request)
    elif loaded := next(filter(None, (load(chunks, source) for load in hooks("load"))), None):
        table = loaded
    else:
        lines = read_lines(chunks, source, encoding, notes)
        is_ended = not lines or lines[-1].endswith("\n") or lines[-1].startswith(("!", "```"))
        table = _from_text(lines, source, is_ended, request)

    if table.format.name:
        turned = ", with variables in rows" if table.format.rows == "variables" else ""
        notes.insert(position, f"Read {source} as {table.format.name}{turned}.")
        if not is_ended:
            notes.append(f"{source} does not end with a line break. Check that it was not cut short.")
    return table


def _from_text(lines: list[str], source: str, is_ended: bool, request: Request) -> Table:
    delimiter = choose_delimiter(lines)
    sizes = accumulate(map(len, lines[:_TOP_ROWS]), initial=0)
    count = len(list(takewhile(lambda size: size < _TOP_CHARACTERS, sizes)))
    top = from_lines(lines[:count], source, delimiter, loose=True)
    split = partial(from_lines, lines, source, delimiter)
    table = _parse(RawFile(source, delimiter, top, partial(split, loose=True)), request)
    return table or _interpret(lay_out(split(loose=False), source, delimiter, request.notes, is_ended), request)


def _parse(file: RawFile, request: Request) -> Table | None:
    return next(filter(None, (parse(file, request) for parse in hooks("parse"))), None)


def _interpret(table: Table, request: Request) -> Table:
    if request.is_long:
        return table
    return next(filter(None, (interpret(table, request) for interpret in hooks("interpret"))), table)


def _joined(chunks: list[bytes]) -> bytes:
    data = b"".join(chunks)
    chunks.clear()
    return data
