"""Posterior groups. Their error rate is measured, not guaranteed: choose this method beforehand, by an audit."""

import warnings

import numpy as np

from simstudy.inference.posterior.columns import distinct_columns
from simstudy.inference.posterior.groups import posterior_groups
from simstudy.methods.declaration import declares
from simstudy.methods.problem import Problem
from simstudy.plugins.result import Details, Result


@declares(
    evidence="posterior probability",
    description="Bayesian variable selection, sampled by weighted tempered Gibbs (Zanella and Roberts, 2019), with "
    "groups chosen as in BLiP (Spector and Janson, 2022)",
)
def posterior(
    problem: Problem,
    alpha: float,
    error_rate: str,
    rng: np.random.Generator,
    steps: int = 10_000,
    max_steps: int | None = None,
    robust: bool = True,
) -> Result:
    """A group's miss, the posterior probability that it holds no active variable, stands in for its p-value.
    Under an FDR, the mean miss of the groups that are at least as sure does.

    Chains of a fixed length, as in studies, often differ on some borderline group. That is counted, not warned of.
    """
    X, y, covariates = problem.X, problem.y, problem.covariates
    distinct = problem.remember("distinct", lambda: distinct_columns(X, covariates))
    found = posterior_groups(
        X,
        y,
        covariates,
        alpha=alpha,
        error_rate=error_rate,
        steps=steps,
        max_steps=max_steps,
        robust=robust,
        rng=rng,
        distinct=distinct,
    )
    if max_steps and not found.agreed:
        warnings.warn(
            f"The chains still disagree after {found.steps:,} steps, so another seed may give other groups.",
            stacklevel=2,
        )
    details = Details(
        found.effects, leads=found.leads, misses=found.misses, columns={"inclusion": found.inclusion}, source=found
    )
    extra = {"chains_agreed": found.agreed} | ({"fragile_groups": len(found.fragile)} if robust else {})
    return Result(groups=found.groups, group_pvalues=found.levels, extra=extra, _details=details)
