"""Time the methods on one thread, in units of a 1000×1000 float64 matrix product taken in the same run.

python -m benchmarks.speed [PART ...]     # from the checkout

By default it runs all but the long ones: `cohort`, `cohort_in_full` and `paper`.
"""

import argparse
import time
import tracemalloc
from functools import cache, partial
from importlib.util import find_spec
from unittest import mock

import numpy as np
from rich.console import Console
from rich.table import Table
from sklearn.linear_model import LassoLarsCV
from threadpoolctl import threadpool_info, threadpool_limits

import simstudy as ss
from benchmarks.commands import COHORT, COMMANDS, simulated, time_commands, time_first_run, time_paper
from simstudy.data.designs import toeplitz
from simstudy.data.truths import linear
from simstudy.inference.debiased.nodewise import nodewise_fits
from simstudy.inference.lasso import penalized
from simstudy.inference.numeric.threads import threads
from simstudy.inference.signflip.lazy_scores import Scores
from simstudy.inference.signflip.scores import draw_flips
from simstudy.inference.splitting.fits import fit_splits
from simstudy.methods.problem import Problem, from_seed
from simstudy.methods.running import built_in, run_method
from simstudy.methods.settings import Settings
from simstudy.study.config.loading import built_in_components
from simstudy.study.execution.warming import compile_all
from tests import literal

# The paper's R code (splitFlip, hdi and glmnet on R 4.2.2), and our target, for each of the three designs.
R_AND_TARGET = {
    "approximate": [(108, 0.11), (235, 0.15), (180, 0.12)],
    "exact": [(515, 0.20), (530, 0.20), (280, 0.12)],
    "Multisplit": [(3.1, 0.03), (12, 0.04), (28, 0.04)],
    "50 lasso selections": [(8, 0.04), (12, 0.25), (11, 0.6)],
    "50 lasso_cv selections": [(180, 9), (185, 30), (340, 60)],
}
ROUNDS = 5
DATA_SETS = 5  # each time is the mean over this many simulated data sets


def once(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


@cache
def unit_product():
    A = np.random.default_rng(0).standard_normal((1000, 1000))
    return partial(np.matmul, A, A.copy(), out=np.empty_like(A))


def units(call, rounds=ROUNDS):
    """The best time of a warm call over the best time of the unit, taken in turns so that both meet the same load."""
    repeats = int(np.clip(0.05 / once(call), 1, 10))
    times = [(min(once(call) for _ in range(repeats)), once(unit_product())) for _ in range(rounds)]
    own, unit = np.min(times, axis=0)
    return own / unit


def unit_seconds():
    return min(once(unit_product()) for _ in range(ROUNDS))


def peak_megabytes(call):
    tracemalloc.start()  # It sees NumPy's buffers and numba's alike.
    call()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak


def problem(X, rng, Q=50, B=200):
    truth = linear(X, rng, m1=5, snr=4)
    y, active = truth["y"], np.flatnonzero(truth["beta"])
    return X, y, ss.draw_splits(X, y, ss.OracleSelector(active, 10), Q, rng), draw_flips(B, len(X), rng)


def ours(X, y, splits, flips):
    return {
        "approximate": lambda: ss.max_t(ss.flip_scores(X, y, splits, flips, "approximate")),
        "exact": lambda: ss.max_t(ss.flip_scores(X, y, splits, flips, "exact")),
        "Multisplit": lambda: ss.multisplit(X, y, splits),
        "50 lasso selections": lambda: ss.draw_splits(X, y, ss.LassoSelector(10), len(splits), 0),
        "50 lasso_cv selections": lambda: ss.draw_splits(X, y, ss.LassoCVSelector(), len(splits), 0),
    }


def baselines(X, y, splits, flips):
    """The paper's literal algorithms in NumPy, and scikit-learn's paths; 14 steps reach 10 variables."""
    halves = [(X[~rows], y[~rows]) for rows in splits.held_out]
    return {
        "approximate": lambda: literal.scores(X, y, splits, flips, "approximate"),
        "exact": lambda: literal.scores(X, y, splits, flips, "exact"),
        "Multisplit": lambda: literal.multisplit_pvalues(X, y, splits),
        "50 lasso selections": lambda: [literal.lasso(Z, r, 10, max_iter=14) for Z, r in halves],
        "50 lasso_cv selections": lambda: [LassoLarsCV(cv=10).fit(Z / Z.std(0), r) for Z, r in halves],
    }


@cache
def designs():
    found = {f"Toeplitz 100×{m}": lambda rng, m=m: toeplitz(100, m, 0.5, rng)["X"] for m in (100, 1000)}
    try:
        riboflavin = ss.load_riboflavin().X
        found["riboflavin 71×4088"] = lambda rng: riboflavin
    except ss.InputError as error:
        print(f"Skipping riboflavin: {error}")
    return found


def methods():
    table = Table("design", "case", "R", "literal or scikit-learn", "simstudy", "target", "met", "R / simstudy")
    for column, (design, draw) in enumerate(designs().items()):
        rng, one = np.random.default_rng(0), unit_seconds()
        problems = [problem(draw(rng), rng) for _ in range(DATA_SETS)]
        for case, slow in baselines(*problems[0]).items():
            ours_units = np.mean([units(ours(*data)[case]) for data in problems])
            r, target = R_AND_TARGET[case][column]
            cells = [r, f"{once(slow) / one:.1f}", f"{ours_units:.3g}", target, "yes" if ours_units <= target else "NO"]
            table.add_row(design, case, *map(str, cells), f"{r / ours_units:,.0f}")
        table.add_section()
    return table


def rivals():
    """Each whole method, selection included, as the benchmark study runs it; hidimstat's too if it is installed."""
    table = Table("method", *designs(), title="Units for one data set")
    for name, component in built_in_components("method").items():
        if name != "low_dimensional":
            table.add_row(name, *(method_units(component.plugin, design) for design in designs()))
    if find_spec("hidimstat"):
        from examples.hidimstat.desparsified import pvalues

        # On the wider designs it needs minutes, and many GB.
        table.add_row("hidimstat's desparsified", method_units(built_in(pvalues), next(iter(designs()))))
    return table


def method_units(method, design):
    rng, memory = np.random.default_rng(0), {}

    def run(X, y):
        kept = memory if design.startswith("riboflavin") else {}  # What depends on a fixed X alone is made once.
        run_method(method, Problem(X, y, np.empty((len(X), 0)), from_seed(0), Settings(Q=50, B=200), memory=kept))

    data = [problem(designs()[design](rng), rng)[:2] for _ in range(DATA_SETS)]
    run(*data[0])
    return f"{np.mean([units(partial(run, X, y), rounds=2) for X, y in data]):.2g}"


def growth():
    """All the scores, with the defaults of `analyze`, whose selection grows with n."""
    base, table, first = {"n": 200, "m": 50, "Q": 100, "B": 1000}, Table("ten times", "units", "peak MB"), None
    for grown in ["nothing", *base]:
        (n, m, Q, B), rng = (size * (10 if key == grown else 1) for key, size in base.items()), np.random.default_rng(0)
        X = toeplitz(n, m, 0.5, rng)["X"]
        y = linear(X, rng, m1=5, snr=4)["y"]
        splits = ss.draw_splits(X, y, ss.LassoSelector(), Q, rng)
        call = partial(ss.flip_scores, X, y, splits, draw_flips(B, n, rng))
        taken = np.array([units(call, rounds=2), peak_megabytes(call)])
        first = taken if first is None else first
        table.add_row(grown, *(f"{own:.3g} (×{ratio:.1f})" for own, ratio in zip(taken, taken / first, strict=True)))
    return table


def solvers():
    """Whether the second Lasso solver still pays, at shapes for which it is used."""
    table = Table("table", "Gram", "homotopy", title="Units for the nodewise fits, with their cross-validation")
    for shape in [(100, 100), (100, 1000), (500, 200)]:
        X, taken = simulated(shape)[0], []
        for most_columns in (shape[1], 0):
            with mock.patch.object(penalized, "_GRAM_COLUMNS", most_columns):
                taken.append(f"{units(partial(nodewise_fits, X), rounds=2):.2g}")
        table.add_row("×".join(map(str, shape)), *taken)
    return table


def brackets(shape=(2000, 300), Q=20):
    """The p-values of a tall table from bracketed norms and from all of them, on all cores."""
    table = Table("table", "Q", "bracketed", "in full", "p-values that differ", title="Units for scores and maxT")
    (X, y), rng = simulated(shape), np.random.default_rng(1)
    compile_all()
    with threads(-1):
        fits, flips = fit_splits(X, y, ss.draw_splits(X, y, ss.LassoSelector(), Q, rng)), draw_flips(1000, len(X), rng)
        start = time.perf_counter()
        bracketed = (scores := Scores(fits, flips, exact=False)).pvalues()
        middle = time.perf_counter()
        differ = np.count_nonzero(ss.max_t(np.asarray(scores)).pvalues != bracketed)
        taken = np.diff([start, middle, time.perf_counter()]) / unit_seconds()
    table.add_row(
        "×".join(map(str, shape)), str(Q), *(f"{each:,.0f}" for each in taken), f"{differ} of {len(bracketed)}"
    )
    return table


def cohort_in_full():
    return brackets(COHORT[0][0], Q=100)


def first_run():
    return time_first_run(unit_seconds)


def paper():
    return time_paper(unit_seconds)


def commands():
    return time_commands(COMMANDS, unit_seconds)


def cohort():
    return time_commands(COHORT, unit_seconds)


def scaling():
    base = {"n": 100, "m": 100, "Q": 50, "B": 200}
    cases = ["approximate", "exact", "Multisplit", "50 lasso selections"]
    table = Table("ten times", *cases[:3], "Q lasso selections", title="Units (growth) / peak MB")
    first = {}
    for grown in ["nothing", *base]:
        size, rng = (
            {key: value * (10 if key == grown else 1) for key, value in base.items()},
            np.random.default_rng(0),
        )
        calls = ours(*problem(toeplitz(size["n"], size["m"], 0.5, rng)["X"], rng, size["Q"], size["B"]))
        cells = []
        for case in cases:
            taken, peak = units(calls[case]), peak_megabytes(calls[case])
            cells.append(f"{taken:.3g} (×{taken / first.setdefault(case, taken):.1f}) / {peak:.1f}")
        table.add_row(grown, *cells)
    return table


if __name__ == "__main__":
    usual = (methods, rivals, scaling, growth, solvers, brackets, first_run, commands)
    parts = {part.__name__: part for part in (*usual, cohort, cohort_in_full, paper)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    with threadpool_limits(1):
        blas = {info.get("architecture") for info in threadpool_info() if info["user_api"] == "blas"}
        print(f"One unit is {unit_seconds() * 1000:.1f} ms; BLAS kernels: {', '.join(map(str, blas))}.")
        for name in parser.parse_args().parts or list(parts)[: len(usual)]:
            Console(width=130).print(parts[name]())
