"""Read a sheet of an xlsx workbook as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.readers.text.limits import check_size
from simstudy.readers.text.rows import Row, from_cells
from simstudy.readers.text.table import fold, is_number
from simstudy.readers.wording import listed, quoted


def read_workbook(data: bytes, source: str, sheet: str | None, holding: str | None, notes: list[str]) -> list[Row]:
    """The named sheet, or else the only one with a table (that has the name `holding`, if given)."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            check_size(source, sum(part.file_size for part in archive.infolist()), "bytes of workbook content")
            warnings.simplefilter("ignore")  # about styles and extensions, which do not affect values
            sheets = {each.title: each for each in _open(data, results=False).worksheets}
            title = _choose_sheet(sheets, source, sheet, holding)
            if len(sheets) > 1 and sheet is None:
                notes.append(f"Read the sheet {quoted(title)} of {source}.")
            return from_cells(_records(data, sheets[title], source), source)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(
            f"{source} is damaged or not an xlsx workbook or zip file. Copy it again, or save it as xlsx or CSV."
        ) from error


def _open(data: bytes, *, results: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs declare a range that cuts the data short
    for row in sheet.iter_rows(values_only=True):
        yield ["" if value is None else str(value).strip() for value in row]


def _records(data: bytes, sheet: Any, source: str) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows. A formula gives its saved result, or its own text if none was saved."""
    results = None
    cells = 0
    for number, row in enumerate(_rows(sheet), 1):
        cells += len(row)
        check_size(source, number, "rows")
        check_size(source, cells, "cells")
        # openpyxl gives formulas or results, never both, and an array formula as an object.
        if results is None and any(cell.startswith(("=", "<openpyxl.")) for cell in row):
            results = islice(_rows(_open(data, results=True)[sheet.title]), number - 1, None)
        if results is not None:
            row = [result or cell for result, cell in zip(next(results), row, strict=True)]
        yield number, row


def _choose_sheet(sheets: dict[str, Any], source: str, given: str | None, holding: str | None) -> str:
    if given is not None:
        for title in sheets:
            if title.strip().casefold() == given.strip().casefold():
                return title
        raise InputError(f"{source} has no sheet {quoted(given)} for --sheet. {suggest(given, sheets)}")
    if len(sheets) == 1:
        return next(iter(sheets))

    tops = {title: list(islice(_rows(sheet), 30)) for title, sheet in sheets.items()}
    titles = [title for title, top in tops.items() if sum(map(_is_data, top)) >= 2]
    if holding:
        titles = [title for title in titles if any(fold(holding) in map(fold, row) for row in tops[title])]
    if len(titles) != 1:
        fix = "Choose one with --sheet" if holding is None else "Save the response's sheet as its own file"
        raise InputError(f"{source} has the sheets {listed(list(sheets), 10)}. {fix}.")
    return titles[0]


def _is_data(row: list[str]) -> bool:
    return len(row) - row.count("") > 1 and any(is_number(cell) or cell.startswith("=") for cell in row)
