"""The knockoff filter: from the statistics W of one or more draws to each variable's q-value."""

import numpy as np

from simstudy.inference.knockoffs.samplers import FixedSampler, GaussianSampler, orthonormal_columns
from simstudy.inference.knockoffs.statistics import knockoff_statistics


def draw_statistics(
    sampler: GaussianSampler | FixedSampler, y: np.ndarray, statistic: str, rng: np.random.Generator
) -> np.ndarray:
    """W for one draw of the knockoffs. y is treated as the sampler's design was."""
    X, (knockoffs, y) = sampler.X, sampler.draw(y, rng)
    if isinstance(sampler, FixedSampler) and statistic == "coefficient":
        # The fixed-X proof lets W depend only on inner products of columns, and cross-validation looks at rows.
        rotated = _rotate_rows(np.column_stack([X, knockoffs, y]), rng)
        (X, knockoffs), y = np.hsplit(rotated[:, :-1], 2), rotated[:, -1]
    return knockoff_statistics(X, knockoffs, y, statistic, rng)


def _rotate_rows(centred: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Centred columns with the same inner products, and otherwise random."""
    n, rank = len(centred), min(len(centred) - 1, centred.shape[1])
    values, vectors = np.linalg.eigh(centred.T @ centred)
    root = (vectors * np.sqrt(np.maximum(values, 0)))[:, -rank:].T
    return orthonormal_columns(np.full((n, 1), n**-0.5), rank, rng) @ root


def q_values(W: np.ndarray) -> np.ndarray:
    """The least q at which knockoff+ selects each variable, or 1.

    It selects W ≥ t for the least t > 0 with (1 + #{W ≤ −t}) / #{W ≥ t} ≤ q.
    """
    thresholds, ordered = np.unique(W[W > 0]), np.sort(W)
    below, above = np.searchsorted(ordered, -thresholds, side="right"), len(W) - np.searchsorted(ordered, thresholds)
    least = np.minimum.accumulate(np.append(1.0, (1 + below) / above))
    return least[np.searchsorted(thresholds, W, side="right")]


def e_values(W: np.ndarray, q: float) -> np.ndarray:
    """m / (1 + #{W ≤ −t}) for the variables that knockoff+ selects at level q, and otherwise 0."""
    selected = q_values(W) <= q
    threshold = W[selected].min(initial=np.inf)
    return len(W) * selected / (1 + np.count_nonzero(-threshold >= W))


def combined_q_values(draws: np.ndarray, q: float) -> np.ndarray:
    """For a row of W from each draw. Several are combined by their mean e-values at q/2 (Ren and Barber, 2024)."""
    if len(draws) == 1:
        return q_values(draws[0])
    from scipy.stats import false_discovery_control

    mean = np.mean([e_values(W, q / 2) for W in draws], axis=0)
    return false_discovery_control(1 / np.maximum(mean, 1)).round(12)  # Exact ties with q are common.
