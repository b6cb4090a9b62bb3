"""GMX: a gene set in each column, as its name, its description and its members. GMT has the same in rows."""

import re
from collections.abc import Container
from itertools import zip_longest

from simstudy.errors import InputError
from simstudy.readers.text.limits import check_shape
from simstudy.readers.text.rows import Row
from simstudy.readers.text.table import is_missing
from simstudy.readers.wording import quoted

_PROSE = re.compile(r"https?:.*|.* .*")


def parse_sets(
    rows: list[Row], name: str, variables: Container[str], notes: list[str]
) -> list[tuple[str, str, list[str]]] | None:
    is_named = ".gmx" in name.lower()
    start = next((index for index, row in enumerate(rows) if row.reach > 1), 0 if is_named else None)
    if start is None:
        return None
    cells = [row.cells for row in rows[start:]]
    if len(cells) < 2 or not _is_by_column(cells, variables, is_named):
        return None

    check_shape(name, len(cells), len(cells[0]))
    notes.append(f"Read {name} as a GMX file, with a set in each column.")
    has_descriptions = not any(cell in variables for cell in cells[1])
    if not has_descriptions:
        notes.append(f"The second row of {name} names variables, and was taken for members, not descriptions.")
    sets: dict[str, tuple[str, str, list[str]]] = {}
    for number, (title, *rest) in enumerate(zip_longest(*cells, fillvalue=""), 1):
        if title in sets or (not title and any(rest)):
            fault = f"the set {quoted(title)} appears again" if title else "the set has no name"
            raise InputError(f"{name}, column {number}: {fault}. Give each column a name of its own.")
        if title:
            description = rest.pop(0) if has_descriptions else ""
            sets[title] = title, description, [cell for cell in rest if cell in variables or not is_missing(cell)]
    return list(sets.values())


def _is_by_column(cells: list[list[str]], variables: Container[str], is_named: bool) -> bool:
    """Members fill a GMX file but for its first two rows, and a GMT file but for its first two columns."""
    first, second = ([row[j] for row in cells[2:] if len(row) > j and not is_missing(row[j])] for j in (0, 1))
    down = [sum(cell in variables for cell in column) for column in (first, second)]
    across = [sum(cell in variables for cell in row[2:]) for row in cells[:2]]
    if is_named:
        return any(down) or not any(across)
    width = len(cells[0])
    repeats = any(len(set(column)) < 0.9 * len(column) for column in (first, second))  # as in pairs, or descriptions
    if repeats or max(map(len, cells)) > width:
        return False
    if width == 2:
        return all(down) and not any(cell in variables for cell in cells[1])
    is_described = all(is_missing(cell) or _PROSE.fullmatch(cell) for cell in cells[1]) and len(cells) > 2
    if any(across):  # GMT, unless the descriptions are left out and the second row has members
        return (
            not any(cell in variables for cell in cells[0]) and down[0] > 0 and down[1] + (cells[1][1] in variables) > 0
        )
    return any(down) or is_described
