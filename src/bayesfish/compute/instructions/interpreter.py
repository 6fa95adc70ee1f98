"""The interpreter of tapes: compiled once, it serves every model.

A tape is a list of scalar instructions (result, a, b, c), each a slot of one float64 workspace,
grouped in runs (operation, start, stop) of instructions that do not depend on each other. A KERNEL
or ARRAY run calls row `start` of the kernel table:
(forward address, reverse address, layout address).
"""

import math
from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.native.jit import compiled
from bayesfish.compute.native.memory import call_address

# SHIFT, SCALE and SCALE_ADD are ADD, MUL and MUL_ADD with a constant `b`, which needs no adjoint.
(
    KERNEL, COPY, ADD, SHIFT, SUB, MUL, SCALE, MUL_ADD, SCALE_ADD, DIV, POW, EXP, EXPM1, LOG, LOG1P,
    SQRT, SIN, COS, TANH, ERF, ERFC, ERFCX, LOG_GAMMA, SIGMOID, SOFTPLUS, ABS, MAX, MIN,
    SWITCH, LESS, LESS_EQUAL, EQUAL, ARRAY,
) = range(33)  # fmt: skip

# Below this, the asymptotic series of log gamma and digamma are not exact to double precision.
_SERIES_FROM = 10.0


@compiled
def digamma(x: float) -> float:
    if not x > 0:
        return math.nan
    # The sum of 1/x over the shifts is kept as one fraction: a division costs many products.
    top, bottom = 0.0, 1.0
    while x < _SERIES_FROM:
        top, bottom = top * x + bottom, bottom * x
        x += 1
    u = 1 / (x * x)
    tail = 1 / 252 - u * (1 / 240 - u * (1 / 132 - u * 691 / 32760))
    return math.log(x) - 0.5 / x - u * (1 / 12 - u * (1 / 120 - u * tail)) - top / bottom


@compiled
def sigmoid(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@compiled
def scaled_erfc(x: float) -> float:
    """exp(x^2) erfc(x), by its asymptotic series where erfc would underflow."""
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    u = 0.5 / (x * x)
    return (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u))))) / (
        x * math.sqrt(math.pi)
    )


@compiled
def operate(operation: int, a: float, b: float, c: float) -> float:
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a)
    if operation == LOG_GAMMA:
        return math.lgamma(a)
    if operation == COPY:
        return a
    if operation == ADD or operation == SHIFT:
        return a + b
    if operation == SUB:
        return a - b
    if operation == MUL or operation == SCALE:
        return a * b
    if operation == MUL_ADD or operation == SCALE_ADD:
        return a * b + c
    if operation == DIV:
        return a / b
    if operation == POW:
        return math.pow(a, b)
    if operation == EXPM1:
        return math.expm1(a)
    if operation == LOG1P:
        return math.log1p(a)
    if operation == SQRT:
        return math.sqrt(a)
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    if operation == TANH:
        return math.tanh(a)
    if operation == ERF:
        return math.erf(a)
    if operation == ERFC:
        return math.erfc(a)
    if operation == ERFCX:
        return scaled_erfc(a)
    if operation == SIGMOID:
        return sigmoid(a)
    if operation == SOFTPLUS:
        return max(a, 0.0) + math.log1p(math.exp(-abs(a)))
    if operation == ABS:
        return abs(a)
    if operation == MAX:
        return a if a >= b or math.isnan(a) else b
    if operation == MIN:
        return a if a <= b or math.isnan(a) else b
    if operation == SWITCH:
        return a if c != 0 else b
    if operation == LESS:
        return 1.0 if a < b else 0.0
    if operation == LESS_EQUAL:
        return 1.0 if a <= b else 0.0
    return 1.0 if a == b else 0.0


@compiled
def _slopes(operation: int, result: float, a: float, b: float) -> tuple[float, float]:
    """Derivatives by `a` and `b` of the operations that have no loop of their own in `reverse`."""
    if operation == EXP:
        return result, 0.0
    if operation == LOG:
        return 1 / a, 0.0
    if operation == LOG_GAMMA:
        return digamma(a), 0.0
    if operation == POW:
        return b * math.pow(a, b - 1), 0.0 if a == 0 else result * math.log(a)
    if operation == EXPM1:
        return result + 1, 0.0
    if operation == LOG1P:
        return 1 / (1 + a), 0.0
    if operation == SQRT:
        return 0.5 / result, 0.0
    if operation == SIN:
        return math.cos(a), 0.0
    if operation == COS:
        return -math.sin(a), 0.0
    if operation == TANH:
        return 1 - result * result, 0.0
    if operation == ERF or operation == ERFC:
        slope = 2 / math.sqrt(math.pi) * math.exp(-a * a)
        return slope if operation == ERF else -slope, 0.0
    if operation == ERFCX:
        return 2 * a * result - 2 / math.sqrt(math.pi), 0.0
    if operation == SIGMOID:
        return result * (1 - result), 0.0
    if operation == SOFTPLUS:
        return sigmoid(a), 0.0
    return 1.0 if a > 0 else -1.0 if a < 0 else 0.0, 0.0  # ABS


@compiled
def forward(runs: Integers, code: Any, kernels: Integers, w: Floats) -> None:
    for run in range(runs.shape[0]):
        operation = runs[run, 0]
        start, stop = np.uint64(runs[run, 1]), np.uint64(runs[run, 2])
        if operation == KERNEL or operation == ARRAY:
            call_address(kernels[start, 0], w.ctypes.data, 0, kernels[start, 2])
        elif operation == COPY:
            for i in range(start, stop):
                w[code[i, 0]] = w[code[i, 1]]
        elif operation == ADD or operation == SHIFT:
            for i in range(start, stop):
                w[code[i, 0]] = w[code[i, 1]] + w[code[i, 2]]
        elif operation == SUB:
            for i in range(start, stop):
                w[code[i, 0]] = w[code[i, 1]] - w[code[i, 2]]
        elif operation == MUL or operation == SCALE:
            for i in range(start, stop):
                w[code[i, 0]] = w[code[i, 1]] * w[code[i, 2]]
        elif operation == MUL_ADD or operation == SCALE_ADD:
            for i in range(start, stop):
                w[code[i, 0]] = w[code[i, 1]] * w[code[i, 2]] + w[code[i, 3]]
        elif operation == DIV:
            for i in range(start, stop):
                w[code[i, 0]] = w[code[i, 1]] / w[code[i, 2]]
        elif operation == MAX or operation == MIN:
            sign = 1.0 if operation == MAX else -1.0
            for i in range(start, stop):
                a, b = w[code[i, 1]], w[code[i, 2]]
                w[code[i, 0]] = a if (sign * a >= sign * b) | math.isnan(a) else b
        elif operation == LESS:
            for i in range(start, stop):
                w[code[i, 0]] = w[code[i, 1]] < w[code[i, 2]]
        elif operation == SWITCH:
            for i in range(start, stop):
                w[code[i, 0]] = w[code[i, 1] if w[code[i, 3]] != 0 else code[i, 2]]
        else:
            for i in range(start, stop):
                w[code[i, 0]] = operate(operation, w[code[i, 1]], w[code[i, 2]], w[code[i, 3]])


@compiled
def reverse(runs: Integers, code: Any, kernels: Integers, w: Floats, adjoint: Floats) -> None:
    """Carry adjoints from results back to inputs.

    Instructions with a zero adjoint are skipped, so the untaken side of a switch cannot leak NaN.
    """
    for run in range(runs.shape[0] - 1, -1, -1):
        operation = runs[run, 0]
        start, stop = np.uint64(runs[run, 1]), np.uint64(runs[run, 2])
        if operation == KERNEL or operation == ARRAY:
            call_address(kernels[start, 1], w.ctypes.data, adjoint.ctypes.data, kernels[start, 2])
        elif operation == COPY or operation == SHIFT:
            for i in range(start, stop):
                adjoint[code[i, 1]] += adjoint[code[i, 0]]
        elif operation == ADD or operation == SUB:
            sign = 1.0 if operation == ADD else -1.0
            for i in range(start, stop):
                bar = adjoint[code[i, 0]]
                adjoint[code[i, 1]] += bar
                adjoint[code[i, 2]] += sign * bar
        elif operation == SCALE or operation == SCALE_ADD:
            for i in range(start, stop):
                bar = adjoint[code[i, 0]]
                if bar != 0:
                    adjoint[code[i, 1]] += bar * w[code[i, 2]]
                    if operation == SCALE_ADD:
                        adjoint[code[i, 3]] += bar
        elif operation == MUL or operation == MUL_ADD:
            for i in range(start, stop):
                bar = adjoint[code[i, 0]]
                if bar != 0:
                    adjoint[code[i, 1]] += bar * w[code[i, 2]]
                    adjoint[code[i, 2]] += bar * w[code[i, 1]]
                    if operation == MUL_ADD:
                        adjoint[code[i, 3]] += bar
        elif operation == DIV:
            for i in range(start, stop):
                if adjoint[code[i, 0]] != 0:
                    bar = adjoint[code[i, 0]] / w[code[i, 2]]
                    adjoint[code[i, 1]] += bar
                    adjoint[code[i, 2]] -= bar * w[code[i, 0]]
        elif operation == MAX or operation == MIN:
            for i in range(start, stop):
                if adjoint[code[i, 0]] != 0:
                    taken = code[i, 1] if w[code[i, 0]] == w[code[i, 1]] else code[i, 2]
                    adjoint[taken] += adjoint[code[i, 0]]
        elif operation == SWITCH:
            for i in range(start, stop):
                taken = code[i, 1] if w[code[i, 3]] != 0 else code[i, 2]
                adjoint[taken] += adjoint[code[i, 0]]
        elif operation < LESS:
            for i in range(start, stop):
                bar = adjoint[code[i, 0]]
                if bar != 0:
                    by_a, by_b = _slopes(operation, w[code[i, 0]], w[code[i, 1]], w[code[i, 2]])
                    adjoint[code[i, 1]] += bar * by_a
                    if by_b != 0:
                        adjoint[code[i, 2]] += bar * by_b


@compiled
def forward_many(
    runs: Integers,
    code: Any,
    kernels: Integers,
    w: Floats,
    points: Floats,
    outputs: Integers,
    results: Floats,
) -> None:
    """Run the tape on each row of `points`, which fill the first slots of the workspace."""
    for row in range(points.shape[0]):
        for i in range(points.shape[1]):
            w[i] = points[row, i]
        forward(runs, code, kernels, w)
        for i in range(outputs.size):
            results[row, i] = w[outputs[i]]


@compiled
def differentiate(
    runs: Integers, code: Any, kernels: Integers, w: Floats, adjoint: Floats, output: int
) -> float:
    """The value of one slot, leaving its gradient in the first slots of `adjoint`."""
    forward(runs, code, kernels, w)
    for i in range(adjoint.size):
        adjoint[i] = 0.0
    adjoint[output] = 1.0
    reverse(runs, code, kernels, w, adjoint)
    return w[output]
