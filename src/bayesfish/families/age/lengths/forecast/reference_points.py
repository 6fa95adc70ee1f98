"""Equilibrium reference points of every draw."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.families.age.forecast.reference_points import reference_rates
from bayesfish.families.age.lengths.data.future import rates
from bayesfish.families.age.lengths.design import LengthDesign
from bayesfish.families.age.lengths.forecast.fishery import Fishery
from bayesfish.families.age.lengths.population import equations
from bayesfish.families.equilibrium import HIGHEST_F, PerRecruit
from bayesfish.families.protocol import as_target

_CELLS_AT_ONCE = 50_000  # so that the arrays stay in the processor's cache


class Steady(NamedTuple):
    """By draw, the steady state of one recruit a year."""

    catch: Floats
    spawners: Floats
    landings: Floats
    biomass: Floats


def per_recruit(fishery: Fishery, F: Floats, at: Integers) -> Steady:
    """With F by (draw, season, fleet)."""
    grid, counted = fishery.design.grid, fishery.design.future.counted

    def some(F: Floats, at: Integers) -> list[Floats]:
        Z, exposure = equations.mortality(
            np, grid, fishery.M[at][:, :, None], fishery.by_area(F, at)
        )
        numbers = equations.steady_numbers(
            np, grid, np.exp(-Z), fishery.entry[at], fishery.movement[at]
        )
        exposed = (numbers * exposure)[:, :, fishery.areas]
        catch, landings = (
            (np.einsum("dsfga,dsfga->dsf", exposed, each[at]) * F).sum(axis=1) @ counted
            for each in (fishery.catch, fishery.landings)
        )
        spawners = equations.spawning_output(np, grid, numbers, Z, fishery.fecundity[at])
        biomass = np.einsum("drga,dga->d", numbers[:, 0], fishery.weight[at])
        return [catch, spawners, landings, biomass]

    size = max(_CELLS_AT_ONCE // fishery.M[0].size, 200)
    parts = [some(F[i : i + size], at[i : i + size]) for i in range(0, len(at), size)]
    return Steady(*np.concatenate(parts, axis=1))


def reference_points(design: LengthDesign, draws: xr.Dataset) -> dict[str, Floats]:
    """NaN marks a draw in which the point does not exist."""
    fishery, population = Fishery.of(design, draws, "reference"), design.grid.population
    count, forecast = draws.sizes["sample"], Fishery.of(design, draws, "future")
    everyone = np.arange(count)
    # The searches run to HIGHEST_F, which stands for the greatest share that can be taken at once.
    unit = np.ones(count) if population.harvest == "continuous" else fishery.highest_F / HIGHEST_F

    unfished, curve = per_recruit(fishery, 0 * fishery.pattern, everyone), fishery.curve
    if population.reference_steepness == "reference_years":
        curve = curve | {"B0": curve["R0"] * unfished.spawners}

    def recruits(spawners: Floats, at: Integers) -> Floats:
        values = {name: each[at] for name, each in curve.items()}
        regime = values["regime"]
        return regime * population.curve.steady_recruits(regime * spawners, values)

    def searched(F: Floats, at: Integers) -> tuple[Floats, Floats]:
        return per_recruit(fishery, fishery.F_by_fleet(F * unit[at], at), at)[:2]

    R0 = recruits(unfished.spawners, everyone)
    found = reference_rates(population, PerRecruit(searched, count), recruits, unfished.spawners)
    points = {name: F * unit for name, F in found.items()}
    points |= {"B0": R0 * unfished.spawners, "unfished_biomass": R0 * unfished.biomass}
    points["F_recent"] = forecast.stock_F(forecast.mean_F)
    for name in rates(population):
        each = per_recruit(fishery, fishery.F_by_fleet(points[name]), everyone)
        R = recruits(each.spawners, everyone)
        stock, catch = ("Bmsy", "MSY") if name == "Fmsy" else (f"B_at_{name}", f"catch_at_{name}")
        points |= {stock: R * each.spawners, catch: R * each.catch}
        points[f"landings_at_{name}"] = R * each.landings
        points[f"exploitation_at_{name}"] = each.catch / each.biomass
        points[f"SPR_at_{name}"] = each.spawners / unfished.spawners
    reported = {x.name: points[x.name] for x in design.quantities if x.name in points}
    if population.target_F == "multiplier":
        ratio = fishery.multiplier / forecast.multiplier
        reported |= {as_target(name): points[name] * ratio for name in rates(population)}
    return reported
