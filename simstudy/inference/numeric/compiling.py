"""The decorators that compile and cache the inner loops, which are in the modules named *_kernel.py."""

import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from simstudy.inference.numeric.lanes import LANES

_CONFIG: Any = numba.config  # Its settings are made at run time, where a type checker cannot see them.
_PACKAGE = "simstudy.inference."
_FOLDER = Path(__file__).parents[1]


def _sources(module: str) -> dict[str, bytes]:
    """Of a module of this package, and of all those that it imports from it."""
    found = {module: (_FOLDER / f"{module.removeprefix(_PACKAGE).replace('.', '/')}.py").read_bytes()}
    for imported in re.findall(rf"^from ({_PACKAGE}[\w.]+) import", found[module].decode(), re.MULTILINE):
        found |= _sources(imported)
    return found


@cache
def cache_folder(module: str, lanes: int = LANES) -> Path:
    """Where the machine code of a module's kernels is kept.

    numba notices an edit only in a kernel's own file, not in the kernels or constants that it uses. Nor does it
    know the vector width that sizes our buffers, which differs between machines that share a home folder.
    """
    sources = hashlib.sha256(repr(sorted(_sources(module).items())).encode()).hexdigest()
    return Path(_CONFIG.CACHE_DIR or _FOLDER / "__pycache__") / f"simstudy-{sources[:12]}-{lanes}"


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and keep the machine code on disk if any folder is writable.

    Sums may be reordered so that they vectorize; NaN and infinity keep their meaning. Kernels release the GIL.
    """
    return _compiled(function, {})


def bare_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that neither allocates nor returns an array, and so need not count references to arrays.

    Counting them costs more than a short loop does, and makes threads that share an array wait for each other.
    """
    return _compiled(function, {"_nrt": False})


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A bare kernel that only other kernels may call. With no entry from Python, it compiles much sooner."""
    return _compiled(function, {"_nrt": False, "no_cpython_wrapper": True})


def _compiled(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    options |= {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "nogil": True}
    options["no_cfunc_wrapper"] = True
    users_cache = _CONFIG.CACHE_DIR
    _CONFIG.CACHE_DIR = str(cache_folder(function.__module__))
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
    finally:
        _CONFIG.CACHE_DIR = users_cache


class _CompilationNotice(event.Listener):
    """Explains the pause, the first time that one of these kernels is compiled in a process."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith(_PACKAGE):
            self.given = True
            logging.getLogger("simstudy").warning("Compiling kernels; this happens once per installation.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
