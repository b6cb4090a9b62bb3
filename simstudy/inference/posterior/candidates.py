"""Groups worth reporting, grown from the sets that one chain visited."""

import numpy as np

from simstudy.inference.posterior.misses_kernel import active_weights, running_misses
from simstudy.inference.posterior.sampler import Model, Sample

_LEAST_INCLUSION = 0.05
_LEAST_CORRELATION = 0.5 - 1e-9  # Discrete columns can have exactly 0.5, and rounding must not decide.
_LARGEST_GROUP = 20


def grow_paths(model: Model, sample: Sample, alpha: float, most_miss: float) -> list[np.ndarray]:
    """Sequences of variables, whose beginnings are the candidate groups.

    Each starts from a variable that is often active, and goes on with whichever of that variable's correlated
    neighbours lowers the miss most. Those that never reach a miss of `most_miss` are left out, and a gain far
    below `alpha` ends one.
    """
    first, intervals, negligible = sample.first, sample.intervals, alpha * 1e-4
    starts = np.flatnonzero(sample.inclusion() >= _LEAST_INCLUSION)
    paths = []
    for start in starts:
        near = np.flatnonzero(np.abs(model.columns @ model.columns[start]) >= _LEAST_CORRELATION * model.d)
        weights, path = sample.weights.copy(), [start]
        while (miss := running_misses(first, intervals, weights, np.array(path[-1:]))[0]) > negligible:
            gains = active_weights(first, intervals, weights, near).round(12)
            room = _LARGEST_GROUP - len(path)
            # No gain ever grows, so the best of them bound what the rest of the path can do.
            if not room or gains.max() <= negligible or miss - np.sort(gains)[-room:].sum() > most_miss:
                break
            path.append(near[gains.argmax()])
        if miss <= most_miss:
            paths.append(np.array(path))
    return paths
