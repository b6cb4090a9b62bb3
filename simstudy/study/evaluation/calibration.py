"""Calibration: the largest nominal level at which the simulated error rate stays within alpha for every truth.

Each row keeps its active p-values and its smallest null one, or under the FDR all the null ones up to alpha. So other
levels can be judged afterwards.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.methods.problem import parts_behind
from simstudy.study.config.keys import TRUTH_KEYS
from simstudy.study.config.planning import Plan
from simstudy.study.config.scenarios import Cell
from simstudy.study.evaluation.estimates import mean_and_se, upper_bound
from simstudy.study.evaluation.summary import as_table
from simstudy.study.storage.store import Store

# Every truth must pass, so this needs no correction for their number.
CONFIDENCE = 0.95


@dataclass(frozen=True)
class PValues:
    """Of one cell's R successful replicates: a row of null p-values and a row of true ones for each.

    Shorter rows are filled with infinity. The FWER needs only the smallest null p-value. A cell that is `thresholded`
    has p-values only for what was reported at alpha.
    """

    null: np.ndarray
    active: np.ndarray
    thresholded: bool = False
    rate: str = "fwer"

    @classmethod
    def read(cls, store: Store, cell: Cell, count: int) -> "PValues":
        scenario, method = cell
        (rows,) = store.read(scenario, [method], ["smallest_null_p", "null_p", "active_p", "thresholded"])
        rows = rows.loc[: count - 1].dropna()
        if scenario.error_rate == "fdr":
            return cls(_padded(rows.get("null_p", [])), _padded(rows["active_p"]), True, "fdr")
        return cls(rows[["smallest_null_p"]].to_numpy(), _padded(rows["active_p"]), bool(rows["thresholded"].any()))

    def errors(self, level: float) -> np.ndarray:
        """In each replicate, whether there is a false discovery, or under the FDR their share. Level 0 finds none."""
        false, true = ((pvalues <= (level or -1)).sum(axis=1) for pvalues in (self.null, self.active))
        return false / np.maximum(false + true, 1) if self.rate == "fdr" else np.sign(false).astype(float)

    def at(self, level: float) -> dict[str, float]:
        """The error rate, under its own name, and the true positives."""
        rate, rate_se = mean_and_se(self.errors(level))
        found, found_se = mean_and_se((self.active <= (level or -1)).sum(axis=1))
        return {self.rate: rate, f"{self.rate}_se": rate_se, "true_positives": found, "true_positives_se": found_se}


def _padded(rows: Any) -> np.ndarray:
    lengths = np.array([len(row) for row in rows], int)
    padded = np.full((len(rows), lengths.max(initial=0)), np.inf)
    padded[np.arange(padded.shape[1]) < lengths[:, None]] = np.concatenate([[], *rows])
    return padded


def least_replicates(alpha: float) -> int:
    """With fewer, not even a count of zero shows that the error rate is within alpha."""
    return math.ceil(math.log(1 - CONFIDENCE) / math.log(1 - alpha))


def calibrated_level(family: Sequence[PValues], alpha: float, *, highest: float, B: int | None) -> float:
    """The largest level up to `highest` whose error rate is below alpha with 95% confidence in every truth.

    It is 0 if there is none. A method with B flips has no p-value under 1/B, so no level either.
    """
    # Two significant digits, which users can quote.
    candidates = {float(f"{digits}e-{power}") for digits in range(10, 100) for power in range(2, 7)}
    levels = np.array(sorted(c for c in {*candidates, highest} if (1 / B if B else 0) <= c <= highest))
    passes = np.ones(len(levels), bool)
    for truth in family:
        errors = np.array([truth.errors(level) for level in levels]).reshape(len(levels), len(truth.null))
        variance = errors.var(axis=1) if truth.rate == "fdr" and errors.size else None
        passes &= upper_bound(errors.sum(axis=1), len(truth.null), CONFIDENCE, variance) <= alpha
    return float(levels[passes].max(initial=0))


def cells_across_truths(plan: Plan) -> list[list[Cell]]:
    """Cells grouped by all that an analyst knows: the design, the settings and the method."""
    grouped = defaultdict(list)
    for scenario, method in plan.requested:
        known = {key: value for key, value in scenario.labels().items() if key not in TRUTH_KEYS}
        grouped[(*(known | {"size": scenario.size_rule}).values(), method.name)].append((scenario, method))
    return list(grouped.values())


def flips_of(cell: Cell) -> int | None:
    return cell[0].B if "flips" in parts_behind(cell[1].plugin.wanted) else None


def calibration_table(store: Store, plan: Plan, counts: Mapping[str, int], seed: int) -> pd.DataFrame:
    """Each cell at alpha and at its family's calibrated level, which is chosen on the replicates of `seed`.

    The level may exceed alpha, so that a conservative method is held to the same standard as the others.
    """

    def read(cell: Cell) -> PValues:
        return PValues.read(store, cell, counts[cell[0].cell(cell[1])])

    records: list[dict[str, Any]] = []
    for family in cells_across_truths(plan):
        choosing = [read((replace(scenario, seed=seed), method)) for scenario, method in family]
        alpha = family[0][0].alpha
        highest = alpha if any(truth.thresholded for truth in choosing) else 0.99
        calibrated = calibrated_level(choosing, alpha, highest=highest, B=flips_of(family[0]))
        for cell, chosen_on in zip(family, choosing, strict=True):
            reporting = read(cell)
            for is_calibrated, level in ((False, alpha), (True, calibrated)):
                setting = {"size_rule": cell[0].size_rule, "calibrated": is_calibrated}
                reported = {"level": level, "replicates": len(reporting.active), **reporting.at(level)}
                choice = {f"choice_{name}": value for name, value in chosen_on.at(level).items()}
                records.append(plan.labels(*cell) | setting | reported | choice)
    return as_table(records)
