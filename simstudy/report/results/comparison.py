"""Which methods hold their error rate over a study's scenarios, and how much each finds."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from simstudy.report.results import grouping
from simstudy.report.wording import notes
from simstudy.study.config.keys import DESIGN_KEYS, TRUTH_KEYS

FALSE_ALARM = 0.05  # the most chance that a method which holds its level everywhere is said to exceed it
AVERAGED = ("power", "resolution", "coverage", "interval_width", "rmse", "seconds")
HELD, EXCEEDED, FAILED, NO_TESTS = "held", "exceeded", "failed", "no tests"
# Columns added to a summary: a method with any settings that vary; the data, by number; and the most errors that pass.
WHO, DATA, PASSING = "_who_", "_data_", "_passing_"


@dataclass(frozen=True)
class Standings:
    """Of the cells at one level `alpha`. `table` is that of `tabulate`, over all of them."""

    alpha: float
    cells: pd.DataFrame
    table: pd.DataFrame

    def rule(self) -> str:
        """What it takes to be said to exceed the level."""
        count = self.cells.groupby(WHO)["fwer"].count().max()
        rule = "A method is said to exceed α only if Monte Carlo error cannot explain its FWER"
        if count > 1:
            rule += f", in one scenario or on average, allowing for the {count} scenarios"
        return f"{rule} (95% confidence). At α = {self.alpha:g}, {self.passing()}."

    def passing(self) -> str:
        """The highest estimate that passes, with the most replicates and with the fewest."""
        tested = self.cells[self.cells["fwer"].notna()]
        limits = (tested[PASSING] / _completed(tested)).groupby(_completed(tested)).max()
        ends = dict.fromkeys([limits.index[-1], limits.index[0]])
        return "an estimate passes " + ", and ".join(
            f"up to {limits[n]:.3f} from {notes.counted(n, 'replicate')}" for n in ends
        )

    @property
    def has_tests(self) -> bool:
        return bool(self.cells["fwer"].count())


def standings(summary: pd.DataFrame) -> Iterator[Standings]:
    """One for each level."""
    for alpha in grouping.levels(summary["alpha"]):
        cells = summary[summary["alpha"] == alpha].reset_index(drop=True)
        data = [*DESIGN_KEYS, *TRUTH_KEYS]
        settings = ["method", *grouping.varying_keys(cells, [*data, "method"])]
        cells[WHO] = [notes.cell_label(each) for each in cells[settings].to_dict("records")]
        cells[DATA] = cells.groupby(data, dropna=False, sort=False).ngroup()
        level = _test_level(cells.groupby(WHO)["fwer"].transform("count"))
        cells[PASSING] = pd.Series(most_passing(level, _completed(cells), alpha)).where(cells["fwer"].notna())
        yield Standings(alpha, cells, tabulate(cells, pooled=True))


@np.vectorize
def most_passing(level: float, trials: int, alpha: float) -> int:
    """The least count that a binomial exceeds with a chance of at most `level`. scipy.stats is slow to import."""
    return bisect_left(range(int(trials)), True, key=lambda count: bdtrc(count, int(trials), alpha) <= level)


def _test_level(scenarios: Any) -> Any:
    """Bonferroni's correction, over a test in each scenario and, if there are several, one of their average."""
    return FALSE_ALARM / np.where(scenarios > 1, scenarios + 1, 1)


def _completed(cells: pd.DataFrame) -> pd.Series:
    return cells["replicates"] - cells["failures"]


def _errors(cells: pd.DataFrame) -> pd.Series:
    return (cells["fwer"] * _completed(cells)).round()


def over_level(cells: pd.DataFrame) -> pd.Series:
    """Whether each has more errors than Monte Carlo error explains."""
    return _errors(cells) > cells[PASSING]


def tabulate(cells: pd.DataFrame, *, pooled: bool = False) -> pd.DataFrame:
    """A row for each method: its verdict, its worst FWER and the means of other metrics. The best come first.

    The average is tested only if `pooled`, so that a part of a study cannot be judged more strictly than the whole.
    """
    records = {}
    for who, own in cells.groupby(WHO, sort=False):
        tested = own[own["fwer"].notna()]
        record: dict[str, Any] = {"method": own["method"].iloc[0], "scenarios": (~grouping.failed(own)).sum()}
        record |= {"verdict": NO_TESTS if record["scenarios"] else FAILED, "fwer": math.nan, "fwer_se": math.nan}
        if len(tested):
            worst = tested.loc[tested["fwer"].idxmax()]
            most = most_passing(_test_level(len(tested)), _completed(tested).sum(), worst["alpha"])
            over = over_level(tested).any() or (pooled and _errors(tested).sum() > most)
            record |= {"verdict": EXCEEDED if over else HELD, "fwer": worst["fwer"], "fwer_se": worst["fwer_se"]}
            record["passing"] = worst[PASSING] / (worst["replicates"] - worst["failures"])
        for metric in AVERAGED:
            record[metric], record[f"{metric}_se"] = _average(own, metric)
        records[who] = record
    table = pd.DataFrame.from_dict(records, orient="index")
    # A mean over fewer scenarios may have left out the hard ones, so it does not compete.
    table = table.sort_values(["scenarios", "power"], ascending=False, kind="stable")
    return table.sort_values("verdict", key=lambda v: v.map([HELD, EXCEEDED, NO_TESTS, FAILED].index), kind="stable")


def _average(cells: pd.DataFrame, metric: str) -> tuple[float, float]:
    """Over the scenarios where it applies. They have independent data, so their variances add."""
    if metric not in cells:
        return math.nan, math.nan
    known = cells["power" if metric == "resolution" else metric].notna().to_numpy()
    values, errors = (cells[name].to_numpy(float)[known] for name in (metric, f"{metric}_se"))
    return (values.mean(), math.hypot(*errors) / len(values)) if len(values) else (math.nan, math.nan)


def on_shared_scenarios(cells: pd.DataFrame, names: pd.Index, metric: str) -> pd.DataFrame:
    """The cells of these methods in the scenarios where all of them have `metric`."""
    known = cells[cells[WHO].isin(names) & cells[metric].notna()]
    return known[known.groupby(DATA)[WHO].transform("nunique") == known[WHO].nunique()]
