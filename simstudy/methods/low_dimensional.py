"""Sign flips with no splits and no selection, for data with more samples than variables."""

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.signflip.scores import fit_all_rows, low_dimensional_scores
from simstudy.inference.testing.maxt import max_t
from simstudy.methods.declaration import declares
from simstudy.methods.sign_flips import exact
from simstudy.plugins.result import Details, Result


def _check_shape(n: int, m: int, n_covariates: int, **parameters: object) -> None:
    if n < m + n_covariates + 2:
        beside = f" with {n_covariates} covariates" if n_covariates else ""
        raise InputError(f"the method 'low_dimensional' needs n ≥ m + 2, but n={n} and m={m}{beside}.")


@declares(
    description="sign-flip score tests (Hemerik, Goeman and Finos, 2020), adjusted by the maxT method "
    "(Westfall and Young, 1993)",
    check_shape=_check_shape,
)
def low_dimensional(
    X: np.ndarray,
    y: np.ndarray,
    flips: np.ndarray,
    covariates: np.ndarray,
    standardize: bool = True,
    step_down: bool = True,
) -> Result:
    if standardize:
        return exact(fit_all_rows(X, y, covariates), flips, step_down)
    scores = low_dimensional_scores(X, y, flips, standardize=False, covariates=covariates)
    details = Details(scores[0], scores, np.arange(X.shape[1]))
    return Result(pvalues=max_t(scores, step_down=step_down).pvalues, _details=details)
