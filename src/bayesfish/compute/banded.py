"""A normal distribution with a banded precision matrix: its Cholesky factor, and solves with that.

A symmetric or lower triangular matrix A is stored as band[j, k] = A[j + k, j]. Entries past the
matrix's end are ignored. The cost is the size times the square of the band's width.
"""

import math
from typing import Annotated, NamedTuple

from bayesfish.arrays import Floats, Tensor
from bayesfish.compute.kernel import Input, Kernel, Output, Scratch
from bayesfish.compute.native.jit import inlined
from bayesfish.compute.native.simd import WIDTH, block, blocks, running_sum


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
def _factorise(A: Floats, L: Floats) -> None:
    size, width = A.shape
    for j in range(size):
        reach, scale = min(width, size - j), 0.0
        for m in range(0, reach, WIDTH):
            own = block(m, reach)
            left = A[j, own]
            for k in range(min(width - 1 - m, j), 0, -1):
                left -= L[j - k, k] * L[j - k, block(k + m, min(width, size - j + k))]
            if m == 0:
                L[j, own] = left
                scale = 1 / math.sqrt(L[j, 0])
            L[j, own] = left * scale


@inlined
def _solve(L: Floats, x: Floats) -> None:
    size, width = L.shape
    for j in range(size):
        left = x[j]
        for k in range(min(width - 1, j), 0, -1):
            left -= L[j - k, k] * x[j - k]
        x[j] = left * (1 / L[j, 0])


@inlined
def _solve_transposed(L: Floats, x: Floats) -> None:
    size, width = L.shape
    for j in range(size - 1, -1, -1):
        taken, reach = running_sum(), min(width, size - j)
        for m in range(1, reach, WIDTH):
            taken += L[j, block(m, reach)] * x[block(j + m, j + reach)]
        x[j] = (x[j] - float(taken)) * (1 / L[j, 0])


def _forward(arrays: _Normal) -> None:
    L, half, values = arrays.factor, arrays.half_solved, arrays.values
    _factorise(arrays.precision, L)
    for j in range(values.size):
        half[j] = arrays.information[j]
    _solve(L, half)
    arrays.log_determinant[0] = 0.0
    for j in range(values.size):
        values[j] = half[j] + arrays.scores[j]
        arrays.log_determinant[0] += math.log(L[j, 0])
    _solve_transposed(L, values)


def _reverse(arrays: _Normal, bar: _Normal) -> None:
    """From the last column to the first: the factor's adjoint, and from it the precision's."""
    L, x, half, window = arrays.factor, arrays.values, arrays.half_solved, bar.window
    (size, width), wrap = L.shape, len(window) - 1
    by_sum, by_information = bar.values, bar.half_solved
    _solve(L, by_sum)
    for some in blocks(size):
        bar.scores[some] += by_sum[some]
        by_information[some] = by_sum[some]
    _solve_transposed(L, by_information)
    for j in range(size - 1, -1, -1):
        bar.information[j] += by_information[j]
        reach, scale, along = min(width, size - j), 1 / L[j, 0], running_sum()
        for m in range(1, reach, WIDTH):
            later, own = block(j + m, j + reach), block(m, reach)
            lost = x[later] * by_sum[j] + by_information[later] * half[j]
            for k in range(reach - 1, 0, -1):
                lost += L[j, k] * window[(j + k) & wrap, block(width + m - k, width + reach - k)]
            found = lost * -scale
            window[j & wrap, block(width + m, width + reach)] = found
            bar.precision[j, own] += found
            along += found * L[j, own]
        direct = bar.log_determinant[0] * scale - x[j] * by_sum[j] - by_information[j] * half[j]
        window[j & wrap, width] = diagonal = (direct - float(along)) * scale
        bar.precision[j, 0] += diagonal / 2
        for k in range(1, reach):
            window[(j + k) & wrap, width - k] = window[j & wrap, width + k]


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
