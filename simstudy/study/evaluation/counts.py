"""One result against the truth: its true and false discoveries, and what calibration needs of it."""

from typing import Any

import numpy as np

from simstudy.plugins.result import Result

CLOSE = 0.7  # the absolute sample correlation with an active variable that makes a false positive "close"


def count_discoveries(result: Result, X: np.ndarray, active: np.ndarray, alpha: float) -> dict[str, Any]:
    """A group is true if it holds an active variable.

    A method that is `thresholded` has already applied alpha. Its p-values are those of its discoveries alone, and 0
    if it gives none; calibration can then only drop discoveries.
    """
    if result.groups is None and result.selected is None:
        return {} if result.pvalues is None else _count_pvalues(result.pvalues, X, active, alpha)
    groups, actives = result.discoveries(alpha) or [], set(active.tolist())
    pvalues = np.zeros(len(groups)) if result.group_pvalues is None else result.group_pvalues
    true = np.array([not actives.isdisjoint(group.tolist()) for group in groups], bool)
    false = [group for group, is_true in zip(groups, true, strict=True) if not is_true]
    return {
        "true_positives": int(true.sum()),
        "false_positives": len(false),
        "close_false_positives": sum(_count_close(X, group, active) > 0 for group in false),
        "smallest_null_p": float(pvalues[~true].min(initial=np.inf)),
        "active_p": pvalues[true].tolist(),
        "thresholded": True,
    }


def _count_pvalues(pvalues: np.ndarray, X: np.ndarray, active: np.ndarray, alpha: float) -> dict[str, Any]:
    null = pvalues.copy()
    null[active] = np.inf
    false = np.flatnonzero(null <= alpha)
    return {
        "true_positives": int(np.count_nonzero(pvalues[active] <= alpha)),
        "false_positives": len(false),
        "close_false_positives": _count_close(X, false, active),
        "smallest_null_p": float(null.min()),
        "active_p": pvalues[active].tolist(),
        "thresholded": False,
    }


def _count_close(X: np.ndarray, false: np.ndarray, active: np.ndarray) -> int:
    if not (len(false) and len(active)):
        return 0
    a, b = (columns - columns.mean(axis=0) for columns in (X[:, false], X[:, active]))
    norms = np.outer(np.linalg.norm(a, axis=0), np.linalg.norm(b, axis=0))
    return int(np.count_nonzero((np.abs(a.T @ b) > CLOSE * norms).any(axis=1)))
