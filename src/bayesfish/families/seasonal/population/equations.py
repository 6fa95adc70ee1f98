"""Equations that the model's graph and the NumPy projections share.

`xp` is `numpy` or `pytensor.tensor`. The last axes are season, area and age, as far as they apply;
any before those are years or draws.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesfish.arrays import Floats, Tensor
from bayesfish.components import selectivity
from bayesfish.families.seasonal.data.layout import Layout, Route
from bayesfish.families.seasonal.design import SeasonalDesign
from bayesfish.families.seasonal.settings import Feeding

DAYS_A_YEAR = 365.25


class Pulses(NamedTuple):
    """When each age crosses into each area beyond the spawning area. Times are in years."""

    distance: Tensor  # the mean that an age swims
    residence: Tensor  # in the area being left
    peak: Tensor
    sd: Tensor


class PerFish(NamedTuple):
    """For each fish that starts a year: mean numbers and biomass in each season, and survival."""

    numbers: Tensor
    biomass: Tensor
    survival: Tensor


def catchability(xp: Any, design: SeasonalDesign, p: Mapping[str, Tensor], rows: int) -> Tensor:
    """By (row, season, region, age). Each of `p` is by (row, element), or has one row for all."""
    layout, by_region, ones = design.layout, [], np.ones((rows, 1))
    for region in design.regions:
        at_age = p[region.key("q{}")] * ones * np.ones(len(layout.ages))
        if steps := len(design.coords["step_age"]):
            logs = selectivity.free(xp, layout.ages, {"step": p[region.key("sel{}_step")]})
            at_age *= xp.exp(logs - logs[:, -1, None])[
                :, np.minimum(np.arange(len(layout.ages)), steps)
            ]
        relative, place = ones, np.zeros(len(layout.seasons), dtype=int)
        if len(region.other_seasons):
            relative = xp.concatenate([ones, p[region.key("availability{}")] * ones], axis=1)
            place[region.other_seasons] = 1 + np.arange(len(region.other_seasons))
        by_region.append(relative[:, place, None] * at_age[:, None])
    return xp.stack(by_region, axis=2)


def reaching(xp: Any, totals: Tensor) -> Tensor:
    """The share of each age that would get as far as each area, were the pulses far apart."""
    return xp.cumprod(-xp.expm1(-totals), axis=-2)


def pulses(xp: Any, route: Route, totals: Tensor, travel_time: Tensor) -> Pulses:
    """Each age swims its mean distance in `travel_time`, and crosses areas at that speed."""
    centres = np.cumsum(route.lengths) - route.lengths / 2
    legs = np.diff(centres[1:], prepend=0.0)[:, None]
    distance = (legs * reaching(xp, totals)).sum(axis=-2)
    residence = route.lengths[:-1, None] * (travel_time / distance)[..., None, :]
    peak = route.start + xp.cumsum(residence, axis=-2) - residence / 2
    return Pulses(distance, residence, peak, xp.sqrt(xp.cumsum(residence**2, axis=-2)) / 4)


def movement(
    xp: Any, erf: Callable[[Tensor], Tensor], layout: Layout, totals: Tensor, travel_time: Tensor
) -> tuple[Tensor, Tensor]:
    """The kernel's `onward` and `winter`, from the total rate of each pulse."""
    route, steps = layout.route, layout.steps
    assert route is not None
    timing = pulses(xp, route, totals, travel_time)
    edges = np.arange(route.return_step + 1)[:, None, None] / steps
    scale = (np.sqrt(0.5) / timing.sd)[..., None, :, :]
    passed = erf((edges - timing.peak[..., None, :, :]) * scale)
    half_rate = (-0.25 * totals)[..., None, :, :] * (passed[..., 1:, :, :] - passed[..., :-1, :, :])
    onward = -xp.expm1(half_rate)
    home_again = xp.zeros_like(onward[..., :1, :, :]) + np.zeros((steps - route.return_step, 1, 1))
    onward = xp.concatenate([onward, home_again], axis=-3)
    stay = xp.zeros_like(onward[..., :1, :])
    onward = xp.concatenate([stay + _gathering(route, steps), onward, stay], axis=-2)

    # The areas behind the spawning area mirror the farthest ones: first and last, and so on.
    reached = reaching(xp, totals)
    none = xp.zeros_like(reached[..., :1, :])
    this_far_back = xp.concatenate(
        [none, reached[..., ::-1, :][..., : route.spawning, :], none + 1], axis=-2
    )
    winter = this_far_back[..., 1:, :] - this_far_back[..., :-1, :]
    return onward, xp.concatenate([winter, xp.zeros_like(reached)], axis=-2)


def _gathering(route: Route, steps: int) -> Floats:
    """`onward` behind the spawning area, which empties at an even pace before the pulses start."""
    left = round(route.start * steps) - np.arange(steps)
    share = 1 - np.sqrt(1 - 1 / np.maximum(left, 1))
    return share[:, None, None] + np.zeros((route.spawning, 1))


def next_numbers(xp: Any, survivors: Tensor, recruits: Tensor, plus_group: bool) -> Tensor:
    oldest = survivors[..., -2:-1] + survivors[..., -1:] if plus_group else survivors[..., -2:-1]
    return xp.concatenate([recruits[..., None], survivors[..., :-2], oldest], axis=-1)


def F_at_age(fishing: Tensor, unfished_share: Tensor) -> Tensor:
    """`fishing` is effort x catchability. Each area counts by the share of the age that uses it."""
    return (fishing * unfished_share).sum(axis=(-3, -2))


def ration(feeding: Feeding, grams: Tensor, gain: Tensor) -> tuple[Tensor, Tensor]:
    """Grams of food a day for growth and for maintenance, given the grams gained a day."""
    growth = gain / (feeding.efficiency * grams**feeding.efficiency_exponent)
    return growth, feeding.maintenance * grams**feeding.maintenance_exponent


def food(design: SeasonalDesign, numbers: Tensor, biomass: Tensor) -> tuple[Tensor, Tensor]:
    """Biomass eaten in each season for growth and for maintenance, from its mean stock."""
    assert design.settings.feeding is not None
    days, per_gram = DAYS_A_YEAR / len(design.layout.seasons), design.per_kilogram / 1000
    grams = (biomass + 1e-300) / (numbers + 1e-300) / per_gram
    parts = ration(design.settings.feeding, grams, grams * design.growth[:, None] / days)
    fish_days = numbers * days * per_gram
    return parts[0] * fish_days, parts[1] * fish_days


def flows(
    design: SeasonalDesign, start: Tensor, fishing: Tensor, each: PerFish
) -> dict[str, Tensor]:
    """The year's results by area, for the numbers at age that `start` it."""

    def by_area(per_fish: Tensor) -> Tensor:
        return (per_fish.sum(axis=-3) * start[..., None, :]).sum(axis=-1)

    found = {
        "catch": by_area(fishing * each.biomass),
        "mean_biomass": by_area(each.biomass) / float(len(design.layout.seasons)),
    }
    if design.settings.feeding:
        growth, maintenance = food(design, each.numbers, each.biomass)
        found["production"] = by_area(each.biomass * design.growth[:, None])
        found["consumption"] = by_area(growth + maintenance)
    return found


def season_biomass(start: Tensor, each: PerFish) -> Tensor:
    return (each.biomass.sum(axis=-2) * start[..., None, :]).sum(axis=-1)


def spawning_biomass(design: SeasonalDesign, start: Tensor, each: PerFish) -> Tensor:
    present = each.biomass[..., design.spawning_season, :, :].sum(axis=-2)
    return (present * design.maturity * start).sum(axis=-1)
