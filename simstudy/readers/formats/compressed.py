"""gzip, bzip2 and xz."""

import importlib
import io
import re

from simstudy.errors import InputError
from simstudy.readers.text.unpacking import read_limited

_KINDS = {"gzip": (rb"\x1f\x8b", "gzip"), "bzip2": (rb"BZh[1-9]1AY&SY", "bz2"), "xz": (rb"\xfd7zXZ\0", "lzma")}


def unpack(chunks: list[bytes], name: str) -> tuple[list[bytes], str] | None:
    for kind, (mark, module) in _KINDS.items():
        if re.match(mark, chunks[0]):
            packed = io.BytesIO(b"".join(chunks))
            chunks.clear()
            try:
                with importlib.import_module(module).open(packed) as stream:
                    return read_limited(stream, name), name
            except InputError:
                raise
            except Exception as error:  # each library has errors of its own
                raise InputError(f"{name} is a damaged or incomplete {kind} file. Copy it again.") from error
    return None
