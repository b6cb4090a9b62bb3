"""Named formats, a module each. A module is found by being here, and defines whichever of these it needs.

`unpack(chunks, name)` gives the chunks and the name of the file inside a compressed one.
`load(chunks, name)` gives the `Table` in a file that a library reads.
`parse(file, request)` gives the `Table` in a file that is more than a header with rows below it.
`interpret(table, request)` gives a plain `Table` again, with what its column names or row labels imply.
`parse_sets(rows, name, variables, notes)` gives each gene set's name, description and members.

Each returns None, and changes nothing, unless it recognizes the content.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from simstudy.readers.text.rows import Row
from simstudy.readers.text.table import Table


@dataclass(frozen=True)
class RawFile:
    """A text file or a sheet, before its table is found."""

    source: str
    delimiter: str | None  # None for a sheet
    top: list[Row]  # the first rows, by which to recognize it
    rows: Callable[[], list[Row]]  # all of them, a line each; call it only once the format is known


@dataclass(frozen=True)
class Request:
    """What the user asked of a file."""

    notes: list[str]
    response: str | None = None
    transpose: bool = False
    is_long: bool = False
    main: Table | None = None  # set when this file is the response file

    def takes_rows_for_samples(self, table: Table) -> bool:
        """Whether the user means genes to be the observations, having named a column as the response."""
        return not self.transpose and (self.main is not None or bool(self.response and table.named(self.response)))


@cache
def hooks(name: str) -> list[Callable[..., Any]]:
    """The function of this name in each module that has one."""
    modules = [importlib.import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]
    return [getattr(module, name) for module in modules if hasattr(module, name)]
