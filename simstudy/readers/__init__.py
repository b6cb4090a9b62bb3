"""Read a user's table of samples and variables. docs/input-files.md gives the rules.

A file is first read as text (`text`, `workbook`, `parquet`) and laid out as named columns (`layout`,
`table`). Only when each column's role is known (`ids`, `roles`) do cells become numbers (`numeric`,
`covariates`), so that a label such as 007 is never changed.
"""

from simstudy.readers.dataset import Dataset, read_dataset

__all__ = ["Dataset", "read_dataset"]
