"""A study's methods side by side: each one's verdict, its means over the scenarios, and their differences."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simstudy.report.results import grouping, metrics
from simstudy.report.wording import notes
from simstudy.study.config.keys import DESIGN_KEYS, TRUTH_KEYS
from simstudy.study.evaluation.verdicts import CONFIDENCE, EXCEEDED, HELD, UNCLEAR, UNTESTED, Verdict, judge

FAILED = "failed"
AVERAGED = ("power", "resolution", *metrics.COVERAGES, "interval_width", "seconds")
# Columns added to a summary: the method with any settings that vary, and a number for the scenario and for its data.
LABEL, SCENARIO, DATA = "_label_", "_scenario_", "_data_"


@dataclass(frozen=True)
class MethodComparison:
    """Of the cells at one error rate and level. A method with other settings, such as another Q, counts as another."""

    error_rate: str
    alpha: float
    cells: pd.DataFrame
    paired: pd.DataFrame

    @cached_property
    def methods(self) -> dict[str, pd.DataFrame]:
        """Each one's cells."""
        return {str(label): own for label, own in self.cells.groupby(LABEL, sort=False)}

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        return {label: judge(own) for label, own in self.methods.items()}

    @property
    def has_tests(self) -> bool:
        return any(verdict.word != UNTESTED for verdict in self.verdicts.values())

    @property
    def n_scenarios(self) -> int:
        return self.cells[DATA].nunique()

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.tabulate(self.cells)

    def tabulate(self, cells: pd.DataFrame) -> pd.DataFrame:
        """A row for each method in some of the cells: its verdict, its worst rate, and means. The best come first."""
        records = {}
        for label, own in cells.groupby(LABEL, sort=False):
            verdict, count = self.verdicts[str(label)].within(own.index), (~grouping.failed(own)).sum()
            record = {"method": own["method"].iloc[0], "scenarios": count, "verdict": verdict.word if count else FAILED}
            worst_se = verdict.scenarios.sort_values("rate")["se"].tail(1).max()
            record |= {"worst": verdict.worst, "worst_se": worst_se, "ruled_out": verdict.ruled_out}
            for metric in AVERAGED:
                record[metric], record[f"{metric}_se"] = average(own, metric)
            records[label] = record
        table = pd.DataFrame.from_dict(records, orient="index")
        # A mean over fewer scenarios may have left out the hard ones, so it comes later.
        table = table.sort_values(["scenarios", "power"], ascending=False, kind="stable")
        order = [HELD, UNCLEAR, EXCEEDED, UNTESTED, FAILED]
        return table.sort_values("verdict", key=lambda words: words.map(order.index), kind="stable")

    def shared(self, labels: Iterable[str], metric: str) -> dict[str, pd.DataFrame]:
        """The cells of these methods, indexed by their data, in the scenarios where all of them have `metric`."""
        known = _with_value(self.cells[self.cells[LABEL].isin(list(labels))], metric)
        known = known[known.groupby(DATA)[LABEL].transform("nunique") == known[LABEL].nunique()]
        return {str(label): own.set_index(DATA).sort_index() for label, own in known.groupby(LABEL, sort=False)}

    def difference(self, first: pd.DataFrame, second: pd.DataFrame, metric: str) -> pd.DataFrame:
        """`first` less `second`, which are from `shared`. Its error is the paired one, if the study has that."""
        se = pd.Series(np.hypot(first[f"{metric}_se"], second[f"{metric}_se"]))
        if metric in self.paired:
            pairs = zip(first[SCENARIO], second[SCENARIO], first["method"], second["method"], strict=True)
            rows = [self._pairs.get((a, frozenset(names)), -1) if a == b else -1 for a, b, *names in pairs]
            se = self.paired[f"{metric}_se"].reindex(rows).set_axis(se.index).fillna(se)
        count = np.minimum(metrics.replicates_behind(first, metric), metrics.replicates_behind(second, metric))
        return pd.DataFrame({metric: first[metric] - second[metric], f"{metric}_se": se, "replicates": count})

    @cached_property
    def _pairs(self) -> dict[tuple[int, frozenset[str]], int]:
        columns = self.paired[[SCENARIO, "method", "versus"]]
        return {(scenario, frozenset(names)): row for row, scenario, *names in columns.itertuples()}


def compare_methods(summary: pd.DataFrame, paired: pd.DataFrame) -> list[MethodComparison]:
    found, data = [], [*DESIGN_KEYS, *TRUTH_KEYS]
    for level in grouping.combinations(summary, ["error_rate", "alpha"]):
        cells = grouping.matching(summary, level)
        settings = ["method", *grouping.varying_keys(cells, [*data, "method"])]
        added = {
            LABEL: [notes.cell_label(each) for each in cells[settings].to_dict("records")],
            DATA: cells.groupby(data, dropna=False, sort=False).ngroup(),
        }
        found.append(MethodComparison(level["error_rate"], level["alpha"], cells.assign(**added), paired))
    return found


def average(cells: pd.DataFrame, metric: str) -> tuple[float, float]:
    """Over the scenarios where it applies, with its error. They have independent data, so their variances add."""
    if metric not in cells or (known := _with_value(cells, metric)).empty:
        return math.nan, math.nan
    return known[metric].mean(), math.hypot(*known[f"{metric}_se"]) / len(known)


def _with_value(cells: pd.DataFrame, metric: str) -> pd.DataFrame:
    """With no signal the resolution is 0, and says nothing."""
    return cells[cells["power" if metric == "resolution" and "power" in cells else metric].notna()]


def clear_signs(values: pd.Series, errors: pd.Series, replicates: pd.Series, tests: int) -> pd.Series:
    """1 or -1 where a mean differs from 0 beyond Monte Carlo error, and else 0: t-tests, corrected for their number."""
    quantile = stdtrit(replicates.to_numpy(float) - 1, 1 - (1 - CONFIDENCE) / (2 * tests))
    return pd.Series(np.sign(values)).where(values.abs() > quantile * errors + 1e-12, 0)
