"""From a path to bytes, and from bytes to lines and delimited fields."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from simstudy.errors import InputError
from simstudy.readers.limits import LIMITS, check_size
from simstudy.readers.table import is_number

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_CHUNK = 1 << 22


def read_bytes(path: Path) -> bytes:
    """The file's content, with gzip undone. The content tells the format; the extension plays no part."""
    content = io.BytesIO()
    try:
        check_size(path.name, path.stat().st_size, "bytes")
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            while chunk := stream.read(_CHUNK):
                content.write(chunk)
                check_size(path.name, content.tell(), "bytes")
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path.name} is a damaged or incomplete gzip file. Copy it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return content.getvalue()


def choose_encoding(data: bytes, source: str, given: str | None, notes: list[str]) -> str:
    """The encoding that the file marks, else the given one, else UTF-8, else Windows-1252 with a note."""
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding
    if given is not None:
        try:
            "a".encode(given)
        except (LookupError, ValueError):
            raise InputError(f"Unknown --encoding '{given}'. Examples: utf-8, cp1252, cp932.") from None
        return given
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in data:
        raise _not_text(source)
    # One well-formed character is enough: if the rest is not UTF-8, reading will stop and name the line.
    chunks = (data[start : start + _CHUNK] for start in range(0, len(data), _CHUNK))
    if data.isascii() or not all(text.isascii() for text in codecs.iterdecode(chunks, "utf-8", "ignore")):
        return "utf-8"
    notes.append(f"{source} is not UTF-8 and was read as Windows-1252. If names look wrong, give --encoding.")
    return "cp1252"


def read_lines(data: bytes, source: str, encoding: str) -> Iterator[str]:
    """Decoded lines, whatever their ends."""
    stream = io.TextIOWrapper(io.BytesIO(data), encoding, errors="surrogateescape")
    number = 0
    try:
        while line := stream.readline(LIMITS["characters in a line"] + 1):
            check_size(source, len(line), "characters in a line")
            check_size(source, number + 1, "rows")
            if "\0" in line:
                raise _not_text(source)
            line.encode()  # fails on a byte that did not decode
            number += 1
            yield line
    except UnicodeError:
        raise InputError(
            f"{source}, row {number + 1}: the text is not valid {encoding.removesuffix('-sig')}. "
            "Save the file as UTF-8, or name its code page with --encoding (such as cp1252 or cp932)."
        ) from None


def choose_delimiter(lines: Iterable[str]) -> str:
    """Of the delimiters that occur in most of the first lines, the one that yields the most numbers."""
    sample: list[str] = []
    for line in lines:
        if not sample and (declared := re.match(r'"?sep=([\t;,|: ])', line)):
            return declared[1]
        if line.strip() and not line.startswith("#"):
            sample.append(line[:2000])
        if len(sample) == 200:
            break

    numbers = {}
    for delimiter in "\t;,|":  # the first wins a tie, so 1,5;2,5 is two numbers with decimal commas
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in sample]
        if 2 * sum(len(row) > 1 for row in rows) > len(rows):
            numbers[delimiter] = sum(is_number(cell) for row in rows for cell in row[:20])
    if numbers:
        return max(numbers, key=numbers.__getitem__)
    return " " if sample and " " in sample[-1].strip() else ","


def split_fields(lines: Iterable[str], source: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's line number and fields."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for fields in reader:
            if not (number == 1 and fields and fields[0].startswith("sep=")):
                yield number, fields
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, row {number}: a quotation mark is unclosed or misplaced, or a field is longer than "
            f"{csv.field_size_limit():,} characters. Correct that row."
        ) from None


def _not_text(source: str) -> InputError:
    return InputError(f"{source} is in a format that cannot be read. Save it as CSV or TSV.")
