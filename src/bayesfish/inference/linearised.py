"""Sampling states as standard scores of a normal approximation to them, given the parameters.

With the states u ordered by year, the residuals e have slopes J and precisions W, and H = J'WJ is
banded. From a point v, with H = LL', one Gauss-Newton step and the scores z give

    u = v - inverse(H) J'We + inverse(L') z.

The density is the model's own at u, over the determinant of L. So it is exact however poor the
approximation is. v is the states' mode, moved along with a few *anchors*: extra coordinates, each
normal about a sum of states, which integrate out. `state_mode` finds it.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from threadpoolctl import threadpool_limits

from bayesfish.arrays import Flags, Floats, Integers, Tensor
from bayesfish.components.coordinates import Linearisation, Residuals, linearisation_of
from bayesfish.compute.banded import normal_from_scores
from bayesfish.compute.jacobian import jacobian
from bayesfish.compute.lowering import Function
from bayesfish.inference.density import Density
from bayesfish.inference.normal_equations import NormalEquations, record_residuals
from bayesfish.inference.state_mode import ANCHOR_SD, Mode, Search

_STATES, _ANCHORS, _PULL = "(states)", "(anchors)", "(pull of the anchors)"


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
    start = {name: mode.point[search.positions([name])] for name in (*others, _ANCHORS)}
    found = _Linearised(density, plan, start | {_STATES: 0 * states}, mode)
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
        self, plain: Density, plan: Linearisation, start: Mapping[str, Floats], mode: Mode | None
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
        origin, move, log_determinant = self._step()
        (first, *rest), (own, *places) = plan.states, self._places
        for rv, at in zip(rest, places, strict=True):
            lowering.bind(rv, (origin + move)[at])
        # The first is not yet bound, so its correction cannot rest on it, and changes no volume.
        bend = plan.correction([move[at] for at in places]) if plan.correction else 0.0
        lowering.bind(first, (origin + move)[own] + bend)
        self._terms |= {rv.name: self._log_density(rv, rv) for rv in plan.states}
        terms.append(-0.5 * (self._drift.error * self._drift.weight) ** 2)
        return [*terms, -log_determinant, *(self._bind(rv) for rv in others if rv not in needed)]

    def _step(self) -> tuple[Tensor, Tensor, Tensor]:
        """v, u - v, and the log determinant of L."""
        plan, mode, own, lowering = self._plan, self._mode, self._own, self._lowering
        recorder, scalar = lowering.recorder, lowering.scalar_branch()
        origin, scores = own[_STATES], own[_STATES]
        if mode is None:
            scores = np.zeros(origin.type.shape)
        else:
            origin = mode.states_at(own[_ANCHORS])
        at = recorder.copies(scalar.slots([origin])[0])
        for rv, places in zip(plan.states, self._places, strict=True):
            scalar.bind_slots(rv, at[places])

        pull = own.get(_PULL, np.float64(1 / ANCHOR_SD))
        self._drift = Residuals(plan.anchors - own[_ANCHORS], pull, fixed_slopes=True)
        blocks = [*plan.residuals, self._drift]
        errors, weights, sloping, block = record_residuals(scalar, blocks)
        fixed = np.array([x.fixed_slopes for x in blocks])[block]
        moving = jacobian(recorder, at, sloping[~fixed])
        width = 1 + max(max(row) - min(row) for row in moving if row)
        equations = NormalEquations(recorder, len(at), width)
        for error, weight, row in zip(errors[~fixed], weights[~fixed], moving, strict=True):
            equations.add(int(error), int(weight), row)
        if mode is None:
            self._fixed = jacobian(recorder, at, sloping[fixed])
            self._gaps = errors[block == len(plan.residuals)]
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
        return start, move, log_determinant

    def mode(self, held: Flags) -> Mode:
        recorder = self._lowering.recorder
        slopes = np.array([slot for row in self._fixed for slot in row.values()], dtype=np.int64)
        parts = self._gaps, self._precision, slopes
        local = Function(recorder.tape(parts), tuple(each.shape for each in parts))
        places = (self.positions([x]) for x in (_STATES, _ANCHORS, _PULL))
        rows = [list(row) for row in self._fixed]
        return Search(self, recorder.tape([self._move]), local, rows, *places).mode(
            self.start, held
        )
