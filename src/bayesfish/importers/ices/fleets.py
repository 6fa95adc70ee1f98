"""The observations of SAM's fleets: the catch, and then each survey."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Integers
from bayesfish.errors import InputError, spans
from bayesfish.families.age.design import MOST_ADDED_YEARS
from bayesfish.importers.ices.catch import pooled
from bayesfish.importers.ices.configuration import Configuration
from bayesfish.importers.ices.lowestoft import Series
from bayesfish.importers.text_files import by_year_and_age
from bayesfish.text import printable, slug

NO_AGE = -1
# The codes of keyBiomassTreat.
SPAWNING, EXPLOITABLE, CATCH, TOTAL, NUMBERS = 0, 2, 3, 5, 6
MEASURES = {
    SPAWNING: "spawning biomass",
    EXPLOITABLE: "exploitable biomass",
    CATCH: "the catch in tonnes",
    TOTAL: "total biomass",
    NUMBERS: "total numbers",
}


@dataclass(frozen=True, eq=False)
class Observed:
    """`number` is its row in the configuration's tables, from 0."""

    number: int
    name: str
    rows: pd.DataFrame  # year, age, value and weight, which is NaN where there is none
    declared: list[int]  # the modelled ages that its file has columns for
    timing: float = 0.0
    has_plus_group: bool = False  # below the model's own
    measure: int | None = None  # of a series with no ages

    @property
    def ages(self) -> list[int]:
        return np.unique(self.rows["age"]).tolist()

    @property
    def file(self) -> str:
        return f"survey_{self.number}.csv" if self.number else "catch_at_age.csv"


def read_catch_fleet(catch: pd.DataFrame, notes: list[str]) -> Observed:
    rows = _usable(catch, "the catch", notes)
    if rows["year"].nunique() < 2:
        raise InputError(
            f"The catch numbers need two years or more with a catch at ages {spans(catch.columns)}."
        )
    return Observed(0, "fishery", rows, catch.columns.tolist())


def read_surveys(
    series: list[Series],
    catch: Observed,
    ages: Integers,
    configuration: Configuration,
    notes: list[str],
) -> list[Observed]:
    """Those that have something to fit."""
    found, taken, caught = [], {catch.name}, catch.rows["year"]
    years = range(caught.min() - MOST_ADDED_YEARS, caught.max() + MOST_ADDED_YEARS + 1)
    for number, each in enumerate(series, 1):
        name = printable(each.name)[:60].strip() or "survey"
        if slug(name).lower() in taken:
            notes.append(f"CHECK: two series are called '{name}'. Both are fitted: is one a copy?")
            name = f"{name} {number}"
        taken.add(slug(name).lower())
        values = each.values.dropna(how="all")
        if outside := {*values.index} - {*years}:
            notes.append(f"CHECK: '{name}' is left out in {spans(outside)}, far from any catch.")
        values = values[values.index.isin(years)]
        if each.is_biomass:
            values = values.set_axis([NO_AGE], axis=1)
        else:
            values = _within_ages(values, name, ages, notes)
        if not (values.to_numpy() > 0).any():
            notes.append(f"'{name}' has no usable values, and is left out.")
            continue
        rows, declared = _usable(values, f"'{name}'", notes), values.columns.tolist()
        measure, is_pooled = None, False
        if each.is_biomass:
            measure = max(configuration.value_of("keyBiomassTreat", number, SPAWNING), SPAWNING)
            if measure not in MEASURES:
                asked = f"code {measure} for '{name}'"
                configuration.refuse("keyBiomassTreat", asked, "that series is left out")
                continue
            notes.append(f"'{name}' has no ages, and is taken to measure {MEASURES[measure]}.")
        # An old file has one value, for the catch.
        elif declared[-1] < ages[-1] and len(configuration.words("maxAgePlusGroup")) > 1:
            is_pooled = configuration.value_of("maxAgePlusGroup", number, 0) == 1
        if is_pooled:
            notes.append(f"In '{name}', age {declared[-1]} is that age and all older ones.")
        timing = round(sum(each.timing) / 2, 12)
        found.append(Observed(number, name, rows, declared, timing, is_pooled, measure))
    if all(each.measure == CATCH for each in found):
        raise InputError("No survey has a usable value within the ages of the catch. Add one.")
    return found


def _within_ages(values: pd.DataFrame, name: str, ages: Integers, notes: list[str]) -> pd.DataFrame:
    first, last = ages[0], ages[-1]
    if young := [age for age in values.columns if age < first]:
        notes.append(f"'{name}' is left out at ages {spans(young)}, below the first modelled age.")
    if values.columns[0] > last:
        notes.append(f"'{name}' sees only a part of the plus group, which starts at age {last}.")
        return values.iloc[:, :0]
    if values.columns[-1] >= last:
        older = spans(values.columns[values.columns >= last])
        notes.append(f"In '{name}', age {older} is taken to be the whole plus group.")
    return pooled(values, last).drop(columns=young)


def _usable(table: pd.DataFrame, what: str, notes: list[str]) -> pd.DataFrame:
    if zeros := int((table == 0).sum(axis=None)):
        notes.append(f"Zeros in {what} ({zeros}) are left out: a lognormal error cannot give 0.")
    rows = by_year_and_age(table.index, table.columns, value=table.to_numpy())
    return rows[rows["value"] > 0].assign(weight=np.nan).reset_index(drop=True)
