"""The production model in PyMC."""

from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.families.guidance import Signal
from bayesfish.families.production import states
from bayesfish.families.production.bounds import add_soft_bounds
from bayesfish.families.production.design import ProductionDesign
from bayesfish.families.production.dynamics import floored
from bayesfish.families.production.fishing import ByCatch, ByEffort
from bayesfish.families.production.seasons import Seasons
from bayesfish.families.production.series import IndexData
from bayesfish.inputs.design import Assessment
from bayesfish.observations import likelihoods


def build(assessment: Assessment, parameters: Mapping[str, Tensor]) -> None:
    design = cast("ProductionDesign", assessment.design)
    K, first_year, dim = parameters["K"], design.years[0], design.stock_dim
    fishing = (
        ByEffort(design, parameters, design.fishery)
        if isinstance(design.fishery, Seasons)
        else ByCatch(design, parameters, design.fishery)
    )

    first, step, conditions = (
        pt.log(parameters["initial_depletion"]),
        fishing.step,
        fishing.conditions,
    )
    if design.has_process_error:
        signals = [*_signals(design, parameters), *fishing.signals()]
        sd = _process_sd(design, parameters["process_sd"])
        log_P = states.random_path("log_depletion", step, first, conditions, sd, signals, dim)
    else:
        log_P = states.exact_path(step, first, conditions, len(design.stock_years))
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


def _process_sd(design: ProductionDesign, sigma: Tensor) -> Tensor:
    early = design.settings.population.early_process_error
    if early is None:
        return sigma
    return pt.where(design.stock_years < early.before, np.float64(early.log_sd), sigma)


def _variance(index: IndexData, parameters: Mapping[str, Tensor]) -> Tensor:
    extra = parameters[index.extra_sd]
    return index.log_sd**2 + extra * extra


def _signals(design: ProductionDesign, parameters: Mapping[str, Tensor]) -> Iterator[Signal]:
    for index in design.indices:
        data = index.data
        if len(data.values) and data.emphasis:
            yield Signal(
                places=data.years - design.years[0],
                logs=np.log(data.values),
                offset=pt.log(parameters[index.q] * parameters["K"]),
                precision=data.emphasis / _variance(index, parameters),
            )
    for belief in design.depletion_priors:
        place, logs = np.array([belief.year - design.years[0]]), np.log([belief.median])
        yield Signal(place, logs, 0.0, np.array([belief.log_sd**-2]))
