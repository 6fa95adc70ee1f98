"""Logarithms that stay exact where their arguments round to 0 or 1.

PyMC writes log(1 - sigmoid(x)) and the like, and counts on PyTensor to rewrite them. Here the
forms are recognised slot by slot, so indexing and masks between the two functions hide nothing.
"""

from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.instructions import interpreter as op
from bayesfish.compute.tapes.array_recorder import ArrayRecorder, by_cases

_ERFC_UNDERFLOWS = 25.0


def log(r: ArrayRecorder, slots: Integers) -> Integers:
    outer, inner = _unscaled(r, slots.ravel())
    kind, a, b = r.makers(inner)
    added, taken = kind == op.SHIFT, (kind == op.SUB) & ~np.isnan(r.values(a))
    offset = outer * np.select([added, taken], [r.values(b), r.values(a)], 0.0)
    term = np.select([added, taken], [a, b], inner)
    return _log_of_sum(r, offset, np.where(taken, -outer, outer), term, op.LOG, slots)


def log1p(r: ArrayRecorder, slots: Integers) -> Integers:
    ones = np.ones(slots.size)
    return _log_of_sum(r, ones, ones, slots.ravel(), op.LOG1P, slots)


def _log_of_sum(
    r: ArrayRecorder, offset: Floats, factor: Floats, term: Integers, plain: int, slots: Integers
) -> Integers:
    """log(offset + factor x term), or else `plain` of `slots`, which is the same in theory."""
    scale, term = _unscaled(r, term)
    inner, kind, sign, x = _function(r, term)
    scale = scale * factor * inner
    finite = np.isfinite(scale) & np.isfinite(offset)
    alone, shifted = finite & (offset == 0) & (scale > 0), finite & (offset > 0)
    opposed = shifted & (scale == -offset)

    def case(holds: Any, times: Floats, direction: Any, form: Any) -> tuple[Any, Any]:
        """log(times) + form(direction x the function's argument)."""

        def record(i: Any) -> Integers:
            argument = r.apply(op.MUL, x[i], r.constants((direction * sign)[i]))
            return r.apply(op.ADD, form(r, argument), r.constants(np.log(times[i])))

        return holds, record

    cases = [
        case(alone & (kind == op.EXP), scale, 1, lambda _, argument: argument),
        case(alone & (kind == op.SIGMOID), scale, -1, _minus_softplus),
        case(alone & (kind == op.ERFC), scale, 1, _log_erfc),
        case(shifted & (scale == offset) & (kind == op.EXP), offset, 1, _softplus),
        case(shifted & (scale == offset) & (kind == op.ERF), offset, -1, _log_erfc),
        case(opposed & (kind == op.EXP), offset, 1, log_one_minus_exp),
        case(opposed & (kind == op.SIGMOID), offset, 1, _minus_softplus),
        case(opposed & (kind == op.ERF), offset, 1, _log_erfc),
        case(shifted & (2 * scale == -offset) & (kind == op.ERFC), -scale, -1, _log_erfc),
        (True, lambda i: r.apply(plain, slots.ravel()[i])),
    ]
    return by_cases(slots.size, cases).reshape(slots.shape)


def _unscaled(r: ArrayRecorder, slots: Integers) -> tuple[Floats, Integers]:
    """Each slot as a constant times another, looking through two such products."""
    scale = np.ones(slots.shape)
    for _ in range(2):
        kind, a, b = r.makers(slots)
        scale = np.where(kind == op.SCALE, scale * r.values(b), scale)
        slots = np.where(kind == op.SCALE, a, slots)
    return scale, slots


def _function(r: ArrayRecorder, slots: Integers) -> tuple[Floats, Integers, Floats, Integers]:
    """Each slot as scale x operation(sign x argument). A logistic may be written out with exp."""
    kind, top, bottom = r.makers(slots)
    shift, odds, one = r.makers(bottom)
    exp, logit, _ = r.makers(odds)
    quotient = (kind == op.DIV) & (shift == op.SHIFT) & (one == r.one) & (exp == op.EXP)
    factor, numerator = _unscaled(r, top)
    rising, falling = quotient & (numerator == odds), quotient & ~np.isnan(r.values(top))
    return (
        np.select([rising, falling], [factor, r.values(top)], 1.0),
        np.where(rising | falling, op.SIGMOID, kind),
        np.where(falling, -1.0, 1.0),
        np.where(rising | falling, logit, top),
    )


def _softplus(r: ArrayRecorder, x: Integers) -> Integers:
    return r.apply(op.SOFTPLUS, x)


def _minus_softplus(r: ArrayRecorder, x: Integers) -> Integers:
    return r.apply(op.SUB, r.zero, _softplus(r, x))


def log_one_minus_exp(r: ArrayRecorder, x: Integers) -> Integers:
    return r.apply(op.LOG, r.apply(op.SUB, r.zero, r.apply(op.EXPM1, x)))


def _log_erfc(r: ArrayRecorder, x: Integers) -> Integers:
    edge = r.constant(_ERFC_UNDERFLOWS)
    scaled = r.apply(op.LOG, r.apply(op.ERFCX, r.apply(op.MAX, x, edge)))
    far = r.apply(op.SUB, scaled, r.apply(op.MUL, x, x))
    return r.apply(op.SWITCH, r.apply(op.LOG, r.apply(op.ERFC, x)), far, r.apply(op.LESS, x, edge))
