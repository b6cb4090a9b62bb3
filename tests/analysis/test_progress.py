from itertools import groupby
from pathlib import Path

from simstudy.analysis.analyze import Levels, analyze
from simstudy.analysis.procedure import Procedure
from simstudy.inference.numeric.threads import watched
from simstudy.readers import read_dataset


def test_further_seeds_are_one_stage_that_only_rises():
    data, reports = read_dataset(Path(__file__).parents[2] / "examples" / "simulated.csv", response="growth"), []
    with watched(lambda stage, share: reports.append((stage, share))):
        analyze(data, Procedure(method="confirmed", Q=10, B=100), Levels(0.05, 0.05), repeats=4)
    stages = [stage for stage, _ in groupby(stage for stage, _ in reports)]
    assert stages[0] == "selecting" and stages[-1] == "further seeds" and len(set(stages)) == len(stages)
    shares = [share for stage, share in reports if stage == "further seeds"]
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1)
