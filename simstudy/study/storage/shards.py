"""A shard is a Parquet file of rows, one for each replicate of a cell. It is named by its own checksum."""

import hashlib
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

# Each metric and extra adds a column of floats.
SCHEMA = pa.schema(
    {
        "cell": pa.string(),
        "method": pa.string(),
        "replicate": pa.int32(),
        "failure": pa.string(),
        "warnings": pa.list_(pa.string()),
        "true_nulls": pa.int32(),
        "true_positives": pa.int32(),
        "false_positives": pa.int32(),
        "close_false_positives": pa.int32(),
        "smallest_null_p": pa.float64(),
        "active_p": pa.list_(pa.float64()),
        "thresholded": pa.bool_(),
        "screening": pa.float64(),
        "truncated": pa.float64(),
        "seconds": pa.float64(),
        "selection_seconds": pa.float64(),
    }
)
TARGET_VALUES = ("true", "estimate", "se", "lower", "upper", "pvalue", "rejected")
# Lists that only some studies keep: for the calibration of the FDR, and with a value for each target.
LISTS = ("null_p", *(f"target.{name}" for name in TARGET_VALUES))


def encode_rows(rows: list[dict[str, Any]]) -> bytes:
    known = set(SCHEMA.names)
    others = dict.fromkeys(name for row in rows for name in row if name not in known)
    types = [(name, pa.list_(pa.float64()) if name in LISTS else pa.float64()) for name in others]
    return encode(pa.Table.from_pylist(rows, pa.schema([*SCHEMA, *types])))


def encode(table: pa.Table) -> bytes:
    buffer = pa.BufferOutputStream()
    pq.write_table(table, buffer, compression="zstd", write_statistics=False, use_dictionary=False)
    return buffer.getvalue().to_pybytes()


def decode(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
