"""The classical Multisplit, with its intervals at level 1 - alpha."""

import numpy as np

from simstudy.inference.splitting.fits import Fits
from simstudy.inference.splitting.multisplit import aggregate_splits
from simstudy.methods.declaration import declares
from simstudy.plugins.result import Details, Result


@declares(description="the Multisplit (Meinshausen, Meier and Bühlmann, 2009)", assumes_normal_errors=True)
def multisplit(
    fits: Fits, alpha: float, error_rate: str, gamma_min: float = 0.05, any_dependence: bool = True
) -> Result:
    """`any_dependence` is for an FDR, as in `MultisplitResult.fdr_rejections`."""
    found = aggregate_splits(fits, gamma_min)
    lower, upper = found.confidence_intervals(1 - alpha).T
    pvalues = _q_values(found.pvalues, any_dependence) if error_rate == "fdr" else found.pvalues
    details = Details(source=found)
    return Result(pvalues=pvalues, estimate=found.coefficients, lower=lower, upper=upper, _details=details)


def _q_values(pvalues: np.ndarray, any_dependence: bool) -> np.ndarray:
    """The least q at which `fdr_rejections` rejects each variable, or 1."""
    order, ranks, q_values = np.argsort(pvalues), np.arange(1, len(pvalues) + 1), np.empty(len(pvalues))
    factor = np.sum(1 / ranks) if any_dependence else 1
    own = np.where(pvalues[order] < 1, factor * pvalues[order] / ranks, 1)
    q_values[order] = np.minimum.accumulate(own[::-1])[::-1]
    return np.minimum(q_values, 1)
