"""The age model in PyMC: docs/age.md has the equations."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods, mortality
from bayesfish.components.coordinates import linearise
from bayesfish.components.variation.graph import declare_variations
from bayesfish.families.age.data.fleets import FleetData
from bayesfish.families.age.defaults import SHORTFALL_SD
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.observations.observing import observe
from bayesfish.families.age.population import equations, numbers
from bayesfish.families.age.population.dynamics import CAP_STIFFNESS
from bayesfish.families.age.population.fishing import fishing, true_catch
from bayesfish.families.age.population.history import History, Rates
from bayesfish.families.age.population.linearisation import linearisation
from bayesfish.families.age.population.selectivity import selectivities, with_walks
from bayesfish.inputs.design import Assessment

type Values = Mapping[str, Tensor]


def build(assessment: Assessment[AgeDesign], parameters: Values) -> None:
    design, priors = assessment.design, assessment.priors
    values = {**parameters, **declare_variations(design.variations, parameters, priors)}
    varied = {each.of.name: values[each.name] for each in design.variations}
    M = pt.as_tensor(equations.natural_mortality(design, values | varied))
    at = 0 if design.settings.population.B0_initial_from == "first_year" else len(design.years) - 1
    spawning = pt.exp(-M[at] * design.M_before_spawning[at]) * design.fecundity[at]
    per_recruit = (mortality.survivorship(pt, pt.exp(-M[at])) * spawning).sum()
    if "R0" in values:
        values["B0_initial"] = pm.Deterministic("B0_initial", values["R0"] * per_recruit)
    curves = selectivities(design, values, priors)
    catch = pt.stack([true_catch(fleet, design) for fleet in design.fleets], axis=1)
    fished = [fishing(fleet, design, values, curves) for fleet in design.fleets]
    patterns = pt.stack([each.pattern for each in fished], axis=1)
    levels = pt.stack([each.level for each in fished], axis=1)
    rates = Rates(M, patterns, _zone_shares(design, values), catch, levels)
    curves = with_walks(curves, design, [each.pattern for each in fished])

    steady, recruits = numbers.steady_state(design, values, rates)
    _initial_catch(design.fleets[0], values, rates, steady)
    if (error := design.survival_error) is None:
        history = numbers.from_recruits(design, values, rates, steady, recruits)
        _cap(design, history)
        observe(design, values, history, curves)
    else:
        history, logs, residuals = numbers.with_survival_error(
            design, values, rates, steady, recruits, error
        )
        residuals += observe(design, values, history, curves)
        linearise(linearisation(design, logs, fished, residuals))
    if "R0" not in values:
        R0 = pm.Deterministic("R0", history.numbers[:-1, 0].sum() / float(len(design.years)))
        pm.Deterministic("B0_initial", R0 * per_recruit)
    _report(design, history)


def _cap(design: AgeDesign, history: History) -> None:
    solved_F = history.F * np.array([not fleet.estimates_F for fleet in design.fleets], dtype=float)
    pm.Deterministic("highest_F", solved_F.max())
    excess = pt.maximum(solved_F - design.settings.population.max_F, 0)
    log_shortfall = CAP_STIFFNESS * excess**2
    likelihoods.catch_shortfall(log_shortfall, SHORTFALL_SD)
    pm.Deterministic("unsupplied_catch", -pt.expm1(-log_shortfall.max(axis=1)), dims="year")


def _zone_shares(design: AgeDesign, values: Values) -> Tensor:
    """By (stock year, zone, age), for the zones that fleets are confined to."""
    whole = pt.as_tensor(np.ones_like(design.weight)[:, None])
    if (zones := design.zones) is None:
        return whole
    if zones.data is None or zones.predictors is None:
        away = pt.as_tensor(zones.known)
    else:
        away = pt.sigmoid(sum(values[name] * x for name, x in zones.predictors.items()))
        ages = zones.data.keys["age"].to_numpy() - design.ages[0]
        seen = away[zones.data.years - design.years[0], ages]
        trials = zones.settings.trials
        likelihoods.beta_binomial(zones.data, seen, trials, values["migration_correlation"])
    pm.Deterministic("future_share_away", away[-1], dims="age")
    return pt.stack([1 - away, away], axis=1) if design.confined else whole


def _initial_catch(fleet: FleetData, values: Values, rates: Rates, steady: Tensor) -> None:
    if fleet.initial_catch is not None:
        F = values["F_initial"] * rates.selectivity[0, 0]
        caught = F * steady * equations.present(pt, 1.0, (rates.M[0] + F)[None], [0.0, 1.0])
        log_sd = fleet.settings.initial_catch_log_sd
        likelihoods.lognormal(fleet.initial_catch, caught @ fleet.counted_as[0], log_sd)


def _spawning_ratio(design: AgeDesign, rates: Rates, F_by_zone: Tensor) -> Tensor:
    """By stock year: a recruit's lifetime spawning if that year lasted, over the same unfished."""

    def per_recruit(F: Tensor) -> Tensor:
        survival = equations.alive_at(pt, rates.share, rates.M, F, 1.0, 1.0)
        before = design.M_before_spawning, design.F_before_spawning[:, None]
        spawning = equations.alive_at(pt, rates.share, rates.M, F, *before) * design.fecundity
        return (mortality.survivorship(pt, survival) * spawning).sum(axis=1)

    return per_recruit(F_by_zone) / per_recruit(0.0)


def _report(design: AgeDesign, history: History) -> None:
    def keep(name: str, values: Tensor, *dims: str) -> None:
        pm.Deterministic(name, values, dims=dims)

    rates, recent = history.rates, design.settings.population.recent_years
    weights = np.stack([fleet.weight[:-1] for fleet in design.fleets], axis=1)
    catch = (history.caught * weights).sum(axis=2)
    reach = rates.selectivity[:-1] * rates.share[:-1, history.zone]
    F_at_age = history.F[:, :, None] * reach
    keep("spawning_biomass", history.spawners, "stock_year")
    keep("biomass", (history.numbers * design.weight).sum(axis=1), "stock_year")
    keep("recruitment", history.numbers[:, 0], "stock_year")
    keep("F", equations.summary_F(F_at_age.sum(axis=1), design.F_ages), "year")
    keep("catch", catch.sum(axis=1), "year")
    if design.settings.has_discards:
        landed = np.stack([fleet.landed[:-1] for fleet in design.fleets], axis=1)
        for name, share in (("landings", landed), ("discards", 1 - landed)):
            keep(name, (history.caught * (weights * share)).sum(axis=(1, 2)), "year")
    keep("SPR", _spawning_ratio(design, rates, history.F_by_zone)[:-1], "year")
    keep("numbers_at_age", history.numbers, "stock_year", "age")
    keep("F_at_age", F_at_age.sum(axis=1), "year", "age")
    if len(design.fleets) > 1:
        keep("F_by_group", equations.summary_F(F_at_age, design.F_ages), "year", "fleet")
        keep("catch_by_group", catch, "year", "fleet")
    # What a forecast starts from. The trace of F keeps a pattern for a fleet that was idle.
    keep("final_numbers", history.numbers[-1], "age")
    keep("future_M", rates.M[-1], "age")
    F, count = (history.F + 1e-12)[-recent:, :, None], float(min(recent, len(design.years)))
    if design.settings.population.target_F == "multiplier":  # then each year's curve counts alike
        F = F.sum(axis=0) / count
    pattern = (F * rates.selectivity[:-1][-recent:]).sum(axis=0) / count
    keep("recent_F_at_age", pattern, "fleet", "age")
