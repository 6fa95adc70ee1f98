"""Parameters as a Web or an Arena, and what is observed of it: for tensors and draws alike.

`xp` is `pytensor.tensor` or `numpy`. Arrays of draws have those on their first axis.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesfish.arrays import Flags, Floats, Tensor
from bayesfish.families.foodweb.data.community import named
from bayesfish.families.foodweb.data.mass_balance import FAST_PB, Balance
from bayesfish.families.foodweb.data.series import Fleet
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.population.arena import Arena
from bayesfish.families.foodweb.population.dynamics import Web
from bayesfish.families.foodweb.settings import FoodWebScenario, Index

type Values = Mapping[str, Tensor]


def kernel_sizes(design: FoodWebDesign) -> dict[str, int]:
    years, steps = len(design.years), design.settings.population.steps_per_year
    known = int(design.lag.max()) + 1
    return {
        "species": len(design.groups),
        "link": len(design.community.links),
        "year": years,
        "moment": steps + 1,
        "step": steps,
        "known": known,
        "recorded": known + years,
    }


def web_of(xp: Any, design: FoodWebDesign, values: Values) -> Web:
    names, links, years = design.groups, design.community.links, design.years
    zero = 0 * values[named("initial_biomass", names[0])]
    no_years = zero[..., None] + np.zeros(len(years))

    def by_species(kind: str) -> Tensor:
        return xp.stack([values.get(named(kind, name), zero) for name in names], axis=-1)

    def by_link(kind: str) -> Tensor:
        pairs = zip(links["predator"], links["prey"], strict=True)
        return xp.stack([values.get(named(kind, *pair), zero) for pair in pairs], axis=-1)

    start, level, frequency = [], [], []
    for name, lag in zip(names, design.lag, strict=True):
        unused = zero[..., None] + np.zeros(design.lag.max() - lag)
        earlier = [values[named("earlier_biomass", name)]] if lag else []
        first = values[named("initial_biomass", name)][..., None]
        start.append(xp.concatenate([unused, *earlier, first], axis=-1))
        covariate = design.covariates[name][years].to_numpy() if name in design.covariates else None
        level.append(no_years + forced_level(xp, values, name, covariate))
        period = values.get(named("period", name))
        frequency.append(zero if period is None else 2 * np.pi / period)
    F = [
        sum((fleet_F(fleet, values) for fleet in design.fleets if fleet.species == i), no_years)
        for i in range(len(names))
    ]
    shock = no_years[..., None] + np.ones(len(names))
    if design.settings.population.process_error:
        shock = shocks(xp, by_species("process_sd")[..., None, :], values["process_score"])
    forced = np.isin(names, [each.name for each in design.settings.forcing])
    return Web(
        start=xp.stack(start, axis=-1),
        growth=by_species("base_growth") + by_species("net_growth") + by_species("M") * ~forced,
        mortality=by_species("M"),
        capacity=by_species("capacity"),
        efficiency=by_link("efficiency"),
        consumption=by_link("consumption"),
        swing=by_species("forced_growth"),
        frequency=xp.stack(frequency, axis=-1),
        peak=by_species("peak"),
        level=xp.stack(level, axis=-1),
        F=xp.stack(F, axis=-1),
        shock=shock,
    )


def arena_of(xp: Any, design: FoodWebDesign, values: Values, balance: Balance) -> Arena:
    """With no process error or known catch. A group with no fleet is fished as at the balance."""
    zero, no_years = 0 * balance.PB[..., 0], np.zeros(len(design.years))

    def by_species(kind: str) -> Tensor:
        return xp.stack([values.get(named(kind, name), zero) for name in design.groups], axis=-1)

    F = []
    for i in range(len(design.groups)):
        own = [fleet_F(fleet, values) for fleet in design.fleets if fleet.species == i]
        F.append(sum(own or [balance.F[..., i, None]], zero[..., None] + no_years))
    calm = zero[..., None, None] + np.ones((len(no_years), len(F)))
    return Arena(
        start=(by_species("initial_ratio") * balance.biomass)[..., None, :],
        **{name: getattr(balance, name) for name in Arena._fields[1:7]},
        vulnerability=by_species("vulnerability"),
        satiation=by_species("satiation"),
        F=xp.stack(F, axis=-1),
        boost=calm,
        shock=calm,
    )


def process_sds(xp: Any, design: FoodWebDesign, values: Values) -> Tensor:
    """By species, with 0 for those that have no process error."""
    zero = 0 * values[named("vulnerability", design.groups[0])]
    return xp.stack([values.get(named("process_sd", x), zero) for x in design.groups], axis=-1)


def placing(design: FoodWebDesign) -> Floats:
    """From the groups that have process error to all of them."""
    return np.equal.outer(design.coords["shocked"], design.groups).astype(float)


def is_fast(design: FoodWebDesign) -> Flags:
    return design.community.species["PB"].to_numpy() > FAST_PB


def with_errors(xp: Any, design: FoodWebDesign, web: Arena, sd: Tensor, error: Tensor) -> Arena:
    """`error` is by year and species, in sds.

    A fast group would forget a shock within weeks, so it has a gain or loss all through the year.
    That is PB times as strong, at the pace of its steps, and so moves its biomass about as much.
    """
    PB, h = design.community.species["PB"].to_numpy(), 1 / design.settings.population.steps_per_year
    logs, fast = sd[..., None, :] * error - sd[..., None, :] ** 2 / 2, is_fast(design)
    strength = fast * h * PB / np.sqrt(1 + 2 * (h * PB) ** 2)
    return web._replace(boost=xp.exp(logs * strength), shock=xp.exp(logs * (1.0 - fast)))


def forced_level(xp: Any, values: Values, species: str, covariate: Tensor | None) -> Tensor:
    """Forced growth by year, about which a sine swings."""
    if named("forced_growth", species) not in values:
        return 0.0
    level = values[named("forced_growth", species)][..., None]
    if covariate is None:
        return level
    return level * xp.exp(values[named("covariate_effect", species)][..., None] * covariate)


def shocks(xp: Any, sd: Tensor, error: Tensor) -> Tensor:
    return xp.exp(sd * error - sd**2 / 2)


def fleet_F(fleet: Fleet, values: Values) -> Tensor:
    if fleet.parameter is None:
        return fleet.known
    F = values[fleet.parameter.name]
    return (
        (F[..., None] * fleet.weights).sum(axis=-2)
        if fleet.parameter.dim
        else F[..., None] + fleet.known
    )


def index_median(design: FoodWebDesign, index: Index, values: Values, path: Tensor) -> Tensor:
    """By year, from biomass by (year, moment, species). Between steps it runs in a line."""
    steps = design.settings.population.steps_per_year
    before = min(int(index.timing * steps), steps - 1)
    part = index.timing * steps - before
    present = (1 - part) * path[..., before, :] + part * path[..., before + 1, :]
    median = (
        values[named("q", index.name)][..., None] * present[..., design.groups.index(index.species)]
    )
    return median if index.per is None else median / present[..., design.groups.index(index.per)]


def future_F(design: FoodWebDesign, webs: Web | Arena, scenario: FoodWebScenario) -> Floats:
    """By draw, one year and species: the scenario's F, or else the last year's."""
    F = webs.F[:, -1:].copy()
    for name, value in scenario.F.items():
        F[:, :, design.groups.index(name)] = value
    return F
