"""Posterior groups. Their error rate is measured, not guaranteed: choose this method beforehand, by an audit."""

import warnings

import numpy as np

from simstudy.inference.posterior.groups import posterior_groups
from simstudy.plugins.result import Details, Result


def posterior(
    X: np.ndarray,
    y: np.ndarray,
    covariates: np.ndarray,
    alpha: float,
    rng: np.random.Generator,
    steps: int = 10_000,
    max_steps: int | None = None,
) -> Result:
    """A group's miss, the posterior probability that it holds no active variable, stands in for its p-value.

    Chains of a fixed length, as in studies, often differ on some borderline group. That is counted, not warned of.
    """
    found = posterior_groups(X, y, covariates, alpha=alpha, steps=steps, max_steps=max_steps, rng=rng)
    if max_steps and not found.agreed:
        warnings.warn(
            f"The chains still disagree after {found.steps:,} steps, so another seed may give other groups.",
            stacklevel=2,
        )
    leads = [int(group[found.inclusion[group].argmax()]) for group in found.groups]
    details = Details(found.effects, leads=leads, columns={"inclusion": found.inclusion}, source=found)
    extra = {"chains_agreed": found.agreed}
    return Result(groups=found.groups, group_pvalues=np.clip(found.misses, 0, 1), extra=extra, _details=details)
