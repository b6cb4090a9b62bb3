import shutil
from pathlib import Path

import pandas as pd
import pytest

from simstudy.paper import claim_rules
from simstudy.paper.overview import write_overview
from simstudy.study.config.keys import GRID_KEYS

RESULTS = Path(__file__).parents[2] / "results"
AGREES, DIFFERS, UNSURE = claim_rules.AGREES, claim_rules.DIFFERS, claim_rules.CANNOT_TELL


def rows(metric, values, se=0.01, replicates=1000):
    table = pd.DataFrame({**dict.fromkeys(GRID_KEYS, 1), metric: values, f"{metric}_se": se, "base": 4, "failures": 0})
    return table.assign(rho=range(len(values)), replicates=replicates)


@pytest.mark.parametrize(("ours", "verdict"), [(3.2, AGREES), (3.29, UNSURE), (3.4, DIFFERS), (2.8, DIFFERS)])
def test_a_number(ours, verdict):
    assert claim_rules.number(rows("rejections", [ours], se=0.04), "rejections", 3.1, 0.05).verdict == verdict


@pytest.mark.parametrize(
    ("highest", "replicates", "controlled", "lost"),
    [
        (0.063, 1000, AGREES, DIFFERS),
        (0.066, 1000, UNSURE, UNSURE),
        (0.09, 1000, DIFFERS, AGREES),
        (0.05, 40, UNSURE, UNSURE),
    ],
)
def test_control(highest, replicates, controlled, lost):
    cells = rows("fwer", [0.05] * 19 + [highest], replicates=replicates)
    assert [claim_rules.controlled(cells, claimed=c).verdict for c in (True, False)] == [controlled, lost]


@pytest.mark.parametrize(("lowest", "verdict"), [(0.08, AGREES), (0.055, UNSURE), (0.03, DIFFERS)])
def test_loss_everywhere(lowest, verdict):
    assert claim_rules.always_lost(rows("fwer", [0.2, lowest])).verdict == verdict


@pytest.mark.parametrize(
    ("least", "greater", "at_least"), [(0.03, AGREES, AGREES), (0, UNSURE, AGREES), (-0.05, DIFFERS, DIFFERS)]
)
def test_greater(least, greater, at_least):
    gaps = rows("rejections", [1, least])
    assert [claim_rules.greater(gaps, strictly=s).verdict for s in (True, False)] == [greater, at_least]


def test_a_time_that_goes_the_other_way():
    finding = claim_rules.greater(rows("seconds", [0.5, -0.00012], se=1e-5), "seconds")
    assert (finding.verdict, "-0.00012" in finding.measured) == (DIFFERS, True)


@pytest.mark.parametrize(("gap", "verdict"), [(0.5, AGREES), (1, UNSURE), (-1.5, DIFFERS)])
def test_close(gap, verdict):
    assert claim_rules.close(rows("rejections", [0, gap])).verdict == verdict


@pytest.mark.parametrize(("times", "verdict"), [(5, AGREES), (2, UNSURE), (0, DIFFERS)])
def test_one_draw(times, verdict):
    assert claim_rules.one_draw("", pd.Series(range(50)) < times).verdict == verdict


def test_the_committed_comparison_is_what_the_committed_results_give(tmp_path):
    shutil.copytree(RESULTS, tmp_path / "results", ignore=shutil.ignore_patterns("replicates", "README.md"))
    assert write_overview(tmp_path / "results").read_bytes() == (RESULTS / "README.md").read_bytes()
