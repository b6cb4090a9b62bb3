"""From a path to the bytes that it holds, with compression undone. The extension plays no part."""

from pathlib import Path
from typing import IO

from simstudy.errors import InputError
from simstudy.readers.formats import hooks
from simstudy.readers.formats.foreign import check_readable
from simstudy.readers.text.limits import LIMITS, check_size

_CHUNK = 1 << 22
_LAYERS = 4  # a workbook, gzipped, in a zip file, is as deep as people go


def read_chunks(path: Path) -> tuple[list[bytes], str]:
    """The content, in one or more pieces that can be freed one by one, and the name of the innermost file."""
    try:
        with path.open("rb") as file:
            if (size := path.stat().st_size) > LIMITS["bytes"]:
                check_readable(file.read(_CHUNK), path.name)
                check_size(path.name, size, "bytes")
            chunks, name = read_limited(file, path.name), path.name
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    for _ in range(_LAYERS):
        inner = next(filter(None, (unpack(chunks, name) for unpack in hooks("unpack"))), None)
        if inner is None:
            return chunks, name
        chunks, name = inner
    raise InputError(f"{path.name} is compressed many times over. Unpack it first.")


def read_limited(stream: IO[bytes], source: str) -> list[bytes]:
    chunks, size = list[bytes](), 0
    while chunk := stream.read(_CHUNK):
        if not chunks:
            check_readable(chunk, source)
        size += len(chunk)
        check_size(source, size, "bytes")
        chunks.append(chunk)
    return chunks or [b""]
