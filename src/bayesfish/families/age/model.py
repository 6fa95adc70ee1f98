"""The age model in PyMC: docs/age.md has the equations."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods, mortality, recruitment
from bayesfish.components.states import sequential_normal
from bayesfish.components.variation.design import in_year
from bayesfish.components.variation.graph import declare_variations
from bayesfish.families.age import observations
from bayesfish.families.age.data.fleets import FleetData
from bayesfish.families.age.defaults import FIRST_F, SHORTFALL_SD
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.population import equations
from bayesfish.families.age.population.dynamics import CAP_STIFFNESS
from bayesfish.families.age.population.history import History, Rates
from bayesfish.families.age.selectivity import selectivity
from bayesfish.inputs.design import Assessment
from bayesfish.text import slug

type Values = Mapping[str, Tensor]


def build(assessment: Assessment[AgeDesign], parameters: Values) -> None:
    design = assessment.design
    parameters = {
        **parameters,
        **declare_variations(design.variations, parameters, assessment.priors),
    }
    M = pt.as_tensor(equations.natural_mortality(design, parameters | _varied(design, parameters)))
    spawning = pt.exp(-M[0] * design.M_before_spawning[0]) * design.fecundity[0]
    per_recruit = (mortality.survivorship(pt, pt.exp(-M[0])) * spawning).sum()
    values = {
        **parameters,
        "B0_initial": pm.Deterministic("B0_initial", parameters["R0"] * per_recruit),
    }
    curves = {c.name: selectivity(c, design.ages, values, assessment.priors) for c in design.curves}
    selected = pt.stack([curves[fleet.curves.name] for fleet in design.fleets], axis=1)
    catch = pt.stack([_true_catch(fleet, design) for fleet in design.fleets], axis=1)
    given = [_given_F(fleet, design, values, curves[fleet.curves.name]) for fleet in design.fleets]
    rates = Rates(M, selected, _zone_shares(design, values), catch, pt.stack(given, axis=1))

    steady = _steady_numbers(design, values, rates)
    _initial_catch(design.fleets[0], values, rates, steady)
    initial = _initial_numbers(design, values, steady)
    history = History.of(design, rates, initial, _recruits(design, values, rates, steady, initial))

    solved_F = history.F * np.array([fleet.at_age is None for fleet in design.fleets], dtype=float)
    pm.Deterministic("highest_F", solved_F.max())
    excess = pt.maximum(solved_F - design.settings.population.max_F, 0)
    log_shortfall = CAP_STIFFNESS * excess**2
    pm.Potential("catch_shortfall", -0.5 * ((log_shortfall / SHORTFALL_SD) ** 2).sum())
    pm.Deterministic("unsupplied_catch", -pt.expm1(-log_shortfall.max(axis=1)), dims="year")
    observations.observe(design, values, history, curves)
    _report(design, history)


def _varied(design: AgeDesign, values: Values) -> dict[str, Tensor]:
    """By the name of each parameter that varies in time, its values by stock year."""
    return {each.of.name: values[each.name] for each in design.variations}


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


def _true_catch(fleet: FleetData, design: AgeDesign) -> Tensor:
    catch, reported = pt.as_tensor(fleet.catch), fleet.reported
    if reported is None:
        return catch
    logs, name = np.log(reported.values), slug(fleet.settings.name)
    pm.modelcontext(None).add_coord(f"catch_{name}_year", reported.years)
    log_catch = sequential_normal(
        f"log_catch_{name}",
        lambda _: logs.mean(),
        max(2 * logs.std(), 1.0),
        start=logs,
        dim=f"catch_{name}_year",
    )
    likelihoods.lognormal(reported, pt.exp(log_catch), fleet.log_sd)
    return catch[reported.years - design.years[0]].set(pt.exp(log_catch))


def _given_F(fleet: FleetData, design: AgeDesign, values: Values, selected: Tensor) -> Tensor:
    """F at full selectivity, for a fleet whose catch at age is fitted."""
    if fleet.at_age is None:
        return pt.as_tensor(np.zeros(len(design.years)))
    name, first = slug(fleet.settings.name), np.log([FIRST_F[0]])
    sd = pt.switch(design.years == design.years[0], FIRST_F[1], values[f"sigma_F_{name}"])
    log_mean_F = sequential_normal(
        f"log_F_{name}", lambda x: pt.concatenate([first, x[:-1]]), sd, start=first, dim="year"
    )
    return pt.exp(log_mean_F) * float(len(design.ages)) / selected[:-1].sum(axis=1)


def _initial_catch(fleet: FleetData, values: Values, rates: Rates, steady: Tensor) -> None:
    if fleet.initial_catch is not None:
        F = values["F_initial"] * rates.selectivity[0, 0]
        caught = F * steady * equations.present(pt, 1.0, (rates.M[0] + F)[None], [0.0, 1.0])
        log_sd = fleet.settings.initial_catch_log_sd
        likelihoods.lognormal(fleet.initial_catch, caught @ fleet.counted_as[0], log_sd)


def _steady_alive(
    design: AgeDesign, values: Values, rates: Rates, M_part: Tensor, F_part: Tensor
) -> Tensor:
    """Survival through those parts of a year before the first, when the first fleet fishes."""
    in_zone = np.arange(2) == design.fleets[0].zone if design.confined else np.ones(1)
    F = values.get("F_initial", 0.0) * rates.selectivity[0, 0] * in_zone[:, None]
    return equations.alive_at(pt, rates.share[0], rates.M[0], F, M_part, F_part)


def _steady_numbers(design: AgeDesign, values: Values, rates: Rates) -> Tensor:
    """Numbers at age before the first year, fished at F_initial."""
    survival = _steady_alive(design, values, rates, 1.0, 1.0)
    first_R0 = pt.atleast_1d(in_year(values, "R0"))[0]
    return values.get("R_initial", first_R0) * mortality.survivorship(pt, survival)


def _initial_numbers(design: AgeDesign, values: Values, steady: Tensor) -> Tensor:
    if design.settings.population.initial_ages != "estimated":
        return steady
    sd = values["sigma_R"]
    log_median = recruitment.log_median(pt, steady[1:], sd)
    older = pm.Normal("log_initial_numbers", log_median, sd, dims="older_age")
    return pt.concatenate([steady[:1], pt.exp(older)])


def _recruits(
    design: AgeDesign, values: Values, rates: Rates, steady: Tensor, initial: Tensor
) -> Tensor:
    """Log recruitment itself is sampled; the stock-recruit curve gives its mean."""
    curve, sd = design.settings.population.curve, values["sigma_R"]
    varied, rho = _varied(design, values), values.get("recruitment_autocorrelation")

    def log_median(log_recruits: Tensor) -> Tensor:
        spawners = np.ones(len(design.years) + 1)
        if curve.follows_stock:
            history = History.of(design, rates, initial, pt.exp(log_recruits))
            # Classes spawned before the first year come from the steady stock.
            parts = design.M_before_spawning[0], design.F_before_spawning[0]
            before = (steady * _steady_alive(design, values, rates, *parts)) @ design.fecundity[0]
            padded = pt.concatenate([before + np.zeros(design.ages[0]), history.spawners])
            spawners = padded[: len(spawners)]
        mean = curve.recruits(pt, spawners, equations.stock_recruit_values(values, varied))
        return recruitment.log_median(pt, mean, sd)

    def given_the_last(log_recruits: Tensor) -> Tensor:
        medians = log_median(log_recruits)
        return medians + rho * pt.concatenate([np.zeros(1), (log_recruits - medians)[:-1]])

    start, mean_of, spread = pt.log(values["R0"]), log_median, sd
    if rho is not None:
        later = np.arange(len(design.years) + 1) > 0
        mean_of, spread = given_the_last, sd * pt.sqrt(1 - rho**2 * later)
    logs = sequential_normal("log_recruitment", mean_of, spread, start=start, dim="stock_year")
    if curve.follows_stock or "R0" in varied or rho is not None:
        pm.Deterministic("recruitment_residual", logs - log_median(logs), dims="stock_year")
    return pt.exp(logs)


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
    keep("SPR", _spawning_ratio(design, rates, history.F_by_zone)[:-1], "year")
    keep("numbers_at_age", history.numbers, "stock_year", "age")
    keep("F_at_age", F_at_age.sum(axis=1), "year", "age")
    if len(design.fleets) > 1:
        keep("F_by_group", equations.summary_F(F_at_age, design.F_ages), "year", "fleet")
        keep("catch_by_group", catch, "year", "fleet")
    # What a forecast starts from. The trace of F keeps a pattern for a fleet that was idle.
    keep("final_numbers", history.numbers[-1], "age")
    keep("future_M", rates.M[-1], "age")
    pattern = ((history.F + 1e-12)[:, :, None] * rates.selectivity[:-1])[-recent:]
    keep(
        "recent_F_at_age",
        pattern.sum(axis=0) / float(min(recent, len(design.years))),
        "fleet",
        "age",
    )
