"""Real runs in other processes, stopped at several points or spread over other workers."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.processes import Command, wait_until
from tests.studies import SMALL, assert_same_numbers, plugin, small

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
GRID = "rho=0,0.9 replicates=50 method=exact,mine"
# The environment slows it down or kills its worker, which changes neither its code nor its results.
CODE = """
    import os, pathlib, time
    def mine(X, y, rng):
        time.sleep(float(os.environ.get("PAUSE", 0)))
        pvalues, once = rng.random(X.shape[1]), os.environ.get("DIE_ONCE")
        if once and pvalues[0] < 0.1 and not os.path.exists(once):
            pathlib.Path(once).touch()
            os.kill(os.getpid(), 9)
        return pvalues
"""


@pytest.fixture
def study(tmp_path):
    small(GRID, tmp_path / "whole", plugin(tmp_path, CODE))
    return tmp_path


def start(folder, overrides="", preexec_fn=None, **environment):
    words = f"-m simstudy run {SMALL} n_jobs=2 {GRID} {overrides} --config-dir conf --out out".split()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    env = os.environ | environment
    return subprocess.Popen(
        [sys.executable, *words], cwd=folder, env=env, start_new_session=True, preexec_fn=preexec_fn, **pipes
    )


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_a_run_stopped_three_ways_resumes_to_the_same_numbers(study):
    def shards():
        return len(list(study.glob("out/replicates/*/*.parquet")))

    for number, more, status in ((signal.SIGKILL, 1, -9), (signal.SIGTERM, 2, 143), (signal.SIGINT, 3, 130)):
        before, run = shards(), start(study, PAUSE="0.3", preexec_fn=lambda: signal.signal(2, signal.SIG_DFL))
        wait_until(lambda: shards() >= before + more)  # noqa: B023
        workers = psutil.Process(run.pid).children(recursive=True)
        (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)  # Ctrl-C reaches the whole group.
        output = run.communicate(timeout=60)[0]
        assert run.returncode == status
        assert "Traceback" not in output
        assert len(workers) >= 2
        wait_until(lambda: not any(map(running, workers)))  # noqa: B023
    assert 0 < small(GRID, study / "out", study / "conf").computed <= 200 - 2 * 6
    assert_same_numbers(study / "whole", study / "out")


@pytest.mark.slow
def test_a_full_disk_is_explained_and_resumed(study):
    import resource

    run = start(study, "n_jobs=1", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)))
    output = run.communicate(timeout=180)[0]
    assert (run.returncode, "Free some space" in output, "Traceback" in output) == (2, True, False)
    small(GRID, study / "out", study / "conf")
    assert_same_numbers(study / "whole", study / "out")


@pytest.mark.slow
@pytest.mark.parametrize("runner", ["local", "dask"])
def test_two_workers_give_the_same_numbers_though_one_is_killed(study, runner):
    if runner == "dask":
        pytest.importorskip("distributed")
    run = start(study, f"runner={runner}", DIE_ONCE=str(study / "died"))
    output = run.communicate(timeout=180)[0]
    assert run.returncode == 0, output
    assert (study / "died").exists()
    assert_same_numbers(study / "whole", study / "out")


def test_a_run_ends_even_if_the_signals_exception_is_swallowed(command, tmp_path):
    code = """
        import contextlib, signal
        def mine(X, y):
            with contextlib.suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGTERM)
            return np.ones(X.shape[1])
    """
    plugin(tmp_path, code)
    assert command(f"run {SMALL} method=mine runner=inline --config-dir conf")[0] == 143


FORKING = """
import multiprocessing, sys, time
from simstudy import cli

def fork_and_terminate(args):
    for _ in range(50):
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(60,))
        child.start()
        child.terminate()
        child.join(20)
        if child.is_alive():
            child.kill()
            return 1
    return 0

cli.run.run = fork_and_terminate
sys.exit(cli.main(["run"]))
"""


def test_a_forked_worker_can_be_terminated_as_soon_as_it_starts(tmp_path):
    """joblib's multiprocessing back end does that after Ctrl-C, and then waits for the worker."""
    (tmp_path / "script.py").write_text(FORKING)
    with Command("script.py", tmp_path) as command:
        command.ends_with(0)
