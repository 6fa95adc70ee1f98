"""Running the web of every draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.families.foodweb.data.mass_balance import balanced
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.population.arena import Arena, advance_arenas
from bayesfish.families.foodweb.population.assembly import (
    arena_of,
    placing,
    process_sds,
    web_of,
    with_errors,
)
from bayesfish.families.foodweb.population.dynamics import Web, advance_draws, wired


@dataclass(frozen=True, eq=False)
class Run:
    """By draw first and species last."""

    biomass: Floats  # at the start of each year, and of the year after the last
    memory: Floats  # the `start` of a run that goes on from this one
    path: Floats  # through the last year
    fishable: Floats  # in the last year


def values_of(design: FoodWebDesign, draws: xr.Dataset) -> dict[str, Floats]:
    names = [*(each.name for each in design.parameters), "process_score"]
    return {name: draws[name].to_numpy() for name in names if name in draws}


def webs_of(design: FoodWebDesign, draws: xr.Dataset) -> Web:
    return web_of(np, design, values_of(design, draws))


def arenas_of(design: FoodWebDesign, draws: xr.Dataset) -> Arena:
    """As fitted, but with a known catch replaced by the F that took it."""
    assert design.ecopath is not None
    values = values_of(design, draws)
    webs = arena_of(np, design, values, balanced(np, design.ecopath, values))
    if "process_score" in values:
        errors = values["process_score"] @ placing(design)
        webs = with_errors(np, design, webs, process_sds(np, design, values), errors)
    return webs._replace(F=draws["F_by_group"].to_numpy())


def either_of(design: FoodWebDesign, draws: xr.Dataset) -> Web | Arena:
    return arenas_of(design, draws) if design.ecopath else webs_of(design, draws)


def chosen[W: Web | Arena](webs: W, draws: Any) -> W:
    kind: Any = type(webs)
    return kind(*(each[draws] for each in webs))


def run(design: FoodWebDesign, webs: Web | Arena, years: int) -> Run:
    community, moments = design.community, design.settings.population.steps_per_year + 1
    count, known, species = webs.start.shape
    record = np.empty((count, known + years, species))
    path, fishable = np.empty((count, 1, moments, species)), np.empty((count, 1, species))
    # One kind of array, so that one compiled version serves every call.
    plain = [np.require(each, float, ["C", "W"]) for each in webs]
    if isinstance(webs, Arena):
        advance_arenas(Arena(*plain), community.roles(), record, path[:, 0], fishable[:, 0])
        record, path = record * webs.biomass[:, None], path * webs.biomass[:, None, None]
        return Run(record, record[:, -1:], path, fishable[:, 0] * webs.biomass)
    wiring = wired(community.places("predator"), community.places("prey"), design.lag)
    advance_draws(Web(*plain), wiring, record, path, fishable)
    return Run(record[:, known - 1 :], record[:, -known:], path, fishable[:, 0])
