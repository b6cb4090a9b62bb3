"""Dask and SLURM, with real workers on 127.0.0.1 that come and go."""

import io
import logging
import os
import signal
import sys
from importlib.util import find_spec

import psutil
import pytest

from simstudy import InputError
from tests.processes import Command, dask_worker, scheduler, wait_until
from tests.studies import SMALL, assert_same_numbers, plugin, small, write_files
from tests.study.execution import slurm_stand_in

pytestmark = pytest.mark.skipif(os.name != "posix" or not find_spec("dask_jobqueue"), reason="needs POSIX and Dask")
GRID = "rho=0,0.9 replicates=30 method=mine"
# It leaves a trace of where it ran, and then waits there until it is let go.
CODE = """
    import os, pathlib, time
    def mine(X, y, rng):
        if "TRACES" in os.environ:
            traces, job = pathlib.Path(os.environ["TRACES"]), os.environ.get("SLURM_JOB_ID", "parent")
            (traces / f"ran-{job}-{os.getpid()}").touch()
            while not (traces / f"go-{job}").exists():
                time.sleep(0.05)
        return rng.random(X.shape[1]) / 4
"""
RELEASED_YAML = """
    _target_: simstudy.study.runners.slurm
    jobs: 4
    cores: 8
    memory: 16GB
    walltime: "01:00:00"
    queue: null
    account: null
    interface: null
    job_script_prologue: []
"""


@pytest.fixture
def study(tmp_path):
    small(GRID, tmp_path / "whole", plugin(tmp_path, CODE))
    return tmp_path


@pytest.fixture
def queue(study, monkeypatch):
    for name in ("sbatch", "scancel", "squeue"):
        script = f'#!/bin/sh\nexec "{sys.executable}" -S "{slurm_stand_in.__file__}" "{study}/queue" {name} "$@"\n'
        (write_files(study / "queue", {name: script}) / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{study / 'queue'}{os.pathsep}{os.environ['PATH']}")
    return study / "queue"


def start(study, overrides, **environment):
    words = f"-m simstudy run {SMALL} {GRID} {overrides} --config-dir conf --out out"
    return Command(words, study, TRACES=study, **environment)


def submit(study, overrides, runner="slurm", patience="2s"):
    words = f"runner={runner} runner.interface=lo runner.memory=4GB {overrides}"
    return start(study, words, DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT=patience)


def places(study):
    """The job of each process that has computed."""
    return sorted(path.name.split("-")[1] for path in study.glob("ran-*"))


def jobs(queue, state):
    return sorted(path.stem for path in queue.glob(f"*.{state}"))


@pytest.mark.slow
def test_a_cluster_that_gains_a_worker_and_loses_its_first(study):
    with scheduler() as cluster, dask_worker(cluster, study, TRACES=study, SLURM_JOB_ID="a") as first:
        wait_until(lambda: cluster.scheduler.workers)
        with start(study, f"runner=dask runner.address={cluster.scheduler_address}") as run:
            wait_until(lambda: places(study) == ["a"])
            (study / "conf" / "mine_code.py").unlink()  # Workers need none of the user's files.
            with dask_worker(cluster, study, TRACES=study, SLURM_JOB_ID="b"):
                wait_until(lambda: places(study) == ["a", "b"])
                first.kill()
                (study / "go-b").touch()
                run.ends_with(0)
        wait_until(lambda: not first.family())
    assert places(study) == ["a", "b"]
    assert_same_numbers(study / "whole", study / "out")
    assert "127.0.0.1" not in (study / "out" / "manifest.json").read_text()


@pytest.mark.slow
def test_a_worker_that_is_shut_down_politely_fails_no_replicate(study):
    with scheduler() as cluster, dask_worker(cluster, study, TRACES=study, SLURM_JOB_ID="a") as first:
        with start(study, f"runner=dask runner.address={cluster.scheduler_address}") as run:
            wait_until(lambda: places(study) == ["a"])
            first.send_signal(signal.SIGINT)
            first.wait(60)
            (study / "go-b").touch()
            with dask_worker(cluster, study, TRACES=study, SLURM_JOB_ID="b"):
                run.ends_with(0)
        assert_same_numbers(study / "whole", study / "out")


@pytest.mark.slow
def test_a_scheduler_that_goes_away_is_explained(study):
    with scheduler() as cluster, start(study, f"runner=dask runner.address={cluster.scheduler_address}") as run:
        wait_until(lambda: "Waiting for the queue" in run.output)
        cluster.close()
        assert "scheduler no longer answers" in run.ends_with(1)


@pytest.mark.slow
def test_slurm_jobs_that_expire_are_replaced(study, queue):
    (queue / "busy").touch()
    with submit(study, "runner.jobs=1 runner.cores=2") as run:
        wait_until(lambda: "Waiting for the queue" in run.output and jobs(queue, "pid"))
        assert places(study) == []
        (queue / "busy").unlink()
        wait_until(lambda: places(study) == ["1", "1"])
        sockets = [each for process in run.family() for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        (study / "go-2").touch()
        slurm_stand_in.end(queue, "1")
        output = run.ends_with(0)
    assert ("Replacing SLURM job 1" in output, output.count("Waiting for the queue") >= 2) == (True, True)
    assert set(places(study)) == {"1", "2"}
    assert jobs(queue, "sh") == jobs(queue, "cancelled") == ["1", "2"]
    assert_same_numbers(study / "whole", study / "out")


@pytest.mark.slow
def test_ctrl_c_cancels_running_and_waiting_jobs_of_the_released_yaml(study, queue):
    write_files(study / "conf", {"runner/ours.yaml": RELEASED_YAML})
    with submit(study, "runner.jobs=2 runner.cores=1 runner.job_script_prologue=[source_later]", "ours") as run:
        # The second job never gets to start its worker.
        (write_files(queue, {"source_later": '[ "$SLURM_JOB_ID" = 1 ] || sleep 600'}) / "source_later").chmod(0o755)
        wait_until(lambda: places(study) == ["1"] and jobs(queue, "pid") == ["1", "2"])
        os.killpg(run.pid, signal.SIGINT)
        assert "Interrupted" in run.ends_with(130)
    assert jobs(queue, "sh") == jobs(queue, "cancelled") == ["1", "2"]


@pytest.mark.slow
def test_jobs_that_never_connect_end_the_run(study, queue):
    with submit(study, "runner.jobs=1 runner.job_script_prologue=[exit]", patience="0.2s") as run:
        assert "3 SLURM jobs in a row ended before their workers connected" in run.ends_with(1)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [("runner.queue=nowhere", "invalid partition"), ("runner.jobs=0", "runner.jobs"), ("runner.qeue=a", "qeue")],
)
def test_wrong_settings_are_bad_input(study, queue, overrides, cause):
    with pytest.raises(InputError, match=cause):
        small(f"{GRID} runner=slurm runner.interface=lo {overrides}", config_dir=study / "conf")
    assert not jobs(queue, "sh")


def test_a_dashboard_is_served_only_on_request():
    from simstudy.study.execution.clusters import _without_dashboards

    assert _without_dashboards({})["scheduler_options"] == {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    asked = _without_dashboards({"scheduler_options": {"dashboard_address": "127.0.0.1:8787"}})
    assert asked["scheduler_options"] == {"dashboard": True, "dashboard_address": "127.0.0.1:8787"}


@pytest.mark.parametrize("runner", ["dask", "slurm"])
def test_a_cluster_is_silent_until_it_has_closed(runner, queue, monkeypatch):
    from distributed.deploy.cluster import Cluster

    from simstudy.study.execution import clusters

    async def close_and_log(cluster, close=Cluster._close):
        logging.getLogger("distributed.batched").error("late")
        await close(cluster)

    monkeypatch.setattr(Cluster, "_close", close_and_log)
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [logging.StreamHandler(log := io.StringIO())])
    (queue / "busy").touch()
    with clusters.dask(1) if runner == "dask" else clusters.slurm(1, 1, memory="1GB", interface="lo"):
        pass
    logging.getLogger("distributed.batched").error("afterwards")
    with clusters.dask(1, "tcp://127.0.0.1:1"):  # It connects only once a pool is made.
        logging.getLogger("distributed.batched").error("the client's")
    assert log.getvalue() == "afterwards\n"
