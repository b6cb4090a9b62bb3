import numpy as np
import pandas as pd

from simstudy import LassoSelector, SplitFlip
from simstudy.data.riboflavin import Riboflavin
from simstudy.paper import riboflavin as analyses
from simstudy.paper.riboflavin_page import PAGES
from simstudy.readers.gene_sets import GeneSet
from simstudy.report.build import write_report
from tests.inference.problems import regression


def test_seeds_are_resumed_and_follow_the_papers_settings(tmp_path, monkeypatch):
    X, y = regression(60, 14)
    data, sets = Riboflavin(X, y, ("YXLD_at", *"abcdefghijklm")), [GeneSet("s", "", np.array([0, 5]), [])]
    computed, analyze_seed = [], analyses.analyze_seed
    monkeypatch.setattr(analyses, "analyze_seed", lambda *given: computed.append(given[2]) or analyze_seed(*given))
    for seeds, pathways in ((range(1), sets), (range(2), sets), (range(1), [])):
        analyses.run_riboflavin(data, pathways, seeds, tmp_path, n_jobs=1, command=[])
    assert computed == [0, 1, 0]

    fitted = SplitFlip(selector=LassoSelector(10), n_splits=100, n_flips=200, random_state=0).fit(X, y)
    row = pd.read_csv(tmp_path / "seeds.csv").iloc[0]
    assert row["c_genes"].split() == list(np.array(data.genes)[fitted.get_support()])
    assert row["d_bound"] == fitted.true_discoveries().lower
    write_report(tmp_path, PAGES)
    assert "skipped: no pathway file" in (tmp_path / "tables" / "comparison.md").read_text()
