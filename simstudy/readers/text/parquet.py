"""Read a Parquet file as columns of text. Arrow writes a float so that it reads back as the same float."""

from typing import Any

from simstudy.errors import InputError
from simstudy.readers.text.grid import SEPARATOR
from simstudy.readers.text.limits import check_shape, check_size
from simstudy.readers.text.table import Column, Table
from simstudy.readers.wording import quoted


def read_parquet(data: bytes, source: str) -> Table:
    import pyarrow as pa

    try:
        return _read(data, source)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{source} is a damaged or unsupported Parquet file. Write it again.") from error


def _read(data: bytes, source: str) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    meta, schema = file.metadata, file.schema_arrow
    check_shape(source, meta.num_rows, meta.num_columns)
    check_size(source, sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups)), "bytes")
    if not meta.num_rows or not meta.num_columns:
        raise InputError(f"{source} has no data.")
    for field in schema:
        if pa.types.is_nested(field.type):
            raise InputError(f"{source}, column {quoted(field.name)} holds lists or records. Remove it.")

    # As dictionaries, repeated strings stay small until their full size has been checked.
    file = pq.ParquetFile(pa.BufferReader(data), metadata=meta, read_dictionary=schema.names)
    arrays = file.read(use_threads=False).columns
    del file
    check_size(source, sum(_text_bytes(chunk) for array in arrays for chunk in array.chunks), "bytes")

    indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    columns = [column for index in indexes if (column := _range_index(index, meta.num_rows))]
    for number, field in enumerate(schema, 1):
        array, arrays[number - 1] = arrays[number - 1], None  # frees each column once it is text
        if pa.types.is_floating(field.type):
            array = array.cast(pa.float64())
        cells = array.cast(pa.string()).to_pylist()
        packed = SEPARATOR.join([cell or "" for cell in cells])
        if packed.count(SEPARATOR) >= meta.num_rows:
            raise InputError(f"{source}, column {quoted(field.name)} holds binary data. Remove it.")
        is_index, is_categorical = field.name in indexes, pa.types.is_dictionary(field.type)
        columns.append(Column(field.name.strip(), packed, number, is_index, is_categorical))
    pa.default_memory_pool().release_unused()
    return Table(source, columns, range(1, meta.num_rows + 1))


def _text_bytes(chunk: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc

    if not pa.types.is_dictionary(chunk.type):
        return 0
    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0


def _range_index(index: Any, rows: int) -> Column | None:
    """pandas stores evenly spaced ids as a range in the metadata. Its default range holds no ids."""
    if not isinstance(index, dict) or (index["name"], index["start"], index["step"]) == (None, 0, 1):
        return None
    ids = range(index["start"], index["stop"], index["step"])
    if len(ids) != rows:
        return None
    return Column(str(index["name"] or ""), SEPARATOR.join(map(str, ids)), 0, is_index=True)
