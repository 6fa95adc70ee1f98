"""Sampling states as standard scores of a normal approximation to them, given the parameters.

With the states u ordered by year, the residuals e have slopes J and precisions W, and H = J'WJ is
banded. From a point v, with H = LL', one Gauss-Newton step and the scores z give

    u = v - inverse(H) J'We + inverse(L') z.

The density is the model's own at u, over the determinant of L. So it is exact however poor the
approximation is. v is the states' mode, moved along with a few *anchors*: extra coordinates, each
normal about a sum of states, which integrate out.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from scipy import linalg
from threadpoolctl import threadpool_limits

from bayesfish.arrays import Flags, Floats, Integers, Tensor
from bayesfish.components.coordinates import Linearisation, Residuals, linearisation_of
from bayesfish.compute.banded import normal_from_scores
from bayesfish.compute.jacobian import jacobian
from bayesfish.compute.lowering import Function
from bayesfish.compute.tape import Tape
from bayesfish.inference import metric as metrics
from bayesfish.inference.density import Density
from bayesfish.inference.normal_equations import NormalEquations

_ANCHOR_SD = 0.05
_NEGLIGIBLE = 1e-3  # of a state's move with an anchor
_LONGEST_STEP = 1.0  # of any state, on the way to the mode
_STATES, _ANCHORS, _PULL = "(states)", "(anchors)", "(pull of the anchors)"
_UNANCHORED_TURNS, _MOST_TURNS = 2, 30


@dataclass(frozen=True)
class _Mode:
    """The states' mode, their regression on the anchors, and slopes there by residual."""

    point: dict[str, Floats]  # by the name of a variable, or of this module's own coordinates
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
        own = {
            _ANCHORS: np.zeros(density.size_of(plan.anchors)),
            _PULL: np.zeros(1),
            _STATES: states,
        }
        search = _Linearised(density, plan, start | own, None)
        # The states are integrated out, so their sds have a mode. Those of other values have none.
        funnels = density.parents(others) & set(spreads)
        mode = search.mode(search.positions(funnels))
    start = {name: mode.point[name] for name in (*others, _ANCHORS)} | {_STATES: 0 * states}
    found = _Linearised(density, plan, start, mode)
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
        self._own = {
            x: pt.tensor(shape=start[x].shape) for x in (_ANCHORS, _PULL, _STATES) if x in start
        }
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
        terms.append(-0.5 * (self._drift.error * self._drift.weight) ** 2)
        return [*terms, -log_determinant, *(self._bind(rv) for rv in others if rv not in needed)]

    def _step(self) -> tuple[Tensor, Tensor]:
        """The states u, and the log determinant of L."""
        plan, mode, own, lowering = self._plan, self._mode, self._own, self._lowering
        recorder, scalar = lowering.recorder, lowering.scalar_branch()
        origin, scores = own[_STATES], own[_STATES]
        if mode is None:
            scores = np.zeros(origin.type.shape)
        else:
            moves = (own[_ANCHORS] - mode.point[_ANCHORS])[:, None]
            origin = mode.point[_STATES] + pt.dot(mode.regression, moves)[:, 0]
        at = recorder.copies(scalar.slots([origin])[0])
        for rv, places in zip(plan.states, self._places, strict=True):
            scalar.bind_slots(rv, at[places])

        pull = own.get(_PULL, np.float64(1 / _ANCHOR_SD))
        self._drift = Residuals(plan.anchors - own[_ANCHORS], pull, fixed_slopes=True)
        blocks = [*plan.residuals, self._drift]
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
        equations = NormalEquations(recorder, len(at), width)
        for error, weight, row in zip(errors[~fixed], weights[~fixed], moving, strict=True):
            equations.add(int(error), int(weight), row)
        if mode is None:
            self._fixed = jacobian(recorder, at, sloping[fixed])
            self._gaps = recorded[-1][0]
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

    def mode(self, held: Flags) -> _Mode:
        """By turns, the states' mode given the rest, and the parameters' and anchors' given that.

        The anchors join once the states are near the data. Only through them does the search see
        how the determinant changes with the states.
        """
        point, last, recorder = self.start.copy(), -np.inf, self._lowering.recorder
        states, anchors, pull = (self.positions([x]) for x in (_STATES, _ANCHORS, _PULL))
        free, steps = ~(states | pull | held), recorder.tape([self._move])
        slopes = np.array([slot for row in self._fixed for slot in row.values()], dtype=np.int64)
        local = Function(
            recorder.tape([self._gaps, self._precision, slopes]),
            (self._gaps.shape, self._precision.shape, slopes.shape),
        )

        def moved(values: Floats) -> Floats:
            trial = point.copy()
            trial[free] = values
            trial[states] += regression @ (trial - point)[anchors]
            return trial

        def objective(values: Floats) -> tuple[float, Floats]:
            value, gradient = self(moved(values))
            gradient[anchors] += gradient[states] @ regression
            return value, gradient[free]

        for turn in range(_MOST_TURNS + 1):
            point[states] = _settled(steps, point, states)
            if turn == _UNANCHORED_TURNS:
                point[anchors], point[pull] = local(point[None])[0][0], 1 / _ANCHOR_SD
            _, precision, found = (each[0] for each in local(point[None]))
            values = iter(found.tolist())
            rows = [{i: next(values) for i in row} for row in self._fixed]
            regression = _regression(precision, rows[len(rows) - anchors.sum() :], point[pull][0])
            value = self(point)[0]
            if turn == _MOST_TURNS or (turn > _UNANCHORED_TURNS and abs(value - last) < 0.05):
                break
            basis, last = metrics.unit_moves(objective, point[free]), value
            point = moved(metrics.climb(objective, point[free], basis, steps=25)[0])
        by_name = {name: point[self.positions([name])] for name in dict.fromkeys(self._owners)}
        return _Mode(by_name, regression, rows)


def _settled(steps: Tape, point: Floats, states: Flags) -> Floats:
    """The states after Gauss-Newton steps, which shorten if they do not close in."""
    point, share, before = point.copy(), 1.0, np.inf
    for _ in range(100):
        move = steps.evaluate(point[None])[0]
        if not 1e-3 < (length := np.abs(move).max()) < np.inf:
            break
        share, before = share if length < before else max(share / 2, 0.1), length
        point[states] += share * move / np.maximum(np.abs(move) / _LONGEST_STEP, 1)
    return point[states]


def _regression(precision: Floats, sums: list[dict[int, float]], pull: float) -> Floats:
    """How far each state moves with each anchor. `sums` are the anchors' slopes."""
    pulled = np.zeros((len(precision), len(sums)))
    for column, row in zip(pulled.T, sums, strict=True):
        column[list(row)] = pull**2 * np.array(list(row.values()))
    try:
        moves = linalg.solveh_banded(precision.T, pulled, lower=True)
    except ValueError:  # the approximation broke down, which the sampler's own start will report
        return 0 * pulled
    return np.where(np.abs(moves) < _NEGLIGIBLE, 0, moves)
