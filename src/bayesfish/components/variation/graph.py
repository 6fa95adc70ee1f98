"""Parameters that vary in time, in the model's graph."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Floats, Tensor
from bayesfish.components.variation.design import Values, Variation, in_year
from bayesfish.components.variation.effects import Deviations
from bayesfish.inputs.priors import Fixed, Prior


def declare_variations(
    variations: Sequence[Variation], values: Values, priors: Mapping[str, Prior]
) -> dict[str, Tensor]:
    """Add each one's values by stock year to the model in context, as `NAME_by_year`."""

    def keep(name: str, by_year: Tensor, dim: str | None) -> Tensor:
        if dim is None:
            return pm.Deterministic(name, by_year[:, 0], dims="stock_year")
        return pm.Deterministic(name, by_year, dims=("stock_year", dim))

    found = {}
    for each in variations:
        years, deviation = np.arange(len(pm.modelcontext(None).coords["stock_year"])), 0.0
        if (process := each.deviations) is not None:
            drawn = declare_deviations(process, values, priors)
            deviation = pt.concatenate([pt.zeros_like(drawn[:1]), drawn])[process.of_year]
            kept = keep(each.deviation_name, deviation, process.dim)
            deviation = kept if process.dim else kept[:, None]
        p = {x.name: pt.atleast_Nd(values[x.name], n=2) for x in (each.of, *each.parameters)}
        found[each.name] = keep(each.name, each.value(pt, p, years, deviation), each.of.dim)
    return found


def by_rows(values: Values, name: str) -> Tensor:
    """A parameter by (stock year, element), with one row if it is the same in all years."""
    value = in_year(values, name)
    return pt.atleast_Nd(value if values[name].ndim else value[..., None], n=2)


def declare_deviations(of: Deviations, values: Values, priors: Mapping[str, Prior]) -> Tensor:
    """By (deviation, element).

    They are sampled as independent components. Data pin down a random walk's slow components,
    which sample best on their own scale, and say little of its fast ones, which sample best in
    units of the sd. Each component gets its own blend of the two.
    """
    sd, is_walk = values[of.sd], of.process == "random_walk"
    shapes, sizes = walk_components(of.count)
    sizes = sizes if is_walk else np.ones(of.count)
    pm.modelcontext(None).add_coord(f"{of.stem}_component", range(1, of.count + 1))
    dims = (f"{of.stem}_component", of.dim) if of.dim else (f"{of.stem}_component",)
    own_scale = np.float64(1)
    if not isinstance(priors[of.sd], Fixed):
        signal = (of.signal * (sizes[:, None] if of.dim else sizes)) ** 2
        own_scale = pt.exp(signal / (1 + signal) * pt.log(sd))
    components = pm.Normal(f"{of.stem}_variation", 0.0, own_scale, dims=dims) * sd / own_scale
    components = components if of.dim else components[:, None]
    if is_walk:
        return pt.dot(shapes * sizes, components)
    if of.process == "ar1":
        return _autoregression(components, values[of.correlation], of.count)
    return components


def _autoregression(shocks: Tensor, rho: Tensor, count: int) -> Tensor:
    """A stationary AR(1) series with the sd of the shocks.

    Each pass doubles how far back a year looks, so the graph has no node for each year.
    """
    series, lag = pt.concatenate([shocks[:1], pt.sqrt(1 - rho**2) * shocks[1:]]), 1
    while lag < count:
        series = pt.concatenate([series[:lag], series[lag:] + rho * series[:-lag]])
        lag, rho = 2 * lag, rho**2
    return series


def walk_components(steps: int) -> tuple[Floats, Floats]:
    """The principal components of a unit random walk from zero, by (step, component), and sds."""
    angles = (2 * np.arange(steps) + 1) * np.pi / (2 * steps + 1)
    shapes = 2 / np.sqrt(2 * steps + 1) * np.sin(np.outer(np.arange(1, steps + 1), angles))
    return shapes, 0.5 / np.sin(angles / 2)
