"""Calls a design or a truth, and checks what it returns."""

from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.numeric.validation import finite_array
from simstudy.plugins.result import described
from simstudy.study.config.scenarios import Scenario


def as_design_matrix(value: Any) -> np.ndarray:
    X = finite_array(value, "The design's matrix")
    if X.ndim != 2 or 0 in X.shape:
        raise InputError(f"A design must return an n×m matrix, not an array of shape {X.shape}.")
    return X


def draw_design(scenario: Scenario, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """X and the covariates."""
    if scenario.matrix:
        return scenario.matrix.draw(scenario.n, rng)
    X = as_design_matrix(scenario.design.plugin((scenario.values | {"rng": rng}).get))
    if X.shape != (scenario.n, scenario.m):
        raise InputError(f"The design returned a matrix of shape {X.shape}, not {scenario.n}×{scenario.m}.")
    return X, np.empty((scenario.n, 0))


def draw_truth(
    scenario: Scenario, X: np.ndarray, covariates: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """y, β and the indices of the active variables."""
    truth, (n, m) = scenario.truth, X.shape
    if truth.trusted:
        y, beta, *order = truth.plugin((scenario.values | {"X": X, "covariates": covariates, "rng": rng}).get)
        return y, beta, order[0] if order else np.flatnonzero(beta)
    answer = truth.plugin((scenario.values | {"X": X.copy(), "covariates": covariates.copy(), "rng": rng}).get)
    rule = f"A truth must return (y, beta): {n} responses and {m} coefficients"
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError(f"{rule}. The truth '{truth.name}' returned {described(answer)}.")
    y, beta = (finite_array(value, f"The truth's {name}") for value, name in zip(answer, ("y", "beta"), strict=True))
    if y.shape not in ((n,), (n, 1)) or beta.shape not in ((m,), (m, 1)):
        raise InputError(f"{rule}. The truth '{truth.name}' returned the shapes {y.shape} and {beta.shape}.")
    return y.ravel(), beta.ravel(), np.flatnonzero(beta)
