"""The food web as a PyMC model."""

from collections.abc import Mapping

import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods
from bayesfish.families.foodweb.arena_model import History, arena_history
from bayesfish.families.foodweb.data.community import named
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.population.assembly import (
    fleet_F,
    index_median,
    kernel_sizes,
    web_of,
)
from bayesfish.families.foodweb.population.kernel import HISTORY
from bayesfish.inputs.design import Assessment


def build(assessment: Assessment[FoodWebDesign], parameters: Mapping[str, Tensor]) -> None:
    design, values = assessment.design, dict(parameters)
    F, biomass, path, fishable = (
        arena_history(assessment, design.ecopath, values)
        if design.ecopath
        else _logistic(design, values)
    )
    first = design.years[0]

    for index in design.indices:
        median = index_median(design, index.settings, values, path)
        extra = values[named("extra_sd", index.settings.name)]
        log_sd = pt.sqrt(index.log_sd**2 + extra**2)
        likelihoods.lognormal(index.data, median[index.data.years - first], log_sd)
    for trend, data in zip(design.settings.trend, design.trends, strict=True):
        stock, ends = biomass[:, design.groups.index(trend.species)], data.years - first
        growth = pt.log(stock[ends] / stock[ends - trend.span]) / trend.span
        likelihoods.normal(data, growth, trend.sd)
    for fleet in design.fleets:
        if fleet.catch is not None:
            taken = fleet_F(fleet, values) * fishable[:, fleet.species]
            likelihoods.lognormal(fleet.catch, taken[fleet.catch.years - first], fleet.catch_log_sd)

    pm.Deterministic("biomass_by_group", biomass, dims=("stock_year", "species"))
    pm.Deterministic("F_by_group", F, dims=("year", "species"))
    pm.Deterministic("catch_by_group", F * fishable, dims=("year", "species"))
    pm.Deterministic("final_biomass_by_group", biomass[-1], dims="species")
    pm.Deterministic("F_recent_by_group", F[-1], dims="species")


def _logistic(design: FoodWebDesign, values: dict[str, Tensor]) -> History:
    if design.settings.population.process_error:
        values["process_score"] = pm.Normal("process_score", dims=("year", "species"))
    web = web_of(pt, design, values)
    wiring = {role: design.community.places(role) for role in ("predator", "prey")}
    history = HISTORY(kernel_sizes(design), **web._asdict(), **wiring, lag=design.lag)
    return web.F, history["record"][int(design.lag.max()) :], history["path"], history["fishable"]
