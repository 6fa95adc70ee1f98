"""The indices of a future year, for hindcasts and closed-loop simulation."""

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.families.age.lengths.data.series import Series
from bayesfish.families.age.lengths.design import LengthDesign
from bayesfish.families.age.lengths.forecast.fishery import Fishery
from bayesfish.families.age.lengths.forecast.year import Fished
from bayesfish.families.age.lengths.population import equations
from bayesfish.families.age.lengths.settings.observations import Index
from bayesfish.families.age.population.equations import index_log_sd
from bayesfish.text import slug


def simulated_indices(design: LengthDesign) -> list[Series[Index]]:
    """Those that have one lognormal value a year, of the stock or of F in one season."""
    return [
        each
        for each in design.indices
        if each.is_lognormal
        and each.times.weight is None
        and len(set(each.times.season)) == 1
        and len(set(each.times.year)) == len(each.times)
        and not each.settings.measure.endswith("deviation")
    ]


def expected_index(
    series: Series[Index], fishery: Fishery, draws: xr.Dataset, year: Fished
) -> tuple[Floats, Floats]:
    """Its median and log sd, at the timing and with the known error of its last value."""
    index, name = series.settings, slug(series.settings.name)
    extra = draws[f"future_extra_sd_{name}"].to_numpy()
    log_sd = index_log_sd(series.sd[-1], extra, index.extra_sd_adds_to)
    found = _measured(series, fishery, draws, year)
    if index.power:
        found = found ** draws[f"future_power_{name}"].to_numpy()
    found = found * draws[f"q_{name}" if index.floating_q else f"future_q_{name}"].to_numpy()
    return found * np.exp(-(log_sd**2) / 2 * (index.expects == "mean")), log_sd


def _measured(series: Series[Index], fishery: Fishery, draws: xr.Dataset, year: Fished) -> Floats:
    design, times, measure = fishery.design, series.times, series.settings.measure
    grid, season, area = design.grid, times.season[-1], series.source.gear.area
    lasts = grid.F_spans[season]
    if measure == "F":
        return year.F[:, season, series.source.fleet] / lasts
    if measure == "recruitment":
        return year.recruits
    if measure in ("spawning_biomass", "depletion"):
        return year.spawners / (draws["B0_initial"].to_numpy() if measure == "depletion" else 1)
    F = fishery.by_area(year.F)[:, season, area]
    Z, exposure = equations.mortality(np, grid, fishery.M[:, season], F)
    present = exposure * lasts if np.isnan(times.timing[-1]) else np.exp(-Z * times.timing[-1])
    numbers = year.numbers[:, season, area].reshape(Z.shape) * grid.has_settled(times.step[-1:])
    selected = draws[f"future_selected_{slug(series.settings.name)}"].to_numpy()
    total = (numbers * present * selected).sum(axis=(1, 2))
    return total * design.per_kilogram if measure == "biomass" else total
