"""The vectorised functions, against NumPy and SciPy."""

import math

import numba
import numpy as np
import pytest
from scipy import special

from bayesfish.compute.native import vector_math

EDGES = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1.7e308, -1.7e308]
RNG = np.random.default_rng(0)
ANY_SIZE = np.exp(RNG.uniform(-744, 709, 20_000))
NEAR_ONE = 1 + RNG.uniform(-0.5, 1, 20_000) * 10.0 ** RNG.integers(-12, 1, 20_000)
EXPONENTS = np.r_[RNG.uniform(-750, 712, 20_000), NEAR_ONE - 1, 709.78, 709.79, -745.1, -745.2]


def in_a_loop(function, points):
    @numba.njit(error_model="numpy", fastmath={"reassoc", "contract"})  # as the kernels are
    def loop(x, result):
        for i in range(x.size):
            result[i] = function(x[i])

    result = np.empty_like(points)
    loop(points, result)
    return result


@pytest.mark.parametrize(
    ("name", "exact", "points", "tolerance"),
    [
        ("exp", np.exp, EXPONENTS, 5e-16),
        ("log", np.log, np.r_[ANY_SIZE, NEAR_ONE], 5e-16),
        ("expm1", np.expm1, EXPONENTS, 1.5e-15),
        ("log1p", np.log1p, np.r_[ANY_SIZE, NEAR_ONE - 1, -1.5], 7e-16),
        ("erf", np.vectorize(math.erf), np.r_[EXPONENTS / 100, ANY_SIZE], 1.5e-15),
        ("erfc", np.vectorize(math.erfc), EXPONENTS / 25, 2e-15),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_within_a_few_units_in_the_last_place(name, exact, points, tolerance):
    points = np.r_[EDGES, points, EDGES]  # in the vectorised body, and in the remainder
    with np.errstate(all="ignore"):
        found = in_a_loop(getattr(vector_math, name), points)
        np.testing.assert_allclose(found, exact(points), rtol=tolerance, atol=1e-323)


def test_log_gamma_and_digamma():
    points = np.r_[0, np.inf, np.nan, np.geomspace(1e-300, 1e300, 999), np.linspace(0.01, 30, 3000)]
    log_gamma, digamma = np.transpose([vector_math.log_gamma_and_digamma(x) for x in points])
    np.testing.assert_allclose(log_gamma, special.gammaln(points), rtol=1e-15, atol=1e-14)
    np.testing.assert_allclose(digamma, special.digamma(points), rtol=1e-15, atol=1e-14)
    assert np.isnan(vector_math.log_gamma_and_digamma(-1.5)).all()
