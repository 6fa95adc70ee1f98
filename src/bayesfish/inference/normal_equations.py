"""The normal equations of weighted least squares with a banded matrix, as tape instructions."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from bayesfish.arrays import Integers
from bayesfish.components.coordinates import Residuals
from bayesfish.compute.instructions import interpreter as op
from bayesfish.compute.jacobian import Slopes
from bayesfish.compute.lowering import Lowering
from bayesfish.compute.tapes.tape import Recorder


def record_residuals(
    lowering: Lowering, blocks: Sequence[Residuals]
) -> tuple[Integers, Integers, Integers, Integers]:
    """By residual: the slots of its error, its weight and what gives its slopes, and its block."""
    recorded = [
        np.broadcast_arrays(
            *lowering.slots([x.error, x.weight, x.error if x.slopes_of is None else x.slopes_of])
        )
        for x in blocks
    ]
    errors, weights, sloping = (np.concatenate([x[i].ravel() for x in recorded]) for i in range(3))
    block = np.repeat(np.arange(len(blocks)), [x[0].size for x in recorded])
    return errors, weights, sloping, block


class NormalEquations:
    """J'WJ, as `normal_from_scores` takes it, and J'We, in slots.

    Slopes that reach back further than the band, as recruits' do to their parents, are left out of
    the first.
    """

    def __init__(self, recorder: Recorder, size: int, width: int) -> None:
        self.recorder, self.width = recorder, width
        self.precision = [[recorder.zero] * width for _ in range(size)]
        self.slope = [recorder.zero] * size

    def _pairs(self, row: Collection[int]) -> list[tuple[int, int]]:
        near = [i for i in row if i > max(row) - self.width]
        return [(i, j) for i in near for j in near if i <= j]

    def add(self, error: int, weight: int, row: Slopes) -> None:
        emit, zero = self.recorder.emit, self.recorder.zero
        square = emit(op.MUL, weight, weight, zero)
        weighted = {i: emit(op.MUL, square, slope, zero) for i, slope in row.items()}
        for i, each in weighted.items():
            self.slope[i] = emit(op.MUL_ADD, each, error, self.slope[i])
        for i, j in self._pairs(row):
            column = self.precision[i]
            column[j - i] = emit(op.MUL_ADD, weighted[i], row[j], column[j - i])

    def add_fixed(self, errors: Integers, weights: Integers, rows: list[dict[int, float]]) -> None:
        """The products of slopes that share a weight are added up beforehand."""
        emit, constant, zero = self.recorder.emit, self.recorder.constant, self.recorder.zero
        products: dict[tuple[int, int, int], float] = defaultdict(float)
        for error, weight, row in zip(errors.tolist(), weights.tolist(), rows, strict=True):
            square = emit(op.MUL, weight, weight, zero)
            weighted = emit(op.MUL, square, error, zero)
            for i, slope in row.items():
                self.slope[i] = emit(op.MUL_ADD, weighted, constant(slope), self.slope[i])
            for i, j in self._pairs(row):
                products[square, i, j] += row[i] * row[j]
        for (square, i, j), product in products.items():
            column = self.precision[i]
            column[j - i] = emit(op.MUL_ADD, square, constant(product), column[j - i])
