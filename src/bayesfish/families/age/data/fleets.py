"""The settings and tables of fleets and indices as arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import spans
from bayesfish.families.age.data.at_age import AtAge, read_catch_at_age
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.data.selectivity import Curves
from bayesfish.families.age.settings import AgeSettings, Fleet, Index
from bayesfish.families.series import absolute_unit
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.series import read_index
from bayesfish.inputs.tables import TableRef
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class FleetData:
    settings: Fleet
    catch: Floats  # NaN where there is `at_age`, so that F is not solved from it
    weight: Floats
    curves: Curves
    zone: int
    # The years whose catch is uncertain, and its log sd in those.
    reported: DataSet | None = None
    log_sd: Floats | None = None
    at_age: AtAge | None = None
    initial_catch: DataSet | None = None

    @property
    def datasets(self) -> tuple[DataSet, ...]:
        totals = (each for each in (self.reported, self.initial_catch) if each is not None)
        return (*totals, *(self.at_age.series if self.at_age else ()))

    @property
    def counted_as(self) -> Floats:
        """What each fish adds to the catch, as it is reported."""
        return self.weight if self.settings.catch_in == "weight" else np.ones_like(self.weight)

    def rough_catch(self, grid: Grid) -> Floats:
        """In weight, by year. A total in numbers is given the mean weight of all ages."""
        if self.at_age is None:
            return self.catch * (1 if self.settings.catch_in == "weight" else self.weight.mean())
        total = np.zeros(len(grid.years))
        for age, data in zip(self.at_age.ages, self.at_age.series, strict=True):
            rows = data.years - grid.years[0]
            total[rows] += data.values * self.weight[rows, age - grid.ages[0]]
        return total


@dataclass(frozen=True, eq=False)
class IndexData:
    settings: Index
    data: DataSet
    log_sd: Floats
    weight: Floats  # ones for an index of numbers
    curves: Curves | None  # None for an index of spawning biomass


def read_fleet(
    fleet: Fleet, weight: Floats, curves: Curves, settings: AgeSettings, grid: Grid
) -> FleetData:
    tables, years, key = grid.tables, grid.years, f"fleet.{fleet.name}"
    zone = int(settings.migration is not None and fleet.name in settings.migration.fleets)
    if fleet.catch is None:
        at_age = read_catch_at_age(fleet, grid, settings.numbers_unit)
        for age, data in zip(at_age.ages, at_age.series, strict=True):
            cells = data.years - years[0], age - grid.ages[0]
            unselected = not (curves.known is None or curves.known[cells].all())
            if (age < curves.free_ages[0] or unselected) and (
                data.plus_from is None or age == grid.ages[-1]
            ):
                problem = f"it is 0 at age {age}, where there is catch. Select that age."
                tables.faults.at_key(f"{key}.selectivity", problem)
        if lacking := set(years).difference(*(data.years for data in at_age.series)):
            tables.faults.warn(
                f"Fleet '{fleet.name}' has no catch at age in {spans(lacking)}. Its catch in those "
                "years is taken to be unknown, not zero."
            )
        return FleetData(fleet, np.full(len(years), np.nan), weight, curves, zone, at_age=at_age)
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

    catch = tables.catch(fleet.catch, years, unit)
    log_sd = np.zeros(len(years))
    log_sd[catch > 0] = tables.by_year(fleet.catch_log_sd, years[catch > 0], "non_negative")
    unit_warnings.warn_of_wide_error(f"fleet.{fleet.name}.catch_log_sd", log_sd, tables.faults)
    uncertain, reported, initial = log_sd > 0, None, None
    if uncertain.any():
        reported = observed(fleet.catch, "reported", "Catch", years[uncertain], catch[uncertain])
    if (ref := fleet.initial_catch) is not None:
        mend = "Give the steady catch under the year before the first."
        steady = tables.by_year(ref, years[:1] - 1, "positive", unit, mend)
        initial = observed(ref, "initial", "Steady catch before the start", years[:1] - 1, steady)
    return FleetData(fleet, catch, weight, curves, zone, reported, log_sd[uncertain], None, initial)


def read_series(
    index: Index, weight: Floats, curves: Curves | None, settings: AgeSettings, grid: Grid
) -> IndexData:
    key, faults = f"index.{index.name}", grid.tables.faults
    unit = settings.biomass_unit
    if index.measure == "numbers":
        unit, weight = settings.numbers_unit, np.ones_like(weight)
        if index.weight is not None:
            faults.at_key(f"{key}.weight", "an index of numbers uses no weights. Remove them.")
    absolute = absolute_unit(index.values, unit, faults)
    data, log_sd = read_index(index, grid.tables, grid.stock_years, absolute)
    return IndexData(index, data, log_sd, weight, curves)
