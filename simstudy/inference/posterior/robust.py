"""A check of discoveries that does not assume normal errors of one variance.

Under that assumption a rare 0/1 column looks active whenever its few carriers are outliers. The score statistic with a
sandwich variance cannot exceed the root of the number of samples that contribute to it, so such a column fails.
"""

import numpy as np

LEAST_SCORE = 2.5


def robust_scores(leads: np.ndarray, y: np.ndarray) -> np.ndarray:
    """|Σ u r| / √Σ (u r)² for each column of `leads`, where u and r are its residuals and y's on the other columns.

    All must be free of the intercept and covariates. A column that the others span scores 0.
    """
    inverse = np.linalg.pinv(leads, rcond=1e-9)
    coefficients = inverse @ y
    u = inverse.T / np.sum(inverse**2, axis=1)
    r = (y - leads @ coefficients)[:, None] + u * coefficients
    spread = np.linalg.norm(u * r, axis=0)
    is_identified = np.einsum("ji,ij->j", inverse, leads) > 1 - 1e-6
    return np.abs(np.sum(u * r, axis=0)) / np.where(is_identified & (spread > 0), spread, np.inf)
