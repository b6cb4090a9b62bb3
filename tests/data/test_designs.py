import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy.data.designs import FixedDesign, blocks, equicorrelated, toeplitz
from simstudy.errors import InputError

LAG = np.abs(np.arange(40) - np.arange(40)[:, None])


@pytest.mark.parametrize(
    ("design", "rho", "covariance"),
    [(toeplitz, rho, rho**LAG) for rho in (0, 0.5, 0.9, -0.7)]
    + [(equicorrelated, rho, np.where(LAG, rho, 1)) for rho in (0, 0.6, -0.025)],
)
def test_covariance_matches_theory(design, rho, covariance):
    n = 20_000
    made = design(n, 40, rho, np.random.default_rng(0))
    X = np.vstack([made["X"][: n // 2], made["draw"](n // 2)])
    assert_allclose(made["Sigma"].make(), covariance, atol=1e-15)
    assert (np.abs(X.T @ X / n - covariance) < 5 * np.sqrt((1 + covariance**2) / n)).all()
    assert np.abs(X.mean(axis=0)).max() < 5 / np.sqrt(n)


@pytest.mark.parametrize("m", [1, 2, 31, 32, 33, 63, 64, 200])
@pytest.mark.parametrize("rho", [0, 0.2, -0.99])
def test_toeplitz_is_the_ar1_recursion(m, rho):
    expected = np.random.default_rng(0).standard_normal((7, m))
    for j in range(1, m):
        expected[:, j] = rho * expected[:, j - 1] + np.sqrt(1 - rho**2) * expected[:, j]
    assert_allclose(toeplitz(7, m, rho, np.random.default_rng(0))["X"], expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("design", "rho"),
    [(toeplitz, 1), (toeplitz, -1), (toeplitz, np.nan), (equicorrelated, 1), (equicorrelated, -0.25)],
)
def test_impossible_correlations_are_refused(design, rho):
    with pytest.raises(InputError, match=f"not rho={rho}"):
        design(10, 5, rho, np.random.default_rng(0))


def test_a_fixed_design_draws_distinct_rows_with_their_covariates():
    X, rng = np.arange(60.0).reshape(20, 3), np.random.default_rng(0)
    design = FixedDesign(X, -X[:, :1])
    assert_array_equal(design.draw(20, rng)["X"], X)
    part, covariates = design.draw(15, rng).values()
    assert len(np.unique(part, axis=0)) == 15
    assert_array_equal(covariates, -part[:, :1])
    assert (design.draw(15, rng)["X"] != part).any()


def test_the_checksum_follows_the_values_and_not_their_layout():
    X, none = np.arange(60.0).reshape(20, 3), np.empty((20, 0))
    checksum = FixedDesign(X, none).checksum
    assert FixedDesign(np.asfortranarray(X), none).checksum == checksum
    assert checksum not in {FixedDesign(X + 1e-9, none).checksum, FixedDesign(X, X[:, :1]).checksum}


def test_blocks_are_correlated_within_and_independent_between():
    made = blocks(20_000, 7, 0.8, np.random.default_rng(0), block_size=3)
    same = np.arange(7)[:, None] // 3 == np.arange(7) // 3
    assert_allclose(made["Sigma"].make(), 0.8 * same + 0.2 * np.eye(7))
    assert np.abs(np.cov(made["X"].T) - (0.8 * same + 0.2 * np.eye(7))).max() < 5 * np.sqrt(2 / 20_000)
