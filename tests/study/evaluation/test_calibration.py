import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from simstudy import Result
from simstudy.study.evaluation.calibration import PValues, calibrated_level
from simstudy.study.evaluation.ranking import rank_settings
from tests.studies import plugin, small


def truth(inflation, count=2000):
    """Its FWER at level a is inflation × a, with no Monte Carlo error."""
    return PValues(np.arange(0.5, count)[:, None] / count / inflation, np.empty((count, 0)))


def test_the_level_is_the_largest_that_the_worst_truth_allows():
    level = calibrated_level([truth(1), truth(4)], 0.05, highest=0.05, B=None)
    assert binom.cdf(4 * level * 2000, 2000, 0.05) <= 0.05 < binom.cdf(4 * (level + 0.001) * 2000, 2000, 0.05)


def test_the_level_is_capped_and_may_not_exist():
    assert calibrated_level([truth(0.1)], 0.05, highest=0.05, B=1000) == 0.05
    assert calibrated_level([truth(20)], 0.05, highest=0.05, B=200) == 0


@pytest.mark.slow
def test_levels_are_chosen_on_one_seed_and_hold_on_another(tmp_path):
    folder = plugin(tmp_path, "def mine(X, y, rng): return rng.random(X.shape[1])")
    small("method=mine m1=0,2 replicates=600 calibration_seed=1", tmp_path / "out", folder)
    cells = pd.read_csv(tmp_path / "out" / "calibration.csv").query("calibrated")
    assert 0.01 < 1 - (1 - cells["level"].iloc[0]) ** 12 < 0.05
    assert cells["fwer"].tolist() != cells["choice_fwer"].tolist()
    assert pd.read_csv(tmp_path / "out" / "ranking.csv")["eligible"].tolist() == [True, False]


def test_the_fresh_seed_has_no_say_in_the_ranking():
    cells = pd.DataFrame(
        {
            "method": ["lucky", "best", "invalid"],
            "choice_fwer": [0.05, 0.06, 0.07],
            "choice_true_positives": [1, 2, 9],
            "fwer": [0.01, 0.2, 0.01],
            "true_positives": [5, 1, 9],
        }
    )
    others = ["selector", "size_rule", "double_selection", "Q", "B", "calibrated", "m1", "fwer_se", "true_positives_se"]
    ranking = rank_settings(cells.assign(alpha=0.05, error_rate="fwer", **dict.fromkeys(others, 1)), 1000)
    assert ranking["method"].tolist() == ["best", "lucky", "invalid"]
    assert ranking["worst_fwer"][0] == pytest.approx(0.2)


def test_a_setting_keeps_a_truth_whose_scenario_another_setting_shares(tmp_path):
    study = small("m1=2,5 size=[null,10] calibration_seed=1 replicates=60 method=multisplit", tmp_path)
    cells = pd.read_csv(tmp_path / "calibration.csv", dtype={"size_rule": str}).query("calibrated")
    assert len(study.summary) == 3
    assert cells.groupby("size_rule")["m1"].agg(sorted).to_dict() == {"10": [2, 5], "2*m1": [2, 5]}


def test_calibration_drops_the_weakest_groups(tmp_path):
    def mine(X, y, rng):
        return Result(groups=[[0, 5], [6, 7]], group_pvalues=[0.001, rng.uniform(0, 0.2)])

    small("placement=first alpha=0.2 calibration_seed=1 replicates=300", tmp_path, method=mine)
    nominal, calibrated = (row for _, row in pd.read_csv(tmp_path / "calibration.csv").iterrows())
    assert (nominal["fwer"], calibrated["true_positives"]) == (1, 1)
    assert 0.02 < calibrated["level"] < 0.04
