"""The length form in PyMC: docs/lengths-reference.md has the equations."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods
from bayesfish.families.age.defaults import SHORTFALL_SD
from bayesfish.families.age.lengths.curves import keep_curves
from bayesfish.families.age.lengths.design import LengthDesign
from bayesfish.families.age.lengths.forecast.keeping import keep_for_future
from bayesfish.families.age.lengths.observations import series
from bayesfish.families.age.lengths.observations.compositions import observe_samples
from bayesfish.families.age.lengths.population import equations
from bayesfish.families.age.lengths.population.biology import Biology
from bayesfish.families.age.lengths.population.fishing import Fishing
from bayesfish.families.age.lengths.population.history import History
from bayesfish.families.age.lengths.population.selectivity import Gears
from bayesfish.families.age.lengths.population.values import Values
from bayesfish.families.age.population.dynamics import CAP_STIFFNESS
from bayesfish.inputs.design import Assessment


def build(assessment: Assessment[LengthDesign], parameters: Mapping[str, Tensor]) -> History:
    design = assessment.design
    history = History(Fishing(Gears(Biology(design, Values(assessment, parameters)))))
    _cap(history)
    _excess(history)
    if history.is_hybrid:
        _untaken(history)
    for index in design.indices:
        if len(index.times):
            series.observe_index(history, index)
    for samples in design.samples:
        if len(samples.times):
            observe_samples(history, samples)
    for discards in design.discards:
        if len(discards.times):
            series.observe_discards(history, discards)
    for mean_size in design.mean_sizes:
        if len(mean_size.times):
            series.observe_mean_size(history, mean_size)
    for sizes in design.sizes_at_age:
        if len(sizes.times):
            series.observe_sizes_at_age(history, sizes)
    series.observe_catches(history)
    _report(history)
    keep_curves(history.fishing.gears)
    keep_for_future(history)
    return history


def _cap(history: History) -> None:
    grid, cap = history.grid, history.grid.population.max_F
    is_solved = np.array([x.settings.F == "solved" for x in history.design.fleets], dtype=float)
    if grid.population.harvest == "continuous":
        F = history.F[:-1] * is_solved
        log_shortfall = CAP_STIFFNESS * pt.maximum(F - cap * grid.durations[:, None], 0) ** 2
    else:
        most = history.F_by_area[:-1].max(axis=(-2, -1))
        log_shortfall = pt.log(pt.maximum(most / cap, 1.0))
    likelihoods.catch_shortfall(log_shortfall, SHORTFALL_SD)
    pm.Deterministic("unsupplied_catch", -pt.expm1(-log_shortfall.max(axis=(1, 2))), dims="year")


def _untaken(history: History) -> None:
    """By year, the greatest share of a fleet's catch that the hybrid method leaves."""
    fishing = history.fishing
    taken = history.caught(fishing.counted.at(history.years))[:-1]
    asked = fishing.catch[: -history.grid.seasons].reshape(taken.shape)
    asked = pt.where(pt.isnan(asked), taken, asked).sum(axis=1)
    untaken = (asked - taken.sum(axis=1)) / (asked + 1e-300)
    pm.Deterministic("untaken_catch", untaken.max(axis=1), dims="year")


def _excess(history: History) -> None:
    """Recruits that are spawned within a season meet Fs that were solved without them."""
    grid, fishing, (season, timing) = history.grid, history.fishing, history.grid.spawning
    is_new = (grid.waiting == 0) & (grid.settling_season[0] == season)
    solved = np.flatnonzero([x.settings.F == "solved" for x in history.design.fleets])
    if not (timing and is_new.any() and len(solved)):
        return
    new = is_new[:, None] & (grid.ages == grid.settling_age[:, None])
    counted = fishing.counted.at(history.years)
    extra = history.caught(counted * new.astype(float))[:-1, season, solved]
    asked = history.caught(counted)[:-1, :, solved].sum(axis=1) - extra
    pm.Deterministic("excess_catch", (extra / (asked + 1e-300)).max(axis=1), dims="year")


def _report(history: History) -> None:
    def keep(name: str, values: Tensor, *dims: str) -> None:
        pm.Deterministic(name, values, dims=dims)

    design, grid, fishing, years = history.design, history.grid, history.fishing, history.years
    numbers = history.numbers[:, 0]
    counts = design.per_kilogram * (grid.ages >= grid.population.summary_age)
    by_area = (numbers * history.biology.weight(0).at(years)[:, None] * counts).sum(axis=(2, 3))
    biomass = by_area.sum(axis=1)
    catch = history.caught(fishing.schedule("dead", "weight").at(years))[:-1].sum(axis=1)
    keep("spawning_biomass", history.spawners, "stock_year")
    keep("biomass", biomass, "stock_year")
    keep("recruitment", history.recruits, "stock_year")
    keep("recruitment_residual", history.deviations[design.year_classes.earlier :], "stock_year")
    scaled, counted = design.future.scaled.astype(float), design.future.counted.astype(float)
    F = history.F_by_area
    if not scaled.all():
        F = equations.by_area(pt, grid, history.F_by_fleet * scaled[:, None, None], fishing.areas)
    total = (catch * counted).sum(axis=1)
    keep("F", equations.summary_F(grid, F[:-1]), "year")
    keep("catch", total, "year")
    keep("exploitation", total / biomass[:-1], "year")
    if design.has_discards:
        landings = history.caught(fishing.schedule("landings", "weight").at(years))[:-1]
        landings = (landings * counted).sum(axis=(1, 2))
        keep("landings", landings, "year")
        keep("discards", total - landings, "year")
    fished, unfished = (history.steady(years[:-1], history.F[:-1] * x).spawners for x in (1.0, 0.0))
    keep("SPR", fished / unfished, "year")
    keep("B0_initial", history.curve["B0"][0])
    keep("numbers_at_age", numbers.sum(axis=(1, 2)), "stock_year", "age")
    cells = float(grid.population.areas * grid.shape[0])
    keep("F_at_age", history.F_by_area[:-1].sum(axis=(1, 2, 3)) / cells, "year", "age")
    if grid.population.areas > 1:
        keep("biomass_by_group", by_area, "stock_year", "area")
    if len(design.fleets) > 1:
        by_fleet = history.F_by_fleet[:-1].swapaxes(1, 2)[:, :, :, None]
        keep("F_by_group", equations.summary_F(grid, by_fleet), "year", "fleet")
        keep("catch_by_group", catch, "year", "fleet")
