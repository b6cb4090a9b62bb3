"""A seeded program over what release 0.2.0 added. Run as a script, it prints the numbers, and fills folders/python."""

import json

import numpy as np

import simstudy as ss
from simstudy.data.tables import read_dataset

CUT = 3


def uniform(n, m, rng):
    return rng.uniform(-1, 1, (n, m))


def one_signal(X, rng, height):
    beta = np.eye(X.shape[1])[0] * height
    return X @ beta + rng.standard_normal(len(X)), beta


def marginal(X, y):
    return np.abs(X.T @ y) > CUT * np.sqrt(y @ y / 3)


def study(out=None):
    plug_ins = {"design": uniform, "truth": one_signal, "method": [marginal, "ridge_projection"]}
    return ss.run_study(overrides=["truth.height=2"], out=out, n=30, m=8, replicates=8, n_jobs=1, **plug_ins)


def numbers(table):
    data = read_dataset(table, response="y", covariates=["age"])
    X, y, Z = data.X, data.y, data.covariates
    found = {}
    for function in (ss.desparsified_lasso, ss.ridge_projection):
        fit = function(X, y, covariates=Z, rng=1)
        found[function.__name__] = [*fit.estimate, *fit.se, *fit.pvalues, *fit.confidence_intervals(0.9).ravel()]
    model = ss.SplitFlip(confirm=True, n_splits=10, n_flips=100, random_state=2).fit(X, y, covariates=Z)
    found["confirmed"] = [*model.pvalues_, *model.get_support()]
    model = ss.PosteriorGroups(random_state=3).fit(X, y, covariates=Z)
    found["posterior"] = [*model.inclusion_, *model.get_support()]
    found["study"] = study().summary[["fwer", "rejections", "power", "resolution"]].to_numpy().ravel()
    audit = ss.audit(X, methods=["confirmed", "stability"], m1=2, snr=4, Q=4, B=40, alpha=0.2, replicates=20, n_jobs=1)
    found["audit"] = audit.verdicts[["worst_fwer", "power"]].to_numpy().ravel()
    return {name: np.asarray(values, float).tolist() for name, values in found.items()}


if __name__ == "__main__":
    study("folders/python")
    print("{" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in numbers("data.csv").items()) + "}")
