"""The logistic model in PyMC."""

from collections.abc import Iterator, Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods
from bayesfish.components.information_filter import Signal
from bayesfish.families.logistic import dynamics
from bayesfish.families.logistic.censuses import Census
from bayesfish.families.logistic.defaults import AUTOCORRELATION, SHORTFALL_SD
from bayesfish.families.logistic.design import LogisticDesign
from bayesfish.families.logistic.process_error import history, process_errors
from bayesfish.inputs.design import Assessment


def build(assessment: Assessment[LogisticDesign], values: Mapping[str, Tensor]) -> None:
    design = assessment.design
    years, impact = len(design.years), dynamics.impact_of(values)
    rates = dynamics.rates_of(pt, design.settings.population, values)
    stock = (rates, values["initial_depletion"] * values["K"], impact * design.catch)
    errors: Tensor = 0.0
    if design.has_process_error:
        sd, rho = values["process_sd"], values.get(AUTOCORRELATION, np.float64(0))
        errors = process_errors(years, sd, rho, *stock, [*_signals(design, values)])
    path = history(years, *stock, errors)
    biomass, F, catch = path["biomass"], path["F"], path["taken"] / impact

    fished = np.flatnonzero(design.catch)
    shortfall = pt.log(catch[fished] / design.catch[fished])
    likelihoods.catch_shortfall(shortfall, SHORTFALL_SD)
    unsupplied = pt.zeros(years)[fished].set(pt.maximum(-pt.expm1(shortfall), 0))
    pm.Deterministic("unsupplied_catch", unsupplied, dims="year")

    for census in design.censuses:
        expected = values[census.q] * biomass[census.data.years - design.years[0]]
        if census.effort is None:
            likelihoods.lognormal(census.data, expected, pt.sqrt(_variance(census, values)))
        else:
            mean = expected * census.effort
            likelihoods.negative_binomial(census.data, mean, values[census.noise])

    shown, dim = (biomass, "stock_year") if design.ends_with_census else (biomass[:-1], "year")
    for name in ("biomass", "spawning_biomass"):
        pm.Deterministic(name, shown, dims=dim)
    recruits = dynamics.recruits_added(pt, values["M_minus_G"], biomass[:-1], F, biomass[1:])
    pm.Deterministic("recruitment", recruits, dims="year")
    pm.Deterministic("F", F, dims="year")
    pm.Deterministic("catch", catch, dims="year")
    pm.Deterministic("final_biomass", biomass[-1])


def _variance(census: Census, values: Mapping[str, Tensor]) -> Tensor:
    return census.log_sd**2 + values[census.noise] ** 2


def _signals(design: LogisticDesign, values: Mapping[str, Tensor]) -> Iterator[Signal]:
    for census in design.censuses:
        data = census.data
        if not len(data.values) or data.emphasis == 0:
            continue
        places, place = np.unique(data.years - design.years[0], return_inverse=True)
        if census.effort is None:
            level, variance = data.values, _variance(census, values)
        else:
            count, effort = np.bincount(place, data.values) + 0.5, np.bincount(place, census.effort)
            patchiness = np.bincount(place, census.effort**2) / effort**2 / values[census.noise]
            level, variance = count / effort, 1 / count + patchiness
        yield Signal(places, np.log(level), pt.log(values[census.q]), data.emphasis / variance)
