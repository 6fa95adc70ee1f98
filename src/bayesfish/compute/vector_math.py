"""Exponentials and logarithms with no branch or call, so that loops over them are vectorised.

Each is within a few units in the last place, and treats inf, NaN and subnormal numbers as NumPy
does. They pay in a loop over an array; for a single number, `math` is as fast.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesfish.compute.jit import elementary

# log 2 in two parts. The first is short, so its product with any exponent is exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a number to a whole one, which is left in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(2, 14))
_ATANH_SERIES = tuple(2 / (2 * n + 1) for n in range(1, 11))


def _bits(_context: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(64))

    return types.int64(types.float64), generate


def _from_bits(_context: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return types.float64(types.int64), generate


def _choose(_context: Any, test: Any, if_true: Any, if_false: Any) -> Any:
    """A conditional expression with both sides computed, which compiles to no branch."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return types.float64(types.boolean, types.float64, types.float64), generate


def _polynomial(_context: Any, x: Any, coefficients: Any) -> Any:
    """Lowest power first. Terms are paired (Estrin's scheme), so few steps wait on each other."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        power, fused = arguments[0], ["contract"]
        terms = [builder.extract_value(arguments[1], i) for i in range(len(coefficients))]
        while len(terms) > 1:
            pairs = [
                builder.fadd(low, builder.fmul(high, power, flags=fused), flags=fused)
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms, power = pairs + terms[2 * len(pairs) :], builder.fmul(power, power)
        return terms[0]

    return types.float64(types.float64, coefficients), generate


bits: Any = intrinsic(_bits)
from_bits: Any = intrinsic(_from_bits)
choose: Any = intrinsic(_choose)
polynomial: Any = intrinsic(_polynomial)


@elementary
def exp(x: float) -> float:
    """2^k exp(r), with k whole and r within half of log 2."""
    x = choose(x > 710.0, 710.0, choose(x < -746.0, -746.0, x))
    rounded = x * (1 / (_LOG2_HIGH + _LOG2_LOW)) + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LOG2_HIGH) - k * _LOG2_LOW
    near_one = 1 + (r + r * r * polynomial(r, _EXP_SERIES))
    # Two factors, since 2^k itself may be out of range.
    exponents = bits(rounded) - bits(_ROUNDER) + 2046
    half = (exponents & 4095) >> 1
    return near_one * from_bits(half << 52) * from_bits((exponents - half) << 52)


@elementary
def log(x: float) -> float:
    """k log 2 + log(1 + f), with 1 + f within a factor of root 2 of one."""
    subnormal = x < 2.0**-1022
    pattern = bits(choose(subnormal, x * 2.0**54, x))
    exponent = (pattern - _ROOT_HALF_BITS) >> 52
    f = from_bits(pattern - (exponent << 52)) - 1
    k = from_bits(bits(_ROUNDER) + exponent) - choose(subnormal, _ROUNDER + 54, _ROUNDER)
    s = f / (2 + f)  # log(1 + f) = 2 atanh s, and 2 s = f - s f
    rest = s * (f - s * s * polynomial(s * s, _ATANH_SERIES)) - k * _LOG2_LOW
    result = choose(x < math.inf, k * _LOG2_HIGH + (f - rest), x)
    return choose(x > 0, result, choose(x == 0, -math.inf, choose(x < 0, math.nan, x)))
