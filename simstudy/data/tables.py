"""The name under which release 0.1.0 documented the table reader."""

from simstudy.readers import Dataset, read_dataset

__all__ = ["Dataset", "read_dataset"]
