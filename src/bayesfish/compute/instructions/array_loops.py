"""Array instructions that work along rows: arithmetic, special functions and sums.

Each pass takes the addresses of the workspace, its adjoints and a layout of integers, as a kernel
does, and is compiled when a tape first needs it. As in the interpreter, an element whose adjoint
is zero passes nothing back, even where its slope is NaN.
"""

import math
from typing import Any

from bayesfish.arrays import Floats
from bayesfish.compute.instructions.array_access import (
    doubles,
    integers,
    row_at,
    spread,
    unless_zero,
)
from bayesfish.compute.native.jit import inlined
from bayesfish.compute.native.simd import blocks, running_sum
from bayesfish.compute.native.vector_math import (
    bell,
    choose,
    erf,
    erfc,
    exp,
    expm1,
    log,
    log1p,
    log_gamma_and_digamma,
)

ADD, SUBTRACT, MULTIPLY, MULTIPLY_ADD, DIVIDE = range(5)
_ERF_SLOPE = 2 / math.sqrt(math.pi)


@inlined
def _take(row: Floats, step: int, i: Any, like: Any) -> Any:
    return row[i] if step else spread(row[0], like)


@inlined
def _give(row: Floats, step: int, i: Any, amounts: Any) -> None:
    if step:
        row[i] += amounts
    else:
        row[0] += float(running_sum() + amounts)


@inlined
def _rows(address: int, t: Any, at: int) -> tuple[Floats, Floats, Floats, Floats]:
    length = t[at + 1]
    result, a = row_at(address, t[at], length), row_at(address, t[at + 2], length)
    return result, a, row_at(address, t[at + 4], length), row_at(address, t[at + 6], length)


def arithmetic(values: int, _adjoints: int, layout: int) -> None:
    """The layout is (operation, whether b varies, rows), and then for each row (result, length)
    and the start and step of a, b and c. A step is 1, or 0 for an operand that is broadcast.
    """
    t = integers(layout)
    operation = t[0]
    for at in range(3, 3 + 8 * t[2], 8):
        result, a, b, c = _rows(values, t, at)
        a_step, b_step, c_step = t[at + 3], t[at + 5], t[at + 7]
        for i in blocks(len(result)):
            x = _take(a, a_step, i, result[i])
            y = _take(b, b_step, i, x)
            if operation == ADD:
                x += y
            elif operation == SUBTRACT:
                x -= y
            elif operation == DIVIDE:
                x /= y
            else:
                x *= y
                if operation == MULTIPLY_ADD:
                    x += _take(c, c_step, i, x)
            result[i] = x


def arithmetic_reverse(values: int, adjoints: int, layout: int) -> None:
    t = integers(layout)
    operation, b_varies = t[0], t[1]
    for at in range(3, 3 + 8 * t[2], 8):
        result, a, b, _ = _rows(values, t, at)
        bars, a_bar, b_bar, c_bar = _rows(adjoints, t, at)
        a_step, b_step, c_step = t[at + 3], t[at + 5], t[at + 7]
        for i in blocks(len(result)):
            bar = by_a = by_b = bars[i]
            if operation == SUBTRACT:
                by_b = -bar
            elif operation == DIVIDE:
                by_a = unless_zero(bar, bar / _take(b, b_step, i, bar))
                by_b = -by_a * result[i]
            elif operation != ADD:
                by_a = unless_zero(bar, bar * _take(b, b_step, i, bar))
                if b_varies:
                    by_b = bar * _take(a, a_step, i, bar)
                if operation == MULTIPLY_ADD:
                    _give(c_bar, c_step, i, bar)
            _give(a_bar, a_step, i, by_a)
            if b_varies:
                _give(b_bar, b_step, i, unless_zero(bar, by_b))


def row_sums(values: int, _adjoints: int, layout: int) -> None:
    """The layout is (rows, results), and then each row's start and length."""
    w, t = doubles(values), integers(layout)
    for each in range(t[0]):
        cells, total = row_at(values, t[2 + 2 * each], t[3 + 2 * each]), running_sum()
        for i in blocks(len(cells)):
            total += cells[i]
        w[t[1] + each] = float(total)


def row_sums_reverse(_values: int, adjoints: int, layout: int) -> None:
    adjoint, t = doubles(adjoints), integers(layout)
    for each in range(t[0]):
        cells, bar = row_at(adjoints, t[2 + 2 * each], t[3 + 2 * each]), adjoint[t[1] + each]
        for i in blocks(len(cells)):
            cells[i] += bar


@inlined
def _mapped(values: int, layout: int) -> tuple[int, Any, Any, Any]:
    """The length, arguments, results and slopes of a function applied to each element."""
    t = integers(layout)
    return t[0], doubles(values + 8 * t[1]), doubles(values + 8 * t[2]), doubles(values + 8 * t[3])


def each_reverse(values: int, adjoints: int, layout: int) -> None:
    """The reverse pass of all the functions below, whose forward passes keep their slopes."""
    t = integers(layout)
    x_bar, bar = row_at(adjoints, t[1], t[0]), row_at(adjoints, t[2], t[0])
    slope = row_at(values, t[3], t[0])
    for i in blocks(t[0]):
        x_bar[i] += unless_zero(bar[i], bar[i] * slope[i])


def each_exp(values: int, _adjoints: int, layout: int) -> None:
    length, x, y, _ = _mapped(values, layout)  # the results are the slopes
    for i in range(length):
        y[i] = exp(x[i])


def each_expm1(values: int, _adjoints: int, layout: int) -> None:
    length, x, y, slope = _mapped(values, layout)
    for i in range(length):
        y[i], slope[i] = expm1(x[i]), exp(x[i])


def each_log(values: int, _adjoints: int, layout: int) -> None:
    length, x, y, slope = _mapped(values, layout)
    for i in range(length):
        y[i], slope[i] = log(x[i]), 1 / x[i]


def each_log1p(values: int, _adjoints: int, layout: int) -> None:
    length, x, y, slope = _mapped(values, layout)
    for i in range(length):
        y[i], slope[i] = log1p(x[i]), 1 / (1 + x[i])


def each_sqrt(values: int, _adjoints: int, layout: int) -> None:
    length, x, y, slope = _mapped(values, layout)
    for i in range(length):
        root = math.sqrt(x[i])
        y[i], slope[i] = root, 0.5 / root


def each_sigmoid(values: int, _adjoints: int, layout: int) -> None:
    length, x, y, slope = _mapped(values, layout)
    for i in range(length):
        odds = exp(-abs(x[i]))
        larger = 1 / (1 + odds)
        y[i], slope[i] = choose(x[i] < 0, odds * larger, larger), odds * larger * larger


def each_softplus(values: int, _adjoints: int, layout: int) -> None:
    length, x, y, slope = _mapped(values, layout)
    for i in range(length):
        odds, negative = exp(-abs(x[i])), x[i] < 0
        y[i] = choose(negative, 0.0, x[i]) + log1p(odds)
        slope[i] = choose(negative, odds, 1.0) / (1 + odds)


def each_erf(values: int, _adjoints: int, layout: int) -> None:
    length, x, y, slope = _mapped(values, layout)
    for i in range(length):
        y[i], slope[i] = erf(x[i]), _ERF_SLOPE * bell(abs(x[i]))


def each_erfc(values: int, _adjoints: int, layout: int) -> None:
    length, x, y, slope = _mapped(values, layout)
    for i in range(length):
        y[i], slope[i] = erfc(x[i]), -_ERF_SLOPE * bell(x[i])


def each_log_gamma(values: int, _adjoints: int, layout: int) -> None:
    length, x, y, slope = _mapped(values, layout)
    for i in range(length):
        y[i], slope[i] = log_gamma_and_digamma(x[i])
    for i in range(length):
        if x[i] < 0:
            y[i] = math.lgamma(x[i])


def multinomial_terms(values: int, _adjoints: int, layout: int) -> None:
    """This and the next have the start of their counts at the end of the layout."""
    length, share, term, slope = _mapped(values, layout)
    count = doubles(values + 8 * integers(layout)[4])
    for i in range(length):
        term[i], slope[i] = count[i] * log(share[i]), count[i] / share[i]


def dirichlet_terms(values: int, _adjoints: int, layout: int) -> None:
    length, alpha, term, slope = _mapped(values, layout)
    count = doubles(values + 8 * integers(layout)[4])
    for i in range(length):
        after, slope_after = log_gamma_and_digamma(alpha[i] + count[i])
        before, slope_before = log_gamma_and_digamma(alpha[i])
        term[i], slope[i] = after - before, slope_after - slope_before
