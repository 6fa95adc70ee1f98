"""Numbers at age in a catch or a survey, as one lognormal series for each age."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers, Tensor
from bayesfish.errors import spans
from bayesfish.families.age.data.age_errors import AgeErrors, read_age_errors
from bayesfish.families.age.data.age_groups import Grouping, Lookup, read_groups, warn_of_idle
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.settings.by_age import AgeGroups, SeenAtAge
from bayesfish.families.age.settings.fleets import Fleet
from bayesfish.families.age.settings.surveys import IndexAtAge
from bayesfish.inputs.design import REAL, DataSet, Parameter
from bayesfish.inputs.priors import LogNormal, Normal
from bayesfish.inputs.tables import YearAgeTable, plus_groups
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class AtAge:
    """`ages` are those of `series`, and `places` their positions among the model's."""

    owner: str
    ages: Integers
    places: Integers
    series: tuple[DataSet, ...]
    errors: AgeErrors
    q: Grouping  # empty for a catch
    power: Grouping
    # By the name of a parameter that scales the catch, 1 in the cells (year, age) that it covers.
    scaled: dict[str, tuple[str, Floats]]

    @property
    def labelled(self) -> list[str]:
        """The parameters that other series may share."""
        groupings = self.q, self.power, *self.errors.groupings
        return [*(name for each in groupings for name in each.labelled), *self.errors.scaled]

    @property
    def coords(self) -> dict[str, Any]:
        return self.errors.coords | self.q.coords | self.power.coords

    def log_medians(
        self, xp: Any, numbers: Tensor, value_of: Lookup, typical: Floats, rows: Any = None
    ) -> Iterator[Tensor]:
        """Of each series, from numbers by (row, age): at its own `rows`, or else at all.

        A power acts on numbers over `typical` ones, so that it hardly moves the catchability.
        """
        seen = numbers * self.q.at_ages(xp, value_of, 1.0)
        power = self.power.at_ages(xp, value_of, 1.0) + 0 * numbers
        for i, (place, data) in enumerate(zip(self.places, self.series, strict=True)):
            at = slice(None) if rows is None else rows[i]
            counted = slice(place, place + 1 if data.plus_from is None else None)
            found = xp.log(seen[at][:, counted].sum(axis=1))
            if self.power.of_age[place] >= 0:
                level = np.log(typical[np.argmax(self.q.of_age == self.q.of_age[place])])
                total = xp.log(numbers[at][:, counted].sum(axis=1))
                found = found + (power[at][:, place] - 1) * (total - level)
            yield found

    def parameters(self, typical: Floats, together: int = 1) -> Iterator[Parameter]:
        """`typical` are rough numbers at each age.

        `together` is how many catchabilities rise and fall with the stock's size. Each prior is
        widened, so that all of them say no more of that size than one would.
        """
        if self.q:
            levels = [
                np.log(np.maximum(data.values, 1e-300)).mean() - np.log(typical[place])
                for place, data in zip(self.places, self.series, strict=True)
            ]
            reason = "An index is on an unknown scale: this allows a factor of 400 either way."
            if together > 1:
                reason = (
                    "An index is on an unknown scale. This is so wide that all catchabilities "
                    "together still allow the stock a factor of 400 either way."
                )
            median = float(np.exp(np.mean(levels or [-np.log(typical[0])])))
            prior = LogNormal(median=max(median, 1e-300), log_sd=3 * together**0.5, reason=reason)
            yield from self.q.parameters(
                Parameter("", "Catchability at age", "", prior), self.owner
            )
        yield from self.power.parameters(power_parameter("", ""), self.owner)
        yield from self.errors.parameters()
        reason = (
            "Where reporting is in doubt, the true catch may be from a third to three times it."
        )
        for name, (label, _) in self.scaled.items():
            factor = LogNormal(median=1.0, log_sd=0.6, reason=reason)
            yield Parameter(name, f"True catch over reported: {self.owner}, {label}", "", factor)


def power_parameter(name: str, owner: str) -> Parameter:
    reason = "An index may change less than the stock, if fish crowd together, or more."
    label = f"Power of abundance in catchability{': ' * bool(owner)}{owner}"
    return Parameter(name, label, "", Normal(mean=1.0, sd=0.5, reason=reason), REAL, start=1.0)


def read_catch_at_age(fleet: Fleet, grid: Grid, unit: str) -> AtAge:
    assert fleet.catch_at_age is not None
    key, faults = f"fleet.{fleet.name}", grid.tables.faults
    ages, series = _series(fleet.catch_at_age, "catch", fleet.name, grid, grid.years, unit)
    series = _marked(series, fleet)
    errors = read_age_errors(fleet, key, f"Catch: {fleet.name}", ages, series, grid)
    scaled, taken = {}, np.zeros((len(grid.years), len(grid.ages)))
    seen = np.zeros(taken.shape, dtype=bool)
    for age, data in zip(ages, series, strict=True):
        seen[data.years - grid.years[0], age - grid.ages[0]] = True
    if not series:
        faults.warn(f"{key}.catch_at_age has no values, so it does not inform the fit.")
    for each in fleet.catch_scale:
        (first, last), (young, old) = each.years, each.ages or grid.ages[[0, -1]]
        cells = np.outer(
            (grid.years >= first) & (grid.years <= last), (grid.ages >= young) & (grid.ages <= old)
        )
        if (taken * cells).any():
            faults.at_key(f"{key}.catch_scale.{each.name}", "it overlaps another. Shorten one.")
        if young not in grid.ages or old not in grid.ages:
            faults.at_key(
                f"{key}.catch_scale.{each.name}.ages", f"give ages within {spans(grid.ages)}."
            )
        elif not (cells & seen).any():
            faults.warn(
                f"{key}.catch_scale.{each.name} covers no catch at age, so it has no effect."
            )
        elif fleet.catch and (unaged := cells.any(axis=1) & ~seen.any(axis=1)).any():
            faults.warn(
                f"{key}.catch_scale.{each.name} scales only catch at age, and so not the total "
                f"catch in {spans(grid.years[unaged])}."
            )
        taken += cells
        scaled[f"catch_scale_{slug(fleet.name)}_{slug(each.name)}"] = each.name, cells.astype(float)
    if series and taken[seen].all():
        faults.warn(
            f"{key}.catch_scale covers all of this fleet's catch at age. Unless other data fix the "
            "size of the stock, its prior alone does."
        )
    none = read_groups([], key, grid, stem="q")
    return AtAge(fleet.name, ages, ages - grid.ages[0], series, errors, none, none, scaled)


def read_index_at_age(index: IndexAtAge, grid: Grid) -> AtAge:
    key, faults, owner = f"index_at_age.{index.name}", grid.tables.faults, index.name
    ages, series = _series(index.values, "index", owner, grid, grid.stock_years, None)
    series = tuple(
        replace(data, emphasis=index.emphasis, degrees_of_freedom=index.degrees_of_freedom)
        for data in _marked(series, index)
    )
    if not series:
        faults.warn(f"Index '{owner}' has no values, so it does not inform the fit.")
    needed, flat = ages if series else grid.ages[:1], index.flat_from_age
    if flat is not None and series and flat not in grid.ages:
        faults.at_key(f"{key}.flat_from_age", f"give an age within {spans(grid.ages)}.")
    last = flat if flat is not None and series and flat in grid.ages else grid.ages[-1]
    given: AgeGroups = index.q_groups or np.unique(np.minimum(needed, last)).tolist()
    q = read_groups(
        given, f"{key}.q_groups", grid,
        stem="q", owner=owner, dim=f"q_{slug(owner)}_age", needed=needed,
    )  # fmt: skip
    power = read_groups(index.power_groups, f"{key}.power_groups", grid, stem="power", owner=owner)
    places = ages - grid.ages[0]
    warn_of_idle(q, ages, f"{key}.q_groups", grid)
    warn_of_idle(power, ages, f"{key}.power_groups", grid)
    if not q.is_within(power, places):
        problem = "ages that share a catchability must share a power. Join or divide the groups."
        faults.at_key(f"{key}.power_groups", problem)
    errors = read_age_errors(index, key, owner, ages, series, grid)
    return AtAge(owner, ages, places, series, errors, q, power, {})


def _marked(series: tuple[DataSet, ...], given: SeenAtAge) -> tuple[DataSet, ...]:
    correlated = given.error_correlation != "none" and len(series) > 1
    return tuple(replace(data, is_correlated=correlated) for data in series)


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
            source=f"{'Catch: ' * (role == 'catch')}{owner}",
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
