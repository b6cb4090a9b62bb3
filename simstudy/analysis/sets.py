"""Tests of sets of variables, such as pathways."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.inference.testing.closed_testing import ClosedTesting
from simstudy.inference.testing.subsets import subset_test
from simstudy.readers.gene_sets import GeneSet


@dataclass(frozen=True)
class SetTests:
    """The sets, and how closed testing combines their members' scores."""

    sets: Sequence[GeneSet]
    combine: str = "sum"
    truncate_below: float = 0.0


def bound_sets(scores: np.ndarray, tests: SetTests, level: float) -> pd.DataFrame:
    """A row for each set. One with no member in the data has no p-value, and a level of 0 bounds nothing."""
    options: dict[str, Any] = {"combine": tests.combine, "truncate_below": tests.truncate_below}
    testing = ClosedTesting(scores, level, **options) if level else None
    records = []
    for each in tests.sets:
        size, own = len(each.indices), scores[:, each.indices]
        own[np.abs(own) < tests.truncate_below] = 0
        bound = testing.true_discoveries(each.indices) if testing and size else None
        records.append(
            {
                "set": each.name,
                "description": each.description,
                "size": size,
                "p_value": subset_test(own, np.arange(size), tests.combine).pvalue if size else np.nan,
                "true_discoveries": bound.lower if bound else 0,
                "true_share": bound.lower / size if bound else 0.0,
                "attainable": bound.upper if bound else 0,
                "n_unmatched": len(each.unmatched),
                "unmatched": ", ".join(each.unmatched),
            }
        )
    return pd.DataFrame(records)
