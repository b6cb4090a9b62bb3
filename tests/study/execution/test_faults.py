"""Plug-ins that crash, hang, warn or change their process, beside one that behaves."""

import os
import signal
import sys

import joblib
import pandas as pd
import pytest

from simstudy.study.execution.backlog import TRIAL
from tests.processes import Command, wait_until
from tests.studies import SMALL, assert_same_numbers, small, write_files

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
# The design writes each replicate's number in X[0, 0], so that a method can misbehave in chosen ones. With CURED set
# none does, which changes neither their code nor their other results.
CODE = """
    import ctypes, inspect, os, pathlib, subprocess, time, warnings
    import numpy as np

    def numbered(n, m, rng):
        X, callers = rng.standard_normal((n, m)), (frame.frame.f_locals.get("self") for frame in inspect.stack(0))
        X[0, 0] = next((each.index for each in callers if type(each).__name__ == "Replicate"), -1)
        return X

    def sound(X, y):
        assert np.geterr()["divide"] == "warn" and "LEAKED" not in os.environ and os.path.exists("conf")
        return np.random.random(X.shape[1]) / 4

    def hold_the_gil():
        subprocess.Popen(["sleep", "600"])
        pathlib.Path("hanging").touch()
        lock, libc = ctypes.create_string_buffer(64), ctypes.PyDLL(None)
        libc.pthread_mutex_lock(lock), libc.pthread_mutex_lock(lock)

    def leak():
        np.seterr(all="raise"), warnings.simplefilter("error"), os.chdir("/"), np.random.seed(0)
        os.environ["LEAKED"] = "1"

    FAULTS = {
        "segfault": lambda: ctypes.string_at(0),
        "abort": os.abort,
        "kill": lambda: os.kill(os.getpid(), 9),
        "exit": lambda: os._exit(3),
        "hang": hold_the_gil,
        "warn": lambda: warnings.warn(f"did not converge: gap {np.random.random():.3f}"),
        "leak": leak,
        "error": lambda: 1 / 0,
    }

    def faulty(X, y, fault, at=None):
        if (at is None or X[0, 0] in at) and not os.environ.get("CURED"):
            FAULTS[fault]()
        return sound(X, y) if fault != "leak" else np.ones(X.shape[1])
"""
STUDY = "design=numbered replicates=14"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"design/numbered.yaml": "_target_: faults.numbered", "method/sound.yaml": "_target_: faults.sound"}
    write_files(tmp_path / "conf", files | {"faults.py": CODE})
    return tmp_path


def methods(folder, **where):
    """Each fault as a method of its name, with the replicates in which it strikes; None means all."""
    for fault, at in where.items():
        text = f"_target_: faults.faulty\nfault: {fault}\nat: {'null' if at is None else at}"
        write_files(folder / "conf", {f"method/{fault}.yaml": text})
    return f"method={','.join(where)},sound"


def start(folder, overrides, **environment):
    return Command(f"-m simstudy run {SMALL} {STUDY} {overrides} --config-dir conf --out out", folder, **environment)


def table(folder, name):
    return pd.read_csv(folder / "out" / f"{name}.csv").set_index("method")


@pytest.mark.slow
@pytest.mark.parametrize("runner", ["n_jobs=1", "n_jobs=2", "runner=dask n_jobs=2"])
def test_faults_are_counted_and_touch_no_other_method(folder, runner):
    if "dask" in runner:
        pytest.importorskip("distributed")
    chosen = methods(folder, leak=None, segfault=[11], hang=[5], warn=[3, 4, 9], error=None)
    with start(folder, f"{chosen} {runner} timeout=2") as run:
        output = run.ends_with(1)
    summary, failures, warned = (table(folder, name) for name in ("summary", "failures", "warnings"))
    assert summary["failures"].to_dict() == {"leak": 0, "segfault": 1, "hang": 1, "warn": 0, "error": TRIAL, "sound": 0}
    assert summary["replicates"].tolist() == [14, 14, 14, 14, TRIAL, 14]
    assert summary["warnings"].tolist() == [0, 0, 0, 3, 0, 0]
    assert failures["first_replicate"].to_dict() == {"segfault": 11, "hang": 5, "error": 0}
    assert failures.at["segfault", "failure"] == "Crash: the method's process was killed by SIGSEGV."
    assert failures.at["hang", "failure"] == "Timeout: the method took more than timeout=2 seconds."
    assert warned[["count", "first_replicate"]].to_dict("index") == {"warn": {"count": 3, "first_replicate": 3}}
    assert (output.count("did not converge"), output.count("error failed in its first 10")) == (1, 1)

    alone = small(f"{STUDY} method=sound", config_dir="conf")
    together = small(f"{STUDY} method=sound", folder / "out", "conf")
    assert (together.computed, alone.summary["rejections_se"].item() > 0) == (0, True)
    assert_same_numbers(alone.summary, together.summary)


@pytest.mark.slow
def test_crashes_and_hangs_are_kept_on_resuming_and_can_be_replayed_and_retried(folder, command, monkeypatch):
    words = f"run {SMALL} {STUDY} {methods(folder, abort=[2], kill=[6], exit=[7], hang=[13])} timeout=2"
    words += " --config-dir conf --out out"
    assert command(words)[0] == 1
    causes = ["killed by SIGABRT", "killed by SIGKILL, as when memory", "exited with status 3", "Timeout"]
    failures = table(folder, "failures")
    assert all(cause in failure for cause, failure in zip(causes, failures["failure"], strict=True))
    assert (failures["first_replicate"].tolist(), failures["count"].tolist()) == ([2, 6, 7, 13], [1] * 4)
    status, output = command(words)
    assert (status, "every replicate was already" in output) == (1, True)

    for which, cause, function in (("", "SIGABRT", "faulty"), ("method=hang", "Timeout", "hold_the_gil")):
        with Command(f"-m simstudy replay out {which} --config-dir conf", folder) as replay:
            output = replay.ends_with(1)
        assert (cause in output, f"in {function}" in output) == (True, True)

    monkeypatch.setenv("CURED", "1")
    retried = small(" ".join(words.split()[1:-4]) + " runner=local retry_failures=true", "out", "conf")
    assert (retried.computed, len(retried.failures)) == (4, 0)
    assert retried.summary["rejections"].nunique() == 1


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["kill", "hang"])
def test_a_method_that_is_always_fatal_is_stopped_early(folder, fault):
    overrides = f"{STUDY} {methods(folder, **{fault: None})} replicates=40 runner=local n_jobs=2 timeout=1"
    summary = small(overrides, "out", "conf").summary
    assert summary[["replicates", "failures"]].to_numpy().tolist() == [[TRIAL, TRIAL], [40, 0]]
    assert small(overrides, "out", "conf").computed == 0


def test_under_loky_an_abort_and_a_hang_become_failed_rows(folder):
    def unruly(X, y, fault):
        import os
        import time

        return {"abort": os.abort, "hang": lambda: time.sleep(600)}[fault]()

    with joblib.parallel_config("loky"):
        study = small("runner=local n_jobs=2 replicates=1 timeout=0.5 method.fault=abort,hang", method=unruly)
    assert study.failures["failure"].tolist() == [
        "Crash: the method's process was killed by SIGABRT.",
        "Timeout: the method took more than timeout=0.5 seconds.",
    ]


def test_a_method_that_fails_only_at_first_is_not_stopped(folder):
    summary = small(f"{STUDY} {methods(folder, error=list(range(TRIAL - 1)))}", config_dir="conf").summary
    assert summary[["replicates", "failures"]].to_numpy().tolist() == [[14, TRIAL - 1], [14, 0]]


def test_leaks_do_not_reach_the_run_itself(folder):
    assert small(f"{STUDY} {methods(folder, leak=None)}", config_dir="conf").failures.empty
    assert (os.getcwd(), "LEAKED" in os.environ) == (str(folder), False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("runner", "number", "status"),
    [
        ("local", signal.SIGKILL, -9),
        ("local runner.backend=loky n_jobs=2", signal.SIGKILL, -9),
        ("local", signal.SIGINT, 130),
        ("local runner.backend=loky n_jobs=2", signal.SIGINT, 130),
        ("local runner.backend=multiprocessing n_jobs=2", signal.SIGINT, 130),
        ("dask", signal.SIGINT, 130),
    ],
)
def test_no_process_outlives_a_run_that_is_ended_during_a_hang(folder, runner, number, status):
    if runner == "dask":
        pytest.importorskip("distributed")
    with start(folder, f"{methods(folder, hang=None)} runner={runner} replicates=1") as run:
        wait_until((folder / "hanging").exists)
        assert len(run.family()) >= 3
        run.send_signal(number)
        run.ends_with(status)


@pytest.mark.slow
def test_nor_does_one_on_a_cluster_that_outlives_the_run(folder):
    pytest.importorskip("distributed")
    from tests.processes import dask_worker, scheduler

    with scheduler() as cluster, dask_worker(cluster, folder) as worker:
        address = cluster.scheduler_address
        with start(folder, f"{methods(folder, hang=None)} runner=dask runner.address={address}") as run:
            wait_until((folder / "hanging").exists)
            assert len(worker.family()) >= 3
            run.kill()
        wait_until(lambda: len(worker.family()) == 1, 60)
        chosen = methods(folder, segfault=[1], hang=[2])
        study = small(f"{STUDY} {chosen} timeout=2 runner=dask runner.address={address}", config_dir="conf")
        assert study.summary["failures"].tolist() == [1, 1, 0]
        assert len(worker.family()) == 1


@pytest.mark.slow
def test_compiling_does_not_count_against_a_timeout():
    def compiles(X, y):
        import time

        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock:  # numba holds it for as long as it compiles or loads a kernel.
            time.sleep(2)
        return [False] * X.shape[1]

    assert small("runner=local timeout=1 replicates=1", method=compiles).failures.empty


@pytest.mark.slow
def test_a_timeout_holds_for_built_in_methods_and_every_level():
    study = small("runner=local method=exact alpha=0.05,0.1 n=400 Q=2000 B=2000 replicates=1 timeout=0.05")
    assert [failure[:8] for failure in study.failures["failure"]] == ["Timeout:"] * 2


def test_workers_start_without_the_heavy_libraries(tmp_path):
    (tmp_path / "imports.py").write_text("import sys, simstudy.study.execution.worker; print(*sys.modules)")
    with Command("imports.py", tmp_path) as command:
        assert not {"pandas", "sklearn", "hydra", "matplotlib", "scipy.stats"} & set(command.ends_with(0).split())
