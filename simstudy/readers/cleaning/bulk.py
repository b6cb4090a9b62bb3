"""The fast path from text to numbers. Arrow rounds a decimal to the nearest float, exactly as Python does.

It reads only plain numbers and the usual spellings of a missing value. A column with anything else is left to
`numeric`, which knows the other spellings and names the faults.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.readers.text.grid import SEPARATOR, Grid, blocks
from simstudy.readers.text.table import MISSING

_PLAIN = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"


def read_strips(grid: Grid, strips: Sequence[int], mark: str) -> tuple[np.ndarray, np.ndarray]:
    """The strips as the columns of a matrix, and which of them are still to be read."""
    import pyarrow as pa
    import pyarrow.compute as pc

    values, unread = np.empty((len(grid.kept), len(strips))), np.zeros(len(strips), bool)
    lines, fields = (np.array(strips), grid.kept) if grid.by_line else (grid.kept, np.array(strips))
    for block in blocks(len(lines), grid.width):
        texts = [grid.lines[i] for i in lines[block].tolist()]
        if mark == ",":
            texts = [text.replace(".", "?").replace(",", ".") for text in texts]
        wanted = grid.width * np.arange(len(texts))[:, None] + fields
        numbers, odd = _parse(pc.split_pattern(pa.array(texts, pa.large_string()), SEPARATOR).flatten(), wanted)
        if grid.by_line:
            values[:, block], unread[block] = numbers.T, odd.any(axis=1)
        else:
            values[block] = numbers
            unread |= odd.any(axis=0)
    pa.default_memory_pool().release_unused()
    return values, unread


def _parse(cells: Any, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers in the `wanted` cells, and which of those are neither a finite number nor missing."""
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = cells.take(wanted.ravel())
    try:
        numbers, missing = cells.cast(pa.float64()).to_numpy(), np.zeros(len(cells), bool)
    except pa.ArrowInvalid:
        cells = pc.ascii_trim_whitespace(cells)
        plain = pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, None)
        numbers = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
        missing = pc.is_in(pc.ascii_lower(cells), pa.array(sorted(MISSING))).to_numpy(zero_copy_only=False)
    return numbers.reshape(wanted.shape), ~(np.isfinite(numbers) | missing).reshape(wanted.shape)
