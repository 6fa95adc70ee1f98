"""Priors as PyMC variables."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from scipy import stats

from bayesfish.arrays import Floats, Tensor
from bayesfish.components.coordinates import Coordinates
from bayesfish.errors import InputError
from bayesfish.inputs import priors
from bayesfish.inputs.design import POSITIVE, Assessment, Parameter

_FAR_TAIL = 1e-6


@dataclass(frozen=True)
class _RootInverseGamma:
    """The distribution of s when 1/s^2 is gamma."""

    precision: Any

    def cdf(self, value: Any) -> Any:
        with np.errstate(divide="ignore"):
            return self.precision.sf(1 / np.square(value))

    def ppf(self, share: Any) -> Any:
        # Vague gammas put nearly all their mass below the smallest float.
        return np.maximum(self.precision.isf(share), 1e-200) ** -0.5


def _untruncated(prior: priors.Distribution) -> Any:
    match prior:
        case priors.LogNormal():
            return stats.lognorm(prior.log_sd, scale=prior.median)
        case priors.Normal():
            return stats.norm(prior.mean, prior.sd)
        case priors.HalfNormal():
            return stats.halfnorm(scale=prior.sd)
        case priors.Gamma():
            return stats.gamma(prior.shape, scale=1 / prior.rate)
        case priors.GammaPrecision():
            return _RootInverseGamma(stats.gamma(prior.shape, scale=1 / prior.rate))
        case priors.Uniform():
            return stats.uniform(prior.lower, prior.upper - prior.lower)
        case priors.LogUniform():
            return stats.loguniform(prior.lower, prior.upper)
        case priors.Beta():
            return stats.beta(*prior.shapes(), prior.lower, prior.upper - prior.lower)
    raise TypeError(prior)


def quantile(prior: priors.Distribution, share: Any) -> Floats:
    whole = _untruncated(prior)
    low, high = whole.cdf(np.array(prior.bounds()))
    return np.clip(whole.ppf(low + np.asarray(share) * (high - low)), *prior.bounds())


def start_value(parameter: Parameter, prior: priors.Distribution) -> float:
    if prior.start is not None and parameter.support[0] < prior.start < parameter.support[1]:
        return prior.start
    low, median, high = quantile(prior, [_FAR_TAIL, 0.5, 1 - _FAR_TAIL])
    if isinstance(prior, priors.Uniform):  # it has no tails, and a scale may lie very near 0
        low, high = prior.bounds()
    if parameter.start is not None and low < parameter.start < high:
        return parameter.start
    return float(median)


def _native(prior: priors.Distribution) -> tuple[Any, dict[str, float]] | None:
    match prior:
        case priors.LogNormal():
            return pm.LogNormal, {"mu": math.log(prior.median), "sigma": prior.log_sd}
        case priors.Normal():
            return pm.Normal, {"mu": prior.mean, "sigma": prior.sd}
        case priors.HalfNormal():
            return pm.HalfNormal, {"sigma": prior.sd}
        case priors.Gamma():
            return pm.Gamma, {"alpha": prior.shape, "beta": prior.rate}
        case priors.Uniform():
            return pm.Uniform, {"lower": prior.lower, "upper": prior.upper}
    return None


def _log_density(prior: priors.Distribution, value: Tensor) -> Tensor:
    """Before truncation."""
    match prior:
        case priors.GammaPrecision(shape=shape, rate=rate):
            constant = math.log(2) + shape * math.log(rate) - math.lgamma(shape)
            return constant - (2 * shape + 1) * pt.log(value) - rate / value**2
        case priors.LogUniform(lower=lower, upper=upper):
            return -pt.log(value) - math.log(math.log(upper / lower))
        case priors.Beta(lower=lower, upper=upper):
            share = (value - lower) / (upper - lower)
            return pm.logp(pm.Beta.dist(*prior.shapes()), share) - math.log(upper - lower)
    if (native := _native(prior)) is None:
        raise TypeError(prior)
    kind, arguments = native
    return pm.logp(kind.dist(**_doubles(arguments)), value)


def _doubles(arguments: dict[str, float]) -> dict[str, Floats]:
    # PyTensor would store a value such as 0.5 as float32, and take its logarithm in float32.
    return {name: np.asarray(value, dtype=float) for name, value in arguments.items()}


class _StandardScore(Coordinates):
    """Of the logarithm, given its centre and scale."""

    ndim_supp = 0
    input_count = 2

    def scores(self, values: Tensor, *inputs: Tensor) -> Tensor:
        centre, scale = inputs
        return (pt.log(values) - centre) / scale

    def values(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        centre, scale = inputs
        return pt.exp(centre + scale * scores)

    def log_volume(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        centre, scale = inputs
        return centre + scale * scores + pt.log(scale)


class _LogExcess(Coordinates):
    """The logarithm of the amount by which a value is above its floor."""

    ndim_supp = 0
    input_count = 1

    def scores(self, values: Tensor, *inputs: Tensor) -> Tensor:
        (floor,) = inputs  # a start that is not above it has no score, and is moved up
        return pt.log(pt.switch(values > 1.001 * floor, values - floor, 0.05 * floor))

    def values(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        return inputs[0] + pt.exp(scores)

    def log_volume(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        return scores


def declare_above(parameter: Parameter, prior: priors.Distribution, floor: Tensor) -> Tensor:
    """A variable with this prior, which the sampler keeps above a floor that others set.

    That conditions the joint prior. Draws from the prior ignore the floor, so the design's
    `condition` must reject those below it.
    """
    return _variable(parameter, prior, floor, coordinates=_LogExcess())


def declare_guided(
    parameter: Parameter, prior: priors.Distribution, centre: Tensor, scale: Tensor
) -> Tensor:
    """A variable with this prior, sampled as (its logarithm - centre) / scale."""
    return _variable(parameter, prior, centre, scale, coordinates=_StandardScore())


def _variable(
    parameter: Parameter,
    prior: priors.Distribution,
    *guide: Tensor,
    coordinates: Coordinates | None = None,
) -> Tensor:
    low, high = prior.bounds()
    if (native := _native(prior)) and (low, high) == prior.support() and not guide:
        return native[0](parameter.name, **_doubles(native[1]), dims=parameter.dim)
    mass = float(np.diff(_untruncated(prior).cdf(np.array([low, high])))[0])
    if not mass > 1e-12:
        raise InputError(
            f"priors.{parameter.name}: almost none of this prior lies between lower and upper. "
            "Move it or widen them."
        )
    ends = [None if math.isinf(end) else np.float64(end) for end in (low, high)]
    start = start_value(parameter, prior)
    transform = transforms.log if ends == [0, None] else transforms.Interval(*ends)
    return pm.CustomDist(
        parameter.name,
        *guide,
        logp=lambda value, *_: pt.switch(
            (value >= low) & (value <= high), _log_density(prior, value) - math.log(mass), -np.inf
        ),
        random=lambda *_, rng, size: quantile(prior, rng.uniform(size=size)),
        support_point=lambda rv, size, *_: pt.full_like(rv, start),
        default_transform=coordinates or transform,
        class_name=prior.dist,
        dims=parameter.dim,
    )


def declare_parameters(assessment: Assessment) -> dict[str, Tensor]:
    """Add every parameter to the model in context. A fixed one is a constant Deterministic."""
    declared = {}
    for parameter in assessment.design.parameters:
        name, dim, prior = parameter.name, parameter.dim, assessment.priors[parameter.name]
        if isinstance(prior, priors.Fixed):
            shape = (len(assessment.design.coords[dim]),) if dim else ()
            value = pt.as_tensor(np.full(shape, prior.value, dtype=float))
            declared[name] = pm.Deterministic(name, value, dims=dim)
        elif not (parameter.is_guided and prior.bounds() == POSITIVE):
            declared[name] = _variable(parameter, prior)
    return declared
