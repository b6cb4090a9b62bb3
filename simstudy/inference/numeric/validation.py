"""Checks on the arguments of the public functions."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError

RandomSource = int | np.random.Generator | np.random.SeedSequence | None


def finite_array(values: ArrayLike, name: str) -> np.ndarray:
    """A read-only, C-ordered float64 view or copy; one layout means one compilation of each kernel."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        array = np.ascontiguousarray(values, dtype=float).view()
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a dense array of real numbers: {error}") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0]
        raise InputError(f"{name}{where.tolist()} is {array[tuple(where)]}. Drop or impute such values first.")
    array.flags.writeable = False
    return array


def check_data(
    X: ArrayLike, y: ArrayLike, covariates: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X as n×m, y as n, and the covariates as n×c with c possibly 0."""
    X, y = finite_array(X, "X"), finite_array(y, "y")
    if X.ndim != 2 or 0 in X.shape:
        raise InputError(f"X must have samples in rows and variables in columns, but its shape is {X.shape}.")
    if y.shape not in {(len(X),), (len(X), 1)}:
        raise InputError(f"y must have one value for each of X's {len(X)} rows, but its shape is {y.shape}.")
    covariates = np.empty((len(X), 0)) if covariates is None else finite_array(covariates, "covariates")
    if covariates.ndim > 2 or len(covariates) != len(X):
        raise InputError(f"covariates must have X's {len(X)} rows, but their shape is {covariates.shape}.")
    return X, y.ravel(), covariates[:, None] if covariates.ndim == 1 else covariates


def check_count(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_probability(value: float, name: str) -> float:
    if not (isinstance(value, Real) and 0 < value < 1):
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return float(value)


def check_flips_can_reject(B: int, alpha: float, name: str = "B") -> None:
    """No p-value from B flips is under 1/B."""
    if check_probability(alpha, "alpha") < 1 / check_count(B, name):
        least = math.ceil(1 / alpha)
        raise InputError(f"{name}={B} flips can never reject at alpha={alpha}. Use {name}={least} or more.")
