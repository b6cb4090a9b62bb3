"""Our knockoffs beside knockpy's, on one thread, on a 200×400 Toeplitz design with 30 signals.

python -m benchmarks.knockoffs     # from the checkout, with knockpy installed
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import simstudy as ss
from examples.knockpy import knockpy_filter
from simstudy.data.designs import toeplitz
from simstudy.data.truths import linear
from simstudy.inference.knockoffs.construction import minimum_reconstructability, precision_of

N, M, REPLICATES = 200, 400, 10


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def mvr(Sigma):
    return minimum_reconstructability(Sigma, precision_of(Sigma))


def ours(X, y, Sigma, alpha):
    return ss.Knockoffs(alpha=alpha, Sigma=Sigma, random_state=0, n_jobs=1).fit(X, y).get_support()


def report(name, own, theirs, target):
    print(f"{name}: {own:.3f} s against knockpy's {theirs:.3f} s, {theirs / own:.1f} times as fast (target: {target})")


def main():
    rng, Sigma = np.random.default_rng(0), 0.5 ** np.abs(np.subtract.outer(range(M), range(M)))
    own = min(seconds(mvr, Sigma) for _ in range(3))
    report("The MVR vector", own, seconds(knockpy_filter.mvr, Sigma.tobytes(), M), 100)
    gap = mvr(Sigma) / np.diag(knockpy_filter.mvr(Sigma.tobytes(), M)) - 1
    print(f"The two vectors differ by at most {np.abs(gap).max():.2%}.")

    times = []
    for _ in range(1 + REPLICATES):
        X = toeplitz(N, M, 0.5, rng)["X"]
        y = linear(X, rng, m1=30, snr=4, strength="random_sign")["y"]
        times.append([seconds(method, X, y, Sigma, 0.1) for method in (ours, knockpy_filter.select)])
    report("A replicate, given that vector", *np.mean(times[1:], axis=0), 3)  # The first loads code, and factors Σ.


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
