"""How often the intervals that `simstudy analyze` gives its discoveries hold the true effect.

    python scripts/effect_coverage.py [REPLICATES]

Of 100 independent normal variables in 120 samples, three have an effect. Each response is analyzed by `confirmed`,
with 25 splits and 200 flips, and the table counts the active variables that were confirmed. `true_model` is the
coverage when the three are refitted, found or not, so the gap between the two is the price of ignoring the selection.
"""

import sys

import numpy as np
import pandas as pd

from simstudy.analysis.analyze import Levels, analyze
from simstudy.analysis.effects import refit
from simstudy.analysis.procedure import Procedure
from simstudy.inference.numeric.threads import threads
from simstudy.readers import Dataset

N, M, ACTIVE = 120, 100, 3
NAMES = [str(j) for j in range(M)]
# A weak and a strong effect for each kind of response.
EFFECTS = {"numeric": (0.35, 0.8), "subjects": (0.25, 0.6), "binary": (0.8, 1.6), "censored": (0.45, 1.0)}


def draw(kind, effect, rng):
    X, more = rng.normal(size=(N, M)), {}
    signal = effect * X[:, :ACTIVE].sum(axis=1)
    if kind == "numeric":
        y = signal + rng.normal(size=N)
    elif kind == "subjects":  # 30 of them, with half of the variance of X and of the errors between them
        more["subject"] = subject = np.arange(N) // 4
        X = (X + rng.normal(size=(N, M))[subject]) / np.sqrt(2)
        y = effect * X[:, :ACTIVE].sum(axis=1) + (rng.normal(size=N) + rng.normal(size=N)[subject]) / np.sqrt(2)
    elif kind == "binary":
        y = (signal + rng.logistic(size=N) > 0).astype(float)
    else:
        time, end = rng.exponential(np.exp(-signal)), rng.exponential(3, N)
        y, more["event"] = np.minimum(time, end), (time <= end).astype(float)
    return Dataset(X, y, NAMES, [str(i) for i in range(N)], "y", np.empty((N, 0)), [], [], **more)


def measure(kind, effect, replicates):
    found, covered = [], []
    for replicate in range(replicates):
        data = draw(kind, effect, np.random.default_rng([list(EFFECTS).index(kind), int(100 * effect), replicate]))
        groups = analyze(data, Procedure(Q=25, B=200, seed=replicate), Levels(0.05, 0.05)).groups
        found.append(groups[(groups["size"] == 1) & groups["lead"].isin(NAMES[:ACTIVE])])
        true = refit(data.X[:, :ACTIVE], data.y, data.covariates, data.subject, data.event)
        covered += list((true.lower <= effect) & (effect <= true.upper))
    found = pd.concat(found)
    return {
        "response": kind,
        "effect": effect,
        "found": len(found),
        "power": len(found) / len(covered),
        "coverage": ((found["effect_lower"] <= effect) & (effect <= found["effect_upper"])).mean(),
        "estimate_over_truth": found["effect"].median() / effect,
        "true_model": np.mean(covered),
    }


def main(replicates="200"):
    with threads(1):
        rows = [measure(kind, effect, int(replicates)) for kind, effects in EFFECTS.items() for effect in effects]
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
