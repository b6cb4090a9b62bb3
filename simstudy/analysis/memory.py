"""Refuses an analysis that cannot fit in memory, before it starts."""

import contextlib
from dataclasses import replace
from pathlib import Path

import psutil

from simstudy.analysis.procedure import Procedure
from simstudy.errors import InputError
from simstudy.inference.signflip.costs import peak_bytes
from simstudy.inference.splitting.splits import testable_size

_COPIES_OF_X = 3  # that selection, or a method that does not split, holds at once
_PROCESS_BYTES = 250e6  # a worker's libraries


def check_memory(
    procedure: Procedure, n: int, m: int, n_covariates: int, *, processes: int = 0, threads: int = 1
) -> None:
    """For one analysis in this process, or for one in each of several worker `processes`."""

    def needed(own: Procedure, processes: int = processes, threads: int = threads) -> float:
        one = _analysis_bytes(own, n, m, n_covariates, threads)
        return processes * (one + _PROCESS_BYTES) if processes else one

    if (total := needed(procedure)) <= (free := free_bytes()):
        return
    halved = {"--n-jobs": needed(procedure, min(processes, 1), 1)}
    if procedure.uses("splits"):
        halved["-Q"] = needed(replace(procedure, Q=max(procedure.Q // 2, 1)))
    if isinstance(procedure.size, int):
        halved["--size"] = needed(replace(procedure, size=max(procedure.size // 2, 1)))
    if procedure.uses("flips") and procedure.B * procedure.alpha >= 2:
        halved["-B"] = needed(replace(procedure, B=-(-procedure.B // 2)))
    useful = [flag for flag in sorted(halved, key=halved.__getitem__) if halved[flag] < 0.9 * total]
    fix = f"Lower {' or '.join(useful)}." if useful else "Keep fewer variables or samples."
    raise InputError(f"This needs about {total / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. {fix}")


def free_bytes() -> float:
    """The least of what the machine, a container or batch job, and `ulimit -v` leave us."""
    process, rooms = psutil.Process(), [float(psutil.virtual_memory().available)]
    with contextlib.suppress(OSError, ValueError):
        own = Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip()
        for group in (Path(own), *Path(own).parents):
            with contextlib.suppress(OSError, ValueError):  # "max" is no limit.
                rooms.append(int(Path("/sys/fs/cgroup", group, "memory.max").read_text()) - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        rooms.append(limit - process.memory_info().vms)
    return max(min(rooms), 0)


def _analysis_bytes(procedure: Procedure, n: int, m: int, n_covariates: int, threads: int) -> float:
    copies, B = 8 * _COPIES_OF_X * n * m, procedure.B * procedure.uses("flips")
    if not procedure.uses("splits"):
        return peak_bytes(n, m, m, 1, B, threads, exact=True, n_covariates=n_covariates, held_out=n) if B else copies
    d, exact = procedure.double_selection, not procedure.uses("scores")
    # A selector that chooses its own size seldom takes more than the default.
    size = int(procedure.size or testable_size(n, n_covariates + d))
    fits = peak_bytes(n, m, size, procedure.Q, B, threads, exact=exact, n_covariates=n_covariates, double_selection=d)
    return max(copies + 9 * procedure.Q * m, fits)
