"""Whole commands on all cores, once compiled. `python -m benchmarks.speed commands cohort` runs them."""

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
COHORT = [((5000, 1000), "analyze", None)]


def write_csv(shape, path):
    """Riboflavin, or a Toeplitz table with ρ = 0.5 and five active variables at an SNR of 4."""
    if shape == "riboflavin":
        X, y = ss.load_riboflavin().X, ss.load_riboflavin().y
    else:
        rng = np.random.default_rng(0)
        X = toeplitz(*shape, 0.5, rng)["X"]
        y = linear(X, rng, m1=5, snr=4)["y"]
    pyarrow.csv.write_csv(pa.table({"y": y} | {f"x{j}": column for j, column in enumerate(X.T)}), path)


def measure(words, folder):
    """Seconds, and the peak of the memory of all its processes together, in GB."""
    start, peak = time.perf_counter(), 0
    command = psutil.Popen([sys.executable, "-m", "simstudy", *words], cwd=folder, stdout=subprocess.DEVNULL)
    while command.poll() is None:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in (command, *command.children(recursive=True))))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    if command.returncode:
        raise RuntimeError(f"simstudy {' '.join(words)} failed.")
    return time.perf_counter() - start, peak / 1e9


def time_commands(cases, unit_seconds):
    table = Table("table", "command", "seconds", "units", "target", "met", "GB", title=f"On {os.cpu_count()} cores")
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
            units = seconds / unit_seconds()
            goal = [f"{target:,}", "yes" if units <= target else "NO"] if target else ["", ""]
            table.add_row(name, command, f"{seconds:.1f}", f"{units:,.0f}", *goal, f"{memory:.2f}")
    return table
