"""When observations were made."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import spans
from bayesfish.families.age.lengths.data.fleets import seasons_of
from bayesfish.families.age.lengths.data.reading import Reading
from bayesfish.families.age.lengths.settings.gears import Timing
from bayesfish.families.age.lengths.settings.tables import Pooling


@dataclass(frozen=True, eq=False)
class Times:
    """The times that observations are of: one each, unless they are pooled over several."""

    year: Integers  # the position among the stock years
    season: Integers
    timing: Floats  # NaN for the whole season
    step: Integers
    observation: Integers
    weight: Floats | None  # which adds up to 1 for each observation; None with no pooling

    def __len__(self) -> int:
        return len(self.year)


def read_times(
    keys: pd.DataFrame, timing: Timing, pooling: Pooling | None, reading: Reading, years: Integers
) -> Times:
    grid = reading.grid
    at = np.nan if isinstance(timing, list) else timing
    times = keys.assign(
        from_year=keys["year"],
        from_season=seasons_of(keys) + 1,
        from_timing=reading.beside(at, keys, "fraction"),
        observation=np.arange(len(keys)),
        weight=1.0,
    )
    if pooling is not None:
        times = _pooled(times, pooling, reading, years)
    season = times["from_season"].to_numpy(np.int64) - 1
    within = times["from_timing"].to_numpy(float)
    weight = times["weight"] / times.groupby("observation")["weight"].transform("sum")
    return Times(
        times["from_year"].to_numpy(np.int64) - grid.years[0],
        season,
        within,
        grid.step(season, within),
        times["observation"].to_numpy(np.int64),
        weight.to_numpy(float) if pooling is not None else None,
    )


def _pooled(times: pd.DataFrame, ref: Pooling, reading: Reading, years: Integers) -> pd.DataFrame:
    rows = reading.rows(ref, "positive").rename(columns={"value": "weight"})
    seasons = rows["from_season"] if "from_season" in rows else pd.Series(1, rows.index)
    is_bad = ~rows["from_year"].between(years[0], 9999) | ~seasons.between(1, reading.grid.seasons)
    problem = "the model has no such time to pool. Correct from_year or from_season."
    reading.tables[ref].complain(rows[is_bad], problem, reading.faults)
    if "from_timing" in rows:
        outside = rows[(rows["from_timing"] < 0) | (rows["from_timing"] > 1)]
        problem = "from_timing is {from_timing:g}. Give a fraction of the season."
        reading.tables[ref].complain(outside, problem, reading.faults)
    # A retrospective peel keeps an observation, and loses the later times that it is a mean over.
    rows = rows[~is_bad & (rows["from_year"] <= years[-1])]
    shared = [name for name in ("year", "season", "sample") if name in rows and name in times]
    given = [name for name in ("from_year", "from_season", "from_timing", "weight") if name in rows]
    members = times.merge(rows[[*shared, *given]], on=shared, suffixes=("_own", ""))
    if "from_timing" in given:
        members["from_timing"] = members["from_timing"].fillna(members["from_timing_own"])
    if lone := set(rows["year"]) - set(times["year"]):
        source = reading.tables[ref].source
        reading.faults.warn(f"{source}: there is no observation of {spans(sorted(lone))} to pool.")
    alone = times[~times["observation"].isin(members["observation"])]
    return pd.concat([alone, members[list(times)]]).sort_values("observation", kind="stable")


def dates(keys: pd.DataFrame, reading: Reading) -> Floats | None:
    """For plots, where a year has several seasons."""
    grid = reading.grid
    if grid.seasons == 1:
        return None
    return np.asarray(keys["year"] + grid.step_times[grid.step(seasons_of(keys), 0.5)], float)
