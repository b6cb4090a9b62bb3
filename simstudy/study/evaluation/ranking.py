"""Which setting finds the most, among those that hold the FWER in every scenario."""

import numpy as np
import pandas as pd

from simstudy.study.evaluation.estimates import tolerated_fwer

SETTING = ["method", "selector", "size_rule", "double_selection", "Q", "B", "alpha", "calibrated"]


def with_signal(cells: pd.DataFrame) -> pd.DataFrame:
    """A truth that takes no m1 is taken to have a signal."""
    return cells[cells["m1"].fillna(1) > 0]


def rank_settings(calibration: pd.DataFrame, replicates: int) -> pd.DataFrame:
    """A row for each setting. The choosing seed alone decides the order; the fresh seed gives the figures."""
    records = []
    for values, cells in calibration.groupby(SETTING, sort=False, dropna=False):
        signal, worst = with_signal(cells), cells.sort_values("fwer", ascending=False).iloc[0]
        records.append(
            dict(zip(SETTING, values, strict=True))
            | {
                "eligible": cells["choice_fwer"].max(skipna=False) <= tolerated_fwer(worst["alpha"], replicates),
                "worst_fwer": worst["fwer"],
                "worst_fwer_se": worst["fwer_se"],
                "true_positives": signal["true_positives"].mean(),
                "true_positives_se": np.sqrt((signal["true_positives_se"] ** 2).sum()) / max(len(signal), 1),
                "choice_worst_fwer": cells["choice_fwer"].max(),
                "choice_true_positives": signal["choice_true_positives"].mean(),
            }
        )
    ranking = pd.DataFrame(records)
    # Among the rest, the nearest to control comes first.
    merit = ranking["choice_true_positives"].where(ranking["eligible"], -ranking["choice_worst_fwer"])
    return ranking.loc[merit.sort_values(ascending=False, kind="stable").index].reset_index(drop=True)
