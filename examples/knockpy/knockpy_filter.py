"""knockpy's Gaussian knockoffs as a simstudy method. Needs `pip install knockpy==1.3.5`, which builds from source."""

from functools import lru_cache

import numpy as np
from knockpy import KnockoffFilter
from knockpy.smatrix import compute_smatrix


def select(X: np.ndarray, y: np.ndarray, Sigma: np.ndarray, alpha: float) -> np.ndarray:
    """With its defaults. knockpy draws from NumPy's global generator, which a study seeds for each replicate."""
    S = mvr(Sigma.tobytes(), len(Sigma))
    knockoffs = KnockoffFilter(ksampler="gaussian", fstat="lasso")
    return knockoffs.forward(X, y, Sigma=Sigma, fdr=alpha, knockoff_kwargs={"S": S}).astype(bool)


@lru_cache(maxsize=4)
def mvr(Sigma: bytes, m: int) -> np.ndarray:
    """Its S matrix, which takes far longer than a replicate."""
    return compute_smatrix(np.frombuffer(Sigma).reshape(m, m).copy(), method="mvr")
