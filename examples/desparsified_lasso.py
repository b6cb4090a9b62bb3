"""Coverage of the desparsified Lasso's intervals, as in van de Geer, Bühlmann, Ritov and Dezeure (2014)."""

import sys

import numpy as np

import simstudy as ss


def three_active(X, rng, fixed_rng):
    beta = np.zeros(X.shape[1])
    beta[:3] = fixed_rng.uniform(0, 2, 3)  # the same in every replicate
    return X @ beta + rng.normal(size=len(X)), beta


study = ss.run_study(
    design="toeplitz",
    truth=three_active,
    method="desparsified",
    n=100,
    m=500,
    rho=0.9,
    targets="all",
    error_rate="none",
    replicates=100,
    out="runs/desparsified_lasso",
    overrides=["design.fixed=true", *sys.argv[1:]],
)
print(study, study.report(), sep="\n")
study.plot(kind="zip").savefig("desparsified_lasso.png")
