"""The README's analysis with nothing compiled."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from simstudy.analysis import first_run

EXAMPLE = Path(__file__).parents[2] / "examples" / "simulated.csv"


def test_the_helper_ends_with_the_command(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(first_run, "is_yet_to_save", lambda kernel: True)
    before = set(psutil.Process().children())
    with pytest.raises(KeyboardInterrupt), first_run.compiling_ahead():
        (helper,) = set(psutil.Process().children()) - before
        raise KeyboardInterrupt
    assert not helper.is_running()


@pytest.mark.slow
def test_a_first_run_compiles_no_score_kernel_and_gives_the_tables_of_a_later_one(tmp_path):
    for out in ("first", "later"):
        command = [sys.executable, "-m", "simstudy", "analyze", EXAMPLE, "--response", "growth", "--repeats", "2"]
        own_cache = {"NUMBA_CACHE_DIR": str(tmp_path)} if out == "first" else {}
        subprocess.run([*command, "--out", tmp_path / out], env=os.environ | own_cache, check=True)
    compiled = {path.name.partition("-")[0] for path in tmp_path.glob("simstudy-kernels/*")}
    assert {"advance", "factorize"} <= compiled and not {"weigh", "screen_columns", "_project_block"} & compiled
    for table in ("variables.csv", "groups.csv"):
        assert (tmp_path / "first" / table).read_bytes() == (tmp_path / "later" / table).read_bytes()
