"""Equilibrium reference points of every draw."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.components import mortality
from bayesfish.components.recruitment import Curve
from bayesfish.components.variation.forecast import recent_means
from bayesfish.families import equilibrium
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.forecast.fishery import Future, by_draw
from bayesfish.families.age.population import equations
from bayesfish.families.protocol import as_target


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


class Targets(Protocol):
    """The keys of `[population]` that name reference points."""

    @property
    def spr_percent(self) -> Sequence[float]: ...

    @property
    def biomass_percent(self) -> Sequence[float]: ...

    @property
    def curve(self) -> Curve: ...


def reference_rates(
    targets: Targets, search: equilibrium.PerRecruit, recruits: equilibrium.Curve, unfished: Floats
) -> dict[str, Floats]:
    """F0.1, the targets' Fs and Fmsy.

    `recruits` are the steady ones, given spawners per recruit, of which `unfished` has no fishing.
    """

    def steady(F: Floats, at: Integers) -> tuple[Floats, Floats]:
        catch, spawners = search(F, at)
        found = recruits(spawners, at)
        return found * catch, found * spawners

    def F_at_biomass(percent: float) -> Floats:
        return search.falls(lambda F, at: steady(F, at)[1] / B0[at] - percent / 100)

    B0 = np.maximum(recruits(unfished, np.arange(len(unfished))) * unfished, 1e-300)
    points = {"F01": search.F01()}
    points |= {f"F{each:g}": search.F_at_spr(each, unfished) for each in targets.spr_percent}
    points |= {f"F_B{each:g}": F_at_biomass(each) for each in targets.biomass_percent}
    if targets.curve.follows_stock:
        points["Fmsy"] = search.peaks(lambda F, at: steady(F, at)[0])
    return points


def _mean_shape(draws: xr.Dataset, first: int, last: int) -> Floats:
    """By (draw, age), the mean over the years with fishing of F at age over its peak."""
    F = draws["F_at_age"].sel(year=slice(first, last)).transpose("sample", "year", "age").to_numpy()
    peaks = F.max(axis=2, keepdims=True).astype(float)
    return np.asarray((F / np.maximum(peaks, 1e-300)).sum(axis=1) / (peaks > 0).sum(axis=1))


def _target_ratio(design: AgeDesign, draws: xr.Dataset) -> Floats:
    """The forecast's F over the reference points', where both multiply selectivity by as much."""
    population, last = design.settings.population, int(design.years[-1])
    assert population.reference_years and population.reference_years.selectivity
    recent, usual = (
        equations.summary_F(_mean_shape(draws, *span), design.F_ages)
        for span in (
            [last - population.recent_years + 1, last],
            population.reference_years.selectivity,
        )
    )
    return np.asarray(np.nan_to_num(recent / usual, nan=1.0))  # after a closure, there is no shape


def _over_reference_years(future: Future, draws: xr.Dataset) -> Future:
    design, chosen = future.design, future.design.settings.population.reference_years
    if chosen and (span := chosen.biology):
        rows = np.flatnonzero((design.years >= span[0]) & (design.years <= span[1]))
        weights = np.array([fleet.weight[rows].mean(axis=0) for fleet in design.fleets])
        fecundity = design.fecundity[rows].mean(axis=0, keepdims=True)
        future = replace(future, design=replace(design, fecundity=fecundity, catch_weights=weights))
    if chosen and (span := chosen.selectivity):
        shape = _mean_shape(draws, *span)
        shape /= equations.summary_F(shape, design.F_ages)[:, None]
        shares = future.selectivity + 1e-300  # of the fleets, at each age
        selectivity = shares / shares.sum(axis=1, keepdims=True) * shape[:, None]
        future = replace(future, selectivity=np.ascontiguousarray(selectivity))
    return future


def reference_points(design: AgeDesign, draws: xr.Dataset) -> dict[str, Floats]:
    future = _over_reference_years(Future.of(design, draws), draws)
    values = recruitment_values(design, draws)
    population, count = design.settings.population, draws.sizes["sample"]
    everyone, at_F = np.arange(count), partial(per_recruit, future)

    def recruits(spawners: Floats, at: Integers) -> Floats:
        return population.curve.steady_recruits(spawners, {k: x[at] for k, x in values.items()})

    unfished = at_F(np.zeros(count), everyone)[1]
    search = equilibrium.PerRecruit(at_F, count)
    rates = {"Fmax": search.Fmax(), **reference_rates(population, search, recruits, unfished)}
    points = {
        "B0": recruits(unfished, everyone) * unfished,
        "F_recent": np.where(future.recent_F < 1e-9, 0, future.recent_F),
        **rates,
    }
    if population.target_F == "multiplier":
        ratio = _target_ratio(design, draws)
        points |= {as_target(name): F * ratio for name, F in rates.items()}
    if population.curve.follows_stock:
        catch, spawners = at_F(points["Fmsy"], everyone)
        found = recruits(spawners, everyone)
        points["MSY"], points["Bmsy"] = found * catch, found * spawners
    return points
