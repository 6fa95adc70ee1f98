"""The vectorised functions, against NumPy and SciPy."""

import numba
import numpy as np
import pytest

from bayesfish.compute import vector_math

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
    ("function", "exact", "points"),
    [
        (vector_math.exp, np.exp, EXPONENTS),
        (vector_math.log, np.log, np.r_[ANY_SIZE, NEAR_ONE]),
    ],
    ids=["exp", "log"],
)
def test_within_a_few_units_in_the_last_place(function, exact, points):
    points = np.r_[EDGES, points, EDGES]  # in the vectorised body, and in the remainder
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(
            in_a_loop(function, points), exact(points), rtol=5e-16, atol=5e-324
        )
