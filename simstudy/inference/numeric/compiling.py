"""The decorators that compile and cache the inner loops, which are in the modules named *_kernel.py."""

import gc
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
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache = KernelCache(compiled)
    return compiled


class _WhileCompiling(event.Listener):
    """Explains the pause once, and holds back Python's garbage collector, which would lengthen it by a tenth."""

    depth, explained, collecting = 0, False, False

    def on_start(self, started: Any) -> None:
        if not isinstance(started.data["dispatcher"]._cache, KernelCache):
            return
        if not self.explained:
            self.explained = True
            logging.getLogger("simstudy").warning("Compiling kernels; this happens once per installation.")
        if not self.depth:
            self.collecting = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        if isinstance(ended.data["dispatcher"]._cache, KernelCache):
            self.depth -= 1
            if not self.depth and self.collecting:
                gc.enable()


event.register("numba:compile", _WhileCompiling())
