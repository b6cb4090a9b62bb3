"""Measure an audit's calibrated levels on fresh replicates, inside its family of truths and outside it.

python scripts/check_calibration.py AUDIT_FOLDER TABLE [RESPONSE]     # for an audit with one size and no covariates
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.analysis.truths import truths_for
from simstudy.readers import read_dataset
from simstudy.report.tables.markup import markdown_table
from simstudy.report.wording.labels import estimate_text
from simstudy.study.config.loading import load_config
from simstudy.study.config.planning import plan_study
from simstudy.study.run import execute
from simstudy.study.storage.folder import read_manifest
from simstudy.study.storage.tables import read_table

OUTSIDE = {
    "30 active": {"m1": 30},
    "SNR 100": {"snr": 100},
    "adjacent actives": {"placement": "first"},
    "heavy tails": {"errors": "heavy_tailed"},
    "unequal variances": {"errors": "heteroscedastic"},
}


def main(audit, table, response=None):
    data, name = read_dataset(table, response=response), Path(table).name
    calibrated = read_table(audit / "verdicts.csv").dropna(subset="level")
    audited = read_manifest(audit / "study")["config"]
    chosen = {
        "grids": [audited["grids"][row] for row in calibrated.index],
        "seed": audited["seed"] + 1,
    }
    records = []
    for truths, changes in {
        "the family": {},
        **{k: {"truth": "linear", "m1": 5, "snr": 4} | v for k, v in OUTSIDE.items()},
    }.items():
        config = load_config(changes=audited | chosen | changes)
        plan = plan_study(config, matrices={name: truths_for(data.X, data.y, data.covariates).design})
        cells = execute(config, plan, audit / "fresh", command=[]).summary["cell"]
        rows = pd.read_parquet(audit / "fresh" / "replicates").merge(cells)
        record = {"worst FWER on fresh replicates": truths}
        for method, level in zip(calibrated["method"], calibrated["level"], strict=True):
            own = rows[rows["method"] == method]
            worst = (own["smallest_null_p"] <= level).groupby(own["cell"]).mean().max()
            error = np.sqrt(worst * (1 - worst) / config.replicates)
            record[f"{method} at {level:g}"] = estimate_text("fwer", worst, error)
        records.append(record)
    print(markdown_table(pd.DataFrame(records)))


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), *sys.argv[2:])
