"""The knockoff filter for a fixed X: the first row of Table 1 in Barber and Candès (2015), at a tenth of its size.

They report an FDR of 0.144 and a power of 0.610 with n=3000, m=1000 and m1=30.
"""

import sys

import numpy as np

import simstudy as ss


def unit_columns(n, m, rng):
    X = rng.normal(size=(n, m))
    return X / np.linalg.norm(X, axis=0)


def plus_or_minus(X, m1, rng, amplitude=3.5):
    beta = np.zeros(X.shape[1])
    beta[rng.choice(len(beta), m1, replace=False)] = rng.choice([-amplitude, amplitude], m1)
    return X @ beta + rng.normal(size=len(X)), beta


study = ss.run_study(
    design=unit_columns,
    truth=plus_or_minus,
    method={"name": "knockoffs", "kind": "fixed", "construction": "equi", "statistic": "entry"},
    n=300,
    m=100,
    m1=[10, 20, 30],
    error_rate="fdr",
    alpha=0.2,
    replicates=200,
    out="runs/knockoffs",
    overrides=sys.argv[1:],
)
print(study, study.report(), sep="\n")
study.plot("m1", "fdr").savefig("knockoffs.png")
