"""The mode of a state-space model with its states integrated out, and how the states move there."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from scipy import linalg

from bayesfish.arrays import Flags, Floats, Tensor
from bayesfish.compute.lowering import Function
from bayesfish.compute.tapes.tape import Tape
from bayesfish.inference import metric as metrics

ANCHOR_SD = 0.05
_UNANCHORED_TURNS, _MOST_TURNS = 2, 30
_LONGEST_STEP = 1.0  # of any state
_NEGLIGIBLE = 1e-3  # of a state's move with an anchor
_NUDGE = 0.03  # of an anchor
_REACH, _FARTHEST = (
    2.0,
    0.6,
)  # where the bend is measured: in sds of the anchors' level, and at most


@dataclass(frozen=True)
class Mode:
    """The states' own mode is about a parabola in the anchors, as the parameters follow those."""

    point: Floats
    states: Floats
    anchors: Floats
    slopes: Floats  # state, anchor
    bend: Floats  # state: by the square of the anchors' mean move
    fixed_slopes: list[dict[int, float]]  # by residual

    def states_at(self, anchors: Tensor) -> Tensor:
        moves = anchors - self.anchors
        level = moves.sum() / float(len(self.anchors))
        return self.states + pt.dot(self.slopes, moves[:, None])[:, 0] + self.bend * (level * level)


@dataclass(frozen=True)
class Search:
    """A point holds parameters, anchors and their pull, and the states at which to linearise."""

    density: metrics.LogDensity
    step: Tape  # gives the states' Gauss-Newton step
    local: Function  # gives the anchors' gaps, the banded precision, and the fixed slopes
    columns: list[list[int]]  # of each residual with fixed slopes; the anchors' come last
    states: Flags
    anchors: Flags
    pull: Flags

    def mode(self, start: Floats, held: Flags) -> Mode:
        """By turns, the states' mode given the rest, and the parameters' and anchors' given that.

        The anchors join once the states are near the data. Only through them does the search see
        how the determinant changes with the states.
        """
        point, last, states, anchors = start.copy(), -np.inf, self.states, self.anchors
        free = ~(states | self.pull | held)

        def moved(values: Floats) -> Floats:
            trial = point.copy()
            trial[free] = values
            trial[states] += regression @ (trial - point)[anchors]
            return trial

        def objective(values: Floats) -> tuple[float, Floats]:
            value, gradient = self.density(moved(values))
            gradient[anchors] += gradient[states] @ regression
            return value, gradient[free]

        visited = []
        for turn in range(_MOST_TURNS + 1):
            point[states] = self._settled(point)
            if turn == _UNANCHORED_TURNS:
                point[anchors], point[self.pull] = self.local(point[None])[0][0], 1 / ANCHOR_SD
            rows, regression = self._slopes(point)
            value, basis = self.density(point)[0], metrics.unit_moves(objective, point[free])
            if turn >= _UNANCHORED_TURNS:
                visited.append((np.nan_to_num(value, nan=-np.inf), point, rows, regression, basis))
            if turn == _MOST_TURNS or (turn > _UNANCHORED_TURNS and abs(value - last) < 0.05):
                break
            point, last = moved(metrics.climb(objective, point[free], basis, steps=25)[0]), value
        # A turn holds the states still, so it can gain in the determinant what it then loses.
        _, point, rows, regression, basis = max(visited, key=lambda each: each[0])

        # Catchabilities and the like move with the anchors, so they are moved here too.
        covariance = basis @ basis[anchors[free]].T
        along = np.linalg.solve(covariance[anchors[free]], covariance.T).T

        def shift(moves: Floats) -> Floats:
            return self._settled(moved(point[free] + along @ moves), 1e-5) - point[states]

        nudges = _NUDGE * np.eye(anchors.sum())
        slopes = np.transpose([(shift(each) - shift(-each)) / (2 * _NUDGE) for each in nudges])
        slopes[~(np.abs(slopes) > _NEGLIGIBLE)] = 0
        together = covariance[anchors[free]].mean(axis=1)
        level = min(_REACH * np.sqrt(together.mean()), _FARTHEST)
        far = together * level / together.mean()
        bend = np.nan_to_num((shift(far) + shift(-far)) / (2 * level**2))
        return Mode(point, point[states], point[anchors], slopes, bend, rows)

    def _settled(self, point: Floats, tolerance: float = 1e-4) -> Floats:
        """The states after Gauss-Newton steps, which shorten if they do not close in."""
        point, share, before = point.copy(), 1.0, np.inf
        for _ in range(100):
            move = self.step.evaluate(point[None])[0]
            if not tolerance < (length := np.abs(move).max()) < np.inf:
                break
            share, before = share if length < before else max(share / 2, 0.1), length
            point[self.states] += share * move / np.maximum(np.abs(move) / _LONGEST_STEP, 1)
        return point[self.states]

    def _slopes(self, point: Floats) -> tuple[list[dict[int, float]], Floats]:
        """The fixed slopes here, and how far each state moves with each anchor, all else equal."""
        _, precision, found = (each[0] for each in self.local(point[None]))
        values = iter(found.tolist())
        rows = [{i: next(values) for i in row} for row in self.columns]
        pulled = np.zeros((len(precision), self.anchors.sum()))
        for column, row in zip(pulled.T, rows[len(rows) - pulled.shape[1] :], strict=True):
            column[list(row)] = point[self.pull] ** 2 * np.array(list(row.values()))
        try:
            return rows, linalg.solveh_banded(precision.T, pulled, lower=True)
        except ValueError:  # the approximation broke down, which the sampler's start will report
            return rows, 0 * pulled
