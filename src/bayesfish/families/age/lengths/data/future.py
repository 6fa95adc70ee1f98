"""What the keys say of the years after the last, and whether they can be followed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Flags, Floats, Integers
from bayesfish.errors import Faults, spans, suggestion
from bayesfish.families.age.lengths.data.fleets import FleetData
from bayesfish.families.age.lengths.data.grid import Grid
from bayesfish.families.age.lengths.settings.population import Averages, Population


@dataclass(frozen=True, eq=False)
class Averaged:
    """The positions of the years over which each part is averaged."""

    biology: Integers
    selectivity: Integers
    F: Integers
    recruitment: Integers


@dataclass(frozen=True, eq=False)
class Future:
    """F is that of a whole season."""

    forecast: Averaged
    reference: Averaged
    scaled: Flags  # by fleet
    counted: Flags  # by fleet
    given_F: Floats  # by (season, fleet); NaN where it is the mean of past years
    catch: Floats  # by (year after the last, season, fleet); NaN where it is not known
    known_years: int  # the first years, in which those catches leave a policy nothing to set

    @property
    def allocated(self) -> Flags:
        """The fleets that a policy can give a share of its catch to."""
        return self.scaled & self.counted


def rates(population: Population) -> list[str]:
    """The reference points that are Fs, and have a steady state worth reporting."""
    by_spr = [f"F{each:g}" for each in population.spr_percent]
    by_biomass = [f"F_B{each:g}" for each in population.biomass_percent]
    return [*dict.fromkeys(by_spr + by_biomass), "F01", *["Fmsy"] * population.curve.follows_stock]


def read_future(grid: Grid, fleets: Sequence[FleetData], faults: Faults) -> Future:
    population, settings = grid.population, [each.settings for each in fleets]
    scaled = np.array([each.future_F == "scaled" for each in settings])
    counted = np.array([each.counts_in_yield for each in settings])
    fished = np.stack([x.catch.reshape(-1, grid.seasons) > 0 for x in fleets], axis=-1)
    given = np.full((grid.seasons, len(fleets)), np.nan)
    catch = np.full((max(len(each.future_catch) for each in fleets), *given.shape), np.nan)
    for f, fleet in enumerate(fleets):
        own, key = fleet.settings, f"fleet.{fleet.settings.name}"
        catch[: len(fleet.future_catch), :, f] = fleet.future_catch
        if own.relative_F is not None and np.size(own.relative_F) in (1, grid.seasons):
            given[:, f] = own.relative_F * grid.F_spans
        keeps_none = fleet.gear.retention and fleet.gear.retention.settings.form == "none"
        if keeps_none and own.future_catch_is == "landings" and (fleet.future_catch > 0).any():
            faults.at_key(f"{key}.future_catch_is", 'this fleet keeps nothing. Set it to "dead".')
    _check_shares(fleets, scaled, counted, faults)
    choices = [*rates(population), "F_recent"]
    if (name := population.overfishing_F) not in (None, *choices):
        problem = f"this model has no such reference F. {suggestion(name, choices)}"
        faults.at_key("population.overfishing_F", problem)

    recent = np.arange(len(grid.years))[-population.recent_years :]
    usual = Averaged(recent, recent, recent, recent)
    forecast = _averaged(grid, population.forecast_years, usual, "forecast_years", faults)
    reference = _averaged(grid, population.reference_years, forecast, "reference_years", faults)
    fishes = np.where(np.isnan(given), fished[forecast.F].any(axis=0), given > 0)[:, scaled]
    is_set = np.isnan(catch[:, :, scaled]) & (fishes if fishes.any() else True)
    known_years = int(np.append(is_set.any(axis=(1, 2)), True).argmax())
    return Future(forecast, reference, scaled, counted, given, catch, known_years)


def _check_shares(
    fleets: Sequence[FleetData], scaled: Flags, counted: Flags, faults: Faults
) -> None:
    steered = [x.settings for x, is_scaled in zip(fleets, scaled, strict=True) if is_scaled]
    lacking = [each.name for each in steered if each.relative_F is None]
    yielding = [each for each in steered if each.counts_in_yield]
    if not (scaled & counted).any():
        problem = 'some fleet must have future_F = "scaled" and count in the yield.'
        faults.at_key(f"fleet.{fleets[0].settings.name}", problem)
    elif 0 < len(lacking) < len(steered):
        problem = "other fleets have one. Give it for all that are scaled, if only 0, or for none."
        faults.at_key(f"fleet.{lacking[0]}.relative_F", problem)
    elif not lacking and not any(np.any(each.relative_F or 0) for each in yielding):
        problem = "some fleet that is scaled, and counts in the yield, needs one above 0."
        faults.at_key(f"fleet.{yielding[0].name}.relative_F", problem)


def _averaged(
    grid: Grid, given: Averages | None, usual: Averaged, key: str, faults: Faults
) -> Averaged:
    found = dict(vars(usual))
    for part, span in given or ():
        if span is None:
            continue
        if part != "F" and span[0] == span[1] == grid.stock_years[-1]:
            found[part] = np.array([len(grid.years)])
            continue
        inside = np.flatnonzero((grid.years >= span[0]) & (grid.years <= span[1]))
        if span[1] < grid.years[0]:
            faults.at_key(f"population.{key}.{part}", f"give years within {spans(grid.years)}.")
            continue
        # Years after the last are no error, since a retrospective peel has them.
        found[part] = inside if len(inside) else np.array([len(grid.years) - 1])
        if len(inside) <= span[1] - span[0]:
            used = spans(grid.years[found[part]])
            faults.warn(f"population.{key}.{part} goes outside the modelled years: {used} is used.")
    return Averaged(**found)
