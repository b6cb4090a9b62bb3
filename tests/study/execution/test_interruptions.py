"""Real runs in other processes, stopped at several points or spread over other workers."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.studies import SMALL, assert_same_numbers, plugin, small

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
GRID = "rho=0,0.9 replicates=50 method=exact,mine"
# The environment slows it down or kills its worker, which changes neither its code nor its results.
CODE = """
    import os, pathlib, time
    def mine(X, y, rng):
        time.sleep(float(os.environ.get("PAUSE", 0)))
        pvalues, once = rng.random(X.shape[1]), os.environ.get("DIE_ONCE")
        if os.environ.get("DIE_ALWAYS") or (once and pvalues[0] < 0.1 and not os.path.exists(once)):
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


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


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


def test_a_full_disk_is_explained_and_resumed(study):
    import resource

    run = start(study, "n_jobs=1", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)))
    output = run.communicate(timeout=180)[0]
    assert (run.returncode, "Free some space" in output, "Traceback" in output) == (2, True, False)
    small(GRID, study / "out", study / "conf")
    assert_same_numbers(study / "whole", study / "out")


@pytest.mark.parametrize("runner", ["local", "dask"])
def test_two_workers_give_the_same_numbers_though_one_is_killed(study, runner):
    if runner == "dask":
        pytest.importorskip("distributed")
    run = start(study, f"runner={runner}", DIE_ONCE=str(study / "died"))
    output = run.communicate(timeout=180)[0]
    assert run.returncode == 0, output
    assert (study / "died").exists()
    assert_same_numbers(study / "whole", study / "out")


@pytest.mark.slow
def test_a_plugin_that_always_kills_its_worker_ends_the_run(study):
    run = start(study, DIE_ALWAYS="1", DIE_ONCE=str(study / "died"))
    assert "a plug-in probably crashes" in run.communicate(timeout=180)[0]
    assert run.returncode == 1


@pytest.mark.slow
def test_a_scheduler_whose_workers_cannot_see_the_plugin(study):
    distributed = pytest.importorskip("distributed")
    from simstudy.study.config.loading import load_config
    from simstudy.study.config.planning import plan_study
    from simstudy.study.run import execute

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        overrides = f"{SMALL} {GRID} runner=dask runner.address={cluster.scheduler_address}"
        config = load_config(None, overrides.split(), study / "conf")
        (study / "conf" / "mine_code.py").unlink()
        execute(config, plan_study(config), study / "out", command=overrides.split())
    assert_same_numbers(study / "whole", study / "out")
    assert "127.0.0.1" not in (study / "out" / "manifest.json").read_text()
