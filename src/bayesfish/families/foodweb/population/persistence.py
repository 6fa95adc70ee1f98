"""The persistence test: whether every species lasts through a long run."""

import numpy as np

from bayesfish.arrays import Flags, Floats
from bayesfish.families.foodweb.data.notes import PERSISTENCE_YEARS
from bayesfish.families.foodweb.design import EXTINCT_SHARE, FoodWebDesign
from bayesfish.families.foodweb.population.dynamics import Web
from bayesfish.families.foodweb.population.simulation import chosen, run

_BATCH = 250  # draws whose long runs are held in memory at once


def long_run(design: FoodWebDesign, webs: Web, F: Floats) -> Floats:
    """Biomass by year from the first on, at F by draw and species, with no process error."""
    calm = webs._replace(F=F[:, None], shock=np.ones_like(F[:, None]))
    return run(design, calm, PERSISTENCE_YEARS).biomass


def survivors(design: FoodWebDesign, webs: Web) -> Flags:
    """By draw, trial and species, whether it persists: with no fishing, then at the last F.

    A species that is fished in a trial is not judged in it.
    """
    passed = np.empty((len(webs.start), 2, len(design.groups)), dtype=bool)
    for first in range(0, len(passed), _BATCH):
        batch = slice(first, first + _BATCH)
        some = chosen(webs, batch)
        for trial, F in enumerate((np.zeros_like(some.F[:, -1]), some.F[:, -1])):
            biomass = long_run(design, some, F)
            lasts = biomass.min(axis=1) > EXTINCT_SHARE * biomass[:, 0]
            passed[batch, trial] = (lasts & np.isfinite(biomass[:, -1])) | (F > 0)
    return passed
