"""Observations, each with the seasons, areas and ages that it covers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import spans
from bayesfish.families.seasonal import settings as keys
from bayesfish.families.seasonal.data.layout import ALL, Layout
from bayesfish.families.series import absolute_unit, check_has_error
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.series import read_index
from bayesfish.inputs.tables import TableRef, Tables, plus_groups
from bayesfish.text import slug

type AnySample = keys.Composition | keys.Distribution


@dataclass(frozen=True, eq=False)
class Catches:
    """Totals, or compositions over `ages`."""

    data: DataSet
    error: str  # the parameter that sets their scatter
    covers: Floats  # by (observation, season, area): 1 where it counts the catch
    counted: Floats  # by (observation, age, bin): 1 where the bin counts that age
    in_numbers: bool


@dataclass(frozen=True, eq=False)
class Spread:
    data: DataSet
    error: str
    season: int
    areas: Integers  # positions
    counted: Floats  # by (observation, age)


@dataclass(frozen=True, eq=False)
class Survey:
    data: DataSet
    error: str
    catchability: str
    season: int
    log_sd: Floats


@dataclass(frozen=True)
class Reader:
    settings: keys.SeasonalSettings
    layout: Layout
    effort: Floats
    tables: Tables

    def catch(self, entry: keys.Catch) -> Catches:
        ages, ref, in_numbers = self.layout.ages, entry.values, entry.measure == "numbers"
        unit = self.settings.numbers_unit if in_numbers else self.settings.biomass_unit
        rows = self._rows(ref, unit)
        # No catch for no effort is true, but tells the model nothing.
        rows = rows[(rows["value"] != 0) | self._fished(rows)]
        self.tables[ref].complain(
            rows[rows["value"] == 0],
            "there was effort but no catch, which a lognormal error cannot fit. Leave the cell "
            f"empty, or give the year's sum with the season '{ALL}'.",
            self.tables.faults,
        )
        self._check_places(rows, ref)
        name = slug(entry.name)
        data = DataSet(
            name=f"catch_{name}_reported",
            label=entry.name,
            unit=unit,
            role="catch",
            table=ref.key,
            keys=rows[_place_keys(rows)].reset_index(drop=True),
            values=rows["value"].to_numpy(dtype=float),
            scale=self.tables.scale(ref, unit),
            emphasis=entry.emphasis,
            time=self._time(rows),
            panels=tuple(rows["area"]) if "area" in rows else None,
        )
        chosen = np.isin(ages, self._ages(entry.ages, f"catch.{entry.name}.ages"))
        counted = np.tile(chosen[:, None].astype(float), (len(rows), 1, 1))
        return Catches(data, f"catch_sd_{name}", self._covers(rows), counted, in_numbers)

    def composition(self, entry: keys.Composition) -> Catches:
        ages, rows = self.layout.ages, self._aged_rows(entry.values, entry.ages, pools=True)
        self._check_places(rows.drop_duplicates(_place_keys(rows)), entry.values)
        listed = [rows["age"].min(), rows["age"].max()] if len(rows) else None
        bins = self._ages(entry.ages or listed, f"composition.{entry.name}.ages")
        samples, counts = self._counts(entry, rows, _place_keys(rows), "age", bins.tolist())
        groups = rows[plus_groups(rows)]
        problem = (
            "{age}+ is a plus group, but other samples have older ages. Give it its own entry."
        )
        self.tables[entry.values].complain(
            groups[groups["age"] < bins[-1]], problem, self.tables.faults
        )
        plus_from = samples.merge(groups, how="left")["age"].to_numpy(dtype=float)
        older = (ages[:, None] > plus_from[:, None, None]) & (bins == bins[-1])
        counted = ((ages[:, None] == bins) | older) * 1.0
        is_plus = bool(
            (self.settings.population.plus_group and bins[-1] == ages[-1])
            or (plus_from == bins[-1]).all()
        )
        labels = samples.drop(columns="year")
        time = self._time(samples)
        data = replace(
            self._sample_set(entry, f"ages_{slug(entry.name)}", samples, counts),
            bins=tuple(bins.tolist()),
            bin_labels=(*map(str, bins[:-1]), f"{bins[-1]}{'+' * is_plus}"),
            time=time if time is not None and len(set(time)) == len(time) else None,
            panels=tuple(map(" ".join, labels.to_numpy())) if labels.size else None,
            plus_from=plus_from if len(groups) else None,
        )
        return Catches(data, str(data.theta), self._covers(samples), counted, in_numbers=True)

    def distribution(self, entry: keys.Distribution) -> Spread:
        layout, key = self.layout, f"distribution.{entry.name}"
        rows = self._aged_rows(entry.values, sums=False)
        bins = [area for area in layout.areas if rows.empty or area in set(rows["area"])]
        samples, counts = self._counts(entry, rows, ["year", "age"], "area", bins)
        groups = pd.MultiIndex.from_frame(rows.loc[plus_groups(rows), ["year", "age"]])
        plus, first = pd.MultiIndex.from_frame(samples).isin(groups), samples["age"].to_numpy()
        counted = (layout.ages == first[:, None]) | ((layout.ages > first[:, None]) & plus[:, None])
        data = replace(
            self._sample_set(entry, f"distribution_{slug(entry.name)}", samples, counts),
            bins=tuple(bins),
            bin_key="area",
            panels=tuple(f"age {age}{'+' * int(p)}" for age, p in zip(first, plus, strict=True)),
        )
        season = layout.season(entry.season, f"{key}.season", self.tables.faults)
        areas = pd.Index(layout.areas).get_indexer(bins)
        return Spread(data, str(data.theta), season, areas, counted * 1.0)

    def index(self, entry: keys.Index) -> Survey:
        key, faults, name = f"index.{entry.name}", self.tables.faults, slug(entry.name)
        unit = absolute_unit(entry.values, self.settings.biomass_unit, faults)
        data, log_sd = read_index(entry, self.tables, self.layout.years, unit)
        check_has_error(f"{key}.log_sd", log_sd, f"extra_sd_{name}", self.settings.priors, faults)
        season = self.layout.season(entry.season, f"{key}.season", faults)
        return Survey(data, f"extra_sd_{name}", f"q_{name}", season, log_sd)

    def _rows(self, ref: TableRef, unit: str | None = None, *, sums: bool = True) -> pd.DataFrame:
        layout = self.layout
        rows = self.tables.observations(ref, layout.years, "non_negative", unit)
        return self._in_order(layout.placed(rows, ref, self.tables, sums=sums))

    def _in_order(self, rows: pd.DataFrame) -> pd.DataFrame:
        """By year, season and area, whatever the order of the file."""
        ranks = {"season": self.layout.seasons, "area": self.layout.areas}

        def rank(column: pd.Series) -> pd.Series:
            names = ranks.get(column.name)
            return column if names is None else column.map([*names, ALL].index)

        return rows.sort_values(_place_keys(rows), key=rank, kind="stable", ignore_index=True)

    def _ages(self, chosen: list[int] | None, key: str) -> Integers:
        ages = self.layout.ages
        if chosen and not set(chosen) <= set(ages):
            self.tables.faults.at_key(key, f"give ages within {spans(ages)}.")
        elif chosen:
            return np.arange(chosen[0], chosen[1] + 1)
        return ages

    def _aged_rows(
        self,
        ref: TableRef,
        chosen: list[int] | None = None,
        *,
        sums: bool = True,
        pools: bool = False,
    ) -> pd.DataFrame:
        """With `pools`, fish older than the model's last age join it, if it is a plus group."""
        rows, ages = self._rows(ref, sums=sums), self.layout.ages
        if pools and self.settings.population.plus_group and (rows["age"] > ages[-1]).any():
            rows = rows.assign(
                age=rows["age"].clip(upper=ages[-1]),
                plus=plus_groups(rows) | (rows["age"] >= ages[-1]),
            )
            cells = rows.groupby([*_place_keys(rows), "age"], as_index=False, sort=False)
            rows = cells.agg({"value": "sum", "plus": "any", "row": "first"})
        if chosen:
            rows = rows[rows["age"].between(*chosen)]
        outside = ~rows["age"].isin(ages)
        problem = f"age {{age}} is outside the modelled ages ({spans(ages)}). Pool or remove it."
        self.tables[ref].complain(rows[outside], problem, self.tables.faults)
        return rows[~outside]

    def _covers(self, rows: pd.DataFrame) -> Floats:
        def chosen(column: str, names: tuple[str, ...]) -> Floats:
            given = np.array(list(rows.get(column, [ALL] * len(rows))), dtype=object)[:, None]
            return ((given == np.array(names, dtype=object)) | (given == ALL)).astype(float)

        seasons, areas = chosen("season", self.layout.seasons), chosen("area", self.layout.areas)
        effort = self.effort[rows["year"].to_numpy() - self.layout.years[0]]
        return seasons[:, :, None] * areas[:, None] * (effort > 0)

    def _fished(self, rows: pd.DataFrame) -> np.ndarray:
        return self._covers(rows).any(axis=(1, 2))

    def _check_places(self, rows: pd.DataFrame, ref: TableRef) -> None:
        problem = "there is no effort in this season and area. Add it, or remove this row."
        self.tables[ref].complain(rows[~self._fished(rows)], problem, self.tables.faults)
        covers, year = self._covers(rows), rows["year"].to_numpy() - self.layout.years[0]
        counted = np.zeros(self.effort.shape)
        np.add.at(counted, year, covers)
        twice = (covers * (counted[year] > 1)).any(axis=(1, 2)) & rows.eq(ALL).any(axis=1)
        problem = "this sum includes catch that another row gives. Remove one."
        self.tables[ref].complain(rows[twice], problem, self.tables.faults)

    def _time(self, rows: pd.DataFrame) -> Floats | None:
        if "season" not in rows:
            return None
        seasons = self.layout.seasons
        position = pd.Index(seasons).get_indexer(rows["season"])
        return rows["year"].to_numpy() + np.where(
            position < 0, 0.5, (position + 0.5) / len(seasons)
        )

    def _counts(
        self, entry: AnySample, rows: pd.DataFrame, by: list[str], across: str, bins: list
    ) -> tuple[pd.DataFrame, Floats]:
        """Each sample's keys, and its values scaled to the sample size."""
        table, faults = self.tables[entry.values], self.tables.faults
        firsts = rows.drop_duplicates(by).reset_index(drop=True)
        cells = firsts[by].merge(pd.DataFrame({across: bins}), how="cross")
        found = cells.merge(rows, how="left", on=[*by, across])["value"] if len(rows) else []
        values = np.array(found, dtype=float).reshape(len(firsts), len(bins))
        gap = f"this sample lacks an {across} that others have. Write 0 if none were found."
        table.complain(firsts[np.isnan(values).any(axis=1)], gap, faults)
        totals = np.nansum(values, axis=1, keepdims=True)
        table.complain(firsts[totals[:, 0] == 0], "this sample is all 0. Remove it.", faults)
        if len(bins) < 2:
            faults.add(f"{table.source}: a sample needs at least two {across}s. Add more.")
        return firsts[by], entry.sample_size * np.nan_to_num(values) / np.maximum(totals, 1e-300)

    def _sample_set(
        self, entry: AnySample, name: str, samples: pd.DataFrame, counts: Floats
    ) -> DataSet:
        return DataSet(
            name=name,
            label=entry.name,
            unit="fish in the sample",
            role="composition",
            table=entry.values.key,
            keys=samples,
            values=counts,
            emphasis=entry.emphasis,
            used=np.ones(counts.shape, dtype=bool),
            theta=f"theta_{slug(entry.name)}",
        )


def _place_keys(rows: pd.DataFrame) -> list[str]:
    return [name for name in ("year", "season", "area") if name in rows]
