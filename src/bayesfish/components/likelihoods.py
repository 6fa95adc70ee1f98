"""Likelihoods. Each adds a true observed variable and its expected value to the model.

A data set with no observations adds nothing, so with no data the posterior is the prior.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Floats, Tensor
from bayesfish.compute.count_terms import DirichletTerms, MultinomialTerms
from bayesfish.inputs.design import DataSet

# Past this concentration a count has no overdispersion left to lose, and differences of log gammas
# turn to rounding noise, whose false peaks can trap a chain.
_MOST_CONCENTRATED = np.float64(1e9)


def _observe(
    data: DataSet, expected: Tensor, kind: Callable[..., Tensor], *args: Any, **kw: Any
) -> None:
    if not len(data.values):
        return
    model = pm.modelcontext(None)
    model.add_coord(data.dims[0], np.arange(len(data.values)))
    if data.bins:
        model.add_coord(data.dims[1], data.bins)
    pm.Deterministic(
        f"{data.name}_expected", pt.as_tensor(expected) + 0 * data.values, dims=data.dims
    )
    variable = kind(data.name, *args, observed=data.values, dims=data.dims, **kw)
    if data.emphasis != 1:
        extra = (data.emphasis - 1) * pm.logp(variable, data.values).sum()
        pm.Potential(f"{data.name}_emphasis", extra)


def lognormal(data: DataSet, median: Tensor, log_sd: Tensor, shift: Tensor = 0.0) -> None:
    """Where the data have `degrees_of_freedom`, the log error is Student t, with this scale.

    `shift` is the mean of the log error, given other data that it is correlated with.
    """
    centre = pt.log(median) + shift
    if (nu := data.degrees_of_freedom) is None:
        _observe(data, median, pm.LogNormal, mu=centre, sigma=_double(log_sd))
        return

    def logp(value: Tensor, centre: Tensor, scale: Tensor) -> Tensor:
        return _student(nu, pt.log(value), centre, scale) - pt.log(value)

    def random(centre: Floats, scale: Floats, rng: Any, size: Any) -> Floats:
        return np.exp(_student_random(data, centre, scale, rng, size))

    arguments = {"logp": logp, "random": random, "class_name": "LogStudentT"}
    _observe(data, median, pm.CustomDist, centre, _double(log_sd), **arguments)


def normal(data: DataSet, mean: Tensor, sd: Tensor) -> None:
    """Where the data have `degrees_of_freedom`, the error is Student t, with this scale."""
    if (nu := data.degrees_of_freedom) is None:
        _observe(data, mean, pm.Normal, mu=mean, sigma=_double(sd))
        return
    _observe(
        data, mean, pm.CustomDist, mean, _double(sd), class_name="StudentT",
        logp=lambda value, centre, scale: _student(nu, value, centre, scale),
        random=lambda centre, scale, rng, size: _student_random(data, centre, scale, rng, size),
    )  # fmt: skip


def _student(nu: float, value: Tensor, centre: Tensor, scale: Tensor) -> Tensor:
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu * math.pi) / 2
    score = (value - centre) / scale
    tail = np.float64((nu + 1) / 2) * pt.log1p(score * score / np.float64(nu))
    return np.float64(constant) - tail - pt.log(scale)


def _student_random(data: DataSet, centre: Floats, scale: Floats, rng: Any, size: Any) -> Floats:
    shape = np.broadcast_shapes(np.shape(centre), np.shape(scale), size or ())
    return centre + scale * data.standard_errors(rng, shape)


def negative_binomial(data: DataSet, mean: Tensor, shape: Tensor) -> None:
    """Counts with variance mean + mean^2 / shape."""
    _observe(
        data,
        mean,
        pm.NegativeBinomial,
        mu=mean,
        alpha=pt.minimum(_double(shape), _MOST_CONCENTRATED),
    )


def beta_binomial(data: DataSet, share: Tensor, trials: int, correlation: Tensor) -> None:
    """Successes in `trials`, with variance inflated by 1 + (trials - 1) x correlation."""
    size = pt.minimum(1 / correlation - 1, _MOST_CONCENTRATED)
    alpha, beta = share * size, (1 - share) * size
    _observe(data, share * trials, pm.BetaBinomial, alpha=alpha, beta=beta, n=trials)


def composition(
    data: DataSet, abundance: Tensor, theta: Tensor | None, floor: float = 1e-5
) -> None:
    """Counts over bins: multinomial, or Dirichlet-multinomial where `theta` is given.

    The counts are sample size x observed share, so they need not be whole. The Dirichlet's
    parameters are theta x sample size x expected share (Thorson et al. 2017), which makes the
    effective sample size (1 + theta n) / (1 + theta). `floor` is added to every expected share,
    so that one stray fish cannot rule out a fit. A size that is not whole is replicated by the
    nearest whole number of fish, scaled to it.
    """
    sizes = data.values.sum(axis=-1, keepdims=True)
    sizes = sizes.round() if data.in_whole_fish else sizes
    shares = _shares(data, abundance, floor)
    # With the shapes stated, PyMC need not copy the whole model to work them out.
    shape = data.values.shape
    common = {"signature": f"({shape[1]}),()->({shape[1]})", "dtype": "float64", "shape": shape}
    logp: Callable[..., Tensor]
    random: Callable[..., Floats]
    if theta is None:
        parameter, logp, random = shares, _multinomial_logp, _multinomial_random
    else:
        concentration = pt.minimum(theta * sizes, _MOST_CONCENTRATED)
        parameter, logp, random = concentration * shares, _dirichlet_logp, _dirichlet_random
    parameter = pt.specify_shape(parameter, shape)
    name = "Multinomial" if theta is None else "DirichletMultinomial"
    arguments = {"logp": logp, "random": random, "class_name": name, **common}
    _observe(data, shares * sizes, pm.CustomDist, parameter, sizes[:, 0], **arguments)


def logistic_normal(data: DataSet, abundance: Tensor, sd: Tensor, floor: float = 1e-5) -> None:
    """Shares whose log ratios to the last bin in use have independent normal errors.

    This is Aitchison's additive form, with an `sd` for each sample. The density is of the shares.
    """
    used, sizes = data.used.astype(float), data.values.sum(axis=-1, keepdims=True).round()
    last = np.eye(len(data.bins))[data.last_used]
    ratios, shares = used - last, _shares(data, abundance, floor)

    def logp(counts: Tensor, centre: Tensor, sd: Tensor) -> Tensor:
        logs = pt.log(counts / sizes + (1 - used))
        errors = logs - centre
        errors = (errors - (errors * last).sum(axis=-1, keepdims=True)) * ratios
        scale = ratios.sum(axis=-1) * (pt.log(sd) + np.log(2 * np.pi) / 2)
        return -0.5 * (errors * errors).sum(axis=-1) / (sd * sd) - scale - logs.sum(axis=-1)

    def random(centre: Floats, sd: Floats, rng: Any, size: Any) -> Floats:
        centre = _batched(centre, size)
        drawn = used * np.exp(centre + ratios * sd[..., None] * rng.standard_normal(centre.shape))
        return np.asarray(sizes * drawn / drawn.sum(axis=-1, keepdims=True))

    _observe(
        data, shares * sizes, pm.CustomDist, pt.log(shares + (1 - used)), sd, logp=logp,
        random=random, class_name="LogisticNormal", signature="(k),()->(k)", dtype="float64",
    )  # fmt: skip


def _shares(data: DataSet, abundance: Tensor, floor: float) -> Tensor:
    used = data.used.astype(float)
    shares = abundance * used
    shares = shares * (1 / shares.sum(axis=-1, keepdims=True))
    return (shares + floor * used) / (1 + floor * used.sum(axis=-1, keepdims=True))


def _double(value: Tensor) -> Tensor:
    return pt.as_tensor(value, dtype="float64") if np.isscalar(value) else value


def _arrangements(counts: Tensor, size: Tensor) -> Tensor:
    return pt.gammaln(size + 1) - pt.gammaln(counts + 1).sum(axis=-1)


def _multinomial_logp(counts: Tensor, shares: Tensor, size: Tensor) -> Tensor:
    return _arrangements(counts, size) + MultinomialTerms.of(counts, shares)


def _dirichlet_logp(counts: Tensor, alpha: Tensor, size: Tensor) -> Tensor:
    total = alpha.sum(axis=-1)
    scale = pt.gammaln(total) - pt.gammaln(size + total)
    return _arrangements(counts, size) + scale + DirichletTerms.of(counts, alpha)


def _multinomial_random(shares: Floats, total: Floats, rng: Any, size: Any) -> Floats:
    shares = _batched(shares, size)
    valid = np.isfinite(shares).all(axis=-1, keepdims=True)
    shares = np.where(valid, shares, 1.0)
    fish = np.maximum(total.round(), 1)
    counts = rng.multinomial(fish.astype(int), shares / shares.sum(axis=-1, keepdims=True))
    return np.where(valid, counts * (total / fish)[..., None], np.nan)


def _dirichlet_random(alpha: Floats, total: Floats, rng: Any, size: Any) -> Floats:
    # Gamma(a) = Gamma(a + 1) U^(1/a), on the log scale: small shapes would underflow to zero.
    alpha = _batched(alpha, size)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(rng.gamma(alpha + 1)) + np.log(rng.uniform(size=alpha.shape)) / alpha
        weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return _multinomial_random(weights, total, rng, None)


def _batched(parameter: Floats, size: Any) -> Floats:
    return parameter if size is None else np.broadcast_to(parameter, (*size, parameter.shape[-1]))


def catch_shortfall(shortfall: Tensor, sd: float) -> None:
    """A normal penalty on the part of each catch that the stock cannot supply."""
    pm.Potential("catch_shortfall", -0.5 * ((shortfall / sd) ** 2).sum())
