"""Which setting finds the most, among those whose error rate stays near alpha on the seed that chooses.

Being `eligible` only puts a setting on the shortlist. The verdict on it comes from `verdicts.py`, on the other seed.
"""

import numpy as np
import pandas as pd

from simstudy.methods.settings import SETTINGS
from simstudy.study.evaluation.estimates import tolerated_fwer

SETTING = ["method", *("size_rule" if key == "size" else key for key in SETTINGS), "calibrated"]


def with_signal(cells: pd.DataFrame) -> pd.DataFrame:
    """A truth that takes no m1 is taken to have a signal."""
    return cells[cells["m1"].fillna(1) > 0]


def rank_settings(calibration: pd.DataFrame, replicates: int) -> pd.DataFrame:
    """A row for each setting. The choosing seed alone decides the order; the fresh seed gives the figures."""
    records = []
    for values, cells in calibration.groupby(SETTING, sort=False, dropna=False):
        rate = cells["error_rate"].iloc[0]
        signal, worst = with_signal(cells), cells.sort_values(rate, ascending=False).iloc[0]
        alpha, chosen = worst["alpha"], cells[f"choice_{rate}"]
        limit = tolerated_fwer(alpha, replicates) if rate == "fwer" else alpha + 2 * cells["choice_fdr_se"]
        records.append(
            dict(zip(SETTING, values, strict=True))
            | {
                "eligible": (chosen <= limit).all(),
                f"worst_{rate}": worst[rate],
                f"worst_{rate}_se": worst[f"{rate}_se"],
                "true_positives": signal["true_positives"].mean(),
                "true_positives_se": np.sqrt((signal["true_positives_se"] ** 2).sum()) / max(len(signal), 1),
                f"choice_worst_{rate}": chosen.max(),
                "choice_true_positives": signal["choice_true_positives"].mean(),
            }
        )
    ranking = pd.DataFrame(records)
    # Among the rest, the nearest to control comes first.
    merit = ranking["choice_true_positives"].where(
        ranking["eligible"], -ranking.filter(like="choice_worst_").max(axis=1)
    )
    return ranking.loc[merit.sort_values(ascending=False, kind="stable").index].reset_index(drop=True)
