"""The approximate method, whose rejections are leads that must then hold up, alone or in a group."""

from dataclasses import replace

import numpy as np

from simstudy.inference.signflip.confirmation import confirm
from simstudy.inference.signflip.lazy_scores import Scores
from simstudy.inference.splitting.fits import Fits
from simstudy.methods.declaration import declares
from simstudy.methods.problem import Problem
from simstudy.methods.sign_flips import approximate
from simstudy.plugins.result import Result


@declares(
    description="the approximate resampling-based Multisplit (Vesely, Goeman and Finos, 2022), each of whose "
    "rejections was tested again in all the splits, alone and then with the variables most correlated with it"
)
def confirmed(problem: Problem, fits: Fits, scores: Scores, alpha: float, rng: np.random.Generator) -> Result:
    first = approximate(fits, scores)
    groups = confirm(
        problem.X,
        problem.y,
        problem.covariates,
        problem.splits,
        problem.flips,
        fits,
        scores,
        first.pvalues,
        problem.selector(),
        level=alpha,
        double_selection=problem.settings.double_selection,
        rng=rng,
        known_neighbours=problem.neighbours(fits.variables),
    )
    return replace(
        first,
        groups=[group.members for group in groups],
        group_pvalues=[group.pvalue for group in groups],
        _details=replace(first._details, leads=[group.lead for group in groups]),
    )
