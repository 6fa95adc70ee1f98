"""Per-recruit reference points of every draw, at the usual spread of effort."""

import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.families.equilibrium import PerRecruit
from bayesfish.families.seasonal.design import SeasonalDesign
from bayesfish.families.seasonal.population.stock import Stock


def reference_points(design: SeasonalDesign, draws: xr.Dataset) -> dict[str, Floats]:
    """NaN marks a draw in which the point does not exist."""
    stock, population = Stock.of(design, draws), design.settings.population
    unit_effort = stock.effort_for_unit_F(design.usual_pattern)

    def lifetime(F: Floats, at: Integers) -> tuple[Floats, Floats]:
        found = stock.per_recruit(F[:, None, None] * unit_effort[at], at)
        return found["yield"], found["spawning_biomass"]

    search, unfished = PerRecruit(lifetime, len(unit_effort)), stock.per_recruit(0 * unit_effort)
    spawners = unfished["spawning_biomass"]
    return {
        "B0": draws["R0"].to_numpy() * unfished["biomass"],
        "F_recent": draws["F"].to_numpy()[:, -population.recent_years :].mean(axis=1),
        "F01": search.F01(),
        "Fmax": search.Fmax(),
        **{f"F{each}": search.F_at_spr(each, spawners) for each in population.spr_percent},
    }
