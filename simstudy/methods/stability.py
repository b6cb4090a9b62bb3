"""Stability selection. It bounds the expected number of false selections, by default at alpha."""

import numpy as np

from simstudy.inference.columns.standardized import standardize
from simstudy.inference.lasso.stability import select_stable
from simstudy.methods.declaration import declares
from simstudy.methods.problem import Problem
from simstudy.plugins.result import Details, Result


@declares(evidence="selection frequency", description="stability selection (Meinshausen and Bühlmann, 2010)")
def stability(
    problem: Problem,
    alpha: float,
    rng: np.random.Generator,
    expected_false: float | None = None,
    threshold: float = 0.75,
    halves: int = 100,
) -> Result:
    design = problem.remember("standardized", lambda: standardize(problem.X, problem.covariates))
    found = select_stable(
        design, problem.y, alpha if expected_false is None else expected_false, threshold, halves, rng
    )
    return Result(
        selected=found.selected, _details=Details(found.sign, columns={"selection_frequency": found.frequency})
    )
