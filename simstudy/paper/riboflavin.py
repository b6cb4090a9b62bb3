"""The paper's four analyses of the riboflavin response, repeated over seeds."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.procedure import Procedure
from simstudy.analysis.sets import SetTests, bound_sets
from simstudy.data.riboflavin import Riboflavin
from simstudy.inference.numeric.threads import in_pieces, threads
from simstudy.plugins.streams import digest
from simstudy.readers.gene_sets import GeneSet
from simstudy.study.config.scenarios import RESULTS_VERSION
from simstudy.study.storage import folder
from simstudy.study.storage.provenance import command_line, provenance
from simstudy.study.storage.tables import read_table, write_table

_SEEDS_AT_ONCE = 10
_APPROXIMATE = Procedure(method="approximate", size=10, Q=100, B=200)
_ANALYSES = {
    "a": Procedure(method="multisplit", selector="lasso_cv", Q=100),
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
        rows = read_table(out / "seeds.csv", "seed").to_dict("records") if resumed else []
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
            write_table(out / "seeds.csv", pd.DataFrame(rows).sort_values("seed"))
            wall = round(spent + (time.perf_counter() - started if missing else 0), 2)
            folder.write_manifest(out, "riboflavin", manifest | {"wall_seconds": wall, "finished": finished})

        with threads(n_jobs):
            for first in range(0, len(missing), _SEEDS_AT_ONCE):
                rows += in_pieces(
                    "seeds", partial(analyze_seed, data, pathways), missing[first : first + _SEEDS_AT_ONCE]
                )
                save(finished=False)
        save(finished=True)


def analyze_seed(data: Riboflavin, pathways: Sequence[GeneSet], seed: int) -> dict[str, Any]:
    """The genes that (a), (b) and (c) find; and (d)'s bound for all genes, and its pathways with a discovery."""
    row: dict[str, Any] = {"seed": seed}
    m = len(data.genes)
    for name, settings in _ANALYSES.items():
        found = settings.find(data.X, data.y, np.empty((len(data.y), 0)), seed)
        row[f"{name}_genes"] = " ".join(compress(data.genes, found.rejected(settings.alpha, m)))
    sets = SetTests([GeneSet("all", "", np.arange(m), []), *pathways])
    bounds = bound_sets(found.result._details.all_scores(m), sets, _APPROXIMATE.alpha)  # (d) has the scores of (c).
    return row | {
        "d_bound": bounds["true_discoveries"][0],
        "d_attainable": bounds["attainable"][0],
        "d_pathways": (bounds["true_discoveries"][1:] > 0).sum() if pathways else np.nan,
    }
