"""The settings and tables of fleets and indices as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers, Tensor
from bayesfish.errors import spans
from bayesfish.families.age.data.age_groups import Lookup
from bayesfish.families.age.data.at_age import AtAge, read_catch_at_age
from bayesfish.families.age.data.fishing import WalkAtAge, read_walk, walk_parameter
from bayesfish.families.age.data.landings import read_landings
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.data.selectivity import Curves
from bayesfish.families.age.settings import AgeSettings
from bayesfish.families.age.settings.fleets import Fleet
from bayesfish.families.age.settings.surveys import Index
from bayesfish.families.series import absolute_unit
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import DataSet, Parameter
from bayesfish.inputs.series import read_index
from bayesfish.inputs.tables import TableRef
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class FleetData:
    settings: Fleet
    catch: Floats  # the totals, and NaN in years that have none or have catch at age
    weight: Floats
    landed: Floats  # the share of that weight
    landed_numbers: Floats  # the share of the fish killed
    killed: Floats  # the share of the fish caught
    curves: Curves
    zone: int
    estimates_F: bool
    walk: WalkAtAge | None
    # The years whose catch is uncertain, and its log sd in those.
    reported: DataSet | None = None
    log_sd: Floats | None = None
    at_age: AtAge | None = None
    initial_catch: DataSet | None = None
    discards: DataSet | None = None
    discards_log_sd: Floats | None = None

    @property
    def datasets(self) -> tuple[DataSet, ...]:
        totals = (x for x in (self.reported, self.discards, self.initial_catch) if x is not None)
        return (*totals, *(self.at_age.series if self.at_age else ()))

    @property
    def counted_as(self) -> Floats:
        """What each fish adds to the catch, as it is reported."""
        return self.weight if self.settings.catch_in == "weight" else np.ones_like(self.weight)

    @property
    def reported_as(self) -> Floats:
        """What each fish killed adds to the `catch` table."""
        is_landings = self.settings.catch_is == "landings"
        return self.weight * self.landed if is_landings else self.counted_as

    def part(self, name: str) -> Floats:
        """By (stock year, age), the share of the fish killed that a composition's `part` means."""
        return self.landed_numbers if name == "landings" else 1 - self.landed_numbers

    def rough_catch(self, grid: Grid) -> Floats:
        """In weight, by year. A total in numbers is given the mean weight of all ages."""
        in_weight = self.settings.catch_in == "weight"
        total = np.nan_to_num(self.catch) * (1 if in_weight else self.weight.mean())
        if self.discards is not None:
            total[self.discards.years - grid.years[0]] += self.discards.values
        if self.at_age is not None:
            for place, data in zip(self.at_age.places, self.at_age.series, strict=True):
                rows = data.years - grid.years[0]
                total[rows] += data.values * self.weight[rows, place]
        return total

    def parameters(self) -> list[Parameter]:
        if self.walk is not None:
            return self.walk.parameters()
        return [walk_parameter(self.settings.name)] * self.estimates_F


@dataclass(frozen=True, eq=False)
class IndexData:
    settings: Index
    data: DataSet
    log_sd: Floats
    weight: Floats  # ones for an index of numbers, and 0 at ages that it does not count
    curves: Curves | None  # None for an index of spawning biomass
    sd_factor: Floats  # of the estimated sd, from each observation's weight

    def expected(self, xp: Any, total: Tensor, value_of: Lookup, typical: float) -> Tensor:
        """A power acts on abundance over a `typical` one, so that it hardly moves catchability."""
        name = slug(self.settings.name)
        median = value_of(f"q_{name}") * total
        if self.settings.power:
            return median * xp.exp((value_of(f"power_{name}") - 1) * xp.log(total / typical))
        return median


def read_fleet(
    fleet: Fleet, weight: Floats, per_kilogram: float, curves: Curves, settings: AgeSettings,
    grid: Grid,
) -> FleetData:  # fmt: skip
    weight, landed = read_landings(fleet, weight, per_kilogram, grid)
    tables, years, key = grid.tables, grid.years, f"fleet.{fleet.name}"
    zone = int(settings.migration is not None and fleet.name in settings.migration.fleets)
    has_error = settings.population.survival_error != "none"
    estimates_F = bool(has_error or fleet.F or fleet.catch_at_age)
    walk = read_walk(fleet, grid) if fleet.walks_at_age else None
    at_age, aged = None, np.zeros(len(years), dtype=bool)
    if fleet.catch_at_age is not None:
        at_age = read_catch_at_age(fleet, grid, settings.numbers_unit)
        aged = np.isin(years, [year for data in at_age.series for year in data.years])
        _check_fished(at_age, curves, walk, key, grid)
    unit = settings.biomass_unit if fleet.catch_in == "weight" else settings.numbers_unit

    def observed(ref: TableRef, name: str, label: str, at: Integers, values: Floats) -> DataSet:
        return DataSet(
            name=f"catch_{slug(fleet.name)}_{name}",
            label=f"{label}: {fleet.name}",
            unit=unit,
            role="catch",
            table=ref.key,
            keys=pd.DataFrame({"year": at}),
            values=values,
            scale=tables.scale(ref, unit),
        )

    catch = np.full(len(years), np.nan)
    if fleet.catch is not None:
        rows = tables.rows(fleet.catch, "any")
        given = np.isin(years, rows["year"]) | (not estimates_F)
        if (both := given & aged).any():
            tables.faults.warn(
                f"Fleet '{fleet.name}' has catch at age in {spans(years[both])}, so its total "
                "catch in those years is not fitted too."
            )
        catch[given] = tables.catch(fleet.catch, years[given], unit, "" if given.all() else key)
        catch[aged] = np.nan
    if (unknown := np.isnan(catch) & ~aged).any():
        tables.faults.warn(
            f"Fleet '{fleet.name}' has no catch{' at age' * (fleet.catch is None)} in "
            f"{spans(years[unknown])}. Its catch in those years is taken to be unknown, not zero."
        )
    log_sd = np.zeros(len(years))
    log_sd[catch > 0] = tables.by_year(fleet.catch_log_sd, years[catch > 0], "non_negative")
    unit_warnings.warn_of_wide_error(f"fleet.{fleet.name}.catch_log_sd", log_sd, tables.faults)
    uncertain, reported, initial = log_sd > 0, None, None
    if estimates_F and (exact := (catch > 0) & ~uncertain).any():
        problem = (
            f"this fleet's F is estimated, so its catch in {spans(years[exact])} needs an error. "
            "Give a log sd above 0: 0.01 is nearly exact."
        )
        tables.faults.at_key(f"{key}.catch_log_sd", problem)
    if fleet.catch is not None and uncertain.any():
        what = "Landings" if fleet.catch_is == "landings" else "Catch"
        reported = observed(fleet.catch, "reported", what, years[uncertain], catch[uncertain])
    if (ref := fleet.initial_catch) is not None:
        mend = "Give the steady catch under the year before the first."
        steady = tables.by_year(ref, years[:1] - 1, "positive", unit, mend)
        initial = observed(ref, "initial", "Steady catch before the start", years[:1] - 1, steady)
    discards, discards_log_sd = None, None
    if fleet.discards is not None:
        rows = tables.observations(fleet.discards, years, "positive", unit)
        at, amounts = rows["year"].to_numpy(), rows["value"].to_numpy(dtype=float)
        discards = observed(fleet.discards, "discards", "Discards", at, amounts)
        discards_log_sd = tables.by_year(fleet.discards_log_sd, at, "positive")
        catch[np.isin(years, at) & (catch == 0)] = np.nan  # it fished, though it landed nothing
    for data, share in ((reported, landed), (discards, 1 - landed)):
        if data is not None and fleet.catch_is == "landings":
            _check_predicted(data, weight * share, f"{key}.landed_share", grid)
    killed = 1 - grid.read(fleet.surviving_share or 0.0, f"{key}.surviving_share", "fraction")
    if not killed.any(axis=1).all():
        tables.faults.at_key(f"{key}.surviving_share", "some fish must die in every year.")
    kept = 1.0 if fleet.landed_share is None else fleet.landed_share
    landed_numbers = grid.read(kept, f"{key}.landed_share", "fraction")
    return FleetData(
        fleet, catch, weight, landed, landed_numbers, killed, curves, zone, estimates_F, walk,
        reported, log_sd[uncertain], at_age, initial, discards, discards_log_sd,
    )  # fmt: skip


def _check_predicted(data: DataSet, per_fish: Floats, key: str, grid: Grid) -> None:
    if (none := ~per_fish[data.years - grid.years[0]].any(axis=1)).any():
        problem = f"it leaves nothing for '{data.label}' in {spans(data.years[none])}. Change it."
        grid.tables.faults.at_key(key, problem)


def _check_fished(
    at_age: AtAge, curves: Curves, walk: WalkAtAge | None, key: str, grid: Grid
) -> None:
    for age, place, data in zip(at_age.ages, at_age.places, at_age.series, strict=True):
        if data.plus_from is not None and age < grid.ages[-1]:
            continue
        if walk is not None and walk.states.of_age[place] < 0:
            problem = f"age {age} is in no group, and has catch. Add it."
            grid.tables.faults.at_key(f"{key}.F_groups", problem)
        cells = data.years - grid.years[0], place
        if age < curves.free_ages[0] or not (curves.known is None or curves.known[cells].all()):
            problem = f"it is 0 at age {age}, where there is catch. Select that age."
            grid.tables.faults.at_key(f"{key}.selectivity", problem)


def read_series(
    index: Index, weight: Floats, curves: Curves | None, settings: AgeSettings, grid: Grid
) -> IndexData:
    key, faults = f"index.{index.name}", grid.tables.faults
    unit = settings.biomass_unit
    if index.measure == "numbers":
        unit, weight = settings.numbers_unit, np.ones_like(weight)
        if index.weight is not None:
            faults.at_key(f"{key}.weight", "an index of numbers uses no weights. Remove them.")
    if index.ages is not None:
        if not set(index.ages) <= set(grid.ages):
            faults.at_key(f"{key}.ages", f"give ages within {spans(grid.ages)}.")
        weight = weight * (grid.ages >= index.ages[0]) * (grid.ages <= index.ages[1])
    absolute = absolute_unit(index.values, unit, faults)
    data, log_sd = read_index(index, grid.tables, grid.stock_years, absolute)
    mend = "Each year with an index value needs its weight."
    weights = grid.tables.by_year(
        index.observation_weight or 1.0, data.years, "positive", mend=mend
    )
    return IndexData(index, data, log_sd, weight, curves, np.maximum(weights, 1e-300) ** -0.5)
