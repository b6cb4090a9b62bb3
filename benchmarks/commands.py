"""Whole commands on all cores. `python -m benchmarks.speed first_run commands cohort paper` runs them."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
from rich.table import Table

import simstudy as ss
from simstudy.data.designs import toeplitz
from simstudy.data.truths import linear
from simstudy.study.execution.warming import compile_all

# The table, the command, and the target in units.
COMMANDS = [
    ((500, 20_000), "analyze --no-confirm", 600),
    ((500, 20_000), "analyze", None),
    ((2000, 500), "analyze -Q 20 -B 200 --no-confirm", 400),
    ((2000, 500), "analyze -Q 20 -B 200", None),
    ("riboflavin", "analyze", None),
    ("riboflavin", "audit --method approximate exact multisplit", 3000),
]
COHORT = [((5000, 1000), "analyze", 1400)]
FIRST_RUN_TARGET, PAPER_TARGET = 450, 13_000
PAPER = ["approx_vs_exact", "approx_vs_multisplit", "oracle_vs_lasso"]


def simulated(shape):
    """A Toeplitz table with ρ = 0.5 and five active variables at an SNR of 4."""
    rng = np.random.default_rng(0)
    X = toeplitz(*shape, 0.5, rng)["X"]
    return X, linear(X, rng, m1=5, snr=4)["y"]


def write_csv(shape, path):
    X, y = (ss.load_riboflavin().X, ss.load_riboflavin().y) if shape == "riboflavin" else simulated(shape)
    pyarrow.csv.write_csv(pa.table({"y": y} | {f"x{j}": column for j, column in enumerate(X.T)}), path)


def measure(words, folder, **variables):
    """Seconds, and the peak of the memory of all its processes together, in GB."""
    start, peak = time.perf_counter(), 0
    command = psutil.Popen(
        [sys.executable, "-m", "simstudy", *words], cwd=folder, env=os.environ | variables, stdout=subprocess.DEVNULL
    )
    while command.poll() is None:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in (command, *command.children(recursive=True))))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    if command.returncode:
        raise RuntimeError(f"simstudy {' '.join(words)} failed.")
    return time.perf_counter() - start, peak / 1e9


def new_table():
    return Table("table", "command", "seconds", "units", "target", "met", "GB", title=f"On {os.cpu_count()} cores")


def add_row(table, name, command, seconds, memory, target, unit_seconds):
    units = seconds / unit_seconds()
    goal = [f"{target:,}", "yes" if units <= target else "NO"] if target else ["", ""]
    table.add_row(name, command, f"{seconds:.1f}", f"{units:,.0f}", *goal, f"{memory:.2f}")


def time_first_run(unit_seconds):
    """The README's analysis with an empty kernel cache, and then again."""
    table, example = new_table(), Path(__file__).parents[1] / "examples" / "simulated.csv"
    with tempfile.TemporaryDirectory() as folder:
        for name, target in (("nothing compiled", FIRST_RUN_TARGET), ("compiled", None)):
            words = ["analyze", str(example), "--response", "growth", "--out", name]
            add_row(
                table,
                "60×100",
                f"analyze, {name}",
                *measure(words, folder, NUMBA_CACHE_DIR=folder),
                target,
                unit_seconds,
            )
    return table


def time_paper(unit_seconds):
    table, taken = new_table(), []
    compile_all()
    with tempfile.TemporaryDirectory() as folder:
        for study in PAPER:
            taken.append(measure(["run", f"study={study}"], folder))
            add_row(table, "", f"run study={study}", *taken[-1], None, unit_seconds)
    seconds, memory = zip(*taken, strict=True)
    add_row(table, "", "all three", sum(seconds), max(memory), PAPER_TARGET, unit_seconds)
    return table


def time_commands(cases, unit_seconds):
    table = new_table()
    compile_all()
    with tempfile.TemporaryDirectory() as folder:
        for shape, command, target in cases:
            name = shape if isinstance(shape, str) else "×".join(map(str, shape))
            path, (verb, *flags) = Path(folder, f"{name}.csv"), command.split()
            try:
                if not path.exists():
                    write_csv(shape, path)
            except ss.InputError as error:
                print(f"Skipping {name}: {error}")
                continue
            seconds, memory = measure([verb, path.name, "--response", "y", *flags], folder)
            add_row(table, name, command, seconds, memory, target, unit_seconds)
    return table
