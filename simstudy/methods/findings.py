"""A method's result on real data, as the tables that `analyze` and the estimators show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.inference.splitting.splits import Splits
from simstudy.methods.problem import Problem, parts_behind
from simstudy.methods.running import run_method
from simstudy.plugins.calling import Plugin, Supply, nothing_else
from simstudy.plugins.result import Result


@dataclass(frozen=True, eq=False)
class Findings:
    """`splits` is None for a method that uses none. In what follows, a level of 0 finds nothing."""

    result: Result
    splits: Splits | None

    def kept(self, level: float) -> list[int]:
        """The places among the result's groups of those that hold at `level`, which is at most alpha."""
        pvalues = self.result.group_pvalues
        return [i for i in range(len(self.result.groups or ())) if level and (pvalues is None or pvalues[i] <= level)]

    def groups(self, level: float) -> list[np.ndarray]:
        return [self.result.groups[i] for i in self.kept(level)]

    def rejected(self, level: float, m: int) -> np.ndarray:
        """The variables that the method names singly. Beside groups, those with small p-values are only leads."""
        if self.result.selected is not None:
            return self.result.selected & (level > 0)
        if self.result.pvalues is not None:
            return (self.result.pvalues <= level) & (level > 0)
        return np.isin(np.arange(m), [group[0] for group in self.groups(level) if len(group) == 1])

    def discoveries(self, level: float, m: int) -> tuple[list[np.ndarray], np.ndarray]:
        """Its groups, or else its single variables as groups of one, the surest first; and their p-values, or NaN."""
        result = self.result
        if result.groups is not None:
            pvalues = np.full(len(result.groups), np.nan) if result.group_pvalues is None else result.group_pvalues
            return self.groups(level), pvalues[self.kept(level)]
        pvalues = np.full(m, np.nan) if result.pvalues is None else result.pvalues
        found = np.flatnonzero(self.rejected(level, m))
        found = found[np.argsort(pvalues[found], kind="stable")]
        return list(found[:, None]), pvalues[found]

    def variables(self, names: Sequence[Any], level: float, group_level: float) -> pd.DataFrame:
        """A row for each variable, in the order of X. Groups are numbered from 1."""
        result, details, m = self.result, self.result._details, len(names)
        effects = next(each for each in (details.effects, result.estimate, np.zeros(m)) if each is not None)
        columns = {
            "variable": names,
            "p_adjusted": np.nan if result.pvalues is None else result.pvalues,
            "rejected": self.rejected(level, m),
            "direction": np.select([effects > 0, effects < 0], ["positive", "negative"], ""),
            "selection_frequency": np.nan if self.splits is None else self.splits.selected.mean(axis=0),
        }
        if result.groups is not None:
            number, single = pd.array([None] * m, "Int64"), np.zeros(m, bool)
            for place, members in enumerate(self.groups(group_level), 1):
                number[members], single[members] = place, len(members) == 1
            columns |= {"confirmed": single, "group": number}
        estimates = {name: getattr(result, name) for name in ("estimate", "lower", "upper")}
        return pd.DataFrame(columns | {k: v for k, v in estimates.items() if v is not None} | dict(details.columns))


def find(method: Plugin, problem: Problem, more: Supply = nothing_else) -> Findings:
    """`more` supplies what the method names and the problem lacks."""
    result, _ = run_method(method, problem, more)
    return Findings(result, problem.splits if "splits" in parts_behind(method.wanted) else None)
