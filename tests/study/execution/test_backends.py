"""joblib's back ends, and runners of the user's own."""

import os
import signal
import sys
from contextlib import contextmanager

import joblib
import psutil
import pytest
from joblib.parallel import ThreadingBackend
from pandas.testing import assert_frame_equal

from simstudy import InputError
from tests.processes import Command, dask_worker, scheduler, wait_until
from tests.studies import SMALL, plugin, small, write_files

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
GRID = "rho=0,0.9 replicates=14"
FIRST_RELEASE = """
    from contextlib import contextmanager
    import joblib

    @contextmanager
    def old(n_jobs):
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            yield joblib.effective_n_jobs(n_jobs)
"""


def noisy(X, y, rng):
    return rng.random(X.shape[1]) / 4


def rows(overrides="", **keys):
    table = small(
        f"{GRID} {overrides}", **{"method": [noisy, {"again": lambda X, y, rng: noisy(X, y, rng) / 2}]} | keys
    ).replicates
    assert len(table) == 56
    return table.loc[:, ~table.columns.str.contains("seconds")]


@pytest.fixture(scope="module")
def inline():
    return rows()


class Counting(ThreadingBackend):
    calls = 0

    def submit(self, func, callback=None):
        Counting.calls += 1
        return super().submit(func, callback)


def supervised():
    return [each for each in psutil.Process().children(recursive=True) if "serve(" in " ".join(_words(each))]


def _words(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


def test_tasks_pass_through_a_registered_back_end_with_its_n_jobs(inline, monkeypatch):
    monkeypatch.setitem(joblib.parallel.BACKENDS, "counting", Counting)
    monkeypatch.setattr(Counting, "calls", 0)
    with joblib.parallel_config("counting", n_jobs=2):
        assert_frame_equal(rows(runner="local", n_jobs=-1), inline)
    assert Counting.calls >= 4
    assert not supervised()


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_named_back_end_gives_the_same_rows_and_leaves_no_worker(inline, backend):
    assert_frame_equal(rows(f"runner.backend={backend}", runner="local", n_jobs=2), inline)
    wait_until(lambda: not supervised(), 30)


@pytest.mark.slow
def test_a_runner_as_in_the_first_release(inline, tmp_path):
    folder = plugin(tmp_path, FIRST_RELEASE, "runner", "old")
    assert_frame_equal(rows(runner="old", n_jobs=2, config_dir=folder), inline)


@pytest.mark.slow
def test_joblibs_dask_computes_on_the_cluster_even_with_one_worker(inline, tmp_path):
    distributed = pytest.importorskip("distributed")

    with scheduler() as cluster, dask_worker(cluster, tmp_path) as worker:
        with distributed.Client(cluster) as client:
            client.wait_for_workers(1)
            with joblib.parallel_config("dask"):
                assert_frame_equal(rows(runner="local"), inline)
        assert cluster.scheduler.n_tasks >= 4
        wait_until(lambda: len(worker.family()) == 1, 30)


@pytest.mark.slow
def test_the_tasks_of_a_lost_loky_worker_are_run_again(tmp_path):
    code = """
        import os, pathlib
        def mine(X, y):
            if not os.path.exists("killed"):
                pathlib.Path("killed").touch()
                os.kill(os.getppid(), 9)
            return np.ones(X.shape[1])
    """
    plugin(tmp_path, code)
    words = f"-m simstudy run {SMALL} method=mine n_jobs=2 runner.backend=loky --config-dir conf --out out"
    with Command(words, tmp_path) as run:
        assert "12 of 12" in run.ends_with(0)
    assert (tmp_path / "killed").exists()


def test_a_bad_back_end_or_runner_is_explained():
    @contextmanager
    def silent():
        yield

    with pytest.raises(InputError, match=r"runner.backend=lokey.*'loky'"):
        small("runner.backend=lokey", runner="local")
    for runner in (silent, lambda: 2):
        with pytest.raises(InputError, match="yields the number of workers"):
            small(runner=runner)


@pytest.mark.slow
def test_without_process_groups_a_hung_worker_still_ends_with_its_parent(tmp_path):
    """The way that Windows takes."""
    script = """
        import pathlib, subprocess, time
        import simstudy as ss
        from simstudy.study.execution import process

        def hang(X, y):
            subprocess.Popen(["sleep", "600"])
            pathlib.Path("hanging").touch()
            time.sleep(600)

        process._HAS_GROUPS = False
        study = ss.run_study(method=hang, replicates=1, n_jobs=1, timeout=0.5)
        try:
            study.replay()
        except RuntimeError as error:
            print(error, flush=True)
        pathlib.Path("hanging").rename("hung")
        ss.run_study(method=hang, replicates=1, n_jobs=1)
    """
    with Command("script.py", write_files(tmp_path, {"script.py": script})) as run:
        wait_until(lambda: (tmp_path / "hung").exists() and (tmp_path / "hanging").exists())
        os.kill(run.pid, signal.SIGKILL)
        assert run.ends_with(-9).count("Timeout: the method took") == 2
