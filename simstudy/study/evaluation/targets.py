"""The stored estimates of a study's targets, and the performance measures of Morris, White and Crowther (2019).

The measures are made from sums, a shard at a time, so that memory does not grow with the replicates.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.study.evaluation.columns import keys_in
from simstudy.study.storage.folder import read_manifest
from simstudy.study.storage.shards import TARGET_VALUES
from simstudy.study.storage.store import Store

MEASURES = (
    *("bias", "empirical_se", "model_se", "relative_error", "mse"),
    *("coverage", "bias_eliminated_coverage", "rejection_rate"),
)
Values = dict[str, np.ndarray]  # of `TARGET_VALUES`, each with a row for each replicate and a column for each target


class Moments:
    """The count, mean and variance of each column over all the rows added so far, leaving out NaN."""

    def __init__(self) -> None:
        self.count: Any = 0
        self._mean: Any = 0.0
        self._squares: Any = 0.0

    def add(self, rows: np.ndarray) -> None:
        """By the update of Chan, Golub and LeVeque, which keeps its digits where the mean is large."""
        count = np.count_nonzero(~np.isnan(rows), axis=0)
        mean = np.nansum(rows, axis=0) / np.maximum(count, 1)
        shift, share = mean - self._mean, count / np.maximum(self.count + count, 1)
        self._squares = self._squares + np.nansum((rows - mean) ** 2, axis=0) + shift**2 * self.count * share
        self._mean, self.count = self._mean + shift * share, self.count + count

    @property
    def mean(self) -> np.ndarray:
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def variance(self) -> np.ndarray:
        return np.where(self.count > 1, self._squares / np.maximum(self.count - 1, 1), np.nan)

    @property
    def mcse(self) -> np.ndarray:
        return np.sqrt(self.variance / self.count)

    @property
    def binomial_mcse(self) -> np.ndarray:
        return np.sqrt(self.mean * (1 - self.mean) / self.count)


def measure(shards: Callable[[], Iterable[pa.Table]], counts: Mapping[str, int]) -> dict[str, Values]:
    """For each cell with any rows, each measure and its Monte Carlo error, by target. It reads the shards twice."""
    sums: dict[str, dict[str, Moments]] = defaultdict(lambda: defaultdict(Moments))
    with np.errstate(all="ignore"):
        for cell, _, v in _blocks(shards(), counts):
            error = v["estimate"] - v["true"]
            terms = {"true": v["true"], "error": error, "squared error": error**2, "variance": v["se"] ** 2}
            for name, rows in (terms | {"covered": _holds(v, v["true"]), "rejected": v["rejected"]}).items():
                sums[cell][name].add(rows)
        for cell, _, v in _blocks(shards(), counts):
            sums[cell]["centred"].add(_holds(v, v["true"] + sums[cell]["error"].mean))
        return {cell: _measures(own) for cell, own in sums.items()}


def _measures(sums: dict[str, Moments]) -> Values:
    error, variance = sums["error"], sums["variance"]
    empirical, model = np.sqrt(error.variance), np.sqrt(variance.mean)
    empirical_mcse, model_mcse = empirical / np.sqrt(2 * (error.count - 1)), variance.mcse / (2 * model)
    ratio = model / empirical
    pairs = [
        (error.mean, error.mcse),
        (empirical, empirical_mcse),
        (model, model_mcse),
        (100 * (ratio - 1), 100 * ratio * np.hypot(model_mcse / model, empirical_mcse / empirical)),
        (sums["squared error"].mean, sums["squared error"].mcse),
        *((sums[name].mean, sums[name].binomial_mcse) for name in ("covered", "centred", "rejected")),
    ]
    measures = {"true": sums["true"].mean, "replicates": sums["true"].count}
    for name, (value, mcse) in zip(MEASURES, pairs, strict=True):
        measures |= {name: value, f"{name}_mcse": mcse}
    return measures


def _holds(v: Values, value: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(v["lower"]) | np.isnan(value), np.nan, (v["lower"] <= value) & (value <= v["upper"]))


def performance_table(store: Store, summary: pd.DataFrame, targets: Any) -> pd.DataFrame:
    """A row for each cell and target. `true` is the mean of the true values."""
    found = measure(store.tables, _counts(summary))
    parts = {cell: pd.DataFrame({"target": _names(targets, len(own["true"])), **own}) for cell, own in found.items()}
    measures = [name + end for name in MEASURES for end in ("", "_mcse")]
    return _with_keys(summary, parts, ["target", "true", "replicates", *measures])


def read_estimates(folder: Path, summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each replicate and target of these rows of a folder's summary; none if it has lost its replicates."""
    targets, blocks = read_manifest(folder, "study")["config"].get("targets"), defaultdict(list)
    for cell, replicates, v in _blocks(Store(folder).tables(), _counts(summary)):
        width = v["true"].shape[1]
        where = {"replicate": np.repeat(replicates, width), "target": _names(targets, width) * len(replicates)}
        blocks[cell].append(pd.DataFrame(where | {name: values.ravel() for name, values in v.items()}))
    parts = {cell: pd.concat(own).sort_values("replicate", kind="stable") for cell, own in blocks.items()}
    return _with_keys(summary, parts, ["replicate", "target", *TARGET_VALUES]).astype({"rejected": "boolean"})


def _counts(summary: pd.DataFrame) -> dict[str, int]:
    return dict(zip(summary["cell"], summary["replicates"], strict=True))


def _names(targets: Any, count: int) -> list[Any]:
    return list(range(count)) if targets == "all" else list(targets)


def _with_keys(summary: pd.DataFrame, parts: dict[str, pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """The cells' rows in the summary's order, each after its cell's keys."""
    keys = summary.loc[summary["cell"].isin(parts), [*keys_in(list(summary)), "cell"]]
    own = [parts[cell] for cell in keys["cell"]] or [pd.DataFrame(columns=columns)]
    keys = keys.take(np.repeat(np.arange(len(keys)), [len(part) for part in own[: len(keys)]])).reset_index(drop=True)
    return pd.concat([keys.drop(columns="cell"), pd.concat(own, ignore_index=True), keys["cell"]], axis=1)


def _blocks(shards: Iterable[pa.Table], counts: Mapping[str, int]) -> Iterator[tuple[str, np.ndarray, Values]]:
    """From each shard, each cell's completed replicates among its first `counts[cell]`, and no replicate twice."""
    unseen = {cell: np.ones(count, bool) for cell, count in counts.items()}
    for shard in shards:
        if "target.true" not in shard.column_names:
            continue
        shard = shard.filter(shard["target.true"].is_valid())
        for cell in unseen.keys() & set(pc.unique(shard["cell"]).to_pylist()):
            rows = shard.filter(pc.and_(pc.equal(shard["cell"], cell), pc.less(shard["replicate"], counts[cell])))
            rows = rows.filter(unseen[cell][rows["replicate"].to_numpy()])
            if len(rows):
                replicates = rows["replicate"].to_numpy()
                unseen[cell][replicates] = False
                yield cell, replicates, {name: _matrix(rows, f"target.{name}") for name in TARGET_VALUES}


def _matrix(rows: pa.Table, column: str) -> np.ndarray:
    """NaN in the rows that lack this list."""
    matrix = np.full((len(rows), len(rows["target.true"][0])), np.nan)
    if column in rows.column_names:
        given = rows[column].is_valid().to_numpy()
        matrix[given] = pc.list_flatten(rows[column]).to_numpy().reshape(-1, matrix.shape[1])
    return matrix
