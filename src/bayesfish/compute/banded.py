"""A normal distribution with a banded precision matrix: its Cholesky factor, and solves with that.

A symmetric or lower triangular matrix A is stored as band[j, k] = A[j + k, j]. Entries past the
matrix's end are ignored. The cost is the size times the square of the band's width.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from bayesfish.arrays import Floats, Tensor
from bayesfish.compute.jit import inlined
from bayesfish.compute.kernel import Input, Kernel, Output, Scratch


class _Normal(NamedTuple):
    precision: Annotated[Floats, Input("size width")]
    information: Annotated[Floats, Input("size")]
    scores: Annotated[Floats, Input("size")]
    values: Annotated[Floats, Output("size")]
    log_determinant: Annotated[Floats, Output()]
    factor: Annotated[Floats, Scratch("size width")]
    half_solved: Annotated[Floats, Scratch("size")]


@inlined
def _reach(band: Floats, j: int) -> np.uint64:
    """The entries in column j. Unsigned, so that Numba need not allow for negative indices."""
    return np.uint64(min(band.shape[1], band.shape[0] - j))


@inlined
def _factorise(band: Floats) -> None:
    for j in range(band.shape[0]):
        column, reach = band[j], _reach(band, j)
        scale = 1 / math.sqrt(column[0])
        for k in range(reach):
            column[k] *= scale
        for k in range(np.uint64(1), reach):
            later, entry = band[np.uint64(j) + k], column[k]
            for m in range(reach - k):
                later[m] -= entry * column[k + m]


@inlined
def _factorise_back(factor: Floats, bar: Floats) -> None:
    """From the adjoint of the factor to that of the matrix, in place."""
    for j in range(factor.shape[0] - 1, -1, -1):
        column, column_bar, reach = factor[j], bar[j], _reach(factor, j)
        for k in range(np.uint64(1), reach):
            later_bar, entry, total = bar[np.uint64(j) + k], column[k], 0.0
            for m in range(reach - k):
                total += later_bar[m] * column[k + m]
                column_bar[k + m] -= later_bar[m] * entry
            column_bar[k] -= total
        scale, total = 1 / column[0], 0.0
        for k in range(np.uint64(1), reach):
            column_bar[k] *= scale
            total += column_bar[k] * column[k]
        column_bar[0] = (column_bar[0] - total) * scale / 2


@inlined
def _solve(factor: Floats, x: Floats) -> None:
    for j in range(x.size):
        x[j] = found = x[j] / factor[j, 0]
        for k in range(np.uint64(1), _reach(factor, j)):
            x[np.uint64(j) + k] -= factor[j, k] * found


@inlined
def _solve_transposed(factor: Floats, x: Floats) -> None:
    for j in range(x.size - 1, -1, -1):
        total = x[j]
        for k in range(np.uint64(1), _reach(factor, j)):
            total -= factor[j, k] * x[np.uint64(j) + k]
        x[j] = total / factor[j, 0]


def _forward(arrays: _Normal) -> None:
    factor, half, values = arrays.factor, arrays.half_solved, arrays.values
    for j in range(values.size):
        half[j] = arrays.information[j]
        for k in range(factor.shape[1]):
            factor[j, k] = arrays.precision[j, k]
    _factorise(factor)
    _solve(factor, half)
    arrays.log_determinant[0] = 0.0
    for j in range(values.size):
        values[j] = half[j] + arrays.scores[j]
        arrays.log_determinant[0] += math.log(factor[j, 0])
    _solve_transposed(factor, values)


def _reverse(arrays: _Normal, bar: _Normal) -> None:
    factor, size = arrays.factor, arrays.values.size
    by_sum, by_information = bar.values, bar.half_solved
    _solve(factor, by_sum)
    for j in range(size):
        by_information[j] = by_sum[j]
    _solve_transposed(factor, by_information)
    for j in range(size):
        bar.scores[j] += by_sum[j]
        bar.information[j] += by_information[j]
        first, second = by_sum[j], arrays.half_solved[j]
        for k in range(_reach(factor, j)):
            i = np.uint64(j) + k
            bar.factor[j, k] = -arrays.values[i] * first - by_information[i] * second
        bar.factor[j, 0] += bar.log_determinant[0] / factor[j, 0]
    _factorise_back(factor, bar.factor)
    for j in range(size):
        for k in range(_reach(factor, j)):
            bar.precision[j, k] += bar.factor[j, k]


_NORMAL = Kernel(_Normal, _forward, _reverse)


def normal_from_scores(
    precision: Tensor, information: Tensor, scores: Tensor
) -> tuple[Tensor, Tensor]:
    """With the precision H = LL': inverse(H) information + inverse(L') scores, and log det L.

    Standard normal scores give a draw, and scores of 0 solve the banded system.
    """
    size, width = precision.type.shape
    found = _NORMAL(
        {"size": size, "width": width}, precision=precision, information=information, scores=scores
    )
    return found["values"], found["log_determinant"]
