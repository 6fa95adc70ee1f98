"""Loops over blocks against NumPy."""

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from bayesfish.compute.native import simd
from bayesfish.compute.native.jit import compiled
from bayesfish.compute.native.simd import blocks, running_sum
from bayesfish.compute.native.simd_math import exp, expm1, if_above
from bayesfish.compute.native.small_systems import factor, solve


def arithmetic(x, result, size):
    total = running_sum()
    for a in blocks(size):
        result[0, a] = (2 - x[a]) * x[a] / 3 + -x[a]
        result[-1, a] += if_above(x[a], 1, x[a], 0.5)
        total += 1 / x[a]  # infinite in the lanes past the end
    return float(total)


@compiled
def exponentials(x, result):
    for a in blocks(len(x)):
        result[0, a], result[1, a] = exp(x[a]), expm1(x[a])


@compiled
def solved(matrix, vector):
    factor(matrix)
    solve(matrix, vector)


@pytest.fixture(scope="module", params=[True, False], ids=["with masks", "without"])
def loop(request):
    function = numba.njit(arithmetic)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simd, "_has_masks", lambda _context: request.param)
        function(np.ones(1), np.ones((2, 1)), 1)
    return function


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9, 16, 19])
def test_a_loop_touches_each_element_once_and_none_past_the_end(loop, size):
    x, result = np.random.default_rng(0).uniform(0.5, 2, 30), np.ones((2, 30))
    total, expected, x = loop(x, result, size), np.ones((2, 30)), x[:size]
    expected[:, :size] = (2 - x) * x / 3 - x, 1 + np.where(x > 1, x, 0.5)
    np.testing.assert_allclose(result, expected, rtol=1e-14)
    assert total == pytest.approx((1 / x).sum(), rel=1e-14)


def test_an_array_that_is_not_contiguous_is_refused():
    with pytest.raises(TypingError):
        exponentials(np.ones(8)[::2], np.ones((2, 4)))


def test_exponentials_are_exact():
    sizes = np.concatenate([np.geomspace(1e-300, 700, 3000), np.linspace(0, 5, 3000)])
    x = np.concatenate([sizes, -sizes, [-1e9, 1e9, -np.inf, np.inf, np.nan]])
    exponentials(x, result := np.empty((2, len(x))))
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(result, [np.exp(x), np.expm1(x)], rtol=2e-15)


@pytest.mark.parametrize("size", [1, 2, 10])
def test_a_small_system_is_solved(size):
    rng = np.random.default_rng(size)
    matrix, vector = rng.uniform(-1, 1, (size, size)) + size * np.eye(size), rng.normal(size=size)
    expected = np.linalg.solve(matrix, vector)
    solved(matrix, vector)
    np.testing.assert_allclose(vector, expected, rtol=1e-12)
