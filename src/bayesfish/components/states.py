"""Latent states that are sampled directly, each normal about a function of earlier ones."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import toposort

from bayesfish.arrays import Floats, Tensor
from bayesfish.compute.lowering import Function, Lowering

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def sequential_normal(
    name: str,
    mean_of: Callable[[Tensor], Tensor],
    sd: Tensor,
    *,
    start: Tensor,
    dim: str | tuple[str, str],
) -> Tensor:
    """A vector x with x[t] ~ Normal(mean_of(x)[t], sd[t]), where that mean uses only x[:t].

    With two dimensions, "before" is by rows, and then within the row.

    Its density needs no loop, and unlike a Potential it can be drawn from, so prior predictive
    checks work. `start` is where the search for the mode begins; it may depend on parameters.
    """
    model = pm.modelcontext(None)
    size = tuple(len(model.coords[each]) for each in ([dim] if isinstance(dim, str) else dim))
    states, core = pt.tensor(dtype="float64", shape=size), ",".join("ta"[: len(size)])
    mean = mean_of(states) + 0 * states
    inputs = _random_inputs(mean, states, model.free_RVs)
    shapes = [tuple(shape) for shape in _shapes(inputs, model)]
    packed = pt.concatenate([np.zeros(1), *(each.ravel() for each in inputs)])
    stops = np.cumsum([1, *(int(np.prod(shape)) for shape in shapes)]).tolist()

    def mean_given(value: Tensor, flat: Tensor) -> Tensor:
        replacements = {states: pt.specify_shape(value, size)}
        for each, shape, low, high in zip(inputs, shapes, stops, stops[1:], strict=False):
            part = flat[low:high].reshape(shape).astype(each.dtype)
            replacements[each] = each.type.filter_variable(part, allow_convert=True)
        return graph_replace(mean, replacements)

    def logp(value: Tensor, flat: Tensor, spread: Tensor, _start: Tensor) -> Tensor:
        error = (value - mean_given(value, flat)) / spread
        return (-0.5 * error**2 - pt.log(spread) - _LOG_ROOT_TWO_PI).sum(
            axis=tuple(range(-len(size), 0))
        )

    means: list[Function] = []

    def random(flat: Floats, spread: Floats, begin: Floats, rng: Any, size: Any) -> Floats:
        if not means:
            value, given = states.type(), pt.dvector()
            lowering = Lowering({value: states.type.shape, given: (stops[-1],)})
            means.append(Function.of(lowering, [mean_given(value, given)]))
        return _draw(means[0], flat, spread, begin, rng, size)

    return pm.CustomDist(
        name,
        packed,
        sd + np.zeros(size),
        start + np.zeros(size),
        logp=logp,
        random=random,
        support_point=lambda rv, size, flat, spread, begin: begin,
        signature=f"(p),({core}),({core})->({core})",
        class_name="SequentialNormal",
        dims=dim,
    )


def _draw(mean: Function, flat: Floats, sd: Floats, start: Floats, rng: Any, size: Any) -> Floats:
    """Each pass settles at least one more state, since a mean uses only earlier ones."""
    (core,) = mean.shapes
    given = flat.shape[:-1], sd.shape[: -len(core)], () if size is None else tuple(size)
    batch = np.broadcast_shapes(*given)
    flat = np.broadcast_to(flat, batch + flat.shape[-1:]).reshape(-1, flat.shape[-1])
    sd, value = (np.broadcast_to(x, batch + core).reshape(len(flat), -1) for x in (sd, start))
    noise = sd * rng.standard_normal(sd.shape)
    value, at = value.copy(), np.arange(len(flat))
    for _ in range(sd.shape[-1]):
        previous = value[at]
        value[at] = mean(np.hstack([previous, flat[at]]))[0].reshape(previous.shape) + noise[at]
        at = at[~np.isclose(previous, value[at], rtol=0, atol=1e-12, equal_nan=True).all(axis=1)]
        if not at.size:
            break
    return value.reshape(batch + core)


def _random_inputs(output: Tensor, states: Tensor, random: list[Tensor]) -> list[Tensor]:
    """The last tensors on the way to `output` that are random but do not depend on `states`."""
    is_random, uses_states, inputs = set(random), {states}, {}
    for node in toposort([output], blockers=random):
        if any(each in uses_states for each in node.inputs):
            uses_states.update(node.outputs)
            inputs.update(dict.fromkeys(each for each in node.inputs if each in is_random))
        elif any(each in is_random for each in node.inputs):
            is_random.update(node.outputs)
    return list(inputs)


def _shapes(tensors: list[Tensor], model: pm.Model) -> list[tuple[int, ...]]:
    return [slots.shape for slots in Lowering(variable_shapes(model)).slots(tensors)]


def variable_shapes(model: pm.Model) -> dict[Tensor, tuple[int, ...]]:
    """The shape of each free variable."""
    shapes: dict[Tensor, tuple[int, ...]] = {}
    for variable in model.free_RVs:
        dims = model.named_vars_to_dims.get(variable.name, ())
        if None not in variable.type.shape:
            shapes[variable] = variable.type.shape
        elif len(dims) == variable.ndim and all(model.coords.get(dim) is not None for dim in dims):
            shapes[variable] = tuple(len(model.coords[dim]) for dim in dims)
        else:
            shapes[variable] = tuple(variable.shape.eval(mode="FAST_COMPILE").tolist())
    return shapes
