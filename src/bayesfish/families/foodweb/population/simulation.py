"""Running the web of every draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.population.assembly import web_of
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


def chosen(webs: Web, draws: Any) -> Web:
    return Web(*(each[draws] for each in webs))


def run(design: FoodWebDesign, webs: Web, years: int) -> Run:
    community, moments = design.community, design.settings.population.steps_per_year + 1
    wiring = wired(community.places("predator"), community.places("prey"), design.lag)
    count, known, species = webs.start.shape
    record = np.empty((count, known + years, species))
    path, fishable = np.empty((count, 1, moments, species)), np.empty((count, 1, species))
    # One kind of array, so that one compiled version serves every call.
    plain = Web(*(np.require(each, float, ["C", "W"]) for each in webs))
    advance_draws(plain, wiring, record, path, fishable)
    return Run(record[:, known - 1 :], record[:, -known:], path, fishable[:, 0])
