"""Equilibrium reference points of every draw."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.components import mortality
from bayesfish.components.variation.forecast import recent_means
from bayesfish.families import equilibrium
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.forecast.fishery import Future, by_draw
from bayesfish.families.age.population import equations

_HIGHEST_F = 10.0
_SLOPE_STEP = 1e-6


def recruitment_values(
    design: AgeDesign, draws: xr.Dataset, now: Mapping[str, Floats] | None = None
) -> dict[str, Floats]:
    """`now` has one year's values of what varies in time. Without it, recent means are used."""
    settings = design.settings
    own = settings.population.curve.parameters(settings.priors, settings.biomass_unit)
    values = by_draw(draws, ("R0", "B0_initial", "sigma_R", *(each.name for each in own)))
    varied = now or recent_means(design.variations, draws, settings.population.recent_years)
    return equations.stock_recruit_values(values, {x: varied[x] for x in values if x in varied})


def per_recruit(future: Future, F: Floats, at: Integers) -> tuple[Floats, Floats]:
    """Lifetime yield and spawning biomass of one recruit."""
    ages, column = len(future.design.ages), F.reshape(-1, 1)
    no_catch = np.full(column.shape, np.nan)
    survival = future.fished(np.ones((len(at), ages)), column, no_catch, at).survival
    numbers = mortality.survivorship(np, np.maximum(survival, 1e-300))
    catch = future.fished(numbers, column, no_catch, at).catch.sum(axis=1)
    return catch, (numbers * future.spawning(column, at)).sum(axis=1)


def reference_points(design: AgeDesign, draws: xr.Dataset) -> dict[str, Floats]:
    """NaN marks a draw in which the point does not exist below F = 10."""
    future, values = Future.of(design, draws), recruitment_values(design, draws)
    population, count = design.settings.population, draws.sizes["sample"]
    everyone, zero = np.arange(count), np.zeros(count)

    def steady(F: Floats, at: Integers) -> tuple[Floats, Floats]:
        catch, spawners = per_recruit(future, F, at)
        chosen = {name: each[at] for name, each in values.items()}
        recruits = population.curve.steady_recruits(spawners, chosen)
        return recruits * catch, recruits * spawners

    def slope(F: Floats, at: Integers) -> Floats:
        return per_recruit(future, F + _SLOPE_STEP, at)[0] - per_recruit(future, F, at)[0]

    def falls(curve: equilibrium.Curve) -> Floats:
        return equilibrium.first_fall(curve, count, _HIGHEST_F)

    unfished, first_slope = per_recruit(future, zero, everyone)[1], slope(zero, everyone)
    points = {
        "B0": steady(zero, everyone)[1],
        "F_recent": np.where(future.recent_F < 1e-9, 0, future.recent_F),
        "F01": falls(lambda F, at: slope(F, at) / first_slope[at] - 0.1),
        "Fmax": equilibrium.peak(lambda F, at: per_recruit(future, F, at)[0], count, _HIGHEST_F),
    }
    B0 = np.maximum(points["B0"], 1e-300)

    def F_at_spr(percent: int) -> Floats:
        return falls(lambda F, at: per_recruit(future, F, at)[1] / unfished[at] - percent / 100)

    def F_at_biomass(percent: int) -> Floats:
        return falls(lambda F, at: steady(F, at)[1] / B0[at] - percent / 100)

    points |= {f"F{each}": F_at_spr(each) for each in population.spr_percent}
    points |= {f"F_B{each}": F_at_biomass(each) for each in population.biomass_percent}
    if population.curve.follows_stock:
        points["Fmsy"] = equilibrium.peak(lambda F, at: steady(F, at)[0], count, _HIGHEST_F)
        points["MSY"], points["Bmsy"] = steady(points["Fmsy"], everyone)
    return points
