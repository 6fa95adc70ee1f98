"""Array instructions that work along rows: arithmetic, special functions and sums.

Each pass takes the addresses of the workspace, its adjoints and a layout of integers, as a kernel
does, and is compiled when a tape first needs it. As in the interpreter, an element whose adjoint
is zero passes nothing back, even where its slope is NaN.
"""

import math
from typing import Any

from bayesfish.compute.jit import inlined
from bayesfish.compute.lanes import (
    WIDTH,
    doubles,
    integers,
    load,
    minus,
    over,
    plus,
    spread,
    store,
    times,
    total,
    unless_zero,
)  # fmt: skip
from bayesfish.compute.vector_math import (
    bell,
    choose,
    erf,
    erfc,
    exp,
    expm1,
    log,
    log1p,
    log_gamma_and_digamma,
)  # fmt: skip

ADD, SUBTRACT, MULTIPLY, MULTIPLY_ADD, DIVIDE = range(5)
_ERF_SLOPE = 2 / math.sqrt(math.pi)


@inlined
def _take(w: Any, start: int, step: int, i: int, count: int) -> Any:
    return load(w, start + i, count) if step else spread(w[start])


@inlined
def _give(adjoint: Any, start: int, step: int, i: int, count: int, amounts: Any) -> None:
    if step:
        store(adjoint, start + i, count, plus(load(adjoint, start + i, count), amounts))
    else:
        adjoint[start] += total(amounts)


def arithmetic(values: int, _adjoints: int, layout: int) -> None:
    """The layout is (operation, whether b varies, rows), and then for each row (result, length)
    and the start and step of a, b and c. A step is 1, or 0 for an operand that is broadcast.
    """
    w, t = doubles(values), integers(layout)
    operation = t[0]
    for row in range(3, 3 + 8 * t[2], 8):
        result, length = t[row], t[row + 1]
        a, a_step, b, b_step = t[row + 2], t[row + 3], t[row + 4], t[row + 5]
        for i in range(0, length, WIDTH):
            left = length - i
            x, y = _take(w, a, a_step, i, left), _take(w, b, b_step, i, left)
            if operation == ADD:
                z = plus(x, y)
            elif operation == SUBTRACT:
                z = minus(x, y)
            elif operation == DIVIDE:
                z = over(x, y)
            else:
                z = times(x, y)
                if operation == MULTIPLY_ADD:
                    z = plus(z, _take(w, t[row + 6], t[row + 7], i, left))
            store(w, result + i, left, z)


def arithmetic_reverse(values: int, adjoints: int, layout: int) -> None:
    w, adjoint, t = doubles(values), doubles(adjoints), integers(layout)
    operation, b_varies = t[0], t[1]
    for row in range(3, 3 + 8 * t[2], 8):
        result, length = t[row], t[row + 1]
        a, a_step, b, b_step = t[row + 2], t[row + 3], t[row + 4], t[row + 5]
        for i in range(0, length, WIDTH):
            left = length - i
            bar = by_a = by_b = load(adjoint, result + i, left)
            if operation == SUBTRACT:
                by_b = times(bar, spread(-1.0))
            elif operation == DIVIDE:
                by_a = unless_zero(bar, over(bar, _take(w, b, b_step, i, left)))
                by_b = times(times(by_a, spread(-1.0)), load(w, result + i, left))
            elif operation != ADD:
                by_a = unless_zero(bar, times(bar, _take(w, b, b_step, i, left)))
                if b_varies:
                    by_b = times(bar, _take(w, a, a_step, i, left))
                if operation == MULTIPLY_ADD:
                    _give(adjoint, t[row + 6], t[row + 7], i, left, bar)
            _give(adjoint, a, a_step, i, left, by_a)
            if b_varies:
                _give(adjoint, b, b_step, i, left, unless_zero(bar, by_b))


@inlined
def _mapped(values: int, layout: int) -> tuple[int, Any, Any, Any]:
    """The length, arguments, results and slopes of a function applied to each element."""
    t = integers(layout)
    return t[0], doubles(values + 8 * t[1]), doubles(values + 8 * t[2]), doubles(values + 8 * t[3])


def each_reverse(values: int, adjoints: int, layout: int) -> None:
    """The reverse pass of all the functions below, whose forward passes keep their slopes."""
    w, adjoint, t = doubles(values), doubles(adjoints), integers(layout)
    length, x, y, slope = t[0], t[1], t[2], t[3]
    for i in range(0, length, WIDTH):
        bar = load(adjoint, y + i, length - i)
        amounts = unless_zero(bar, times(bar, load(w, slope + i, length - i)))
        _give(adjoint, x, 1, i, length - i, amounts)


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


# The rest give one sum for each row. Their layout is (cells, arguments, terms, slopes, counts,
# rows, results) and then each row's (offset, length). A plain sum's terms are its arguments.
@inlined
def _add_rows(values: int, layout: int) -> None:
    w, t = doubles(values), integers(layout)
    for row in range(t[5]):
        start, length, running = t[2] + t[7 + 2 * row], t[8 + 2 * row], spread(0.0)
        for i in range(0, length, WIDTH):
            running = plus(running, load(w, start + i, length - i))
        w[t[6] + row] = total(running)


def row_sums(values: int, _adjoints: int, layout: int) -> None:
    _add_rows(values, layout)


def multinomial_sums(values: int, _adjoints: int, layout: int) -> None:
    """Sums of count x log(share)."""
    length, share, term, slope = _mapped(values, layout)
    count = doubles(values + 8 * integers(layout)[4])
    for i in range(length):
        term[i], slope[i] = count[i] * log(share[i]), count[i] / share[i]
    _add_rows(values, layout)


def dirichlet_sums(values: int, _adjoints: int, layout: int) -> None:
    """Sums of log gamma(count + alpha) - log gamma(alpha)."""
    length, alpha, term, slope = _mapped(values, layout)
    count = doubles(values + 8 * integers(layout)[4])
    for i in range(length):
        after, slope_after = log_gamma_and_digamma(alpha[i] + count[i])
        before, slope_before = log_gamma_and_digamma(alpha[i])
        term[i], slope[i] = after - before, slope_after - slope_before
    _add_rows(values, layout)


def sums_reverse(values: int, adjoints: int, layout: int) -> None:
    w, adjoint, t = doubles(values), doubles(adjoints), integers(layout)
    cells, slopes, plain = t[1], t[3], t[1] == t[2]
    for row in range(t[5]):
        offset, length, bar = t[7 + 2 * row], t[8 + 2 * row], adjoint[t[6] + row]
        if bar != 0:
            for i in range(0, length, WIDTH):
                amounts = spread(bar)
                if not plain:
                    amounts = times(amounts, load(w, slopes + offset + i, length - i))
                _give(adjoint, cells + offset, 1, i, length - i, amounts)
