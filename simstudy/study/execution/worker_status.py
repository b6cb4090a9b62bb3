"""A few bytes of shared memory, on which a worker shows its supervisor what it is doing.

Writing there costs less than a microsecond and wakes no one, and the last entry outlasts a crash.
"""

import contextlib
import mmap
import os
import struct
import tempfile

_ENTRY = struct.Struct("qqq16s")  # a count of entries, the replicate, the cell, and the plug-in's group
_PAUSED = _ENTRY.size
Entry = tuple[int, int, int, str]


class WorkerStatus:
    """Without a `path`, a new one. Its file is needed only until the worker has opened it."""

    def __init__(self, path: str | None = None) -> None:
        handle, self.path = (os.open(path, os.O_RDWR), path) if path else tempfile.mkstemp(prefix="simstudy-")
        try:
            if not path:
                os.write(handle, bytes(_PAUSED + 1))
            self._memory, self._count = mmap.mmap(handle, _PAUSED + 1), 0
        finally:
            os.close(handle)

    def unlink(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self.path)

    def show(self, replicate: int = 0, cell: int = 0, group: str = "") -> None:
        """With no arguments: no plug-in is running."""
        self._count += 1
        self._memory[:_PAUSED] = _ENTRY.pack(self._count, replicate, cell, group.encode())

    def read(self) -> Entry | None:
        count, replicate, cell, group = _ENTRY.unpack(self._memory[:_PAUSED])
        return (count, replicate, cell, group.rstrip(b"\0").decode()) if group[0] else None

    def pause(self, paused: bool) -> None:
        self._memory[_PAUSED] = paused

    @property
    def paused(self) -> bool:
        """Whether the worker is compiling, which no timeout counts."""
        return bool(self._memory[_PAUSED])
