"""The seasons, areas and time steps of an assessment, and the known tables laid out on them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import Faults, InputError, spans, suggestion
from bayesfish.families.seasonal.settings import SeasonalSettings
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.tables import TableRef, Tables

# In a table of observations, this season or area stands for the sum over all of them.
ALL = "all"
_ONE_AREA = "whole stock"
_STEPS_A_YEAR, _STEPS_WITH_MIGRATION, _MOST_STEPS = 12, 24, 372


@dataclass(frozen=True, eq=False)
class Route:
    """Times are fractions of the year. `lengths` run from the spawning area to the last area."""

    spawning: int
    lengths: Floats
    start: float
    return_step: int


@dataclass(frozen=True, eq=False)
class Layout:
    years: Integers
    ages: Integers
    seasons: tuple[str, ...]
    areas: tuple[str, ...]
    region_of: tuple[str | None, ...]  # by area; None where there is no fishing
    steps: int  # in a year
    route: Route | None

    @property
    def regions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each for each in self.region_of if each is not None))

    @property
    def fished(self) -> Integers:
        return np.flatnonzero([each is not None for each in self.region_of])

    @property
    def in_region(self) -> Floats:
        """By (area, region), 1 where the area lies in the region."""
        return np.array([[own == name for name in self.regions] for own in self.region_of], float)

    def season(self, name: str, key: str, faults: Faults) -> int:
        if name in self.seasons:
            return self.seasons.index(name)
        faults.at_key(key, f"there is no season '{name}'. {suggestion(name, self.seasons)}")
        return 0

    def placed(
        self, rows: pd.DataFrame, ref: TableRef, tables: Tables, *, sums: bool = False
    ) -> pd.DataFrame:
        """The rows whose season and area exist. With `sums`, either may also be ALL."""
        for column, names in (("season", self.seasons), ("area", self.areas)):
            if column in rows:
                valid = [*names, *[ALL] * sums]
                for wrong, bad in rows[~rows[column].isin(valid)].groupby(column):
                    hint = suggestion(wrong, valid).replace("{", "{{").replace("}", "}}")
                    problem = f"there is no {column} '{{{column}}}'. {hint}"
                    tables[ref].complain(bad, problem, tables.faults)
                rows = rows[rows[column].isin(valid)]
        return rows.reset_index(drop=True)


def read_layout(settings: SeasonalSettings, tables: Tables) -> Layout:
    population, areas, faults = settings.population, settings.area, tables.faults
    ages = np.arange(population.ages[0], population.ages[1] + 1)
    if len(ages) < 2:
        raise InputError("population.ages: the model needs at least two ages. Widen the range.")
    names = tuple(area.name for area in areas) or (_ONE_AREA,)
    _require_distinct("population.seasons", population.seasons)
    _require_distinct("area", names)
    region_of = tuple(area.region for area in areas) or ("",)
    if all(region is None for region in region_of):
        raise InputError("area: no area is fished. Give each fished area a `region`.")
    seasons, migration = len(population.seasons), settings.migration
    per_season = math.ceil((_STEPS_WITH_MIGRATION if migration else _STEPS_A_YEAR) / seasons)
    steps = seasons * ((migration and migration.steps_per_season) or per_season)
    if steps > _MOST_STEPS:
        raise InputError(
            f"migration.steps_per_season: this makes {steps} steps a year, more than the limit of "
            f"{_MOST_STEPS}. Use fewer."
        )
    years = tables.year_span([settings.fishery.effort])
    route = _read_route(settings, names, steps, faults)
    return Layout(years, ages, tuple(population.seasons), names, region_of, steps, route)


def _require_distinct(key: str, names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1 or name == ALL:
            why = "stands for a sum in tables" if name == ALL else "is used twice"
            raise InputError(f"{key}: the name '{name}' {why}. Choose another.")


def _read_route(
    settings: SeasonalSettings, names: tuple[str, ...], steps: int, faults: Faults
) -> Route | None:
    migration = settings.migration
    name = migration.spawning_area if migration else names[0]
    if name not in names:
        raise InputError(f"migration.spawning_area: no area '{name}'. {suggestion(name, names)}")
    spawning = names.index(name)
    for position, area in enumerate(settings.area):
        on_route = migration is not None and position >= spawning
        if on_route and area.length is None:
            faults.at_key(f"area.{area.name}.length", "an area on the route needs its length.")
        elif not on_route and area.length is not None:
            faults.at_key(f"area.{area.name}.length", "no pulse crosses this area. Remove the key.")
    if migration is None:
        return None
    if 2 * spawning > len(names) - 1:
        raise InputError(
            "migration.spawning_area: each area listed before it mirrors one after it, and there "
            "are too few of those. List the areas in the order in which fish leaving it swim."
        )
    start, end = migration.timing
    return_step = round(end * steps)
    if return_step <= round(start * steps):
        raise InputError("migration.timing: the fish return as they leave. Widen the range.")
    if spawning and round(start * steps) == 0:
        faults.at_key(
            "migration.timing", f"start later, to give fish time to reach {name} from {names[0]}."
        )
    lengths = np.array([area.length or 1.0 for area in settings.area[spawning:]])
    return Route(spawning, lengths, start, return_step)


def read_effort(settings: SeasonalSettings, layout: Layout, tables: Tables) -> Floats:
    """By (year, season, area). A season and area with no row is closed."""
    ref, faults = settings.fishery.effort, tables.faults
    table = tables[ref]
    blank = table.frame[table.frame["value"].isna()]
    table.complain(blank, "effort cannot be missing. Write 0 if there was none.", faults)
    rows = layout.placed(tables.rows(ref, "non_negative"), ref, tables)
    if lacking := set(layout.years) - set(table.frame["year"]):
        faults.add(f"{table.source}: {spans(lacking)} has no row. Write 0 for a year of no effort.")
    at = [rows["year"].to_numpy() - layout.years[0]]
    for column, names in (("season", layout.seasons), ("area", layout.areas)):
        if column not in rows and len(names) > 1:
            raise InputError(f"{table.source}: effort is needed by {column}. Add that column.")
        at.append(pd.Index(names).get_indexer(rows.get(column, [names[0]] * len(rows))))
    closed = ~np.isin(at[2], layout.fished) & (rows["value"] > 0)
    table.complain(rows[closed], "{area} has effort. Give that area a `region`.", faults)
    effort = np.zeros((len(layout.years), len(layout.seasons), len(layout.areas)))
    effort[tuple(at)] = rows["value"].clip(lower=0)
    if not effort.any():
        raise InputError(f"{table.source}: there is no effort at all. Check the column.")
    return effort


def usual_effort(effort: Floats, recent: int) -> tuple[Floats, Floats]:
    """How future effort is spread: its share by area, and each area's by (season, area).

    Where recent years have no effort to go by, all years serve, and then all areas.
    """
    lately, ever = effort[-recent:].sum(axis=0), effort.sum(axis=0)
    by_area = (lately if lately.any() else ever).sum(axis=0)
    by_season = np.where(ever.any(axis=0), ever, ever.sum(axis=1, keepdims=True))
    by_season = np.where(lately.any(axis=0), lately, by_season)
    return by_area / by_area.sum(), by_season / by_season.sum(axis=0)


def read_log_weights(settings: SeasonalSettings, layout: Layout, tables: Tables) -> Floats:
    """Log kilograms by (time, age), at every quarter of a step from the year's start to its end.

    Weight changes exponentially between the given points of a fish's life, and not beyond them.
    """
    ref, ages = settings.population.weight, layout.ages
    rows = layout.placed(tables.rows(ref, "positive", "kg"), ref, tables)
    rows, times = rows[rows["value"] > 0], np.linspace(0, 1, 4 * layout.steps + 1)
    if lacking := set(ages) - set(rows["age"]):
        source = tables[ref].source
        tables.faults.add(f"{source}: there is no weight for ages {spans(lacking)}. Add them.")
        return np.zeros((len(times), len(ages)))
    if settings.population.plus_group and rows["age"].max() > ages[-1] + 1:
        # The next age's weight is used: it is what the last one grows toward.
        unit_warnings.warn_of_unused_ages(tables[ref].source, rows, ages[-1], tables.faults)
    into_year = ref.timing
    if "season" in rows:
        position = pd.Index(layout.seasons).get_indexer(rows["season"])
        into_year = (position + ref.timing) / len(layout.seasons)
    exact_age = (rows["age"] + into_year).to_numpy()
    order = np.argsort(exact_age)
    logs = np.log(rows["value"].to_numpy())
    return np.interp(ages + times[:, None], exact_age[order], logs[order])
