"""One group's lengths, and its weighed fish or given weight-length relation."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish import text
from bayesfish.arrays import Floats, Integers
from bayesfish.errors import UNREAD, spans
from bayesfish.growth.settings import Coefficient, FishTable, Group, GrowthSettings
from bayesfish.inputs import units
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.section import MAX_AGES
from bayesfish.inputs.tables import Allowed, TableRef, Tables, plus_groups

_FEWEST_FISH = 10
_FEWEST_AGES = 3
_CENTIMETRES = {"mm": 0.1, "cm": 1.0, "m": 100.0, "in": 2.54}


@dataclass(frozen=True, eq=False)
class GroupData:
    settings: Group
    lengths: DataSet
    log_se: Floats
    # Length, weight and year of each weighed fish; or else a and b for each year of the results.
    fish: pd.DataFrame | None
    given: tuple[Floats, Floats] | None

    def named(self, stem: str) -> str:
        return f"{stem}_{text.slug(self.settings.name)}"

    @property
    def ages(self) -> Integers:
        return self.lengths.keys["age"].to_numpy()

    @property
    def classes(self) -> Integers:
        return self.lengths.years - self.ages

    @property
    def has_yearly_fish(self) -> bool:
        return self.fish is not None and "year" in self.fish and self.fish["year"].nunique() > 1

    @property
    def typical_length(self) -> float:
        """The geometric mean length of the weighed fish."""
        assert self.fish is not None
        return float(np.exp(np.log(self.fish["length"]).mean()))


def read_lengths(group: Group, unit: str, tables: Tables) -> tuple[DataSet, Floats]:
    """Mean lengths, and their known standard errors as shares of them."""
    rows, table = _in_unit(group.lengths, unit, tables, "positive"), tables[group.lengths]
    problem = f"age {{age}} is not between 0 and {MAX_AGES}. Correct it."
    table.complain(rows[~rows["age"].between(0, MAX_AGES)], problem, tables.faults)
    if (plus := plus_groups(rows)).any():
        tables.faults.warn(
            f"{table.source}: the plus group {rows['age'][plus].max()}+ is fitted as that one age, "
            "though its fish are older. Remove those rows if fish still grow at that age."
        )
    if rows["age"].nunique() < _FEWEST_AGES:
        tables.faults.add(f"{table.source}: a curve needs lengths at three ages or more. Add more.")
    data = DataSet(
        name=f"length_{text.slug(group.name)}",
        label=group.name,
        unit=unit,
        role="other",
        table=group.lengths.key,
        keys=rows[["year", "age"]],
        values=rows["value"].to_numpy(dtype=float),
    )
    if not isinstance(group.length_se, TableRef):
        return data, group.length_se / data.values
    errors = _in_unit(group.length_se, unit, tables, "non_negative")
    known = data.keys.merge(errors, on=["year", "age"], how="left")["value"]
    if tables[group.length_se].source != UNREAD:
        problem = "this length has no standard error in length_se. Add it, or remove the length."
        table.complain(rows[known.isna()], problem, tables.faults)
    return data, known.to_numpy(dtype=float) / data.values


def _in_unit(ref: TableRef, unit: str, tables: Tables, allowed: Allowed) -> pd.DataFrame:
    if ref.unit not in (None, unit):
        problem = f"lengths are not converted. Give them all in length_unit ('{unit}')."
        tables.faults.at_key(f"{ref.key}.unit", problem)
    table = tables[ref]
    stated = re.search(r"[(\[_ ](mm|cm|in)(?:ches)?[)\]]?$", table.heading.lower())
    if stated and unit in _CENTIMETRES and stated[1] != unit:
        tables.faults.warn(
            f"{table.source}: the heading says {stated[1]}, but the values are taken to be in "
            f"{unit}. Lengths are not converted: give them all in length_unit."
        )
    return tables.rows(ref, allowed)


def read_fish(ref: FishTable, weight_unit: str, tables: Tables) -> pd.DataFrame:
    table = tables[ref]
    rows = table.frame.dropna(subset=["length", "weight"])
    bad = (rows["length"] <= 0) | (rows["weight"] <= 0)
    problem = "length and weight must be above zero. Leave a cell empty if the value is missing."
    table.complain(rows[bad], problem, tables.faults)
    if len(rows) < _FEWEST_FISH or rows["length"].nunique() < 3:
        tables.faults.add(
            f"{table.source}: at least {_FEWEST_FISH} fish of three different lengths are needed, "
            "each with a length and a weight. Add more, or give a and b."
        )
    return rows[~bad].assign(weight=rows["weight"] * tables.scale(ref, weight_unit))


def read_coefficient(given: float | Coefficient, years: Integers, tables: Tables) -> Floats:
    if not isinstance(given, Coefficient):
        return np.full(len(years), given)
    if given.unit is not None:
        problem = "a and b are always for length_unit and weight_unit. Remove this key."
        tables.faults.at_key(f"{given.key}.unit", problem)
    known = tables.rows(given, "positive").set_index("year")["value"].sort_index()
    values = known.reindex(years, method=given.fill if len(known) else None)
    if values.isna().any():
        tables.faults.add(
            f"{tables[given].source}: there is no value for {spans(years[values.isna()])}. Add "
            f'it, or set {given.key}.fill = "nearest".'
        )
    return values.to_numpy(dtype=float)


def warn_of_units(group: GroupData, settings: GrowthSettings, tables: Tables) -> None:
    """Of a relation that was made for other units, or for fish of other sizes."""
    name, middle = group.settings.name, float(np.median(group.lengths.values))
    if group.fish is not None:
        low, high = group.fish["length"].min(), group.fish["length"].max()
        if not low <= middle <= high:
            tables.faults.warn(
                f"Group '{name}': the weighed fish are {low:g} to {high:g} long, but the middle "
                f"length at age is {middle:g}. Are both in {settings.length_unit}?"
            )
        middle, weight = group.typical_length, np.exp(np.log(group.fish["weight"]).mean())
    else:
        assert group.given is not None
        weight = np.median(group.given[0] * middle ** group.given[1])
    if centimetres := _CENTIMETRES.get(settings.length_unit):
        # Fulton's condition factor: about 1 for most fish, 0.1 for eels and 10 for crabs and clams.
        grams = weight * units.factor(settings.weight_unit, "g")
        if not 0.02 < 100 * grams / (middle * centimetres) ** 3 < 100:
            tables.faults.warn(
                f"Group '{name}': a fish of {text.number(middle)} {settings.length_unit} would "
                f"weigh {text.number(weight)} {settings.weight_unit}. Check the units."
            )
