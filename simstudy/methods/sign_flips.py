"""The resampling-based Multisplit of Vesely, Goeman and Finos: sign-flip scores over many splits, and maxT."""

import numpy as np

from simstudy.inference.signflip.lazy_scores import Scores
from simstudy.inference.splitting.fits import Fits
from simstudy.methods.declaration import declares
from simstudy.plugins.result import Details, Result


@declares(description="the approximate resampling-based Multisplit (Vesely, Goeman and Finos, 2022)")
def approximate(fits: Fits, scores: Scores, step_down: bool = True) -> Result:
    """`scores` cover only `fits.variables`; the others have a score of 0, and a p-value of 1."""
    pvalues, effects = np.ones(fits.m), np.zeros(fits.m)
    if len(fits.variables):
        pvalues[fits.variables], effects[fits.variables] = scores.pvalues(step_down), scores.observed
    return Result(pvalues=pvalues, _details=Details(effects, scores, fits.variables))


@declares(description="the exact resampling-based Multisplit (Vesely, Goeman and Finos, 2022)")
def exact(fits: Fits, flips: np.ndarray, step_down: bool = True) -> Result:
    """The same test, on the exact scores."""
    return approximate(fits, Scores(fits, flips, exact=True), step_down)
