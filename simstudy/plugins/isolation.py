"""Keeps a plug-in's changes to its process from reaching other plug-ins, and the machine's faults out of its rows."""

import contextlib
import decimal
import errno
import logging
import os
import random
import re
import sys
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from simstudy.errors import without_paths
from simstudy.plugins.streams import digest

_MOST_WARNINGS = 10  # distinct ones, of one call
_UNINTERESTING = (ResourceWarning, ImportWarning, PendingDeprecationWarning)
_EXHAUSTED = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM, errno.EMFILE, errno.EIO, errno.ESTALE)
# Told by their messages, which are all that R, and the rows of earlier releases, have.
MACHINE_FAULT = "|".join(["MemoryError", "cannot allocate (?:vector|memory)", *map(os.strerror, _EXHAUSTED)])


class MachineError(OSError):
    """The disk or the memory failed a plug-in, which says nothing of the plug-in."""


def raise_machine_fault(error: BaseException) -> None:
    """Stop the run if `error`, or what led to it, is no fault of the method's."""
    if isinstance(error, MachineError):
        raise error
    cause: BaseException | None = error
    for _ in range(10):
        if cause and re.search(MACHINE_FAULT, text := f"{type(cause).__name__}: {cause}"):
            raise MachineError(text.rstrip(": ")) from error
        cause = cause and (cause.__cause__ or cause.__context__)


@contextlib.contextmanager
def restored() -> Iterator[None]:
    """Undo changes to the working directory, warning filters, floating-point rules, logging and standard streams."""
    folder, streams = os.getcwd(), (sys.stdin, sys.stdout, sys.stderr)
    depth, silenced = sys.getrecursionlimit(), logging.root.manager.disable
    try:
        with warnings.catch_warnings(), np.errstate(), np.printoptions(), decimal.localcontext():
            yield
    finally:
        os.chdir(folder)
        sys.stdin, sys.stdout, sys.stderr = streams
        sys.setrecursionlimit(depth)
        if logging.root.manager.disable != silenced:
            logging.disable(silenced)


@contextlib.contextmanager
def isolated(*name: str | int) -> Iterator[None]:
    """As `restored`, and for the environment and the global generators too, which are seeded from `name`."""
    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    seed, environment = digest("global", *name), _environment()
    np.random.seed(np.frombuffer(bytes.fromhex(seed), "<u4"))  # noqa: NPY002
    random.seed(seed)
    try:
        with restored():
            yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)
        if (changed := _environment()) != environment:
            # R sets its own when it starts, which may be in any call, and needs them afterwards.
            for key in changed.keys() - environment.keys():
                if not key.startswith("R_"):
                    del os.environ[key]
            os.environ.update(environment)


def _environment() -> dict[str, str]:
    """Decoding the variables takes as long as a small method, so it is done only when their raw form has changed."""
    return _decoded_environment(tuple(getattr(os.environ, "_data", os.environ).items()))


@lru_cache(maxsize=1)
def _decoded_environment(raw: tuple) -> dict[str, str]:
    return os.environ.copy()


@contextlib.contextmanager
def recording(messages: list[str]) -> Iterator[None]:
    """Put each distinct warning in `messages`, and show none."""

    def keep(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if len(messages) < _MOST_WARNINGS and not issubclass(category, _UNINTERESTING):
            text = without_paths(f"{category.__name__}: {' '.join(str(message).split())}"[:500])
            if text not in messages:
                messages.append(text)

    with warnings.catch_warnings(action="always"):
        warnings.showwarning = keep
        yield
