"""Keeps the kernels' machine code on disk, in files named by a digest of all that it was compiled from.

numba's own cache notices an edit only in a kernel's own file, depends on where the package is installed, has an index
that concurrent processes can overwrite, and raises when the disk is full. Here a file is never out of date, so any
number of installations, versions and machines can share a folder.
"""

import contextlib
import hashlib
import inspect
import logging
import os
import pickle
import sys
import tempfile
import uuid
import zlib
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.compiler import CompileResult
from numba.misc.appdirs import user_cache_dir

_CONFIG: Any = numba.config  # Its settings are made at run time, where a type checker cannot see them.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


@cache
def folders() -> list[Path]:
    """Where machine code is looked for. The last is the first that is writable, if any is, and new code goes there."""
    roots = [_CONFIG.CACHE_DIR, Path(__file__).parents[1] / "__pycache__", user_cache_dir("simstudy", False)]
    found = []
    for root in filter(None, roots):
        found.append(Path(root).absolute() / "simstudy-kernels")
        with contextlib.suppress(OSError):
            found[-1].mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=found[-1]).close()
            break
    return found


class KernelCache(caching.NullCache):
    """Takes the place of numba's cache for one kernel. A failure to load or save only costs a compilation."""

    def __init__(self, kernel: Any) -> None:
        self.kernel = kernel

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        for folder in folders():
            try:
                parts = pickle.loads(zlib.decompress((folder / self.file_name(sig)).read_bytes()))
            except (OSError, zlib.error):  # Its checksum finds a damaged file.
                continue
            return CompileResult._rebuild(target_context, *parts)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # Addresses that hold only in this process.
            return
        path = folders()[-1] / self.file_name(sig)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(zlib.compress(serialize.dumps(cres._reduce()), 1))
            os.replace(draft, path)
        except OSError as error:
            _say_unsaved(path.parent, error.strerror)
            with contextlib.suppress(OSError):
                draft.unlink()

    def file_name(self, argument_types: Any) -> str:
        return f"{self.prefix}-{_digest([_describe_type(each) for each in argument_types])}.bin"

    @cached_property
    def prefix(self) -> str:
        """Of the kernel's files, of which there is one for each set of argument types."""
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        machine = self.kernel.targetctx.codegen().magic_tuple(), [getattr(_CONFIG, name) for name in _SETTINGS]
        return f"{self.kernel.__name__}-{_digest((versions, machine, _describe_kernel(self.kernel)))}"


def is_yet_to_save(kernel: Any) -> bool:
    """Whether the cache could hold this kernel, and does not."""
    if not hasattr(kernel, "_cache") or not os.access(folders()[-1], os.W_OK):
        return False
    return not any(any(folder.glob(f"{kernel._cache.prefix}-*.bin")) for folder in folders())


@cache
def _say_unsaved(folder: Path, reason: str) -> None:
    logging.getLogger("simstudy").warning(
        f"Compiled kernels cannot be saved in {folder} ({reason}), so each run compiles them again. "
        "NUMBA_CACHE_DIR names another folder."
    )


def _describe_kernel(kernel: Any) -> list[Any]:
    """The options and bytecode of a kernel and of all that it calls, and the constants that they use.

    Comments, docstrings, paths and line numbers are no part of this.
    """
    functions, description = [kernel], []

    def describe(value: Any, namespace: dict[str, Any]) -> Any:
        if isinstance(value, CodeType):
            named = [namespace.get(name) for name in value.co_names]
            ours = [each for each in named if isinstance(each, ModuleType) and each.__name__.startswith("simstudy.")]
            named += [getattr(module, name, None) for module in ours for name in value.co_names]
            return value.co_code, value.co_names, [describe(each, namespace) for each in (*value.co_consts, *named)]
        if inspect.isfunction(getattr(value, "__wrapped__", value)):
            if value not in functions:
                functions.append(value)
            return functions.index(value)
        return _describe_constant(value)

    for compiled in functions:  # The list grows on the way.
        function, options = inspect.unwrap(compiled), getattr(compiled, "targetoptions", {})
        constants = tuple(None if each is function.__doc__ else each for each in function.__code__.co_consts)
        code = describe(function.__code__.replace(co_consts=constants), function.__globals__)
        settings = {name: _describe_constant(value) for name, value in sorted(options.items())}
        description.append((function.__module__, function.__qualname__, function.__defaults__, settings, code))
    return description


def _describe_constant(value: Any) -> Any:
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, type):
        return value.__module__, value.__qualname__, getattr(value, "_fields", None)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.tolist()
    return repr(sorted(value) if isinstance(value, set | frozenset) else value)


def _describe_type(numba_type: Any) -> Any:
    """The name of a named tuple's type leaves out its fields, whose order the machine code depends on."""
    members = [_describe_type(member) for member in getattr(numba_type, "types", ())]
    return str(numba_type), _describe_constant(getattr(numba_type, "instance_class", None)), members


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
