"""The production model in PyMC."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import stats

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods
from bayesfish.components.information_filter import Signal
from bayesfish.components.priors import declare_guided, quantile
from bayesfish.families.production.data.seasons import Seasons
from bayesfish.families.production.data.series import IndexData
from bayesfish.families.production.design import ProductionDesign
from bayesfish.families.production.dynamics import floored
from bayesfish.families.production.population import laplace, states
from bayesfish.families.production.population.bounds import add_soft_bounds
from bayesfish.families.production.population.fishing import ByCatch, ByEffort
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.priors import Fixed
from bayesfish.text import slug

# A process error below this does not hide the bend in the dynamics, so a linear guide is too rough.
_LEAST_LINEAR_SD = 0.02
# For the guide alone. With none, a path that crashes would give K a coordinate of no width.
_TRACE_OF_VARIANCE = np.float64(0.002**2)


def build(assessment: Assessment[ProductionDesign], parameters: Mapping[str, Tensor]) -> None:
    design = assessment.design
    first_year, dim = design.years[0], design.stock_dim
    parameters = {**parameters, **dict(_standardised(design, parameters))}
    fishing, log_P = _history(assessment, design, parameters)
    K, step, conditions = fishing.K, fishing.step, fishing.conditions
    P = pm.Deterministic("depletion", pt.exp(log_P), dims=dim)
    pm.Deterministic("biomass", K * P, dims=dim)
    # What each year leaves, before the next one's process error. Forecasts start from the last.
    closing = floored(pt, step(pt, P, conditions))
    pm.Deterministic("closing_depletion", closing[: len(design.years)], dims="year")
    fishing.finish(P)

    for index in design.indices:
        stock = fishing.stock_at(P, index.settings.timing)[index.data.years - first_year]
        log_sd = pt.sqrt(_variance(index, parameters))
        likelihoods.lognormal(index.data, parameters[index.q] * K * stock, log_sd)
    for i, belief in enumerate(design.depletion_priors, 1):
        error = (log_P[belief.year - first_year] - np.log(belief.median)) / np.float64(
            belief.log_sd
        )
        pm.Potential(f"depletion_prior_{i}", -error * error / 2)
    add_soft_bounds(design.settings.soft_bounds, log_P)


def _standardised(
    design: ProductionDesign, parameters: Mapping[str, Tensor]
) -> Iterator[tuple[str, Tensor]]:
    """The catchability of each fleet that has a standard."""
    for gear in design.gears:
        power, name = parameters[gear.named("fishing_power")], gear.named("q")
        yield name, pm.Deterministic(name, power * parameters[f"q_{slug(gear.standard)}"])
        if gear.pairs is not None:
            likelihoods.lognormal(gear.pairs, power, parameters[gear.named("paired_sd")])


def _history(
    assessment: Assessment[ProductionDesign],
    design: ProductionDesign,
    parameters: Mapping[str, Tensor],
) -> tuple[ByCatch | ByEffort, Tensor]:
    """The fishery, with K, and log depletion by stock year."""
    length, first = len(design.stock_years), pt.log(parameters["initial_depletion"])
    sd, linearised = _process_sd(design, parameters["process_sd"]), None
    indices, beliefs = list(_indices(design, parameters)), list(_beliefs(design))
    fishing: ByCatch | ByEffort
    if isinstance(design.fishery, Seasons):
        fishing = ByEffort(design, parameters, design.fishery)
    else:
        fishing, K = ByCatch(design, parameters, design.fishery), parameters.get("K")
        if indices:
            variance = sd * sd if design.has_process_error else sd * sd + _TRACE_OF_VARIANCE
            given = fishing.growth, first, fishing.catch, variance, indices, beliefs
            K, linearised = _capacity(assessment, laplace.Stock(length, *given), K)
        fishing.with_K(K)

    log_K, step, conditions = pt.log(fishing.K), fishing.step, fishing.conditions
    if not design.has_process_error:
        return fishing, states.exact_path(step, first, conditions, length)
    if linearised and _least_process_sd(assessment, design) >= _LEAST_LINEAR_SD:
        guide = states.Guide(*linearised.steps(log_K), is_linear=True)
    else:
        shares = [replace(each, offset=each.offset + log_K) for each in indices]
        signals = [*shares, *beliefs, *fishing.signals()]
        guide = states.guide_by_steps(step, first, conditions, sd, signals)
    dim = design.stock_dim
    return fishing, states.random_path("log_depletion", step, first, conditions, sd, guide, dim)


def _capacity(
    assessment: Assessment[ProductionDesign], stock: laplace.Stock, K: Tensor | None
) -> tuple[Tensor, laplace.Linearised]:
    """K, which is declared here unless it is fixed or bounded, and the model near its mode."""
    # With no process error to absorb a miss, K must be placed exactly.
    steps = 2 if assessment.design.has_process_error else 5
    if K is not None:
        return K, laplace.near_mode(stock, laplace.NormalPrior(pt.log(K), 0), steps)
    prior = assessment.priors["K"]
    assert not isinstance(prior, Fixed)
    low, middle, high = np.log(quantile(prior, stats.norm.cdf([-1, 0, 1])))
    normal = laplace.NormalPrior(middle, (high - low) / 2)
    linearised = laplace.near_mode(stock, normal, steps)
    (parameter,) = (each for each in assessment.design.parameters if each.name == "K")
    return declare_guided(parameter, prior, *linearised.capacity(normal)), linearised


def _least_process_sd(assessment: Assessment[ProductionDesign], design: ProductionDesign) -> float:
    """Over the years, at the prior's median."""
    prior, early = assessment.priors["process_sd"], design.settings.population.early_process_error
    usual = np.min(prior.value if isinstance(prior, Fixed) else quantile(prior, 0.5))
    return float(min(usual, early.log_sd if early else np.inf))


def _process_sd(design: ProductionDesign, sigma: Tensor) -> Tensor:
    years, early = design.stock_years, design.settings.population.early_process_error
    if early is not None:
        sigma = pt.where(years < early.before, np.float64(early.log_sd), sigma)
    return pt.specify_shape(sigma + np.zeros(len(years)), len(years))


def _variance(index: IndexData, parameters: Mapping[str, Tensor]) -> Tensor:
    extra = parameters[index.extra_sd]
    return index.log_sd**2 + extra * extra


def _indices(design: ProductionDesign, parameters: Mapping[str, Tensor]) -> Iterator[Signal]:
    """As measures of log biomass."""
    for index in design.indices:
        data = index.data
        if index.is_fitted:
            yield Signal(
                places=data.years - design.years[0],
                logs=np.log(data.values),
                offset=pt.log(parameters[index.q]),
                precision=data.emphasis / _variance(index, parameters),
            )


def _beliefs(design: ProductionDesign) -> Iterator[Signal]:
    for belief in design.depletion_priors:
        place, logs = np.array([belief.year - design.years[0]]), np.log([belief.median])
        yield Signal(place, logs, 0.0, np.array([belief.log_sd**-2]))
