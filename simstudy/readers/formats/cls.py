"""CLS: one class, or one number, for each sample of a GCT file, in that file's order and with no ids."""

import re

from simstudy.errors import InputError
from simstudy.readers.formats import RawFile, Request
from simstudy.readers.text.grid import SEPARATOR
from simstudy.readers.text.rows import Row
from simstudy.readers.text.table import Column, Format, Table, is_missing
from simstudy.readers.wording import counted, listed, quoted

_NUMERIC = re.compile(r"# ?numeric", re.I)
_SIZES = re.compile(r"(\d{1,9}) (\d{1,9}) 1")


def parse(file: RawFile, request: Request) -> Table | None:
    lines = [" ".join(_words(row)) for row in file.top[:6]]
    start = next((i for i, line in enumerate(lines) if _NUMERIC.fullmatch(line) or _SIZES.fullmatch(line)), None)
    if start is None:
        return None
    sizes, after = _SIZES.fullmatch(lines[start]), lines[start + 1 :]
    if after and not after[0].startswith("#") and not (sizes and len(file.top) == start + 2):
        return None
    if sizes and start and (not after or len(file.top) > 10):  # a row of a table with three columns
        return None
    source = file.source
    if request.main is None:
        raise InputError(f"{source} is a CLS file, which holds only a response. Give it with --response-file.")

    rows = [row for row in file.rows()[start + 1 :] if not row.label.startswith("```")]
    columns = [_classes(rows, int(sizes[1]), int(sizes[2]), source, request.notes)] if sizes else _profiles(rows)
    lengths = {len(column.cells) for column in columns}
    if len(lengths) != 1 or not all(column.packed for column in columns):
        raise InputError(f"{source} is incomplete: each #name needs one number a sample below it. Copy it again.")
    layout = Format("a CLS file", "samples", in_sample_order=True)
    return Table(source, columns, range(1, lengths.pop() + 1), file.delimiter, transposed=True, format=layout)


def _words(row: Row) -> list[str]:
    return " ".join(row.cells).split()


def _profiles(rows: list[Row]) -> list[Column]:
    profiles: list[tuple[Row, list[str]]] = []
    for row in rows:
        if row.is_comment:
            profiles.append((row, []))
        elif profiles:
            profiles[-1][1].extend(_words(row))
    return [Column(" ".join(_words(row)).lstrip("# "), SEPARATOR.join(cells), row.number) for row, cells in profiles]


def _classes(rows: list[Row], samples: int, count: int, source: str, notes: list[str]) -> Column:
    """Two classes become 0 and 1. More stay names, which can serve only as a covariate."""
    names = [word for row in rows if row.is_comment for word in " ".join(_words(row)).lstrip("#").split()]
    labels = [word for row in rows if not row.is_comment for word in _words(row)]
    used = [label for label in dict.fromkeys(labels) if label in names or not is_missing(label)]
    if (len(labels), len(used)) != (samples, count):
        raise InputError(
            f"{source} announces {counted(samples, 'sample')} in {count:,} classes, but has "
            f"{counted(len(labels), 'label')} of {counted(len(used), 'kind')}. Copy it again, or correct its first row."
        )
    # Labels are the names, or numbers from 0; any others stand for the names in order of first use.
    if sorted(used) == sorted(names):
        used = names
    elif set(used) == {str(code) for code in range(count)}:
        used = sorted(used, key=int)
    if count == 2:
        notes.append(f"Coded the labels {quoted(used[0])} as 0 and {quoted(used[1])} as 1 in {source}.")
        codes = {used[0]: "0", used[1]: "1"}
        labels = [codes.get(label, "") for label in labels]
    else:
        notes.append(f"{source} has the classes {listed(names or used)}.")
    return Column(
        "class", SEPARATOR.join(labels), rows[-1].number if rows else 1, is_categorical=count != 2, is_annotation=True
    )
