"""PyTensor's scalar operations as tape instructions."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import pytensor.scalar as ps

from bayesfish.arrays import Integers
from bayesfish.compute.instructions import interpreter as op
from bayesfish.compute.tapes import stable_forms
from bayesfish.compute.tapes.array_recorder import ArrayRecorder

# On truth values, "and" is the smaller and "or" the larger. Each comes with its empty result.
ASSOCIATIVE: dict[type, tuple[int, float]] = {
    ps.Add: (op.ADD, 0),
    ps.Mul: (op.MUL, 1),
    ps.Maximum: (op.MAX, -math.inf),
    ps.Minimum: (op.MIN, math.inf),
    ps.AND: (op.MIN, 1),
    ps.OR: (op.MAX, 0),
}
_DIRECT: dict[type, int] = {
    ps.Sub: op.SUB,
    ps.TrueDiv: op.DIV,
    ps.Pow: op.POW,
    ps.Exp: op.EXP,
    ps.Expm1: op.EXPM1,
    ps.Sqrt: op.SQRT,
    ps.Sin: op.SIN,
    ps.Cos: op.COS,
    ps.Tanh: op.TANH,
    ps.Erf: op.ERF,
    ps.Erfc: op.ERFC,
    ps.Erfcx: op.ERFCX,
    ps.GammaLn: op.LOG_GAMMA,
    ps.Sigmoid: op.SIGMOID,
    ps.Softplus: op.SOFTPLUS,
    ps.Abs: op.ABS,
    ps.LT: op.LESS,
    ps.LE: op.LESS_EQUAL,
    ps.EQ: op.EQUAL,
}
_COMPOSED: dict[type, Callable[..., Integers]] = {
    ps.Identity: lambda r, a: a,
    ps.Second: lambda r, a, b: b + 0 * a,
    ps.Neg: lambda r, a: r.apply(op.MUL, a, r.constant(-1.0)),
    ps.Sqr: lambda r, a: r.apply(op.MUL, a, a),
    ps.Reciprocal: lambda r, a: r.apply(op.DIV, r.one, a),
    ps.Log: stable_forms.log,
    ps.Log1p: stable_forms.log1p,
    ps.Log1mexp: stable_forms.log_one_minus_exp,
    ps.Switch: lambda r, test, a, b: r.apply(op.SWITCH, a, b, test),
    ps.Clip: lambda r, a, low, high: r.apply(op.MIN, r.apply(op.MAX, a, low), high),
    ps.GT: lambda r, a, b: r.apply(op.LESS, b, a),
    ps.GE: lambda r, a, b: r.apply(op.LESS_EQUAL, b, a),
    ps.NEQ: lambda r, a, b: r.apply(op.EQUAL, r.apply(op.EQUAL, a, b), r.zero),
    ps.Invert: lambda r, a: r.apply(op.EQUAL, a, r.zero),
    ps.IsNan: lambda r, a: r.apply(op.EQUAL, r.apply(op.EQUAL, a, a), r.zero),
    ps.IsInf: lambda r, a: r.apply(op.EQUAL, r.apply(op.ABS, a), r.constant(math.inf)),
    ps.Sign: lambda r, a: r.apply(op.SUB, r.apply(op.LESS, r.zero, a), r.apply(op.LESS, a, r.zero)),
}


def record_scalar(
    recorder: ArrayRecorder, node: Any, inputs: Sequence[Integers]
) -> Integers | None:
    """Record an Elemwise node, or return None if the interpreter has no instructions for it."""
    kind, dtype = type(node.op.scalar_op), node.outputs[0].dtype
    if kind in (ps.AND, ps.OR, ps.Invert) and dtype != "bool":
        return None
    if kind is ps.Cast:
        return inputs[0] if dtype == "float64" or node.inputs[0].dtype == "bool" else None
    if kind is ps.Add and dtype == "bool":  # as in NumPy, True + True is True
        kind = ps.OR
    if kind in ASSOCIATIVE:
        return reduce(lambda a, b: recorder.apply(ASSOCIATIVE[kind][0], a, b), inputs)
    if kind in _DIRECT:
        return recorder.apply(_DIRECT[kind], *inputs)
    return _COMPOSED[kind](recorder, *inputs) if kind in _COMPOSED else None
