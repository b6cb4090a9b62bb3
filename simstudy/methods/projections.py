"""The desparsified Lasso and the ridge projection, with intervals at level 1 - alpha.

P-values are adjusted by Holm's method, or for an FDR by Benjamini and Hochberg's.
"""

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
    error_rate: str,
    rng: np.random.Generator,
    penalty: float | None = None,
    nodewise_penalty: float | None = None,
) -> Result:
    nodewise = problem.remember(
        ("nodewise", nodewise_penalty), lambda: nodewise_fits(problem.X, problem.covariates, nodewise_penalty)
    )
    return _as_result(desparsify(nodewise, problem.y, penalty, rng), alpha, error_rate)


@declares(description="the ridge projection (Bühlmann, 2013)", assumes_normal_errors=True)
def ridge_projection(
    problem: Problem, alpha: float, error_rate: str, rng: np.random.Generator, penalty: float | None = None
) -> Result:
    factors = problem.remember("ridge", lambda: ridge_factors(problem.X, problem.covariates))
    return _as_result(project(factors, problem.y, penalty, rng), alpha, error_rate)


def _as_result(found: ProjectionResult, alpha: float, error_rate: str) -> Result:
    lower, upper = found.confidence_intervals(1 - alpha).T
    pvalues = found.pvalues
    if error_rate == "fdr":
        from scipy.stats import false_discovery_control

        pvalues, tested = pvalues.copy(), np.isfinite(found.se)
        pvalues[tested] = false_discovery_control(found.raw_pvalues[tested])
    return Result(pvalues=pvalues, estimate=found.estimate, lower=lower, upper=upper)
