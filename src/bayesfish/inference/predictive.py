"""Deterministic and random variables of a model for a batch of draws, with nothing compiled."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from bayesfish.arrays import Floats, Tensor
from bayesfish.components.states import variable_shapes
from bayesfish.compute.lowering import constant_values, evaluate

type Draws = dict[str, Floats]  # by variable name, with draws on the first axis


def _given(model: pm.Model, draws: Mapping[str, Floats], count: int) -> dict[Tensor, Floats]:
    # The extra input sets the number of draws even where every parameter is fixed.
    return {pt.dscalar(): np.zeros(count)} | {model[name]: each for name, each in draws.items()}


def values_of(model: pm.Model, tensors: Sequence[Tensor], free: Draws, count: int) -> list[Floats]:
    """Tensors of the model for each draw of its free variables."""
    variables = [pt.as_tensor(each) for each in tensors]
    observed = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    given = _given(model, free, count)
    for rv in set(ancestors(variables, blockers=model.basic_RVs)) & set(observed):
        data = constant_values([observed[rv]])[0]
        given[rv] = np.broadcast_to(data, (count, *data.shape))
    return evaluate(variables, given)


def deterministics(model: pm.Model, free: Draws, count: int, but: Collection[str] = ()) -> Draws:
    wanted = {each.name: each for each in model.deterministics if each.name not in but}
    return dict(zip(wanted, values_of(model, list(wanted.values()), free, count), strict=True))


def draw(
    model: pm.Model, variables: Sequence[Tensor], known: Draws, count: int, rng: np.random.Generator
) -> Draws:
    """Draw random variables given `known` ones, parents before children.

    A draw that cannot be made is NaN: one from a flat prior, or a count with an absurd mean.
    """
    drawn, pending = dict(known), list(variables)
    needed = set(ancestors(variables, blockers=[model[name] for name in known]))
    pending += [
        rv for rv in model.observed_RVs if rv in needed - {*pending} and rv.name not in known
    ]
    parents = {rv: _parents(model, rv) for rv in pending}
    while pending:
        ready = [rv for rv in pending if parents[rv] <= drawn.keys()]
        if not ready:
            raise ValueError(f"{pending[0].name} depends on a variable that was not drawn")
        inputs = list(dict.fromkeys(each for rv in ready for each in _tensor_inputs(rv)))
        given = _given(model, drawn, count)
        values = given | dict(zip(inputs, evaluate(inputs, given), strict=True))
        with np.errstate(all="ignore"):
            drawn |= {rv.name: _draw_one(model, rv, values, count, rng) for rv in ready}
        pending = [rv for rv in pending if rv.name not in drawn]
    return {rv.name: drawn[rv.name] for rv in variables}


def _parents(model: pm.Model, rv: Tensor) -> set[str]:
    basic = set(model.basic_RVs)
    return {each.name for each in ancestors(rv.owner.inputs, blockers=basic) if each in basic}


def _tensor_inputs(rv: Tensor) -> list[Tensor]:
    if not isinstance(rv.owner.op, RandomVariable):
        return []
    return [each for each in rv.owner.inputs if isinstance(each.type, pt.TensorType)]


def _draw_one(
    model: pm.Model, rv: Tensor, values: Mapping[Tensor, Floats], count: int, rng: Any
) -> Floats:
    node, op = rv.owner, rv.owner.op
    if isinstance(op, RandomVariable):
        parameters = [values[each].astype(each.dtype) for each in op.dist_params(node)]
        size = op.size_param(node)
        if size in values:
            shape = (count, *values[size][0].astype(int).tolist())
        else:
            batches = zip(parameters, op.ndims_params, strict=True)
            shape = np.broadcast_shapes((count,) + (1,) * op.batch_ndim(node), *(
                each.shape[: each.ndim - core] for each, core in batches
            ))  # fmt: skip
        with suppress(ValueError, NotImplementedError):
            return np.asarray(op.rng_fn(rng, *parameters, shape), dtype=float)
        return _singly(model, rv, lambda *row: op.rng_fn(rng, *row, shape[1:]), parameters, count)
    # One that PyMC builds from others, such as a truncated one, is drawn from one draw at a time.
    parents = [model[name] for name in sorted(_parents(model, rv))]
    seed = int(rng.integers(2**63))
    function = pm.compile(parents, rv, random_seed=seed, on_unused_input="ignore")
    return _singly(model, rv, function, [values[x].astype(x.dtype) for x in parents], count)


def _singly(
    model: pm.Model, rv: Tensor, function: Callable[..., Any], inputs: list[Floats], count: int
) -> Floats:
    shape = variable_shapes(model).get(rv)
    if shape is None:
        shape = constant_values([model.rvs_to_values[rv]])[0].shape
    draws = np.full((count, *shape), np.nan)
    for i in range(count):
        with suppress(ValueError, NotImplementedError):
            draws[i] = function(*(each[i, ...] for each in inputs))
    return draws
