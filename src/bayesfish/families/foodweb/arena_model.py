"""The foraging arena's part of the PyMC model: its balance, history, budget and diet data."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods
from bayesfish.components.priors import declare_above, declare_guided
from bayesfish.families.foodweb.data.community import named
from bayesfish.families.foodweb.data.mass_balance import OUTSIDE, Balance, Ecopath, balanced
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.population import assembly
from bayesfish.families.foodweb.population.process_error import history_of, process_scores
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.priors import Distribution

# F by year, biomass as each year starts and through its steps, and the mean biomass that F acts on.
type History = tuple[Tensor, Tensor, Tensor, Tensor]

_SHORTFALL_SD = 0.02  # of the share of a catch that a stock cannot supply


def arena_history(
    assessment: Assessment[FoodWebDesign], ecopath: Ecopath, values: dict[str, Tensor]
) -> History:
    """The parameters that this declares are added to `values`."""
    design, balance = assessment.design, _balance(assessment, ecopath, values)
    B, catch = balance.biomass, np.zeros((len(design.years), len(design.groups)))
    for fleet in design.fleets:
        catch[:, fleet.species] += 0.0 if fleet.removal is None else fleet.removal
    web, removal = assembly.arena_of(pt, design, values, balance), catch / B
    if "shocked" in design.coords:
        sd = assembly.process_sds(pt, design, values)
        errors = pt.dot(process_scores(design, values, web, removal, sd), assembly.placing(design))
        web = assembly.with_errors(pt, design, web, sd, errors)
    history = history_of(design, web, removal)
    if catch.any():
        lacking = (catch - history["removed"] * B) * ((catch > 0) / (catch + (catch == 0)))
        pm.Deterministic("unsupplied_catch", pt.maximum(lacking.max(axis=1), 0), dims="year")
        likelihoods.catch_shortfall(lacking, _SHORTFALL_SD)
    _budget(design, ecopath, balance, history, values)
    F = web.F + history["removed"] / history["mean"] * catch.any(axis=0).astype(float)
    return F, history["record"] * B, history["path"] * B, history["mean"] * B


def _balance(
    assessment: Assessment[FoodWebDesign], ecopath: Ecopath, values: dict[str, Tensor]
) -> Balance:
    """Each PB is sampled as its excess over what balances the group, so that every draw does."""
    declared = {each.name: each for each in assessment.design.parameters}

    def PB_above(group: str, least: Tensor) -> Tensor:
        name = named("PB", group)
        if name not in values and isinstance(prior := assessment.priors[name], Distribution):
            values[name] = declare_above(declared[name], prior, least)
        return values[name]

    balance = balanced(pt, ecopath, values, PB_above)
    # An index fixes q times biomass closely, and a biomass that is solved for bends with the rest.
    for index in assessment.design.indices:
        q, given = index.parameters[0], index.settings
        if q.name not in values and isinstance(prior := assessment.priors[q.name], Distribution):
            per = balance.biomass[ecopath.place(given.per)] if given.per else 1.0
            centre = pt.log(per / balance.biomass[ecopath.place(given.species)])
            values[q.name] = declare_guided(q, prior, centre, np.float64(1))
    return balance


def _budget(
    design: FoodWebDesign,
    ecopath: Ecopath,
    balance: Balance,
    history: dict[str, Tensor],
    values: dict[str, Tensor],
) -> None:
    """The flows by year, and the observations of them."""
    B, mean, first = balance.biomass, history["mean"], design.years[0]
    # Each link's part, and other food's, of the predator's consumption at the balance.
    eaten, outside = history["eaten"] * balance.share, history["outside_eaten"] * balance.outside
    by_predator, by_prey = (np.eye(len(ecopath.names))[each] for each in ecopath.roles())
    intake = outside + pt.dot(eaten, by_predator)
    mortality = history["eaten"] * balance.predation / mean[:, ecopath.places("prey")]
    for name, value, dims in (
        ("consumption", intake * (B * balance.QB), ("year", "species")),
        ("production", intake * (B * balance.PB), ("year", "species")),
        ("predation_mortality", pt.dot(mortality, by_prey), ("year", "species")),
        ("balance_biomass", B, "species"),
        ("EE", 1 - balance.other_mortality / balance.PB, "species"),
        ("diet_share", balance.share, "link"),
    ):
        pm.Deterministic(f"{name}_by_group", value, dims=dims)
    pm.Deterministic("predation_by_link", mortality.mean(axis=0), dims="link")
    pm.Deterministic("mean_biomass_by_group", mean * B, dims=("year", "species"))

    def meal(predator: str, food: str) -> Tensor:
        if food == OUTSIDE:
            return outside[:, ecopath.place(predator)]
        return eaten[:, ecopath.pairs.index((predator, food))]

    for diet in design.diets:
        meals = pt.stack([meal(diet.predator, x) for x in ecopath.foods(diet.predator)], axis=1)
        shares = pt.dot(meals[diet.data.years - first], diet.counted_in)
        likelihoods.composition(diet.data, shares, values[diet.theta.name])
    for each in design.consumptions:
        given, j = each.settings, ecopath.place(each.settings.predator)
        weight = intake[:, j] if given.prey is None else meal(given.predator, given.prey)
        weight = weight * balance.QB[j] * (1 / mean[:, j] if given.per_biomass else B[j])
        likelihoods.lognormal(each.data, weight[each.data.years - first], each.log_sd)
