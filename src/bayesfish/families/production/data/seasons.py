"""Effort by season, cut into stretches of each year in which no fleet's effort changes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import spans
from bayesfish.families.production.data.series import read_catch_log_sd
from bayesfish.families.production.settings import Fleet, ProductionSettings
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.tables import Tables
from bayesfish.text import slug

_ROUNDING = 1e-6  # of a month


@dataclass(frozen=True, eq=False)
class FleetSeasons:
    """Times are in months since the first year began."""

    name: str
    effort_unit: str
    seasons: pd.DataFrame  # opens, closes and effort of each season with fishing
    # The seasons whose catch is fitted: the data, their rows of `seasons`, and the known error.
    data: DataSet
    fitted: Integers
    log_sd: Floats

    def lacks_catch(self, year: int) -> bool:
        """Whether some season that reaches this year, counted from 0, has effort but no catch."""
        unreported = self.seasons.drop(index=self.fitted)
        return bool((unreported["closes"] > 12 * year + _ROUNDING).any())


@dataclass(frozen=True, eq=False)
class Seasons:
    """Arrays are by (year, stretch), padded with stretches of no length, after any fleet axis."""

    fleets: tuple[FleetSeasons, ...]
    durations: Floats  # years
    rates: Floats  # effort a year
    season_of: Integers  # the fleet's row of `seasons`, or -1 where it is not fishing

    @property
    def yearly_effort(self) -> Floats:
        return (self.rates * self.durations).sum(axis=-1)


def read_seasons(settings: ProductionSettings, tables: Tables, years: Integers) -> Seasons:
    fleets = tuple(_read_fleet(fleet, settings, tables, years) for fleet in settings.fleet)
    for fleet in fleets:
        yearly = np.bincount(fleet.data.years - years[0], fleet.data.values, len(years))
        tables.compare_catch(fleet.data.table, yearly.astype(float), settings.biomass_unit)
    edges = _edges(fleets, len(years))
    middles = (edges[:, :-1] + edges[:, 1:]) / 2
    durations = np.diff(edges) / 12
    season_of = np.full((len(fleets), *middles.shape), -1)
    rates = np.zeros(season_of.shape)
    for i, fleet in enumerate(fleets):
        for row, (opens, closes, effort) in enumerate(fleet.seasons.to_numpy()):
            within = (middles > opens) & (middles < closes) & (durations > 0)
            season_of[i, within], rates[i, within] = row, 12 * effort / (closes - opens)
    return Seasons(fleets, durations, rates, season_of)


def _edges(fleets: Sequence[FleetSeasons], count: int) -> Floats:
    changes = np.concatenate([each.seasons[["opens", "closes"]].to_numpy() for each in fleets])
    changes = np.unique(changes.round(6))
    inner = [changes[(changes > 12 * t) & (changes < 12 * t + 12)] for t in range(count)]
    edges = np.repeat(12.0 * np.arange(1, count + 1)[:, None], max(map(len, inner)) + 2, axis=1)
    for t, within in enumerate(inner):
        edges[t, : len(within) + 1] = [12 * t, *within]
    return edges


def _read_fleet(
    fleet: Fleet, settings: ProductionSettings, tables: Tables, years: Integers
) -> FleetSeasons:
    assert fleet.effort is not None
    faults, unit, key = tables.faults, settings.biomass_unit, f"fleet.{fleet.name}"
    effort = _timed_effort(fleet, settings.population.first_month, tables, years)
    catch = tables.rows(fleet.catch, "non_negative", unit)
    keys = ["year", "month"] if "month" in catch else ["year"]
    if ("month" in catch) != ("month" in effort):
        if len(catch) and len(effort):
            faults.at_key(key, "catch and effort must both have a column 'month', or neither.")
        catch, effort = catch[:0], effort[:0].assign(month=1)
    seasons = effort[effort["value"] > 0].sort_values("opens").reset_index(drop=True)
    catch = catch.merge(seasons[keys].reset_index(names="season"), on=keys, how="left")
    fished, caught = catch["season"].notna(), catch["value"] > 0
    for bad, problem in (
        (caught & ~fished, "this catch has no effort. Give the effort of its season."),
        (fished & ~caught, "a lognormal catch cannot be 0 where there was effort. Leave it empty."),
    ):
        tables[fleet.catch].complain(catch[bad], problem, faults)
    catch = catch[fished & caught].sort_values("season").reset_index(drop=True)
    fitted = catch["season"].to_numpy(dtype=int)
    data = DataSet(
        name=f"catch_{slug(fleet.name)}",
        label=f"Catch by season: {fleet.name}",
        unit=unit,
        role="catch",
        table=fleet.catch.key,
        keys=catch[keys],
        values=catch["value"].to_numpy(dtype=float),
        scale=tables.scale(fleet.catch, unit),
        time=(catch["year"] + (catch["month"] - 1) / 12).to_numpy() if "month" in catch else None,
    )
    log_sd = read_catch_log_sd(fleet, tables, data.years)
    unit_warnings.warn_of_jumps(tables[fleet.catch].source, data.years, data.values, faults)
    timed = seasons[["opens", "closes", "value"]].astype(float)
    return FleetSeasons(fleet.name, fleet.effort.unit or "effort", timed, data, fitted, log_sd)


def _timed_effort(fleet: Fleet, first_month: int, tables: Tables, years: Integers) -> pd.DataFrame:
    """The sound rows of effort, with when each opens and closes."""
    assert fleet.effort is not None
    table, faults = tables[fleet.effort], tables.faults
    blank = table.frame[table.frame["value"].isna()]
    rows = tables.rows(fleet.effort, "non_negative")
    mend = "Missing effort is never taken for zero: write 0 if there was no fishing."
    if lacking := set(years) - set(rows["year"]) | set(blank["year"]) & set(years):
        faults.add(f"{table.source}: effort is missing in {spans(lacking)}. {mend}")
    if "month" in rows and "months" not in rows:
        faults.add(f"{table.source}: add a column 'months', with the length of each season.")
        rows = rows[:0]
    month, months = rows.get("month", first_month), rows.get("months", 12.0)
    rows = rows.assign(opens=12.0 * (rows["year"] - years[0]) + month - first_month)
    rows = rows.assign(closes=rows["opens"] + months)

    def drop(bad: "pd.Series[bool]", problem: str) -> pd.DataFrame:
        table.complain(rows[bad], problem, faults)
        return rows[~bad]

    if "month" in rows:
        rows = drop(~rows["month"].between(1, 12), "{month} is not a month. Give 1 to 12.")
    rows = rows[rows["value"] > 0].sort_values("opens")
    lasts = rows["closes"] - rows["opens"]
    rows = drop(~(lasts > 0.01), "'months' must be above 0.01. Give the season's length.")
    rows = drop(
        (rows["opens"] < 0) | (rows["closes"] > 12 * len(years) + _ROUNDING),
        f"this season runs outside the modelled years, which are {spans(years)} and begin in "
        f"month {first_month}. Set population.first_month, or correct the row.",
    )
    overlaps = rows["opens"] < rows["closes"].cummax().shift() - _ROUNDING
    return drop(overlaps, "this season opens before an earlier one closes. Correct 'months'.")
