"""One result against the truth: its true and false discoveries, and what calibration and `targets` keep of it."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from simstudy.plugins.result import Result, with_interval
from simstudy.study.config.scenarios import Scenario

CLOSE = 0.7  # the absolute sample correlation with an active variable that makes a false positive "close"


def count_discoveries(
    result: Result, X: np.ndarray | None, beta: np.ndarray, scenario: Scenario, active: np.ndarray | None = None
) -> dict[str, Any]:
    """`active` lists the active variables in the order in which their p-values are kept.

    A method that is `thresholded` has already applied alpha. Its p-values are those of its discoveries alone, and 0
    if it gives none; calibration can then only drop discoveries.
    """
    active, is_null = np.flatnonzero(beta) if active is None else active, beta == 0
    row: dict[str, Any] = {"true_nulls": np.count_nonzero(is_null)}
    thresholded = result.groups is not None or result.selected is not None
    if thresholded:
        groups = result.discoveries(scenario.alpha) or []
        pvalues = np.zeros(len(groups)) if result.group_pvalues is None else result.group_pvalues
        is_false = np.array([is_null[group].all() for group in groups], bool)
        true_p, null_p = pvalues[true_groups(groups, beta)], pvalues[is_false]
        true, false = len(true_p), [group for group, wrong in zip(groups, is_false, strict=True) if wrong]
    elif result.pvalues is not None:
        true_p, null_p = result.pvalues[active], result.pvalues[is_null]
        true = int(np.count_nonzero(true_p <= scenario.alpha))
        false = list(np.flatnonzero(is_null & (result.pvalues <= scenario.alpha))[:, None])
    else:
        return row
    if scenario.error_rate == "fdr":
        row["null_p"] = (null_p if thresholded else null_p[null_p <= scenario.alpha]).tolist()
    return row | {
        "true_positives": true,
        "false_positives": len(false),
        "close_false_positives": None if X is None else _count_close(X, false, active),
        "smallest_null_p": float(null_p.min(initial=np.inf)),
        "active_p": true_p.tolist(),
        "thresholded": thresholded,
    }


def true_groups(groups: list[np.ndarray], beta: np.ndarray) -> list[int]:
    """The places of the groups that count as true: each holds an active variable of its own.

    Where groups overlap, as many as possible count, and the smallest first. The rest are neither true nor false.
    """
    held = {i: own for i, group in enumerate(groups) if (own := group[beta[group] != 0].tolist())}
    variables = list({j for own in held.values() for j in own})
    if sum(map(len, held.values())) == len(variables):
        return list(held)
    from scipy.optimize import linear_sum_assignment

    worth = np.array([np.isin(variables, own) * (len(held) + 1 / len(groups[i])) for i, own in held.items()])
    rows, columns = linear_sum_assignment(worth, maximize=True)
    return np.array(list(held))[rows[worth[rows, columns] > 0]].tolist()


def _count_close(X: np.ndarray, false: list[np.ndarray], active: np.ndarray) -> int:
    if not (len(false) and len(active)):
        return 0
    a, b = (columns - columns.mean(axis=0) for columns in (X[:, np.concatenate(false)], X[:, active]))
    norms = np.outer(np.linalg.norm(a, axis=0), np.linalg.norm(b, axis=0))
    is_close = (np.abs(a.T @ b) > CLOSE * norms).any(axis=1)
    return int(np.logical_or.reduceat(is_close, np.cumsum([0, *map(len, false)])[:-1]).sum())


def target_values(result: Result, beta: np.ndarray, alpha: float) -> dict[str, Any]:
    """What is stored of each target. A method that gives only standard errors gets Wald's test and interval.

    A target is rejected if it is a discovery by itself, or, where the method makes none, if its interval excludes 0.
    """
    pvalues, rejected, full = result.pvalues, None, with_interval(result, alpha)
    if pvalues is None and full is not result:
        with np.errstate(divide="ignore", invalid="ignore"):
            pvalues = 2 * ndtr(-np.abs(result.estimate / result.se))
    if (groups := result.discoveries(alpha)) is not None:
        rejected = np.isin(np.arange(len(beta)), [group[0] for group in groups if len(group) == 1])
    elif full.lower is not None:
        rejected = (full.lower > 0) | (full.upper < 0)
    values = {name: getattr(full, name) for name in ("estimate", "se", "lower", "upper")}
    values |= {"true": beta, "pvalue": pvalues, "rejected": rejected}
    return {f"target.{name}": np.asarray(value, float) for name, value in values.items() if value is not None}
