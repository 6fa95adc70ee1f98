"""Reading the length form's tables: known values by age, and values by observation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import Faults, spans
from bayesfish.families.age.lengths.data.grid import SEXES, Grid
from bayesfish.families.age.lengths.data.yearly import Yearly
from bayesfish.families.age.lengths.settings.tables import ByAge, Schedule
from bayesfish.inputs.tables import Allowed, TableRef, Tables, plus_groups

SAMPLE_KEYS = ("year", "season", "sample", "sex", "length")
_UNSEXED = ("u", "unsexed", "unknown", "combined", "both", "all")
_SEX_WORDS = {"f": 0, "female": 0, "females": 0, "m": 1, "male": 1, "males": 1}


@dataclass(frozen=True)
class Reading:
    grid: Grid
    tables: Tables

    @property
    def faults(self) -> Faults:
        return self.tables.faults

    def rows(
        self,
        ref: TableRef,
        allowed: Allowed,
        unit: str | None = None,
        years: Integers | None = None,
    ) -> pd.DataFrame:
        """Those with a value, in order of time. Each must be in `years`, if they are given."""
        tables, table = self.tables, self.tables[ref]
        rows = (
            tables.rows(ref, allowed, unit)
            if years is None
            else tables.observations(ref, years, allowed, unit)
        )
        is_bad = pd.Series(False, rows.index)
        if "sex" in rows and rows["sex"].str.strip().str.lower().isin(_UNSEXED).all():
            rows = rows.drop(columns="sex")
        if "sex" in rows:
            is_bad = self._odd_sexes(ref, rows)
        for name, count in (
            ("season", self.grid.seasons),
            ("pattern", self.grid.population.patterns),
        ):
            if name in rows:
                outside = ~rows[name].between(1, count)
                problem = f"the model has no {name} {{{name}}}: they run from 1 to {count}."
                table.complain(rows[outside], problem, self.faults)
                is_bad |= outside
        keys = [name for name in SAMPLE_KEYS if name in rows]
        return rows[~is_bad].sort_values(keys, kind="stable").reset_index(drop=True)

    def _odd_sexes(self, ref: TableRef, rows: pd.DataFrame) -> pd.Series:
        sex, words = pd.Series(self.sex_of(rows), rows.index), rows["sex"]
        usual = words.groupby(sex).transform("first")
        faulty = {
            "is not female or male. Write one of those. Fish that were not sexed need an entry of "
            "their own, where every row is 'unsexed'": sex.isna(),
            "needs population.sexes = 2. Or add the sexes together": sex
            >= self.grid.population.sexes,
            "is also written '{usual}'. Spell them alike": sex.notna() & (words != usual),
        }
        for problem, is_bad in faulty.items():
            firsts = rows.assign(usual=usual)[is_bad].drop_duplicates("sex")
            self.tables[ref].complain(firsts, f"the sex '{{sex}}' {problem}.", self.faults)
        return pd.concat(faulty, axis=1).any(axis=1)

    def observations(
        self, ref: TableRef, allowed: Allowed, unit: str | None, years: Integers
    ) -> pd.DataFrame:
        rows = self.rows(ref, allowed, unit, years)
        if self.grid.seasons > 1 and "season" not in rows and len(rows):
            self.faults.add(
                f"{self.tables[ref].source}: add a column that gives each row's season."
            )
        if "timing" in rows and (self.grid.seasons > 1 or not ref.key.endswith(".values")):
            self.faults.add(
                f"{self.tables[ref].source}: it has decimal years. Write them as whole numbers, "
                "and give the fraction of the season as `timing`."
            )
        return rows

    @staticmethod
    def sex_of(rows: pd.DataFrame) -> Floats:
        """0 for females and 1 for males, and NaN for other words."""
        return rows["sex"].str.strip().str.lower().map(_SEX_WORDS).to_numpy(dtype=float)

    def beside(self, given: float | TableRef, keys: pd.DataFrame, allowed: Allowed) -> Floats:
        """A value for each row of `keys`, from a number or from a table with some of those keys."""
        if not isinstance(given, TableRef):
            return np.full(len(keys), float(given))
        if keys.empty:
            return np.empty(0)
        rows, source = self.rows(given, allowed), self.tables[given].source
        shared = [name for name in (*SAMPLE_KEYS, "age") if name in rows and name in keys]
        if "sex" in shared:
            rows, keys = (x.assign(sex=self.sex_of(x)) for x in (rows, keys))
        rows = rows[[*shared, "value"]].drop_duplicates()
        if rows.duplicated(shared).any():
            self.faults.add(
                f"{source}: it has several values for one {' and '.join(shared)}. Give it the keys "
                "of the observations, and no others."
            )
            rows = rows.drop_duplicates(shared)
        values = keys[shared].merge(rows, how="left")["value"].to_numpy(dtype=float)
        if np.isnan(values).any():
            lacking = spans(keys["year"][np.isnan(values)])
            self.faults.add(f"{source}: an observation of {lacking} has no value here. Add it.")
        return np.nan_to_num(values, nan=1.0)

    def by_age(self, given: ByAge, key: str, allowed: Allowed, unit: str | None = None) -> Yearly:
        """By (period, season, group, age)."""
        grid = self.grid
        shape, count = (grid.seasons, *grid.shape), len(grid.stock_years)
        if isinstance(given, Schedule):
            by_year = self._schedule(given, allowed, unit)
            period = np.unique(by_year.reshape(count, -1), axis=0, return_inverse=True)[1]
            return Yearly.of(by_year, period)
        values = np.asarray(given, dtype=float)
        if values.ndim and len(values) != len(grid.ages):
            wanted = f"{len(grid.ages)} values, for ages {spans(grid.ages)}"
            self.faults.at_key(key, f"give {wanted}, not {len(values)}.")
            values = np.ones(1)
        if allowed != "any" and (values < 0).any():
            self.faults.at_key(key, "no value may be negative.")
        elif allowed == "positive" and not values.all():
            self.faults.at_key(key, "every value must be above 0.")
        elif allowed == "fraction" and (values > 1).any():
            self.faults.at_key(key, "every value must be a share, from 0 to 1.")
        return Yearly.constant(np.broadcast_to(values, shape).copy(), count)

    def _schedule(self, ref: Schedule, allowed: Allowed, unit: str | None) -> Floats:
        grid, rows = self.grid, self.rows(ref, allowed, unit)
        older = rows[plus_groups(rows)].merge(
            pd.DataFrame({"age": grid.ages}), how="cross", suffixes=("_from", "")
        )
        rows = pd.concat([rows, older[older["age"] > older["age_from"]]])
        rows = rows[rows["age"] <= grid.ages[-1]]
        years = np.unique(rows["year"]) if "year" in rows and len(rows) else grid.years[:1]
        places = {
            "year": lambda: np.searchsorted(years, rows["year"]),
            "season": lambda: rows["season"] - 1,
            "sex": lambda: self.sex_of(rows).astype(int),
            "pattern": lambda: rows["pattern"] - 1,
            "age": lambda: rows["age"],
        }
        sizes = len(years), grid.seasons, len(SEXES), grid.population.patterns, len(grid.ages)
        found = np.full([n if x in rows else 1 for x, n in zip(places, sizes, strict=True)], np.nan)
        found[tuple(place() if x in rows else 0 for x, place in places.items())] = rows["value"]
        latest = np.maximum(np.searchsorted(years, grid.stock_years, side="right") - 1, 0)
        values = np.broadcast_to(found, sizes)[latest][:, :, grid.sex, grid.pattern]
        if "sex" in rows and ref.key.endswith(("maturity", "fecundity")):
            values[:, :, grid.sex > 0] = 0.0  # only females spawn
        if (gaps := np.isnan(values)).any():
            self.faults.add(
                f"{self.tables[ref].source}: values are missing at ages "
                f"{spans(grid.ages[gaps.any(axis=(0, 1, 2))])}. Give every age, for each year, "
                "season, sex and pattern that the table has."
            )
        elif years[0] > grid.years[0]:
            self.faults.warn(
                f"{self.tables[ref].source}: it starts in {years[0]}, so earlier years have that "
                "year's values."
            )
        return np.nan_to_num(values, nan=1.0)
