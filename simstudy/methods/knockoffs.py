"""The knockoff filter, which controls the false discovery rate and not the FWER."""

import warnings

import numpy as np

from simstudy.checks import one_of
from simstudy.inference.columns.standardized import standardize
from simstudy.inference.knockoffs.construction import CONSTRUCTIONS
from simstudy.inference.knockoffs.samplers import FixedSampler, GaussianSampler, check_size
from simstudy.inference.knockoffs.selection import combined_q_values, draw_statistics
from simstudy.inference.knockoffs.statistics import STATISTICS
from simstudy.inference.numeric.validation import check_count
from simstudy.methods.declaration import declares
from simstudy.methods.problem import Problem
from simstudy.plugins.result import Details, Result


def _check(
    n: int,
    m: int,
    n_covariates: int,
    kind: str = "gaussian",
    construction: str = "mvr",
    statistic: str = "coefficient",
    draws: int = 1,
    **others: object,
) -> None:
    one_of(("gaussian", "fixed"))("kind", kind)
    one_of(tuple(CONSTRUCTIONS))("construction", construction)
    one_of(STATISTICS)("statistic", statistic)
    check_count(draws, "draws")
    check_size(n, m, n_covariates, kind)


@declares(
    controls=("fdr",),
    evidence="knockoff statistic",
    description="the knockoff filter (Barber and Candès, 2015; Candès, Fan, Janson and Lv, 2018)",
    check_shape=_check,
)
def knockoffs(
    problem: Problem,
    Sigma: np.ndarray | None,
    alpha: float,
    rng: np.random.Generator,
    kind: str = "gaussian",
    construction: str = "mvr",
    statistic: str = "coefficient",
    draws: int = 1,
) -> Result:
    """A variable's q-value is the least level at which it is selected."""
    n, m = problem.X.shape
    _check(n, m, problem.covariates.shape[1], kind, construction, statistic, draws)
    design = problem.remember("standardized", lambda: standardize(problem.X, problem.covariates))
    y, y_sd = design.response(problem.y)

    def make_sampler() -> GaussianSampler | FixedSampler:
        return FixedSampler(design, construction) if kind == "fixed" else GaussianSampler(design, construction, Sigma)

    # With the seed that simulated X, the generator itself would repeat X as the knockoffs' noise.
    rng = np.random.default_rng(rng.integers(2**63))
    W = np.zeros((draws, design.Z.shape[1]))
    if y_sd and W.size:
        sampler = problem.remember(("knockoffs", kind, construction), make_sampler)
        W[:] = [draw_statistics(sampler, y, statistic, rng) for _ in range(draws)]
    if kind == "gaussian" and Sigma is None:
        warnings.warn(
            "The knockoffs were drawn from a normal model with an estimated covariance, so their guarantee is only "
            "approximate.",
            stacklevel=2,
        )
    q_values = combined_q_values(W, alpha)
    effects, selected = np.zeros(len(q_values)), q_values <= alpha
    effects[selected] = np.linalg.lstsq(design.Z[:, selected], y, rcond=None)[0]
    details = Details(design.expand(effects, 0), columns={"knockoff_statistic": design.expand(W.mean(axis=0), 0)})
    return Result(pvalues=design.expand(q_values, 1), _details=details)
