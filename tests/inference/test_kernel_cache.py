"""The cache of machine code, on two small kernels that are written to disk and imported as ours are."""

import errno
import importlib
import logging
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

from simstudy.inference.numeric import cache

HELPER = """
from typing import NamedTuple
from simstudy.inference.numeric.compiling import kernel
FACTOR = 2
class Pair(NamedTuple):
    a: int
    b: int
@kernel
def scaled(x):
    "A docstring."
    return FACTOR * x + 0
"""
CALLER = """
from cached_helper import scaled
from simstudy.inference.numeric.compiling import kernel
@kernel
def call(pair):
    return scaled(pair.a)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Installs the two modules in a new place, and gives their answer and whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "package" / "numeric" / "cache.py"))
    monkeypatch.setattr(cache, "user_cache_dir", lambda *_: tmp_path / "home")
    cache.folders.cache_clear()

    def install_and_run(helper=HELPER):
        place = tmp_path / f"install{len(list(tmp_path.iterdir()))}"
        place.mkdir()
        (place / "cached_helper.py").write_text(helper)
        (place / "cached_caller.py").write_text(CALLER)
        monkeypatch.syspath_prepend(place)
        for name in ("cached_helper", "cached_caller"):
            sys.modules.pop(name, None)
        call = install_and_run.kernel = importlib.import_module("cached_caller").call
        return call(sys.modules["cached_helper"].Pair(5, 7)), bool(call.stats.cache_hits)

    yield install_and_run
    cache.folders.cache_clear()


def test_another_installation_with_other_comments_uses_the_same_code(run):
    assert run() == (10, False)
    assert run("# A comment.\n\n" + HELPER.replace("A docstring.", "Another.")) == (10, True)


def test_no_edit_is_missed_when_only_the_home_folder_is_writable(run, tmp_path):
    for blocked in ("cache", "package"):
        (tmp_path / blocked).write_text("A file, so that not even root can make a folder here.")
    assert [run(), run()] == [(10, False), (10, True)]
    assert list((tmp_path / "home").glob("*/call-*"))
    assert run(HELPER.replace("FACTOR = 2", "FACTOR = 3")) == (15, False)
    assert run(HELPER.replace("+ 0", "+ 1")) == (11, False)
    assert run(HELPER.replace("a: int\n    b: int", "b: int\n    a: int")) == (14, False)


def test_a_full_disk_costs_a_warning_and_leaves_nothing_behind(run, tmp_path, monkeypatch, caplog):
    def fill_up(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(logging.getLogger("simstudy"), "propagate", True)
    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", fill_up)
        assert run() == (10, False)
    assert caplog.text.count("No space left on device") == 1
    assert not list((tmp_path / "cache").glob("*/*")) and cache.is_yet_to_save(run.kernel)
    assert [run(), run()] == [(10, False), (10, True)] and not cache.is_yet_to_save(run.kernel)


def test_a_damaged_file_is_replaced(run, tmp_path):
    run()
    for path in (tmp_path / "cache").glob("*/*"):
        path.write_bytes(path.read_bytes()[:-20])
    assert [run(), run()] == [(10, False), (10, True)]


def test_writers_of_the_same_kernel_leave_one_whole_file(run, tmp_path):
    run()
    ((types, compiled),) = run.kernel.overloads.items()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: run.kernel._cache.save_overload(types, compiled), range(20)))
    assert len(list((tmp_path / "cache").glob("*/call-*"))) == 1
    assert run() == (10, True)
