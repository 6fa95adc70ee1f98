"""Each species' energy budget: what it eats, what it produces, and what eats it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.families.foodweb.analyses.intervals import interval
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.population.dynamics import Web
from bayesfish.families.foodweb.population.simulation import webs_of
from bayesfish.plotting.content import Alert, Item, Listing

_MOST_ASSIMILATED = 0.8  # Ecopath's usual share of food
_OFTEN = 0.5


class Budget(NamedTuple):
    """Means over the modelled years, by draw and species. Rates are per unit of biomass a year."""

    biomass: Floats
    consumption: Floats
    production: Floats
    predation: Floats


def logistic_budget(design: FoodWebDesign, webs: Web, record: Floats) -> Budget:
    """From biomass as each year starts. Production is the logistic term, r (1 - N / K)."""
    N, (predator, prey) = record[:, :-1], design.community.roles()
    by_predator, by_prey = np.eye(len(design.groups))[[predator, prey]]
    K = webs.capacity[:, None] + (webs.efficiency[:, None] * N[..., prey]) @ by_predator
    years, earlier = np.arange(N.shape[1])[:, None], webs.start.shape[1] - 1
    known = np.concatenate([webs.start[:, :earlier], N], axis=1)
    lagged = known[:, earlier + years - design.lag, np.arange(len(design.lag))]
    frequency = webs.frequency[:, None]
    cycle = np.cos(frequency * (years + 0.5 - webs.peak[:, None])) * np.sinc(frequency / 2 / np.pi)
    forced = webs.level + webs.swing[:, None] * cycle * (frequency != 0)
    r = webs.growth[:, None] + np.where(design.lag > 0, lagged, 1) * forced
    eaten = webs.consumption[:, None] * N[..., predator] * N[..., prey]
    flows = eaten @ by_predator, r * N * (1 - N / K), eaten @ by_prey
    return Budget(N.mean(axis=1), *(each.sum(axis=1) / N.sum(axis=1) for each in flows))


def budget_of(design: FoodWebDesign, draws: xr.Dataset) -> Budget:
    if not design.ecopath:
        return logistic_budget(design, webs_of(design, draws), draws["biomass_by_group"].to_numpy())
    B, eaten, produced, predation = (
        draws[f"{name}_by_group"].to_numpy()
        for name in ("mean_biomass", "consumption", "production", "predation_mortality")
    )
    flows = eaten, produced, predation * B
    return Budget(B.mean(axis=1), *(each.sum(axis=1) / B.sum(axis=1) for each in flows))


def budget_items(design: FoodWebDesign, draws: xr.Dataset) -> Iterator[Item]:
    budget, unit = budget_of(design, draws), design.settings.biomass_unit
    eats = budget.consumption.any(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        efficiency = np.where(eats, budget.production / budget.consumption, np.nan)
    cells = {
        "Species": list(design.groups),
        f"Biomass ({unit})": [interval(x) for x in budget.biomass.T],
        "Consumption, Q/B": [interval(x) for x in np.where(eats, budget.consumption, np.nan).T],
        "Production, P/B": [interval(x) for x in budget.production.T],
        "P/Q": [interval(x) for x in efficiency.T],
        "Predation mortality": [interval(x) for x in budget.predation.T],
        "F": [interval(x) for x in draws["F_by_group"].to_numpy().mean(axis=1).T],
    }
    caption = (
        f"Means over {design.years[0]}-{design.years[-1]}, with rates per year: medians and 95% "
        "intervals."
    )
    if design.ecopath:
        cells["EE at the balance"] = [interval(x) for x in draws["EE_by_group"].to_numpy().T]
        caption += " EE is the share of production that is eaten or caught."
    else:
        # Food from outside the web is not counted, so only those without any can be judged.
        judged = webs_of(design, draws).capacity == 0
        over = judged & (budget.production > _MOST_ASSIMILATED * budget.consumption)
        cells["Draws with an impossible budget"] = [
            text.percent(share) if known else "Has other food"
            for share, known in zip(over.mean(axis=0), judged.any(axis=0), strict=True)
        ]
        caption += (
            " Consumption counts only prey in the web, and production is r (1 - N / K). A budget "
            f"is impossible if production is over {_MOST_ASSIMILATED:.0%} of consumption."
        )
        yield from _impossible(design, budget, over.mean(axis=0))
    yield Listing("Energy budget", caption, pd.DataFrame(cells))


def _impossible(design: FoodWebDesign, budget: Budget, shares: Floats) -> Iterator[Alert]:
    produced, eaten = (np.median(x, axis=0) for x in (budget.production, budget.consumption))
    found = [
        f"{design.groups[i]} produces {text.number(produced[i], 2)} of its weight a year and eats "
        f"{text.number(eaten[i], 2)}"
        for i in np.flatnonzero(shares > _OFTEN)
    ]
    if found:
        yield Alert(
            f"The energy budget is impossible in most draws: {'; '.join(found)}. This form does "
            "not tie growth to what is eaten, so do not advise on one species' effect on another "
            "from it. The foraging arena (population.groups and population.diet) keeps a balance."
        )
