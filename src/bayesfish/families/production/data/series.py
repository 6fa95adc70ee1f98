"""Yearly catches and abundance indices as arrays."""

from dataclasses import dataclass, replace

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import Faults, suggestion
from bayesfish.families.production.settings import Fleet, Index, ProductionSettings
from bayesfish.families.series import unit_if_alike
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.series import read_index
from bayesfish.inputs.tables import Tables
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class Catches:
    """By (fleet, year)."""

    reported: Floats
    log_sd: Floats  # 0 where the catch is exact, as a catch of 0 always is

    @property
    def total(self) -> Floats:
        return self.reported.sum(axis=0)


@dataclass(frozen=True, eq=False)
class IndexData:
    """`q` and `extra_sd` name its parameters, which may be another index's."""

    settings: Index
    data: DataSet
    log_sd: Floats  # all of the known error
    q: str
    extra_sd: str

    @property
    def is_fitted(self) -> bool:
        return bool(len(self.data.values) and self.data.emphasis)


def read_catch_log_sd(fleet: Fleet, tables: Tables, years: Integers) -> Floats:
    key, given = f"fleet.{fleet.name}.catch_log_sd", fleet.catch_log_sd
    if getattr(given, "unit", None):
        tables.faults.at_key(f"{key}.unit", "a log sd has no unit. Remove it.")
    log_sd = tables.by_year(given, years, "non_negative")
    unit_warnings.warn_of_wide_error(key, log_sd, tables.faults)
    return log_sd


def read_catches(settings: ProductionSettings, tables: Tables, years: Integers) -> Catches:
    def read(fleet: Fleet) -> tuple[Floats, Floats]:
        table, log_sd = tables[fleet.catch], np.zeros(len(years))
        if "month" in table.frame and table.frame["year"].duplicated().any():
            tables.faults.add(
                f"{table.source}: without effort, a fleet has one catch a year. Add up each "
                "year's seasons, or give the fleet its effort."
            )
            return np.ones(len(years)), log_sd
        catch = tables.catch(fleet.catch, years, settings.biomass_unit)
        log_sd[catch > 0] = read_catch_log_sd(fleet, tables, years[catch > 0])
        return catch, log_sd

    reported, log_sd = zip(*map(read, settings.fleet), strict=True)
    return Catches(np.array(reported), np.array(log_sd))


def read_indices(
    settings: ProductionSettings, tables: Tables, years: Integers
) -> tuple[IndexData, ...]:
    def read(index: Index) -> IndexData:
        unit = unit_if_alike(index.values, settings.biomass_unit)
        data, log_sd = read_index(index, tables, years, unit)
        q, extra_sd = (
            f"{name}_{slug(_owner(index, f'same_{name}_as', settings, tables.faults))}"
            for name in ("q", "extra_sd")
        )
        log_sd = np.hypot(log_sd, index.added_log_sd)
        return IndexData(index, replace(data, stated_log_sd=log_sd), log_sd, q, extra_sd)

    return tuple(map(read, settings.index))


def _owner(index: Index, key: str, settings: ProductionSettings, faults: Faults) -> str:
    """The index after which a shared parameter is named."""
    name: str | None = getattr(index, key)
    if name is None:
        return index.name
    others = {each.name: each for each in settings.index if each is not index}
    if name not in others:
        problem = f"there is no other index '{name}'. {suggestion(name, others)}"
    elif (further := getattr(others[name], key)) is not None:
        problem = f"'{name}' itself borrows from '{further}'. Name an index that has its own."
    else:
        return name
    faults.at_key(f"index.{index.name}.{key}", problem)
    return index.name
