"""The one rule for whether a method exceeds its error rate. Reports, figures, audits and `check --holds` all ask it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.study.evaluation.estimates import lower_bound, upper_bound

CONFIDENCE = 0.95
HELD_WITHIN = 2  # "Held" needs data that rule out this multiple of the level.
HELD, UNCLEAR, EXCEEDED, UNTESTED = "held", "unclear", "exceeded", "untested"


@dataclass(frozen=True)
class Verdict:
    """On one method, over the scenarios in which it could err.

    `scenarios` has a row for each, indexed like the cells: the `rate` with its `se`, its `upper` confidence bound,
    and whether it `exceeds` the level. `on_average` says whether their pooled rate does.
    """

    level: float
    scenarios: pd.DataFrame
    on_average: bool

    @property
    def word(self) -> str:
        if self.scenarios.empty:
            return UNTESTED
        if self.on_average or self.scenarios["exceeds"].any():
            return EXCEEDED
        return HELD if self.ruled_out <= HELD_WITHIN * self.level else UNCLEAR

    @property
    def worst(self) -> float:
        """The highest estimate."""
        return self.scenarios["rate"].max()

    @property
    def ruled_out(self) -> float:
        """An upper confidence bound on the largest true rate. Only that one's bound need hold, so none is corrected."""
        return self.scenarios["upper"].max()

    def within(self, index: pd.Index) -> "Verdict":
        """On some of the scenarios. No new test is made, so a part is never judged more strictly than the whole."""
        kept = self.scenarios.index.isin(index)
        return Verdict(self.level, self.scenarios[kept], self.on_average and bool(kept.all()))


def judge(cells: pd.DataFrame, confidence: float = CONFIDENCE) -> Verdict:
    """`cells` are one method's rows of a summary, at one `error_rate` and `alpha`, each with its own data.

    Scenarios with no true null count for nothing, since no error is possible in them.
    """
    rate = cells["error_rate"].iloc[0] if "error_rate" in cells else "fwer"
    has_null = cells["true_nulls"].ne(0).fillna(True) if "true_nulls" in cells else True
    rates, errors = (cells.get(name, pd.Series(math.nan, cells.index)) for name in (rate, f"{rate}_se"))
    completed = cells["replicates"] - cells["failures"]
    return judge_rates(rates[rates.notna() & has_null], errors, completed, cells["alpha"].iloc[0], confidence)


def judge_rates(
    rates: pd.Series, errors: pd.Series, replicates: pd.Series, level: float, confidence: float = CONFIDENCE
) -> Verdict:
    """Each of `rates` is a mean of values in [0, 1], with its standard error and number of replicates.

    Each is tested against `level`, and so is their average, with Bonferroni's correction over those tests. A method
    that is within its level everywhere is thus said to exceed it with a chance of at most 1 - `confidence`.
    """
    mean = rates.to_numpy(float)
    se, count = (each[rates.index].fillna(0).to_numpy(float) for each in (errors, replicates))
    total, variance = mean * count, count * se**2
    corrected = 1 - (1 - confidence) / (len(mean) + 1 if len(mean) > 1 else 1)
    scenarios = {
        "rate": mean,
        "se": errors[rates.index],
        "upper": upper_bound(total, count, confidence, variance),
        "exceeds": lower_bound(total, count, corrected, variance) > level,
    }
    pooled = -math.inf
    if len(mean) > 1:
        spread = np.average(variance + (mean - total.sum() / count.sum()) ** 2, weights=count)
        pooled = lower_bound(total.sum(), count.sum(), corrected, spread)
    return Verdict(level, pd.DataFrame(scenarios, rates.index), bool(pooled > level))
