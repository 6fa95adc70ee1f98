"""Recording matrix products, factors and solves. Leading axes are a batch, and broadcast."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pytensor.tensor.linalg import Cholesky, CholeskySolve, MatrixInverse, Solve, SolveTriangular
from pytensor.tensor.math import Dot

from bayesfish.arrays import Integers
from bayesfish.compute.instructions import interpreter as op
from bayesfish.compute.instructions import matrix_loops as loops
from bayesfish.compute.tapes.array_recorder import ArrayRecorder, compact
from bayesfish.compute.tapes.steps import Matrices, Passes

OPERATIONS = Dot | Cholesky | CholeskySolve | MatrixInverse | Solve | SolveTriangular
# A dense product takes about this many terms in the time of one scalar instruction.
_DENSE_GAIN = 8
_BLOCK = 4  # with fewer rows or columns, most of a block's work would be wasted


def record_matrices(r: ArrayRecorder, kind: Any, inputs: Sequence[Integers]) -> Integers | None:
    """Record one of `OPERATIONS`, or return None if the tape has no instructions for it."""
    matrix = inputs[0]
    if isinstance(kind, Dot):
        return _product(r, *inputs)
    if matrix.shape[-1] != matrix.shape[-2] or not all(each.size for each in inputs):
        return None
    if isinstance(kind, MatrixInverse):
        return _inverse(r, matrix)
    if isinstance(kind, Cholesky):
        return _cholesky(r, matrix) if kind.lower else _cholesky(r, matrix.mT).mT
    right = inputs[1][..., None] if kind.b_ndim == 1 else inputs[1]
    if right.shape[-2] != matrix.shape[-1]:
        return None
    if isinstance(kind, SolveTriangular):
        if kind.unit_diagonal:
            matrix = np.where(np.eye(matrix.shape[-1]), r.one, matrix)
        solved = _substitute(r, matrix, right, kind.lower)
    elif isinstance(kind, CholeskySolve) or kind.assume_a == "pos":
        lower = matrix if kind.lower else matrix.mT
        lower = lower if isinstance(kind, CholeskySolve) else _cholesky(r, lower)
        solved = _substitute(r, lower.mT, _substitute(r, lower, right, True), False)
    else:
        return None
    return solved[..., 0] if kind.b_ndim == 1 else solved


def _batched(
    r: ArrayRecorder,
    routine: Passes,
    operands: Sequence[Integers],
    sizes: tuple[int, int, int],
    shape: tuple[int, int],
    **settings: Any,
) -> Integers:
    """One array step, which gives a matrix of `shape` for each of the batch."""
    numbers = [np.arange(math.prod(x.shape[:-2])).reshape(x.shape[:-2]) for x in operands]
    batch = np.stack(np.broadcast_arrays(*numbers), axis=-1)
    rows = tuple(each.reshape(-1, math.prod(each.shape[-2:])) for each in operands)
    table, shape_out = batch.reshape(-1, len(rows)), batch.shape[:-1] + shape
    return r.step(
        [routine, *rows, table, sizes],
        math.prod(shape_out),
        lambda results: Matrices(routine, rows, table, sizes, results, **settings),
    ).reshape(shape_out)


def _product(r: ArrayRecorder, left: Integers, right: Integers) -> Integers:
    (m, k), n = left.shape[-2:], right.shape[-1]
    if right.shape[-2] != k:
        raise ValueError(f"matrices of shapes {left.shape} and {right.shape} have no product")
    shape = (*np.broadcast_shapes(left.shape[:-2], right.shape[:-2]), m, n)
    left, right = (
        compact(each.reshape((1,) * (len(shape) - each.ndim) + each.shape), axes=len(shape) - 2)[0]
        for each in (left, right)
    )
    terms = (left != r.zero).sum(axis=-2) * (right != r.zero).sum(axis=-1)
    total: Any = r.zero
    if not r.gains(terms.sum() // 2) or _DENSE_GAIN * terms.mean() < m * n:
        for i in range(k):
            total = r.apply(op.MUL_ADD, left[..., :, i, None], right[..., None, i, :], total)
    elif (blocks := _in_blocks(r, left, right)) is not None:
        total = blocks
    elif (blocks := _in_blocks(r, right.mT, left.mT)) is not None:
        total = blocks.mT
    elif n < _BLOCK or (k > 1 and np.mean(np.diff(right, axis=-2) == 1) > 0.5):  # columns are rows
        products = r.apply(op.MUL, left[..., :, None, :], right.mT[..., None, :, :])
        total = r.reduce(op.ADD, np.moveaxis(products, -1, 0))
    else:
        products = r.apply(op.MUL, left[..., None], right[..., None, :, :])
        total = r.reduce(op.ADD, np.moveaxis(products, -2, 0))
    return np.broadcast_to(total, shape)


def _in_blocks(r: ArrayRecorder, left: Integers, right: Integers) -> Integers | None:
    """Matrices that meet the same right side are stacked into one. None if it is still thin."""
    shared = [axis for axis in range(left.ndim - 2) if right.shape[axis] == 1]
    inner = range(left.ndim - 2 - len(shared), left.ndim - 2)
    left = np.moveaxis(left, shared, inner)
    rows, (k, n) = left.shape[inner.start : -1], right.shape[-2:]
    if min(math.prod(rows), n) < _BLOCK:
        return None
    sides = left.reshape(*left.shape[: inner.start], -1, k), right.squeeze(tuple(shared))
    varies = [int(np.isnan(r.values(each)).any()) for each in sides]
    masks = loops.LEFT_ZEROS * (left == r.zero).any() + loops.RIGHT_ZEROS * (right == r.zero).any()
    routine, m = Passes(loops.product, loops.product_reverse), math.prod(rows)
    total = _batched(r, routine, sides, (m, k, n), (m, n), scratch=k * n, options=(*varies, masks))
    return np.moveaxis(total.reshape(*total.shape[:-2], *rows, n), inner, shared)


def _is_dense(r: ArrayRecorder, triangle: Integers, work: int) -> bool:
    return r.gains(work) and _DENSE_GAIN * np.tril(triangle != r.zero).mean() > 0.5


def _cholesky(r: ArrayRecorder, matrix: Integers) -> Integers:
    """As in PyTensor, a matrix that is not positive definite gives NaN."""
    n = matrix.shape[-1]
    if _is_dense(r, matrix, matrix.size * n // 3):
        routine = Passes(loops.cholesky, loops.cholesky_reverse)
        factor = _batched(r, routine, [matrix], (n, n, n), (n, n))
    else:
        factor = np.where(np.tri(n), matrix, r.zero)
        for j in range(n):
            factor[..., j, j] = pivot = r.apply(op.SQRT, factor[..., j, j])
            column = r.apply(op.MUL, factor[..., j + 1 :, j], _reciprocal(r, pivot)[..., None])
            factor[..., j + 1 :, j] = column
            reached = np.flatnonzero((column != r.zero).reshape(pivot.size, -1).any(axis=0))
            i, k = (reached[each] for each in np.tril_indices(len(reached)))
            below = (..., j + 1 + i, j + 1 + k)
            factor[below] = r.apply(
                op.SUB, factor[below], r.apply(op.MUL, column[..., i], column[..., k])
            )
    pivots = np.moveaxis(np.diagonal(factor, axis1=-2, axis2=-1), -1, 0)
    valid = r.apply(op.LESS, r.zero, r.reduce(op.MIN, pivots))
    spoiler = r.apply(op.SWITCH, r.one, r.constant(math.nan), valid)[..., None, None]
    return r.apply(op.MUL, np.where(np.tri(n), factor, r.zero), spoiler)


def _reciprocal(r: ArrayRecorder, slots: Integers) -> Integers:
    return r.apply(op.DIV, r.one, slots)


def _substitute(r: ArrayRecorder, matrix: Integers, right: Integers, lower: bool) -> Integers:
    if not lower:
        return _substitute(r, matrix[..., ::-1, ::-1], right[..., ::-1, :], True)[..., ::-1, :]
    n = matrix.shape[-1]
    shape = np.broadcast_shapes(matrix.shape[:-2], right.shape[:-2]) + right.shape[-2:]
    (matrix,) = compact(np.where(np.tri(n), matrix, r.zero), axes=matrix.ndim - 2)
    right = np.broadcast_to(right, shape)
    if _is_dense(r, matrix, right.size * n // 2):
        routine = Passes(loops.substitute, loops.substitute_reverse)
        operands = [matrix[..., None, :, :], right.mT[..., None]]
        return _batched(r, routine, operands, (n, n, 1), (n, 1))[..., 0].mT
    solved = right.copy()
    for j in range(n):
        solved[..., j, :] = r.apply(op.DIV, solved[..., j, :], matrix[..., j, j, None])
        known = r.apply(op.MUL, matrix[..., j + 1 :, j, None], solved[..., None, j, :])
        solved[..., j + 1 :, :] = r.apply(op.SUB, solved[..., j + 1 :, :], known)
    return solved


def _inverse(r: ArrayRecorder, matrix: Integers) -> Integers:
    """Its row exchanges depend on the values, so it has no form in scalar instructions."""
    n, routine = matrix.shape[-1], Passes(loops.inverse, loops.inverse_reverse)
    return _batched(r, routine, [matrix], (n, n, n), (n, n), scratch=2 * n * n)
