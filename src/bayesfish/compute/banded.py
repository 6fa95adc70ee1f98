"""A normal distribution with a banded precision matrix: its Cholesky factor, and solves with that.

A symmetric or lower triangular matrix A is stored as band[j, k] = A[j + k, j]. Entries past the
matrix's end are ignored. The cost is the size times the square of the band's width.
"""

import math
from typing import Annotated, NamedTuple

from bayesfish.arrays import Floats, Tensor
from bayesfish.compute.jit import inlined
from bayesfish.compute.kernel import Input, Kernel, Output, Scratch
from bayesfish.compute.lanes import (
    WIDTH,
    doubles,
    load,
    minus,
    spread,
    store,
    times,
    times_plus,
    total,
)


class _Normal(NamedTuple):
    precision: Annotated[Floats, Input("size width")]
    information: Annotated[Floats, Input("size")]
    scores: Annotated[Floats, Input("size")]
    values: Annotated[Floats, Output("size")]
    log_determinant: Annotated[Floats, Output()]
    factor: Annotated[Floats, Scratch("size width")]
    half_solved: Annotated[Floats, Scratch("size")]
    # For the reverse pass: the latest rows of the precision's adjoint, in full.
    window: Annotated[Floats, Scratch("rows both_sides")]


@inlined
def _factorise(band: Floats, factor: Floats) -> None:
    size, width = band.shape
    A, L = doubles(band.ctypes.data), doubles(factor.ctypes.data)
    for j in range(size):
        reach, scale = min(width, size - j), spread(0.0)
        for m in range(0, reach, WIDTH):
            taken = spread(0.0)
            for k in range(min(width - 1 - m, j), 0, -1):
                at = (j - k) * width + k
                taken = times_plus(spread(L[at]), load(L, at + m, min(width - k, reach) - m), taken)
            left = minus(load(A, j * width + m, reach - m), taken)
            if m == 0:
                store(L, j * width, reach, left)
                scale = spread(1 / math.sqrt(L[j * width]))
            store(L, j * width + m, reach - m, times(left, scale))


@inlined
def _solve(factor: Floats, vector: Floats) -> None:
    size, width = factor.shape
    L, x = doubles(factor.ctypes.data), doubles(vector.ctypes.data)
    for j in range(size):
        taken = 0.0
        for k in range(min(width - 1, j), 0, -1):
            taken += L[(j - k) * width + k] * x[j - k]
        x[j] = (x[j] - taken) * (1 / L[j * width])


@inlined
def _solve_transposed(factor: Floats, vector: Floats) -> None:
    size, width = factor.shape
    L, x = doubles(factor.ctypes.data), doubles(vector.ctypes.data)
    for j in range(size - 1, -1, -1):
        taken, reach = spread(0.0), min(width, size - j)
        for m in range(1, reach, WIDTH):
            taken = times_plus(load(L, j * width + m, reach - m), load(x, j + m, reach - m), taken)
        x[j] = (x[j] - total(taken)) * (1 / L[j * width])


def _forward(arrays: _Normal) -> None:
    factor, half, values = arrays.factor, arrays.half_solved, arrays.values
    _factorise(arrays.precision, factor)
    for j in range(values.size):
        half[j] = arrays.information[j]
    _solve(factor, half)
    arrays.log_determinant[0] = 0.0
    for j in range(values.size):
        values[j] = half[j] + arrays.scores[j]
        arrays.log_determinant[0] += math.log(factor[j, 0])
    _solve_transposed(factor, values)


def _reverse(arrays: _Normal, bar: _Normal) -> None:
    """From the last column to the first: the factor's adjoint, and from it the precision's."""
    size, width = arrays.factor.shape
    by_sum, by_information = bar.values, bar.half_solved
    _solve(arrays.factor, by_sum)
    for j in range(size):
        bar.scores[j] += by_sum[j]
        by_information[j] = by_sum[j]
    _solve_transposed(arrays.factor, by_information)

    L, x = doubles(arrays.factor.ctypes.data), doubles(arrays.values.ctypes.data)
    y, window = doubles(by_information.ctypes.data), doubles(bar.window.ctypes.data)
    precision_bar, (rows, stride) = doubles(bar.precision.ctypes.data), bar.window.shape
    for j in range(size - 1, -1, -1):
        bar.information[j] += y[j]
        reach, column, scale = min(width, size - j), j * width, 1 / L[j * width]
        diagonal, along = (j & (rows - 1)) * stride + width, spread(0.0)
        for m in range(1, reach, WIDTH):
            lost = times(load(x, j + m, reach - m), spread(by_sum[j]))
            lost = times_plus(load(y, j + m, reach - m), spread(arrays.half_solved[j]), lost)
            for k in range(reach - 1, 0, -1):
                at = ((j + k) & (rows - 1)) * stride + width + m - k
                lost = times_plus(spread(L[column + k]), load(window, at, reach - m), lost)
            found = times(lost, spread(-scale))
            store(window, diagonal + m, reach - m, found)
            along = times_plus(found, load(L, column + m, reach - m), along)
        own = bar.log_determinant[0] * scale - x[j] * by_sum[j] - y[j] * arrays.half_solved[j]
        window[diagonal] = (own - total(along)) * scale
        precision_bar[column] += window[diagonal] / 2
        for k in range(1, reach):
            precision_bar[column + k] += window[diagonal + k]
            window[((j + k) & (rows - 1)) * stride + width - k] = window[diagonal + k]


_NORMAL = Kernel(_Normal, _forward, _reverse)


def normal_from_scores(
    precision: Tensor, information: Tensor, scores: Tensor
) -> tuple[Tensor, Tensor]:
    """With the precision H = LL': inverse(H) information + inverse(L') scores, and log det L.

    Standard normal scores give a draw, and scores of 0 solve the banded system.
    """
    size, width = precision.type.shape
    rows = 1 << width.bit_length()  # a power of two, so that a mask finds a row's place
    sizes = {"size": size, "width": width, "rows": rows, "both_sides": 2 * width}
    found = _NORMAL(sizes, precision=precision, information=information, scores=scores)
    return found["values"], found["log_determinant"]
