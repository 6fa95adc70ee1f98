"""A PyMC model's log density on the unconstrained scale, as a tape."""

import copy
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from bayesfish.arrays import Flags, Floats, Integers, Tensor
from bayesfish.components.coordinates import Coordinates
from bayesfish.components.states import variable_shapes
from bayesfish.compute.instructions import interpreter
from bayesfish.compute.lowering import Function, Lowering, constant_values
from bayesfish.compute.tapes.tape import Tape
from bayesfish.errors import InputError

# Up to this many coordinates a dense metric costs less than the gradient, and fits better.
_MOST_DENSE = 300


class Density:
    """A point is the model's transformed free variables, laid end to end."""

    def __init__(self, model: pm.Model, starts: Mapping[str, Any] | None = None) -> None:
        if discrete := [value.name for value in model.discrete_value_vars]:
            raise InputError(f"NUTS cannot sample discrete {', '.join(discrete)}. Sum it out.")
        free = model.free_RVs
        begin = zip(free, _initial_point(model, starts or {}), strict=True)
        self._record(model, {rv.name: (model.rvs_to_values[rv], each) for rv, each in begin})
        guided = [rv for rv in free if isinstance(model.rvs_to_transforms[rv], Coordinates)]
        # Where the standard scores are that the metric need not hold in its dense block.
        self.scores = self.positions([rv.name for rv in guided if rv.ndim])
        self.scores &= self.start.size > _MOST_DENSE

    def _record(self, model: pm.Model, inputs: Mapping[str, tuple[Tensor, Floats]]) -> None:
        """`inputs` are the coordinates and their starts, by the name of their variable."""
        self.model = model
        begin = [np.ravel(start) for _, start in inputs.values()]
        self.start: Floats = np.concatenate([np.empty(0), *begin])
        self._owners = np.repeat(list(inputs), [each.size for each in begin])
        self.shapes = {value: np.shape(start) for value, start in inputs.values()}
        self._lowering = Lowering(self.shapes)
        # Where the parameters are whose latent values are, in effect, integrated out.
        self.marginal = np.zeros(self.start.size, dtype=bool)

        self._terms: dict[str, Tensor] = {}
        for rv in model.observed_RVs:
            self._lowering.bind(rv, model.rvs_to_values[rv])
        jacobians = self._bind_free()
        for rv in model.observed_RVs:
            self._terms[rv.name] = self._log_density(rv, model.rvs_to_values[rv])
        self._terms |= {potential.name: potential for potential in model.potentials}
        self._total = self._sum([*jacobians, *self._terms.values()])
        self.tape = self._lowering.recorder.tape([self._total])

    def _sum(self, terms: Sequence[Tensor]) -> Integers:
        slots = np.concatenate([each.ravel() for each in self._lowering.slots([0.0, *terms])])
        return self._lowering.writer.reduce(interpreter.ADD, slots)

    def _plus(self, terms: Sequence[Tensor]) -> Integers:
        return self._lowering.recorder.apply(interpreter.ADD, self._total, self._sum(terms))

    def _with(self, tape: Tape) -> Self:
        other = copy.copy(self)
        other.tape = tape
        return other

    def weighted(self, log_weight: Callable[[Tensor], Tensor]) -> Self:
        """This density times a weight, which is a function of the point."""
        point = pt.concatenate([value.ravel() for value in self.shapes])
        return self._with(self._lowering.recorder.tape([self._plus([log_weight(point)])]))

    def discounting(self, choices: Sequence[Collection[str]], weight: float) -> list[Self]:
        """For each choice of observed variables, this density with only `weight` given to them."""
        named = {name for choice in choices for name in choice}
        terms = {
            name: (weight - 1) * (self._terms[name].sum() + self._terms.get(f"{name}_emphasis", 0))
            for name in sorted(named)
        }
        tape = self._lowering.recorder.tape([self._plus([terms[x] for x in c]) for c in choices])
        return [self._with(replace(tape, outputs=each)) for each in tape.outputs[:, None]]

    def _bind_free(self) -> list[Tensor]:
        return [self._bind(rv) for rv in self.model.free_RVs]

    def _bind(self, rv: Tensor) -> Tensor:
        """Record a variable's prior, and return the log Jacobian of its transform."""
        value, transform = self.model.rvs_to_values[rv], self.model.rvs_to_transforms[rv]
        natural = value if transform is None else transform.backward(value, *rv.owner.inputs)
        self._lowering.bind(rv, natural)
        self._terms[rv.name] = self._log_density(rv, natural)
        return 0.0 if transform is None else transform.log_jac_det(value, *rv.owner.inputs)

    def _log_density(self, rv: Tensor, value: Tensor) -> Tensor:
        # model.logp rewrites a copy of the whole graph, which is slow and runs each kernel twice.
        # Only distributions that PyMC derives from others need that.
        if isinstance(rv.owner.op, RandomVariable):
            return pm.logp(rv, value, warn_rvs=False)
        return self.model.logp([rv], jacobian=False, sum=False)[0]

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        return self.tape.value_and_gradient(point)

    def positions(self, names: Collection[str]) -> Flags:
        return np.isin(self._owners, list(names))

    def size_of(self, tensor: Tensor) -> int:
        return self._lowering.slots([tensor])[0].size

    def tape_of(self, tensor: Tensor) -> Tape:
        return self._lowering.recorder.tape(self._lowering.slots([tensor]))

    def parents(self, names: Collection[str]) -> set[str]:
        """The random variables that the distributions of these ones are written in."""
        basic = set(self.model.basic_RVs)
        inputs = [each for name in names for each in self.model[name].owner.inputs]
        return {each.name for each in ancestors(inputs, blockers=basic) if each in basic}

    def transformed(self) -> Flags:
        """Where the coordinates of bounded variables are."""
        transforms = self.model.rvs_to_transforms
        return self.positions([rv.name for rv in self.model.free_RVs if transforms[rv]])

    def natural(self) -> Function:
        """From points to the free variables, in the model's order."""
        return Function.of(self._lowering, self.model.free_RVs)

    def values_per_draw(self, but: Collection[str] = ()) -> int:
        """How many numbers a fit keeps: values, `but` for some, and terms of the log density."""
        model = self.model
        kept = [each for each in (*model.deterministics, *model.basic_RVs) if each.name not in but]
        return sum(slots.size for slots in self._lowering.slots([*kept, *self._terms.values()]))

    def log_terms(self, points: Floats) -> dict[str, Floats]:
        """Log priors on the natural scale, pointwise log likelihoods and potentials, by name."""
        results = Function.of(self._lowering, [0.0, *self._terms.values()])(points)
        return dict(zip(self._terms, results[1:], strict=True))

    def require_finite_start(self) -> None:
        value, gradient = self(self.start)
        if math.isfinite(value) and np.isfinite(gradient).all():
            return
        terms = self.log_terms(self.start[None])
        bad = [name for name, term in terms.items() if not np.isfinite(term).all()]
        bad = bad or list(dict.fromkeys(self._owners[~np.isfinite(gradient)]))
        raise InputError(
            f"The model has no finite density at its start, because of: {', '.join(bad)}. Check "
            "the units of the data, and that fixed values and priors allow a stock that can "
            "supply the catch."
        )


def _initial_point(model: pm.Model, starts: Mapping[str, Any]) -> list[Floats]:
    if not model.free_RVs:
        return []
    strategies = dict(model.rvs_to_initial_values)
    for rv, shape in variable_shapes(model).items():
        if strategies[rv] is None and rv.name in starts:
            strategies[rv] = np.full(shape, starts[rv.name], dtype=float)
    expressions = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=strategies,
        return_transformed=True,
    )
    return constant_values(expressions)
