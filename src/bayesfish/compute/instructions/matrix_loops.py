"""Array instructions for matrices: products, Cholesky factors and solves.

A layout is (results, scratch, three sizes, matrices), then where each operand's matrix starts, for
each matrix of the batch. Matrices are stored by rows. They do not call BLAS, whose rounding
depends on its threads, and through which NaN would leak from the untaken side of a switch.
"""

import math

from bayesfish.compute.instructions.array_access import (
    doubles,
    integers,
    row_at,
    spread,
    unless_zero,
)
from bayesfish.compute.native.jit import inlined
from bayesfish.compute.native.simd import blocks, running_sum

# Whose zeros give zero even against inf or NaN: a mask's do, and so do an adjoint's.
LEFT_ZEROS, RIGHT_ZEROS = 1, 2


@inlined
def _multiply(
    result: int, left: int, down: int, along: int, right: int, m: int, k: int, n: int, zeros: int
) -> None:
    """Add an (m, k) by (k, n) product to `result`. The left has steps `down` and `along`."""
    a = doubles(left)
    for i in range(0, m, 4):
        # Four rows at once. Past the last row, the last is repeated and not kept.
        a0, a1 = i * down, min(i + 1, m - 1) * down
        a2, a3 = min(i + 2, m - 1) * down, min(i + 3, m - 1) * down
        for j in blocks(n):
            s0 = s1 = s2 = s3 = spread(0.0, row_at(right, 0, n)[j])
            for p in range(k):
                y, at = row_at(right, p * n, n)[j], p * along
                s0, s1 = s0 + a[a0 + at] * y, s1 + a[a1 + at] * y
                s2, s3 = s2 + a[a2 + at] * y, s3 + a[a3 + at] * y
            spoilt = zeros != 0 and math.isnan(float(running_sum() + (s0 + s1 + s2 + s3)))
            for row in range(i, min(i + 4, m)):
                if spoilt:
                    s0 = spread(0.0, s0)
                    for p in range(k):
                        x, y = a[row * down + p * along], row_at(right, p * n, n)[j]
                        if x != 0 or not zeros & LEFT_ZEROS:
                            s0 += unless_zero(y, x * y) if zeros & RIGHT_ZEROS else x * y
                row_at(result, row * n, n)[j] += s0
                s0, s1, s2 = s1, s2, s3


def product(values: int, _adjoints: int, layout: int) -> None:
    """After the starts come whether each side varies, and whose zeros are a mask."""
    t = integers(layout)
    m, k, n, count = t[2], t[3], t[4], t[5]
    results = row_at(values, t[0], count * m * n)
    for i in blocks(len(results)):
        results[i] = 0.0
    for each in range(count):
        c, a, b = t[0] + each * m * n, t[6 + 2 * each], t[7 + 2 * each]
        _multiply(values + 8 * c, values + 8 * a, k, 1, values + 8 * b, m, k, n, t[8 + 2 * count])


def product_reverse(values: int, adjoints: int, layout: int) -> None:
    w, t = doubles(values), integers(layout)
    turned, m, k, n, count = t[1], t[2], t[3], t[4], t[5]
    left_varies, right_varies, masks = t[6 + 2 * count], t[7 + 2 * count], t[8 + 2 * count]
    for each in range(count):
        bar, a, b = adjoints + 8 * (t[0] + each * m * n), t[6 + 2 * each], t[7 + 2 * each]
        if left_varies:
            for p in range(k):
                for j in range(n):
                    w[turned + j * k + p] = w[b + p * n + j]
            _multiply(adjoints + 8 * a, bar, n, 1, values + 8 * turned, m, n, k, masks | LEFT_ZEROS)
        if right_varies:
            _multiply(adjoints + 8 * b, values + 8 * a, 1, k, bar, k, m, n, masks | RIGHT_ZEROS)


@inlined
def _dot(values: int, a: int, b: int, length: int) -> float:
    total = running_sum()
    for i in blocks(length):
        total += row_at(values, a, length)[i] * row_at(values, b, length)[i]
    return float(total)


@inlined
def _add_multiple(target: int, at: int, factor: float, source: int, start: int, size: int) -> None:
    if factor != 0:
        for i in blocks(size):
            row_at(target, at, size)[i] += factor * row_at(source, start, size)[i]


def cholesky(values: int, _adjoints: int, layout: int) -> None:
    """The lower factor, from the lower triangle. A pivot that is not positive gives NaN."""
    w, t = doubles(values), integers(layout)
    n = t[2]
    for each in range(t[5]):
        factor, a = t[0] + each * n * n, t[6 + each]
        for i in range(n):
            for j in range(i + 1):
                rest = w[a + i * n + j] - _dot(values, factor + i * n, factor + j * n, j)
                if j < i:
                    w[factor + i * n + j] = rest / w[factor + j * n + j]
                else:
                    w[factor + i * n + i] = math.sqrt(rest) if rest > 0 else math.nan


def cholesky_reverse(values: int, adjoints: int, layout: int) -> None:
    w, adjoint, t = doubles(values), doubles(adjoints), integers(layout)
    n = t[2]
    for each in range(t[5]):
        factor, a = t[0] + each * n * n, t[6 + each]
        for i in range(n - 1, -1, -1):
            for j in range(i, -1, -1):
                here, pivot = factor + i * n + j, factor + j * n + j
                if adjoint[here] != 0:
                    bar = adjoint[here] / w[pivot]
                    if j < i:
                        adjoint[pivot] -= bar * w[here]
                    else:
                        bar /= 2
                    adjoint[a + i * n + j] += bar
                    _add_multiple(adjoints, factor + i * n, -bar, values, factor + j * n, j)
                    _add_multiple(adjoints, factor + j * n, -bar, values, factor + i * n, j)


def substitute(values: int, _adjoints: int, layout: int) -> None:
    """Solve L x = b, with L lower triangular, for one vector b in each of the batch."""
    w, t = doubles(values), integers(layout)
    n = t[2]
    for i in range(n):  # outermost, so that no step waits for the last
        for each in range(t[5]):
            x, row, b = t[0] + each * n, t[6 + 2 * each] + i * n, t[7 + 2 * each]
            w[x + i] = (w[b + i] - _dot(values, row, x, i)) / w[row + i]


def substitute_reverse(values: int, adjoints: int, layout: int) -> None:
    w, adjoint, t = doubles(values), doubles(adjoints), integers(layout)
    n = t[2]
    for i in range(n - 1, -1, -1):
        for each in range(t[5]):
            x, row, b = t[0] + each * n, t[6 + 2 * each] + i * n, t[7 + 2 * each]
            if adjoint[x + i] != 0:
                bar = adjoint[x + i] / w[row + i]
                adjoint[b + i] += bar
                _add_multiple(adjoints, row, -bar, values, x, i + 1)
                _add_multiple(adjoints, x, -bar, values, row, i)


def inverse(values: int, _adjoints: int, layout: int) -> None:
    """By Gauss-Jordan elimination with row exchanges. A singular matrix gives inf or NaN."""
    w, t = doubles(values), integers(layout)
    left, n = t[1], t[2]
    for each in range(t[5]):
        right, a = t[0] + each * n * n, t[6 + each]
        for i in range(n * n):
            w[left + i], w[right + i] = w[a + i], 0.0 if i % (n + 1) else 1.0
        for j in range(n):
            best = j
            for i in range(j + 1, n):
                if abs(w[left + i * n + j]) > abs(w[left + best * n + j]):
                    best = i
            pivot = w[left + best * n + j]
            for side in (left, right):
                for i in range(n):
                    scaled = w[side + best * n + i] / pivot
                    w[side + best * n + i] = w[side + j * n + i]
                    w[side + j * n + i] = scaled
            for i in range(n):
                if i != j:
                    factor = -w[left + i * n + j]
                    _add_multiple(values, left + i * n, factor, values, left + j * n, n)
                    _add_multiple(values, right + i * n, factor, values, right + j * n, n)


def inverse_reverse(values: int, adjoints: int, layout: int) -> None:
    """With X the inverse, the matrix gains -X' bar X'."""
    w, t = doubles(values), integers(layout)
    n = t[2]
    turned, partial = t[1], t[1] + n * n
    for each in range(t[5]):
        x, a = t[0] + each * n * n, t[6 + each]
        for i in range(n):
            for j in range(n):
                w[turned + j * n + i], w[partial + j * n + i] = -w[x + i * n + j], 0.0
        inner = values + 8 * partial
        _multiply(inner, adjoints + 8 * x, n, 1, values + 8 * turned, n, n, n, LEFT_ZEROS)
        _multiply(adjoints + 8 * a, values + 8 * x, 1, n, inner, n, n, n, RIGHT_ZEROS)
