"""Read a user's table of samples and variables. docs/input-files.md gives the rules.

A file is unpacked (`packing`), read as text (`text`, `rows`, `workbook`, `parquet`) and laid out as named columns
(`layout`, `table`, `grid`), to which a named format adds what it knows (`formats`). Only when samples are in rows
(`orientation`) and each column's role is known (`ids`, `roles`, `matching`) do cells become numbers (`values`), so
that a label such as 007 is never changed. `checks`, `missing` and `repeats` refuse; `cautions` only notes.
"""

from simstudy.readers.dataset import Dataset, read_dataset

__all__ = ["Dataset", "read_dataset"]
