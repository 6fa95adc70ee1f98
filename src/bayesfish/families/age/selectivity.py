"""Selectivity curves in the model's graph."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Floats, Integers, Tensor
from bayesfish.families.age.data.selectivity import Curves
from bayesfish.inputs.priors import Fixed, Prior

type Values = Mapping[str, Tensor]

# A typical yearly sd over the error with which one year's data measure a step. It sets how the
# sampler sees the deviations, and has no effect on the posterior.
_SIGNAL_TO_NOISE = 0.3


def selectivity(
    curves: Curves, ages: Integers, parameters: Values, priors: Mapping[str, Prior]
) -> Tensor:
    """By (stock year, age). An estimated curve peaks at 1."""
    dims = f"{curves.name}_curve", "age"
    if curves.known is not None:
        pm.Deterministic(curves.name, pt.as_tensor(curves.known[-2:-1]), dims=dims)
        return pt.as_tensor(curves.known)
    by_block = [
        {stem: parameters[name].reshape((1, -1)) for stem, name in names.items()}
        for names in curves.names
    ]
    if curves.varies:
        steps = pt.concatenate(list(by_block[0].values()), axis=1)
        by_block.append({"step": steps + _deviations(curves, parameters, priors)})
    values = pt.concatenate([curves.at_ages(pt, ages, each) for each in by_block])
    return pm.Deterministic(curves.name, values, dims=dims)[curves.curve_of_year]


def _deviations(curves: Curves, values: Values, priors: Mapping[str, Prior]) -> Tensor:
    """Of each step from the base curve's, by (year, step).

    They are sampled as independent components. Data pin down a random walk's slow components,
    which sample best on their own scale, and say little of its fast ones, which sample best in
    units of the sd. Each component gets its own blend of the two.
    """
    prefix, years = curves.prefixes[0], len(curves.labels) - 1
    sd, prior = values[f"{prefix}_variation_sd"], priors[f"{prefix}_variation_sd"]
    shapes, sizes = np.eye(years), np.ones(years)
    if curves.variation == "random_walk":
        shapes, sizes = walk_components(years)
    signal = (_SIGNAL_TO_NOISE * sizes[:, None]) ** 2
    model = pm.modelcontext(None)
    model.add_coord(f"{prefix}_component", range(1, years + 1))
    dims = f"{prefix}_component", f"{prefix}_age"
    if isinstance(prior, Fixed):
        components = pm.Normal(f"{prefix}_variation", 0.0, np.float64(1), dims=dims) * sd
    else:
        own_scale = pt.exp(signal / (1 + signal) * pt.log(sd))
        components = pm.Normal(f"{prefix}_variation", 0.0, own_scale, dims=dims) * sd / own_scale
    return pt.dot(shapes * sizes, components)


def walk_components(steps: int) -> tuple[Floats, Floats]:
    """The principal components of a unit random walk from zero, by (step, component), and sds."""
    angles = (2 * np.arange(steps) + 1) * np.pi / (2 * steps + 1)
    shapes = 2 / np.sqrt(2 * steps + 1) * np.sin(np.outer(np.arange(1, steps + 1), angles))
    return shapes, 0.5 / np.sin(angles / 2)
