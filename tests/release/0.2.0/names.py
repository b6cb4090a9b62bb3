"""A study whose metric and extras have names that format 3 also uses."""

import simstudy as ss


def marginal(X, y):
    extra = {"true_nulls": 0.5, "null_p": 0.25, "coverage_active": 0.125}
    return ss.Result(selected=abs(X.T @ y) > 2 * (y @ y) ** 0.5, extra=extra)


def error_rate(result, beta):
    return (result.selected != (beta != 0)).mean()


def study(out, replicates=6):
    settings = {"m": 10, "m1": 2, "rho": [0, 0.5], "replicates": replicates, "runner": "inline"}
    return ss.run_study(out=out, method={"a": marginal, "b": marginal}, metrics=[error_rate], **settings)
