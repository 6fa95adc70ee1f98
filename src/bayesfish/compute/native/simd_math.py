"""Functions of the lanes in a `simd.blocks` loop.

The exponentials are within a few units in the last place, for results from 1e-307 to 1e308.
"""

import math
from typing import Any

from numba.extending import intrinsic

from bayesfish.compute.native.simd import DOUBLES, FUSED, WHOLES, each_lane, elementwise

_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # k times the first is exact


def _exponential(builder: Any, x: Any) -> tuple[Any, Any]:
    """2^k and exp(r) - 1, where x = k log 2 + r. Past the normal numbers, 2^k is 0 or inf."""

    def times_plus(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=FUSED), c, flags=FUSED)

    for test, limit in ("<", each_lane(-709.1)), (">", each_lane(710.0)):
        x = builder.select(builder.fcmp_ordered(test, x, limit), limit, x)
    rounder = each_lane(1.5 * 2.0**52 + 1023)  # leaves the exponent of 2^k in the low bits of a sum
    rounded = times_plus(x, each_lane(1 / math.log(2)), rounder)
    k = builder.fsub(rounded, rounder)
    r = times_plus(k, each_lane(-_LOG2_LOW), times_plus(k, each_lane(-_LOG2_HIGH), x))
    terms, power = [each_lane(1 / math.factorial(n)) for n in range(2, 14)], r
    while len(terms) > 1:  # in pairs, so that few steps wait on each other
        pairs = [times_plus(power, b, a) for a, b in zip(terms[::2], terms[1::2], strict=False)]
        terms, power = pairs + terms[2 * len(pairs) :], builder.fmul(power, power)
    scale = builder.shl(builder.bitcast(rounded, WHOLES), each_lane(52, WHOLES))
    return builder.bitcast(scale, DOUBLES), times_plus(builder.fmul(r, r), terms[0], r)


def _exp(_context: Any, x: Any) -> Any:
    def formula(builder: Any, x: Any) -> Any:
        scale, rest = _exponential(builder, x)
        return builder.fmul(scale, builder.fadd(rest, each_lane(1)))

    return elementwise(formula, x)


def _expm1(_context: Any, x: Any) -> Any:
    def formula(builder: Any, x: Any) -> Any:
        scale, rest = _exponential(builder, x)
        far = builder.fsub(builder.fmul(scale, builder.fadd(rest, each_lane(1))), each_lane(1))
        return builder.select(builder.fcmp_ordered("==", scale, each_lane(1)), rest, far)

    return elementwise(formula, x)


def _if_above(_context: Any, x: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    def formula(builder: Any, x: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", x, limit), then, otherwise)

    return elementwise(formula, x, limit, then, otherwise)


exp: Any = intrinsic(_exp)
expm1: Any = intrinsic(_expm1)
if_above: Any = intrinsic(_if_above)
