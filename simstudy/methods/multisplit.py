"""The classical Multisplit, with its intervals at level 1 - alpha."""

from simstudy.inference.splitting.fits import Fits
from simstudy.inference.splitting.multisplit import aggregate_splits
from simstudy.methods.declaration import declares
from simstudy.plugins.result import Details, Result


@declares(description="the Multisplit (Meinshausen, Meier and Bühlmann, 2009)", assumes_normal_errors=True)
def multisplit(fits: Fits, alpha: float, gamma_min: float = 0.05) -> Result:
    found = aggregate_splits(fits, gamma_min)
    lower, upper = found.confidence_intervals(1 - alpha).T
    details = Details(source=found)
    return Result(pvalues=found.pvalues, estimate=found.coefficients, lower=lower, upper=upper, _details=details)
