"""The exponential and Cox models in a two-arm trial, in the style of Morris, White and Crowther (2019)."""

import sys

import numpy as np
from scipy.optimize import brentq

import simstudy as ss


def two_arms(n, rng):
    return rng.binomial(1, 0.5, (n, 1))


def weibull(X, rng, shape=1.0):
    beta = np.array([-0.5])  # the log hazard ratio
    time = (rng.exponential(size=len(X)) / (0.1 * np.exp(X @ beta))) ** (1 / shape)
    return np.column_stack([np.minimum(time, 10), time < 10]), beta  # Follow-up ends at time 10.


def exponential(X, y):
    (time_0, events_0), (time_1, events_1) = (y[X[:, 0] == arm].sum(axis=0) for arm in (0, 1))
    return ss.Result(estimate=np.log(events_1 / time_1 * time_0 / events_0), se=np.sqrt(1 / events_0 + 1 / events_1))


def cox(X, y):
    order = np.argsort(-y[:, 0])  # Those at risk at an event are the rows up to it.
    x, event = X[order, 0], y[order, 1] == 1

    def share(b):
        return (np.cumsum(x * np.exp(b * x)) / np.cumsum(np.exp(b * x)))[event]

    b = brentq(lambda b: np.sum(x[event] - share(b)), -10, 10)
    return ss.Result(estimate=b, se=np.sum(share(b) * (1 - share(b))) ** -0.5)


study = ss.run_study(
    design=two_arms,
    truth=weibull,
    method=[exponential, cox],
    n=300,
    targets=[0],
    error_rate="none",
    replicates=500,
    out="runs/survival",
    overrides=["truth.shape=1,1.5", *sys.argv[1:]],
)
print(study, study.report(), sep="\n")
study.plot(kind="zip").savefig("survival.png")
