"""The desparsified Lasso and the ridge projection, with Holm's p-values and intervals at level 1 - alpha."""

import numpy as np

from simstudy.inference.debiased.desparsified import desparsify
from simstudy.inference.debiased.nodewise import nodewise_fits
from simstudy.inference.debiased.projection import ProjectionResult
from simstudy.inference.debiased.ridge_projection import project, ridge_factors
from simstudy.methods.declaration import declares
from simstudy.methods.problem import Problem
from simstudy.plugins.result import Result


@declares(
    description="the desparsified Lasso (van de Geer, Bühlmann, Ritov and Dezeure, 2014)", assumes_normal_errors=True
)
def desparsified(
    problem: Problem,
    alpha: float,
    rng: np.random.Generator,
    penalty: float | None = None,
    nodewise_penalty: float | None = None,
) -> Result:
    nodewise = problem.remember(
        ("nodewise", nodewise_penalty), lambda: nodewise_fits(problem.X, problem.covariates, nodewise_penalty)
    )
    return _as_result(desparsify(nodewise, problem.y, penalty, rng), alpha)


@declares(description="the ridge projection (Bühlmann, 2013)", assumes_normal_errors=True)
def ridge_projection(problem: Problem, alpha: float, rng: np.random.Generator, penalty: float | None = None) -> Result:
    factors = problem.remember("ridge", lambda: ridge_factors(problem.X, problem.covariates))
    return _as_result(project(factors, problem.y, penalty, rng), alpha)


def _as_result(found: ProjectionResult, alpha: float) -> Result:
    lower, upper = found.confidence_intervals(1 - alpha).T
    return Result(pvalues=found.pvalues, estimate=found.estimate, lower=lower, upper=upper)
