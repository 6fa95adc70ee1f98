"""Sampling states as standard scores of a normal approximation to them, given the parameters.

With the states u ordered by year, the residuals e have slopes J and precisions W, and H = J'WJ is
banded. From a point v, with H = LL', one Gauss-Newton step and the scores z give

    u = v - inverse(H) J'We + inverse(L') z.

The density is the model's own at u, over the determinant of L. So it is exact however poor the
approximation is. v is the states' mode, moved along with a few *anchors*: extra coordinates, each
normal about a sum of states, which integrate out.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from scipy import linalg
from threadpoolctl import threadpool_limits

from bayesfish.arrays import Flags, Floats, Integers, Tensor
from bayesfish.components.coordinates import Linearisation, Residuals, linearisation_of
from bayesfish.compute import interpreter as op
from bayesfish.compute.banded import normal_from_scores
from bayesfish.compute.jacobian import Slopes, jacobian
from bayesfish.compute.tape import Recorder
from bayesfish.inference import metric as metrics
from bayesfish.inference.density import Density

_ANCHOR_SD = 0.05
_NEGLIGIBLE = 1e-3  # of a state's move with an anchor
_LONGEST_STEP = 1.0  # of any state, on the way to the mode
_STATES, _ANCHORS = "(states)", "(anchors)"


@dataclass(frozen=True)
class _Mode:
    """The states' mode, their regression on the anchors, and slopes there by residual."""

    states: Floats
    anchors: Floats
    regression: Floats
    fixed_slopes: list[dict[int, float]]


def with_scores(density: Density, spreads: Collection[str]) -> Density:
    """The density in the coordinates that the model asks for with `linearise`, if it does."""
    if (plan := linearisation_of(density.model)) is None:
        return density
    density.require_finite_start()
    others = [rv.name for rv in density.model.free_RVs if rv not in plan.states]
    start = {name: density.start[density.positions([name])] for name in others}
    first = [density.start[density.positions([rv.name])] for rv in plan.states]
    states = np.empty(sum(map(len, first)))
    for places, values in zip(_places(density, plan), first, strict=True):
        states[places.ravel()] = values
    with threadpool_limits(1), np.errstate(all="ignore"):
        search = _Linearised(density, plan, start | {_STATES: states}, None)
        # The states are integrated out, so their sds have a mode. Those of other values have none.
        funnels = density.parents(others) & set(spreads)
        point = search.mode(search.positions(funnels))
        start = {name: point[search.positions([name])] for name in others}
        mode = search.described(point)
    found = _Linearised(density, plan, start | {_ANCHORS: mode.anchors, _STATES: 0 * states}, mode)
    found.marginal = found.positions(set(others) - funnels)
    return found


def _places(density: Density, plan: Linearisation) -> list[Integers]:
    """Where each variable's values stand among all the states, which are in order of year."""
    shapes = [density.shapes[density.model.rvs_to_values[rv]] for rv in plan.states]
    years = np.concatenate([np.indices(shape)[0].ravel() for shape in shapes])
    places = np.argsort(np.argsort(years, kind="stable"))
    parts = np.split(places, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


class _Linearised(Density):
    """With no mode yet, the last coordinates are v, and z is 0. With one, they are z."""

    def __init__(
        self, plain: Density, plan: Linearisation, start: Mapping[str, Floats], mode: _Mode | None
    ) -> None:
        model = plain.model
        self._plan, self._mode, self._places = plan, mode, _places(plain, plan)
        self._own = {x: pt.tensor(shape=start[x].shape) for x in (_ANCHORS, _STATES) if x in start}
        inputs = {
            x: self._own[x] if x in self._own else model.rvs_to_values[model[x]] for x in start
        }
        self._record(
            model,
            {
                name: (value, start[name].reshape(plain.shapes.get(value, -1)))
                for name, value in inputs.items()
            },
        )
        self.scores = self.positions([_STATES])

    def _bind_free(self) -> list[Tensor]:
        plan, lowering, basic = self._plan, self._lowering, self.model.basic_RVs
        errors = [part for each in plan.residuals for part in (each.error, each.weight)]
        needed = set(ancestors([pt.as_tensor(each) for each in errors], blockers=basic))
        others = [rv for rv in self.model.free_RVs if rv not in plan.states]
        terms = [self._bind(rv) for rv in others if rv in needed]
        states, log_determinant = self._step()
        for rv, places in zip(plan.states, self._places, strict=True):
            lowering.bind(rv, states[places])
            self._terms[rv.name] = self._log_density(rv, rv)
        if self._mode is not None:
            terms.append(-0.5 * ((self._own[_ANCHORS] - plan.anchors) / _ANCHOR_SD) ** 2)
        return [*terms, -log_determinant, *(self._bind(rv) for rv in others if rv not in needed)]

    def _step(self) -> tuple[Tensor, Tensor]:
        """The states u, and the log determinant of L."""
        plan, mode, own, lowering = self._plan, self._mode, self._own, self._lowering
        recorder, scalar = lowering.recorder, lowering.scalar_branch()
        origin, scores = own[_STATES], own[_STATES]
        if mode is None:
            scores = np.zeros(origin.type.shape)
        else:
            moves = (own[_ANCHORS] - mode.anchors)[:, None]
            origin = mode.states + pt.dot(mode.regression, moves)[:, 0]
        at = recorder.copies(scalar.slots([origin])[0])
        for rv, places in zip(plan.states, self._places, strict=True):
            scalar.bind_slots(rv, at[places])

        drift = plan.anchors - own.get(_ANCHORS, 0.0)
        blocks = [*plan.residuals, Residuals(drift, (mode is not None) / _ANCHOR_SD, True)]
        recorded = [
            np.broadcast_arrays(
                *scalar.slots([x.error, x.weight, x.error if x.slopes_of is None else x.slopes_of])
            )
            for x in blocks
        ]
        errors, weights, sloping = (
            np.concatenate([x[i].ravel() for x in recorded]) for i in range(3)
        )
        fixed = np.repeat([x.fixed_slopes for x in blocks], [x[0].size for x in recorded])
        moving = jacobian(recorder, at, sloping[~fixed])
        width = 1 + max(max(row) - min(row) for row in moving if row)
        equations = _NormalEquations(recorder, len(at), width)
        for error, weight, row in zip(errors[~fixed], weights[~fixed], moving, strict=True):
            equations.add(int(error), int(weight), row)
        if mode is None:
            self._fixed = jacobian(recorder, at, sloping[fixed])
            self._anchors = recorded[-1][0]
            for error, weight, row in zip(errors[fixed], weights[fixed], self._fixed, strict=True):
                equations.add(int(error), int(weight), row)
        else:
            equations.add_fixed(errors[fixed], weights[fixed], mode.fixed_slopes)

        self._precision = np.array(equations.precision)
        precision, slope = pt.tensor(shape=self._precision.shape), pt.tensor(shape=at.shape)
        lowering.bind_slots(precision, self._precision)
        lowering.bind_slots(slope, np.array(equations.slope))
        start = pt.tensor(shape=at.shape)
        lowering.bind_slots(start, at)
        move, log_determinant = normal_from_scores(precision, -slope, scores)
        self._move = lowering.slots([move])[0]
        return start + move, log_determinant

    def mode(self, held: Flags) -> Floats:
        """By turns, the states' mode given the parameters, and the parameters' given that."""
        point, states, last = self.start.copy(), self.scores, -np.inf
        steps, free = self._lowering.recorder.tape([self._move]), ~(self.scores | held)

        def given_states(values: Floats) -> tuple[float, Floats]:
            trial = point.copy()
            trial[free] = values
            value, gradient = self(trial)
            return value, gradient[free]

        for _ in range(30):
            share, before = 1.0, np.inf
            for _ in range(100):
                move = steps.evaluate(point[None])[0]
                if not 1e-3 < (length := np.abs(move).max()) < np.inf:
                    break
                share, before = share if length < before else max(share / 2, 0.1), length
                point[states] += share * move / np.maximum(np.abs(move) / _LONGEST_STEP, 1)
            if not free.any() or abs((value := self(point)[0]) - last) < 0.05:
                break
            basis, last = metrics.unit_moves(given_states, point[free]), value
            point[free], _ = metrics.climb(given_states, point[free], basis, steps=25)
        return point

    def described(self, point: Floats) -> _Mode:
        slots = np.array([slot for row in self._fixed for slot in row.values()], dtype=np.int64)
        tape = self._lowering.recorder.tape([self._anchors, self._precision, slots])
        anchors, precision, slopes = np.split(
            tape.evaluate(point[None])[0], np.cumsum([self._anchors.size, self._precision.size])
        )
        values = iter(slopes.tolist())
        rows = [{i: next(values) for i in row} for row in self._fixed]
        sums = np.zeros((len(anchors), len(self._precision)))
        for line, row in zip(sums, rows[len(rows) - len(anchors) :], strict=True):
            line[list(row)] = list(row.values())
        band = precision.reshape(self._precision.shape).T
        covariance = linalg.solveh_banded(band, sums.T, lower=True)
        spread = sums @ covariance + _ANCHOR_SD**2 * np.eye(len(anchors))
        regression = np.linalg.solve(spread, covariance.T).T
        regression[np.abs(regression) < _NEGLIGIBLE] = 0
        return _Mode(point[self.scores], anchors, regression, rows)


class _NormalEquations:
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
