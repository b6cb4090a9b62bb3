"""How many replicates a cell needs for the Monte Carlo errors that `precision` asks for."""

import math
from collections.abc import Iterator

import numpy as np

from simstudy.plugins.component import Component
from simstudy.study.config.scenarios import Scenario
from simstudy.study.evaluation.columns import CORE_METRICS
from simstudy.study.evaluation.estimates import lower_bound, upper_bound
from simstudy.study.evaluation.summary import replicate_values
from simstudy.study.evaluation.targets import measure
from simstudy.study.storage.store import Store


def replicates_lacking(store: Store, scenario: Scenario, method: Component, count: int, precision: float) -> int:
    """How many more it seems to need, as far as its first `count` replicates tell."""
    needs = (math.ceil(variance / precision**2) - done for variance, done in _watched(store, scenario, method, count))
    return max([0, *needs])


def _watched(store: Store, scenario: Scenario, method: Component, count: int) -> Iterator[tuple[float, int]]:
    """The variance of one replicate, and the number that have a value, for each measure that the study is about.

    Those are the error rate, and each target's bias, coverage and rejection rate. A cell with no error rate has the
    user's own metrics and extras in its place, or, if it has no targets either, the built-in metrics.
    """
    values = replicate_values(store.read(scenario, [method])[0].loc[: count - 1], scenario).dropna(axis=1, how="all")
    standard = {metric.name for metric in scenario.metrics if metric not in scenario.added}
    own = [name for name in values if name not in (*CORE_METRICS, *standard)]
    if scenario.error_rate in values:
        rates = values[scenario.error_rate].dropna()
        yield _of_share(rates.mean(), len(rates), None if scenario.error_rate == "fwer" else rates.var(ddof=0))
    else:
        for name in own or (standard & {*values} if scenario.targets is None else ()):
            if np.isfinite(known := values[name].dropna()).all():
                yield known.var(ddof=0), len(known)
    if scenario.targets is not None:
        for found in measure(lambda: store.tables(scenario.key), {scenario.cell(method): count}).values():
            done = int(found["replicates"][0])
            shares = np.concatenate([found["coverage"], found["rejection_rate"]])
            yield from (_of_share(share, done) for share in np.unique(shares[np.isfinite(shares)]))
            yield from ((mcse**2 * done, done) for mcse in found["bias_mcse"] if np.isfinite(mcse))


def _of_share(mean: float, count: int, variance: float | None = None) -> tuple[float, int]:
    """At the least favourable mean in the 95% interval, so that few or no events cannot end a run early."""
    total = mean * count if variance is not None else round(mean * count)
    worst = np.clip(0.5, lower_bound(total, count, 0.975, variance), upper_bound(total, count, 0.975, variance))
    of_binomial = variance / (mean * (1 - mean)) if variance and 0 < mean < 1 else 1
    return float(worst * (1 - worst) * of_binomial), count
