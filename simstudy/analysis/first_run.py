"""Shortens the first analysis after an installation, by compiling the Lasso's kernels on a second core."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np

from simstudy.inference.lasso import homotopy_kernel
from simstudy.inference.lasso.homotopy import Lasso
from simstudy.inference.numeric.cache import is_yet_to_save
from simstudy.inference.splitting.fits import fit_splits
from simstudy.inference.splitting.splits import Splits
from simstudy.inference.testing.maxt import max_t

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import compile_lasso; compile_lasso()"
_PATIENCE = 120  # seconds, after which this process compiles for itself


@contextlib.contextmanager
def compiling_ahead() -> Iterator[Callable[[], None]]:
    """Starts a process that fills the kernel cache, while this one imports libraries and reads the data.

    It gives a function to call before a method that splits, which compiles the other kernels and then waits.
    """
    helper = None
    if (os.cpu_count() or 1) > 1 and is_yet_to_save(homotopy_kernel.advance):
        with contextlib.suppress(OSError):
            command = [sys.executable, "-P", "-c", _PROGRAM, *sys.path]
            helper = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def catch_up() -> None:
        if helper:
            X = np.eye(4)
            fit_splits(X, X[0], Splits(np.ones((1, 4), bool), X[:1] > 0))
            max_t(X)
            with contextlib.suppress(subprocess.TimeoutExpired):
                helper.wait(_PATIENCE)

    try:
        yield catch_up
    finally:
        if helper:
            helper.kill()
            helper.wait()


def compile_lasso() -> None:
    X = np.eye(4)
    Lasso(X).first_active(X[0], np.ones((1, 4), bool), 1)
