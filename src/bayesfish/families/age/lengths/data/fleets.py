"""The catch of each fleet, and the parameters of its F."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import spans
from bayesfish.families.age.lengths.data.gears import GearData
from bayesfish.families.age.lengths.data.reading import SAMPLE_KEYS, Reading
from bayesfish.families.age.lengths.data.register import Register
from bayesfish.families.age.lengths.settings.gears import Fleet
from bayesfish.families.age.lengths.settings.tables import Samples
from bayesfish.inputs.design import DataSet, Parameter
from bayesfish.inputs.priors import Fixed, LogNormal, LogUniform
from bayesfish.inputs.unit_warnings import warn_of_jumps
from bayesfish.text import slug

_TOKEN = 1e-5  # of a fleet's largest catch; less is a trace from its first years
_UNSEEN_F = LogNormal(median=0.1, log_sd=2.0, reason="F may be anything from slight to heavy.")
# Beside known catches, many wide priors on F would add up to a firm one on the size of the stock.
_FITTED_F = LogUniform(
    lower=1e-9, upper=10.0, reason="The catches set F, whatever the stock's size."
)


@dataclass(frozen=True, eq=False)
class FleetData:
    """A *time* counts seasons from the first of the first year."""

    settings: Fleet
    gear: GearData
    catch: Floats  # by time
    fished: Integers  # the times that have a catch
    log_sd: Floats  # of those
    fitted: DataSet | None
    initial_F: dict[int, str]  # its parameters, by season
    initial_catch: DataSet | None
    initial_log_sd: Floats
    future_catch: Floats  # by (year after the last, season), NaN where it is not known

    @property
    def slug(self) -> str:
        return slug(self.settings.name)

    @property
    def is_marked_only(self) -> bool:
        """Whether its catch only says when it fished."""
        return self.settings.F == "estimated" and self.fitted is None


def seasons_of(keys: pd.DataFrame) -> Integers:
    return keys["season"].to_numpy() - 1 if "season" in keys else np.zeros(len(keys), np.int64)


def read_fleet(fleet: Fleet, gear: GearData, reading: Reading, register: Register) -> FleetData:
    grid, settings, name = reading.grid, register.settings, slug(fleet.name)
    key, faults = f"fleet.{fleet.name}", reading.faults
    unit = settings.biomass_unit if fleet.catch_in == "weight" else settings.numbers_unit
    rows = _by_season(fleet.catch, reading, unit, grid.years)
    catch = np.full((len(grid.years), grid.seasons), np.nan)
    catch[rows["year"] - grid.years[0], seasons_of(rows)] = rows["value"]
    if (gaps := np.isnan(catch).any(axis=1)).any():
        seasons = spans(np.flatnonzero(np.isnan(catch).any(axis=0)) + 1)
        faults.add(
            f"{reading.tables[fleet.catch].source}: a value is missing in {spans(grid.years[gaps])}"
            + f", season {seasons}" * (grid.seasons > 1)
            + ". A missing catch is never taken for zero: write 0 if nothing was caught."
        )
    catch, rows = np.nan_to_num(catch), rows[rows["value"] > 0].reset_index(drop=True)
    if grid.seasons == 1 and fleet.F == "solved":
        real = rows[rows["value"] > _TOKEN * rows["value"].max()]
        warn_of_jumps(reading.tables[fleet.catch].source, real["year"], real["value"], faults)
    log_sd = reading.beside(fleet.catch_log_sd, rows, "non_negative")

    def dataset(stem: str, ref: Samples, rows: pd.DataFrame) -> DataSet:
        return DataSet(
            name=f"{stem}_{name}", label=f"{stem.replace('_', ' ').capitalize()}: {fleet.name}",
            unit=unit, role="catch" if stem == "catch" else "other", table=ref.key,
            keys=rows[[x for x in SAMPLE_KEYS if x in rows]], values=rows["value"].to_numpy(float),
            scale=reading.tables.scale(ref, unit),
        )  # fmt: skip

    fitted = None
    if fleet.F == "estimated":
        prior = _FITTED_F if log_sd.any() else _UNSEEN_F
        if len(rows):
            F = Parameter(
                f"F_{name}", f"F: {fleet.name}", "per year", prior, dim=f"fished_{name}", start=0.1
            )
            register.add(F)
        if log_sd.any():
            fitted = dataset("catch", fleet.catch, rows)
            if not log_sd.all():
                faults.at_key(f"{key}.catch_log_sd", "a fitted catch needs one above 0 each year.")
    if register.mentions(share := f"reported_share_{name}"):
        label, whole = f"Reported catch over the true: {fleet.name}", Fixed(value=1.0)
        register.add(Parameter(share, label, "ratio", whole), seen=True)
    keeps_none = gear.retention is not None and gear.retention.settings.form == "none"
    if keeps_none and len(rows) and (fleet.F, fleet.catch_is) == ("solved", "landings"):
        faults.at_key(f"{key}.catch_is", 'this fleet keeps nothing. Set it to "dead".')

    initial_F, initial, initial_sd = _initial_F(fleet, reading, register), None, np.empty(0)
    if fleet.initial_catch is not None:
        rows = _by_season(fleet.initial_catch, reading, unit, grid.years[:1])
        rows = rows[rows["value"] > 0].reset_index(drop=True)
        if not set(seasons_of(rows)) <= set(initial_F):
            faults.at_key(f"{key}.initial_catch", "it needs `initial_F` in the same seasons.")
        initial = dataset("initial_catch", fleet.initial_catch, rows)
        initial_sd = reading.beside(fleet.initial_catch_log_sd, rows, "positive")
    if isinstance(fleet.relative_F, list) and len(fleet.relative_F) != grid.seasons:
        faults.at_key(
            f"{key}.relative_F", f"give one number, or one for each of {grid.seasons} seasons."
        )
    return FleetData(
        fleet, gear, catch.ravel(), np.flatnonzero(catch), log_sd, fitted, initial_F, initial,
        initial_sd, _future_catch(fleet, reading, unit),
    )  # fmt: skip


def _by_season(ref: Samples, reading: Reading, unit: str, years: Integers | None) -> pd.DataFrame:
    rows = (
        reading.rows(ref, "non_negative", unit)
        if years is None
        else reading.observations(ref, "non_negative", unit, years)
    )
    keys = [name for name in ("year", "season") if name in rows]
    problem = "{year} has a catch already. Add the two up, or choose rows with `where`."
    reading.tables[ref].complain(rows[rows.duplicated(keys)], problem, reading.faults)
    return rows.drop_duplicates(keys)


def _initial_F(fleet: Fleet, reading: Reading, register: Register) -> dict[int, str]:
    count, given, found = reading.grid.seasons, fleet.initial_F, {}
    prior = LogNormal(median=0.15, log_sd=1.0, reason="Past fishing may have been light or heavy.")
    for season in given if isinstance(given, list) else range(1, count * given + 1):
        if season > count:
            reading.faults.at_key(f"fleet.{fleet.name}.initial_F", f"there is no season {season}.")
            continue
        name = f"F_initial_{slug(fleet.name)}" + f"_season{season}" * (count > 1)
        label = f"F before the first year: {fleet.name}" + f", season {season}" * (count > 1)
        F = Parameter(name, label, "per year", prior, closed=True, start=0.1)
        found[season - 1] = register.add(F, varies=False)
    return found


def _future_catch(fleet: Fleet, reading: Reading, unit: str) -> Floats:
    grid = reading.grid
    if fleet.future_catch is None:
        return np.empty((0, grid.seasons))
    rows = _by_season(fleet.future_catch, reading, unit, None)
    ahead = rows["year"].to_numpy() - grid.stock_years[-1]
    problem = f"{{year}} is not a year of the forecast, which starts in {grid.stock_years[-1]}."
    is_bad = (ahead < 0) | (ahead > 1000)
    reading.tables[fleet.future_catch].complain(rows[is_bad], problem, reading.faults)
    rows, ahead = rows[~is_bad], ahead[~is_bad]
    found = np.full((ahead.max(initial=-1) + 1, grid.seasons), np.nan)
    found[ahead, seasons_of(rows)] = rows["value"]
    return found
