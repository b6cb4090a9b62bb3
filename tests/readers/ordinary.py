"""Random tables with nothing wrong in them, of the kinds that come closest to looking wrong."""

import numpy as np
import pandas as pd


def linked(rng, n, m):
    """Genotypes from a few haplotypes, so that rows coincide far more often than with independent columns."""
    haplotypes = rng.integers(2, size=(rng.integers(3, 8), m))
    return haplotypes[rng.integers(len(haplotypes), size=(2, n))].sum(axis=0)


def factorial(rng, n, m):
    return (np.arange(n)[:, None] >> np.arange(min(m, 4))) % 2 * rng.uniform(size=min(m, 4)).round(2)


def with_outlier(rng, n, m):
    """One sample, often the first or the last, is far out: in one variable, or in all."""
    X = rng.normal(rng.normal(20, 5, m), 1, (n, m))
    X[rng.choice([0, n - 1, rng.integers(n)]), : rng.choice([1, m])] *= rng.choice([-1, 0.01, 3, 100])
    return X.round(3)


def spectra(rng, n, m):
    return (np.linspace(1, 2, m) * rng.lognormal(0, 0.3, (n, 1)) + rng.normal(0, 0.01, (n, m))).round(4)


ORDINARY = {
    "an outlier": with_outlier,
    "spectra": spectra,
    "centred genotypes": lambda rng, n, m: rng.binomial(2, rng.uniform(0.05, 0.95, m), (n, m)) - 1,
    "log counts": lambda rng, n, m: np.log2(rng.poisson(rng.lognormal(1, 1, m), (n, m)) + 0.5).round(3),
    "shares": lambda rng, n, m: rng.dirichlet(np.full(m + 1, 0.5), n)[:, :m].round(6),
    "integers": lambda rng, n, m: rng.integers(rng.choice([0, -100, -1000]), rng.choice([100, 1000]), (n, m)),
    "scores": lambda rng, n, m: rng.integers(-10, 11, (n, m)),
    "ratings": lambda rng, n, m: rng.integers(1, rng.choice([6, 10]), (n, m)),
    "binary": lambda rng, n, m: rng.integers(2, size=(n, m)),
    "genotypes": lambda rng, n, m: rng.binomial(2, rng.uniform(0.05, 0.5, m), (n, m)),
    "rare variants": lambda rng, n, m: rng.binomial(2, 0.03 * rng.random((n, 1)), (n, m)),
    "linked genotypes": linked,
    "counts": lambda rng, n, m: rng.negative_binomial(0.5, 0.5 / (0.5 + rng.lognormal(2, 2, m)), (n, m)),
    "rounded normals": lambda rng, n, m: rng.normal(0, rng.choice([1, 3, 30]), (n, m)).round(rng.integers(2)),
    "near -9": lambda rng, n, m: rng.normal(-9, 2, (n, m)).round(),
    "rounded lognormals": lambda rng, n, m: rng.lognormal(2, 1.5, (n, m)).round(1),
    "replicated design": factorial,
}


def ordinary_table(kind, seed):
    rng = np.random.default_rng(seed)
    n, m = rng.choice([10, 15, 40, 200]), rng.choice([1, 2, 3, 5, 8, 24, 60])
    X = ORDINARY[kind](rng, n, m)
    y = [rng.normal(size=n).round(rng.integers(1, 4)), rng.permutation(n) % 2, rng.integers(-10, 11, n)][
        rng.integers(3)
    ]
    return pd.DataFrame(X, index=[f"s{i}" for i in range(n)]).add_prefix("v").assign(y=y)
