"""Numbers at age in a catch or a survey, as one lognormal series for each age."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import spans
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.settings import Fleet, IndexAtAge
from bayesfish.inputs.design import DataSet, Parameter
from bayesfish.inputs.priors import LogNormal
from bayesfish.inputs.tables import YearAgeTable, plus_groups
from bayesfish.text import slug

_TYPICAL_Z = 0.5


@dataclass(frozen=True, eq=False)
class AtAge:
    """`ages` are those of `series`. Each of `error_ages` and `q_ages` starts a group of ages."""

    owner: str
    label: str
    ages: Integers
    series: tuple[DataSet, ...]
    error_ages: Integers
    q_ages: Integers

    @property
    def sd_name(self) -> str:
        return f"log_sd_{slug(self.owner)}"

    @property
    def q_name(self) -> str:
        return f"q_{slug(self.owner)}"

    @property
    def error_group(self) -> Integers:
        return np.searchsorted(self.error_ages, self.ages, side="right") - 1

    def q_group(self, ages: Integers) -> Integers:
        """The catchability of each of these ages. One that was not seen alone has a younger's."""
        return np.maximum(np.searchsorted(self.q_ages, ages, side="right") - 1, 0)

    def counted(self, ages: Integers) -> Floats:
        """By (age, series), 1 where the series counts fish of that age."""
        is_plus = np.array([data.plus_from is not None for data in self.series], dtype=bool)
        return ((ages[:, None] == self.ages) | ((ages[:, None] > self.ages) & is_plus)) * 1.0

    @property
    def coords(self) -> dict[str, Integers]:
        found = {f"{self.sd_name}_from_age": self.error_ages}
        return found | ({f"{self.q_name}_age": self.q_ages} if len(self.q_ages) else {})

    def parameters(self, recruits: float, first_age: int) -> list[Parameter]:
        reason = "Sampled numbers at age usually err by 10% to 80%."
        sd = Parameter(
            self.sd_name, f"Log sd, by first age of a group: {self.label}", "",
            LogNormal(median=0.3, log_sd=0.5, reason=reason),
            dim=f"{self.sd_name}_from_age", is_spread=True,
        )  # fmt: skip
        if not len(self.q_ages):
            return [sd]
        levels = [
            np.log(np.maximum(data.values, 1e-300)).mean() + _TYPICAL_Z * (age - first_age)
            for age, data in zip(self.ages, self.series, strict=True)
        ]
        reason = "An index is on an unknown scale: this allows a factor of 400 either way."
        median = float(np.exp(np.mean(levels or [0.0])) / recruits)
        prior = LogNormal(median=max(median, 1e-300), log_sd=3.0, reason=reason)
        label = f"Catchability at age: {self.owner}"
        return [Parameter(self.q_name, label, "", prior, dim=f"{self.q_name}_age"), sd]


def read_catch_at_age(fleet: Fleet, grid: Grid, unit: str) -> AtAge:
    assert fleet.catch_at_age is not None
    ages, series = _series(fleet.catch_at_age, "catch", fleet.name, grid, grid.years, unit)
    error_ages = _groups(fleet.error_groups, ages, f"fleet.{fleet.name}", grid)
    return AtAge(fleet.name, f"Catch: {fleet.name}", ages, series, error_ages, ages[:0])


def read_index_at_age(index: IndexAtAge, grid: Grid) -> AtAge:
    key, faults = f"index_at_age.{index.name}", grid.tables.faults
    ages, series = _series(index.values, "index", index.name, grid, grid.stock_years, None)
    series = tuple(
        replace(data, emphasis=index.emphasis, degrees_of_freedom=index.degrees_of_freedom)
        for data in series
    )
    if not series:
        faults.warn(f"Index '{index.name}' has no values, so it does not inform the fit.")
    q_ages = np.unique(ages) if series else grid.ages[:1]
    if index.flat_from_age is not None and series:
        if index.flat_from_age not in grid.ages:
            faults.at_key(f"{key}.flat_from_age", f"give an age within {spans(grid.ages)}.")
        q_ages = np.unique(np.minimum(ages, index.flat_from_age))
    error_ages = _groups(index.error_groups, ages, key, grid)
    return AtAge(index.name, index.name, ages, series, error_ages, q_ages)


def _series(
    ref: YearAgeTable,
    role: Literal["catch", "index"],
    owner: str,
    grid: Grid,
    years: Integers,
    unit: str | None,
) -> tuple[Integers, tuple[DataSet, ...]]:
    tables, ages = grid.tables, grid.ages
    rows = tables.observations(ref, years, "any", unit)
    problem = f"age {{age}} is below the modelled ages ({spans(ages)}). Remove it, or model it."
    tables[ref].complain(rows[rows["age"] < ages[0]], problem, tables.faults)
    rows = _older_fish_pooled(rows[rows["age"] >= ages[0]], ref, grid)
    tables.check_values(ref, rows, "positive")
    parts = list(rows.groupby(["age", "plus"]))
    series_ages = [age for (age, _), _ in parts]
    series = tuple(
        DataSet(
            name=f"{role}_{slug(owner)}_age_{age}{'_plus' * (plus and series_ages.count(age) > 1)}",
            label=f"{'Catch: ' * (role == 'catch')}{owner}, age {age}{'+' * plus}",
            unit=unit or ref.unit or "index units",
            role=role,
            table=ref.key,
            keys=part[["year", "age"]].reset_index(drop=True),
            values=part["value"].to_numpy(dtype=float),
            scale=tables.scale(ref, unit),
            plus_from=np.full(len(part), float(age)) if plus else None,
        )
        for (age, plus), part in parts
    )
    return np.array(series_ages, dtype=int), series


def _older_fish_pooled(rows: pd.DataFrame, ref: YearAgeTable, grid: Grid) -> pd.DataFrame:
    """With the model's last age and any older ones added up, and `plus` true of each such sum."""
    last, table = grid.ages[-1], grid.tables[ref]
    rows = rows.assign(plus=plus_groups(rows))
    old = rows[rows["age"] >= last]
    if not (old["age"] > last).any():
        return rows.assign(plus=rows["plus"] | (rows["age"] == last))
    grid.tables.check_values(ref, old, "non_negative")
    sums = old.groupby("year", as_index=False).agg(
        value=("value", "sum"),
        row=("row", "first"),
        count=("age", "size"),
        oldest=("age", "max"),
        plus=("plus", "any"),
    )
    needed = sums["oldest"].where(sums["plus"], old["age"].max()) - last + 1
    problem = (
        f"ages {last} and over are added up for the plus group, and in {{year}} only some have a "
        "value. Write 0 where none were found, or empty them all."
    )
    table.complain(sums[sums["count"] < needed], problem, grid.tables.faults)
    pooled = sums[["year", "value", "row"]].assign(age=last, plus=True)
    return pd.concat([rows[rows["age"] < last], pooled], ignore_index=True)


def _groups(starts: list[int], ages: Integers, key: str, grid: Grid) -> Integers:
    if not set(starts) <= set(grid.ages) or starts != sorted(set(starts)):
        problem = f"give ages within {spans(grid.ages)}, in rising order."
        grid.tables.faults.at_key(f"{key}.error_groups", problem)
    youngest = ages[0] if len(ages) else grid.ages[0]
    return np.unique([*starts, min([youngest, *starts])])
