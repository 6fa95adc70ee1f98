"""Linear systems of a few unknowns, for compiled code."""

from bayesfish.arrays import Floats
from bayesfish.compute.native.jit import inlined
from bayesfish.compute.native.simd import short_loops


@inlined
def factor(matrix: Floats) -> None:
    """Replace a matrix by its LU factors, with the diagonal inverted.

    There is no pivoting, so the diagonal must dominate.
    """
    short_loops()
    size = len(matrix)
    for i in range(size):
        inverse = matrix[i, i] = 1 / matrix[i, i]
        for row in range(i + 1, size):
            ratio = matrix[row, i] = matrix[row, i] * inverse
            for column in range(i + 1, size):
                matrix[row, column] -= ratio * matrix[i, column]


@inlined
def solve(factors: Floats, vector: Floats) -> None:
    """Replace `vector` by the solution."""
    short_loops()
    size = len(vector)
    for i in range(1, size):
        total = vector[i]
        for column in range(i):
            total -= factors[i, column] * vector[column]
        vector[i] = total
    for i in range(size - 1, -1, -1):
        total = vector[i]
        for column in range(i + 1, size):
            total -= factors[i, column] * vector[column]
        vector[i] = total * factors[i, i]
