"""A seeded program over the public functions of release 0.1.0. Run as a script, it prints their numbers."""

import json

import numpy as np

import simstudy as ss
from simstudy.data.tables import read_dataset


def numbers(table):
    data = read_dataset(table, response="y", covariates=["age"])
    X, y, Z = data.X, data.y, data.covariates
    found = {"first row": X[0]}
    selectors = {
        "lasso": ss.LassoSelector(5),
        "lasso_cv": ss.LassoCVSelector(),
        "correlation": ss.CorrelationSelector(),
        "oracle": ss.OracleSelector([1, 0]),
        "function": lambda X, y, rng: rng.choice(X.shape[1], 4),
    }
    for name, selector in selectors.items():
        for adjusted in ({}, {"covariates": Z, "double_selection": 2}):
            case = f"{name}{' adjusted' * bool(adjusted)}"
            splits = ss.draw_splits(X, y, selector, 8, 1, **adjusted)
            found[f"{case} selected"] = splits.selected.sum(axis=0)
            for method in ("approximate", "exact"):
                scores = ss.flip_scores(X, y, splits, 60, method, rng=2, **adjusted)
                found[f"{case} {method}"] = [*scores[:2].ravel(), *ss.max_t(scores).pvalues]
            result = ss.multisplit(X, y, splits, **adjusted)
            found[f"{case} multisplit"] = [*result.pvalues, *result.confidence_intervals().ravel()]

    scores = ss.low_dimensional_scores(X, y, 60, rng=3)
    found["low-dimensional"] = ss.max_t(scores, step_down=False).pvalues
    found["subset"] = [ss.subset_test(scores, [2, 5], "sum").pvalue]
    found["bounds"] = [ss.true_discoveries(scores).lower, ss.ClosedTesting(scores).true_discoveries([0, 4]).lower]

    for name, seed in (("seed", 4), ("generator", np.random.default_rng(4)), ("legacy", np.random.RandomState(4))):
        for method in ("approximate", "exact"):
            model = ss.SplitFlip(method=method, n_splits=8, n_flips=60, random_state=seed).fit(X, y, covariates=Z)
            found[f"SplitFlip {method} {name}"] = [*model.pvalues_, *model.scores_[5], *model.get_support()]
    model = ss.Multisplit(n_splits=12, gamma_min=0.1, alpha=0.1, double_selection=1, random_state=5).fit(X, y)
    found["Multisplit"] = model.summary().drop(columns="direction").to_numpy(float).ravel()

    overrides = "n=30 m=12 m1=2 Q=4 B=40 rho=0.8 selector=lasso errors=skewed replicates=15 n_jobs=1"
    study = ss.run_study(overrides=overrides.split())
    found["study"] = study.summary[["fwer", "rejections", "rejections_se", "fdr", "screening"]].to_numpy().ravel()
    found["paired"] = study.paired[["true_positives", "true_positives_se"]].to_numpy().ravel()
    return {name: np.asarray(values, float).tolist() for name, values in found.items()}


if __name__ == "__main__":
    print("{" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in numbers("data.csv").items()) + "}")
