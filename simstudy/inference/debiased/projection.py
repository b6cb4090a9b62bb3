"""What the desparsified Lasso and the ridge projection share: the Lasso fit that both correct, and their result."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from simstudy.errors import InputError
from simstudy.inference.columns.standardized import Standardized
from simstudy.inference.lasso.cross_validation import cross_validate, first_penalty
from simstudy.inference.lasso.penalized import Penalized, check_penalty
from simstudy.inference.numeric.validation import RandomSource, check_probability

_LEAST_SIGMA = 1e-7  # as a share of y's standard deviation; the residuals of a perfect fit are rounding error


@dataclass(frozen=True, eq=False)
class FirstFit:
    """The Lasso of y on the standardized columns. All are in units of `y_sd`, which is 0 for a constant y."""

    y: np.ndarray
    y_sd: float
    coefficient: np.ndarray
    residuals: np.ndarray
    sigma: float
    penalty: float


@dataclass(frozen=True, eq=False)
class ProjectionResult:
    """Each variable's `estimate` and its standard error `se`, in the units of X and y.

    `raw_pvalues` test one variable each, and `pvalues` are adjusted by Holm's method for the family-wise error rate.
    A column that is constant, or a copy of an earlier one, has an estimate of 0, an infinite `se` and p-values of 1.
    `sigma` estimates the errors' standard deviation, from the first Lasso at `penalty`.
    """

    estimate: np.ndarray
    se: np.ndarray
    raw_pvalues: np.ndarray
    pvalues: np.ndarray
    sigma: float
    penalty: float
    _bias_bound: np.ndarray = field(repr=False)

    def confidence_intervals(self, level: float = 0.95) -> np.ndarray:
        """m×2 intervals, each for one variable and not simultaneous."""
        half_width = -ndtri((1 - check_probability(level, "level")) / 2) * self.se + self._bias_bound
        return np.column_stack([self.estimate - half_width, self.estimate + half_width])


def first_fit(design: Standardized, y: ArrayLike, penalty: float | None = None, rng: RandomSource = 0) -> FirstFit:
    """The Lasso at `penalty`, or at the largest one within a standard error of the best in cross-validation."""
    check_penalty(penalty, "penalty")
    Z, (y, y_sd) = design.Z, design.response(y)
    (n, m), largest = Z.shape, first_penalty(Z, y)
    if largest == 0:
        return FirstFit(y, y_sd, np.zeros(m), y, 1.0, (penalty or 0) / (y_sd or 1))
    lasso = Penalized(Z)
    if penalty is None:
        found = cross_validate(lasso, y, np.random.default_rng(rng))
        candidates = found.penalties[found.penalties >= found.one_se][::-1].tolist()  # with larger ones to fall back on
    else:
        candidates = [penalty / y_sd]
    for candidate in candidates:
        # At the largest penalty a variable is on the point of entering, and rounding must not let it.
        coefficient = lasso.coefficients(y[None], candidate).toarray()[0] if candidate < largest else np.zeros(m)
        if (degrees := n - 1 - np.count_nonzero(coefficient)) > 0:
            residuals = y - Z @ coefficient
            sigma = max(np.sqrt(residuals @ residuals / degrees), _LEAST_SIGMA)
            return FirstFit(y, y_sd, coefficient, residuals, sigma, candidate)
    raise InputError(
        f"At penalty={penalty} the Lasso uses {n - 1} variables, which leaves no degrees of freedom to estimate "
        "the noise. Use a larger penalty, or None to cross-validate it."
    )


def normal_tests(
    design: Standardized, fit: FirstFit, estimate: np.ndarray, se: np.ndarray, bias_bound: ArrayLike = 0.0
) -> ProjectionResult:
    """Two-sided tests of estimates on the scale of `fit`, each of which may be off by its `bias_bound`."""
    raw = np.minimum(2 * ndtr((bias_bound - np.abs(estimate)) / se), 1)
    unit = fit.y_sd / design.sd
    return ProjectionResult(
        estimate=design.expand(estimate * unit, 0),
        se=design.expand(se * unit, np.inf),
        raw_pvalues=design.expand(raw, 1),
        pvalues=design.expand(holm(raw), 1),
        sigma=float(fit.sigma * fit.y_sd),
        penalty=float(fit.penalty * fit.y_sd),
        _bias_bound=design.expand(bias_bound * unit, 0),
    )


def holm(pvalues: np.ndarray) -> np.ndarray:
    order, adjusted = np.argsort(pvalues), np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1)
