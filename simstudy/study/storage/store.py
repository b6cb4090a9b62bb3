"""A run folder's per-replicate rows, as shards in a folder for each scenario."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.compat.folders import complete_shard
from simstudy.plugins.component import Component
from simstudy.study.config.scenarios import Scenario
from simstudy.study.storage import shards
from simstudy.study.storage.folder import write_atomically


class Store:
    """Rows made under other settings or code have another `cell`. They stay on disk, and are never read."""

    def __init__(self, run_folder: Path) -> None:
        self.root = run_folder.absolute() / "replicates"

    def write(self, scenario_key: str, content: bytes) -> None:
        _write(self.root / scenario_key, content)

    def read(
        self, scenario: Scenario, methods: Sequence[Component], columns: Sequence[str] | None = None
    ) -> list[pd.DataFrame]:
        """Each method's rows, indexed by replicate, in order. By default, with all columns but the long lists."""

        def narrowed(table: pa.Table) -> pa.Table:
            wanted = (
                {*table.column_names} - {"active_p", "method", *shards.LISTS}
                if columns is None
                else {"cell", "replicate", *columns}
            )
            return table.select([name for name in table.column_names if name in wanted])

        parts = chain([shards.SCHEMA.empty_table()], self.tables(scenario.key))
        rows = pa.concat_tables(map(narrowed, parts), promote_options="default")
        return [_cell_frame(rows, scenario.cell(method)) for method in methods]

    def tables(self, scenario_key: str = "*") -> Iterator[pa.Table]:
        """The shards of a scenario, or of all, one at a time."""
        return (table for folder in sorted(self.root.glob(scenario_key)) for _, table in _shards(folder))

    def drop_failures(self, scenario: Scenario, pattern: str) -> None:
        """Those whose messages match."""
        for path, table in _shards(self.root / scenario.key):
            _remove(path, table, pc.match_substring_regex(table["failure"], pattern).fill_null(False))


def _cell_frame(rows: pa.Table, cell: str) -> pd.DataFrame:
    """The first row of each replicate. It takes a column at a time, so that the rows are copied only once."""
    own = np.flatnonzero(pc.equal(rows["cell"], cell))
    replicates, first = np.unique(rows["replicate"].to_numpy()[own], return_index=True)
    names = [name for name in rows.column_names if name not in ("cell", "replicate")]
    columns = {name: rows[name].take(own[first]).to_pandas() for name in names}
    return pd.DataFrame(columns, range(len(first)), copy=False).set_axis(pd.Index(replicates, name="replicate"))


def count_rows(folder: Path, cell: str) -> int:
    return sum(len(table.filter(pc.equal(table["cell"], cell))) for _, table in _shards(folder))


def move_rows(folder: Path, cell: str, new_folder: Path, new_cell: str) -> int:
    """Give a cell's rows another folder of shards, or another name, and count them."""
    count = 0
    for path, table in _shards(folder):
        if len(moved := table.filter(is_moved := pc.equal(table["cell"], cell))):
            named = moved.set_column(moved.column_names.index("cell"), "cell", pa.repeat(new_cell, len(moved)))
            _write(new_folder, shards.encode(named))
            _remove(path, table, is_moved)
            count += len(moved)
    with suppress(OSError):
        folder.rmdir()  # if it is empty
    return count


def _write(folder: Path, content: bytes) -> None:
    # A shard that a power cut leaves incomplete fails its checksum, so there is no need to wait for the disk.
    write_atomically(folder / f"{shards.checksum(content)}.parquet", content, durable=False)


def _remove(path: Path, table: pa.Table, is_removed: pa.ChunkedArray) -> None:
    if len(kept := table.filter(pc.invert(is_removed))) < len(table):
        if len(kept):
            _write(path.parent, shards.encode(kept))
        path.unlink()


def _shards(folder: Path) -> Iterator[tuple[Path, pa.Table]]:
    for path in sorted(folder.glob("[!._]*.parquet")):
        content = path.read_bytes()
        if shards.checksum(content) == path.stem:
            yield path, complete_shard(shards.decode(content))
        else:
            # Parquet readers skip names that start with an underscore.
            path.replace(path.with_name(f"_{path.stem}.damaged"))
            logging.getLogger("simstudy").warning(
                "The shard %s is damaged. It is set aside, and its rows will be computed again.",
                Path(*path.parts[-3:]),
            )
