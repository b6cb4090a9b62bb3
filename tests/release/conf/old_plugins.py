import numpy as np


def marginal(A, b, generator, shrink=1.0):
    z = np.abs(np.corrcoef(A.T, b)[-1, :-1]) * np.sqrt(len(b))
    return np.minimum(np.exp(-(z**2) / 2) * shrink * generator.uniform(1, 2), 1)


def whole_numbers(X, y):
    """Integer p-values: 0 rejects."""
    return (X.T @ y < 20).astype(int)


def genotypes(n, m, rng, frequency):
    return rng.binomial(2, frequency, (n, m))


def first_active(X, y, active, size):
    """Depends on the order of `active`, and on the global generator."""
    return np.append(active[:1], np.random.choice(X.shape[1], size - 1))  # noqa: NPY002
