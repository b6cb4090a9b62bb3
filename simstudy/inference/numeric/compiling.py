"""The decorators that compile and cache the inner loops, which are in the modules named *_kernel.py."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from simstudy.inference.numeric.cache import KernelCache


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
    compiled: Any = numba.njit(**options)(function)
    compiled._cache = KernelCache(compiled)
    return compiled


class _CompilationNotice(event.Listener):
    """Explains the pause, the first time that one of these kernels is compiled in a process."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and isinstance(started.data["dispatcher"]._cache, KernelCache):
            self.given = True
            logging.getLogger("simstudy").warning("Compiling kernels; this happens once per installation.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
