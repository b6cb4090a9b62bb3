"""How large an input file may be."""

from simstudy.errors import InputError

LIMITS = {
    "bytes": 512_000_000,  # on disk, and after decompression
    "bytes of workbook content": 200_000_000,  # openpyxl needs about a minute for this much
    "cells": 25_000_000,
    "rows": 1_100_000,
    "columns": 1_000_000,
    "characters in a line": 16_000_000,
}


def check_size(source: str, count: int, unit: str) -> None:
    if count > LIMITS[unit]:
        unpacked = " (after decompression)" if unit.startswith("bytes") else ""
        raise InputError(
            f"{source} is too large: the limit is {LIMITS[unit]:,} {unit}{unpacked}. Keep fewer variables or samples."
        )


def check_shape(source: str, rows: int, columns: int) -> None:
    check_size(source, rows, "rows")
    check_size(source, columns, "columns")
    check_size(source, rows * columns, "cells")
