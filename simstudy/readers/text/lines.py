"""From bytes to lines of text, and the delimiter between their fields."""

import codecs
import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from simstudy.errors import InputError
from simstudy.readers.text.limits import LIMITS, check_size
from simstudy.readers.text.table import is_number

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}


def read_lines(chunks: list[bytes], source: str, encoding: str | None, notes: list[str]) -> list[str]:
    """Decoded lines, whatever their ends. Empties `chunks` as it goes, to save memory."""
    encoding = _choose_encoding(chunks, source, encoding, notes)
    stream = io.TextIOWrapper(io.BufferedReader(_Draining(chunks)), encoding, errors="surrogateescape")
    lines: list[str] = []
    longest, most = LIMITS["characters in a line"], LIMITS["rows"]
    try:
        while line := stream.readline(longest + 1):
            if len(line) > longest or len(lines) >= most:
                check_size(source, len(line), "characters in a line")
                check_size(source, len(lines) + 1, "rows")
            if "\0" in line:
                raise _not_text(source)
            if not line.isascii():
                line.encode()  # fails on a byte that did not decode
            lines.append(line)
    except UnicodeError:
        raise InputError(
            f"{source}, row {len(lines) + 1}: the text is not valid {encoding.removesuffix('-sig')}. "
            "Save the file as UTF-8, or name its code page with --encoding (such as cp1252 or cp932)."
        ) from None
    return lines


class _Draining(io.RawIOBase):
    def __init__(self, chunks: list[bytes]) -> None:
        self.chunks, self.current = chunks, io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (count := self.current.readinto(buffer)) and self.chunks:
            self.current = io.BytesIO(self.chunks.pop(0))
        return count


def _choose_encoding(chunks: list[bytes], source: str, given: str | None, notes: list[str]) -> str:
    """The encoding that the file marks, else the given one, else UTF-8, else Windows-1252 with a note."""
    data = chunks[0]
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
    if any(b"\0" in chunk for chunk in chunks):
        raise _not_text(source)
    # One well-formed character is enough: if the rest is not UTF-8, reading will stop and name the line.
    decoded = codecs.iterdecode(chunks, "utf-8", "ignore")
    if all(map(bytes.isascii, chunks)) or not all(map(str.isascii, decoded)):
        return "utf-8"
    notes.append(f"{source} is not UTF-8 and was read as Windows-1252. If names look wrong, give --encoding.")
    return "cp1252"


def choose_delimiter(lines: Iterable[str]) -> str:
    """Of the delimiters that occur in most of the first lines, the one that yields the most numbers."""
    sample: list[str] = []
    for line in lines:
        if not sample and (declared := re.match(r'"?sep=([\t;,|: ])', line)):
            return declared[1]
        if line.strip() and not line.lstrip('"').startswith(("!", "^")) and not line.startswith(("#", "```")):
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


def _not_text(source: str) -> InputError:
    return InputError(f"{source} is in a format that cannot be read. Save it as CSV or TSV.")
