"""Per-recruit reference points of every draw, at the usual spread of effort."""

from functools import cache

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.families import equilibrium
from bayesfish.families.seasonal.design import SeasonalDesign
from bayesfish.families.seasonal.population.stock import Stock

_HIGHEST_F = 10.0
_SLOPE_STEP = 1e-6


def reference_points(design: SeasonalDesign, draws: xr.Dataset) -> dict[str, Floats]:
    """NaN marks a draw in which the point does not exist below F = 10."""
    stock, population = Stock.of(design, draws), design.settings.population
    unit_effort, count = stock.effort_for_unit_F(design.usual_pattern), draws.sizes["sample"]

    @cache
    def for_everyone(F: float) -> dict[str, Floats]:
        return stock.per_recruit(F * unit_effort)

    def per_recruit(name: str, F: Floats, at: Integers) -> Floats:
        if len(at) == count and np.ptp(F) == 0:  # every search scans the same grid first
            return for_everyone(float(F[0]))[name][at]
        return stock.per_recruit(F[:, None, None] * unit_effort[at], at)[name]

    def slope(F: Floats, at: Integers) -> Floats:
        return per_recruit("yield", F + _SLOPE_STEP, at) - per_recruit("yield", F, at)

    def falls(curve: equilibrium.Curve) -> Floats:
        return equilibrium.first_fall(curve, count, _HIGHEST_F)

    def F_leaving(share: float) -> Floats:
        target = share * unfished["spawning_biomass"]
        return falls(lambda F, at: per_recruit("spawning_biomass", F, at) / target[at] - 1)

    unfished, first_slope = for_everyone(0.0), slope(np.zeros(count), stock.everyone)
    return {
        "B0": draws["R0"].to_numpy() * unfished["biomass"],
        "F_recent": draws["F"].to_numpy()[:, -population.recent_years :].mean(axis=1),
        "F01": falls(lambda F, at: slope(F, at) / first_slope[at] - 0.1),
        "Fmax": equilibrium.peak(lambda F, at: per_recruit("yield", F, at), count, _HIGHEST_F),
        **{f"F{percent}": F_leaving(percent / 100) for percent in population.spr_percent},
    }
