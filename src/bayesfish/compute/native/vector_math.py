"""Special functions with no branch or call, so that loops over them are vectorised.

Each is within a few units in the last place, and treats inf, NaN and subnormal numbers as SciPy
does. They pay in a loop over an array; for a single number, `math` is as fast.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesfish.compute.native.jit import elementary

# log 2 in two parts. The first is short, so its product with any exponent is exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a number to a whole one, which is left in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(2, 14))
_ATANH_SERIES = tuple(2 / (2 * n + 1) for n in range(1, 11))
_ERF_SERIES = tuple(
    2 / math.sqrt(math.pi) * (-1) ** n / (math.factorial(n) * (2 * n + 1)) for n in range(13)
)
_BERNOULLI = {2: 1 / 6, 4: -1 / 30, 6: 1 / 42, 8: -1 / 30, 10: 5 / 66, 12: -691 / 2730, 14: 7 / 6}
_STIRLING_SERIES = tuple(b / (n * (n - 1)) for n, b in _BERNOULLI.items())
_DIGAMMA_SERIES = tuple(b / n for n, b in _BERNOULLI.items())
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# (1 + 2 x) exp(x^2) erfc(x) in powers of (x - 4) / (x + 4), through 24 Chebyshev points.
_ERFCX_SERIES = (
    1.2329951186255526, -0.1396211168405625, 0.015379652102610162, 0.0680970542546862,
    -0.10103906603585294, 0.09373283499865172, -0.06633036582050367, 0.0371675155318432,
    -0.01619773397992426, 0.005031970032548695, -0.0007577737141838885, -0.00019925700412184815,
    0.0001506231178516207, -2.439811794207995e-05, -1.1225140354449658e-05, 5.707239573693257e-06,
    2.980596055322769e-07, -8.218020654813044e-07, 7.111912428010423e-08, 1.0683442926744586e-07,
    -1.6357383982124768e-08, -1.2544825403855517e-08, 1.5712153638319064e-09, 9.65540822548286e-10,
)  # fmt: skip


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


@elementary
def expm1(x: float) -> float:
    return choose(abs(x) < 0.35, x + x * x * polynomial(x, _EXP_SERIES), exp(x) - 1)


@elementary
def log1p(x: float) -> float:
    rounded = 1 + x
    lost = (x - (rounded - 1)) / rounded
    return log(rounded) + choose(abs(lost) < 1, lost, 0.0)


@elementary
def log_gamma_and_digamma(x: float) -> tuple[float, float]:
    """Both are NaN below zero. Near their roots they are within 1e-14, rather than a few units.

    Stirling's series needs a large argument, so a small one is raised by ten.
    """
    small = x < 10
    y = choose(small, x + 10, x)
    # x (x + 1) ... (x + 9), with its factors paired from the two ends.
    u = x * (x + 9)
    first, second = u * (u + 8), (u + 14) * (u + 18)
    product = choose(small, first * second * (u + 20), 1.0)
    slope = ((2 * u + 8) * second + first * (2 * u + 32)) * (u + 20) + first * second
    log_y, v = log(y), 1 / y
    series = _LOG_ROOT_TWO_PI - 0.5 + v * polynomial(v * v, _STIRLING_SERIES)
    log_gamma = (y - 0.5) * (log_y - 1) + series - log(product)
    digamma = log_y - v * (0.5 + v * polynomial(v * v, _DIGAMMA_SERIES))
    digamma -= choose(small, slope * (2 * x + 9), 0.0) / product
    return choose(x < 0, math.nan, log_gamma), choose(x < 0, math.nan, digamma)


@elementary
def bell(x: float) -> float:
    """exp(-x^2). The square is taken in two parts, since exp would magnify its rounding."""
    x = choose(abs(x) > 30, 30.0, x)
    high = from_bits(bits(x) & -(1 << 27))
    rest = (x - high) * (x + high)
    return exp(-high * high) * (1 - rest * (1 - rest * (0.5 - rest * (1 / 6))))


@elementary
def erfc(x: float) -> float:
    size = choose(abs(x) > 30, 30.0, abs(x))
    tail = polynomial((size - 4) / (size + 4), _ERFCX_SERIES) / (1 + 2 * size) * bell(x)
    return choose(x < 0, 2 - tail, tail)


@elementary
def erf(x: float) -> float:
    far = math.copysign(1 - erfc(abs(x)), x)
    return choose(abs(x) < 0.5, x * polynomial(x * x, _ERF_SERIES), far)
