"""The paper's four analyses of the riboflavin response, repeated over seeds."""

import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from simstudy.analysis.analyze import SetTests, bound_sets, run_once
from simstudy.analysis.settings import Settings
from simstudy.data.riboflavin import Riboflavin
from simstudy.readers.gene_sets import GeneSet
from simstudy.study import folder, runners
from simstudy.study.provenance import command_line, provenance
from simstudy.study.scenarios import RESULTS_VERSION
from simstudy.study.streams import digest
from simstudy.study.worker import warm_up

_APPROXIMATE = Settings(size=10, Q=100, B=200)
_ANALYSES = {
    "a": Settings(method="multisplit", selector="lasso_cv", Q=100),
    "b": replace(_APPROXIMATE, method="multisplit"),
    "c": _APPROXIMATE,
}


def run_riboflavin(
    data: Riboflavin,
    pathways: Sequence[GeneSet],
    seeds: range,
    out: Path,
    *,
    n_jobs: int,
    command: Sequence[str],
) -> None:
    """Write a row for each seed to seeds.csv. Seeds that the folder has, for the same pathways, are kept."""
    started = time.perf_counter()
    key = digest(RESULTS_VERSION, [each.indices.tolist() for each in pathways])[:16]
    with folder.claim(out, "riboflavin") as earlier:
        resumed = earlier.get("data", {}).get("key") == key and (out / "seeds.csv").exists()
        rows = folder.read_table(out / "seeds.csv", "seed").to_dict("records") if resumed else []
        rows = [row for row in rows if row["seed"] in seeds]
        missing = sorted(set(seeds) - {row["seed"] for row in rows})
        spent = earlier.get("wall_seconds", 0) if resumed else 0
        manifest = {
            "command": command_line(command),
            "seed": seeds.start,
            "settings": {"seeds": len(seeds), "Q": 100, "B": 200, "size": 10, "alpha": 0.05},
            "data": {"pathways": len(pathways), "key": key},
            "wall_seconds": spent,
            **provenance(),
        }

        def save(finished: bool) -> None:
            folder.write_table(out / "seeds.csv", pd.DataFrame(rows).sort_values("seed"))
            wall = round(spent + (time.perf_counter() - started if missing else 0), 2)
            folder.write_manifest(out, "riboflavin", manifest | {"wall_seconds": wall, "finished": finished})

        if missing:
            warm_up()
            with runners.local(n_jobs) as workers:
                tasks = (joblib.delayed(analyze_seed)(data, pathways, seed) for seed in missing)
                for row in joblib.Parallel(workers, return_as="generator_unordered")(tasks):
                    rows.append(row)
                    save(finished=False)
        save(finished=True)


def analyze_seed(data: Riboflavin, pathways: Sequence[GeneSet], seed: int) -> dict[str, Any]:
    """The genes that (a), (b) and (c) find; and (d)'s bound for all genes, and its pathways with a discovery."""
    row: dict[str, Any] = {"seed": seed}
    with threadpool_limits(1):
        outcomes = {name: run_once(data.X, data.y, settings, seed) for name, settings in _ANALYSES.items()}
        scores = outcomes["c"].scores
        assert scores is not None
        everything = GeneSet("all", "", np.arange(len(data.genes)), [])
        bounds = bound_sets(scores, SetTests([everything, *pathways]), _APPROXIMATE.alpha)
    for name, outcome in outcomes.items():
        row[f"{name}_genes"] = " ".join(compress(data.genes, outcome.pvalues <= _APPROXIMATE.alpha))
    return row | {
        "d_bound": bounds["true_discoveries"][0],
        "d_attainable": bounds["attainable"][0],
        "d_pathways": (bounds["true_discoveries"][1:] > 0).sum() if pathways else np.nan,
    }
