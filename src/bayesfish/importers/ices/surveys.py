"""Tuning series as indices."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from bayesfish.arrays import Integers
from bayesfish.errors import InputError, spans
from bayesfish.families.age.settings import Fleet, Index, IndexAtAge, Selectivity
from bayesfish.importers.drafting import draft
from bayesfish.importers.ices.at_age import observed, pooled
from bayesfish.importers.ices.configuration import Configuration
from bayesfish.importers.ices.lowestoft import Series
from bayesfish.inputs.tables import YearAgeTable, YearSeries
from bayesfish.text import printable, slug

# SAM's codes in keyBiomassTreat.
_NO_CODE, _SPAWNING, _EXPLOITABLE, _TOTAL, _NUMBERS = -1, 0, 2, 5, 6


@dataclass
class Surveys:
    """`years` run through the year after the last catch."""

    years: Integers
    ages: Integers
    fleet: Fleet
    configuration: Configuration
    notes: list[str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def indices(self, series: list[Series]) -> tuple[list[IndexAtAge], list[Index]]:
        at_age, aggregated = [], []
        taken, note = {self.fleet.name}, self.notes.append
        for number, each in enumerate(series, 1):
            name = printable(each.name)[:60].strip() or "survey"
            if slug(name).lower() in taken:
                note(f"CHECK: two series are called '{name}'. Both are fitted: is one a copy?")
                name = f"{name} {number}"
            taken.add(slug(name).lower())
            values = each.values.dropna(how="all")
            if outside := {*values.index} - {*self.years}:
                note(f"'{name}' is left out in {spans(outside)}, outside the modelled years.")
            values = values[values.index.isin(self.years)]
            if not each.is_biomass:
                values = self._within_ages(values, name)
            if not (values.to_numpy() > 0).any():
                note(f"'{name}' has no usable values, and is left out.")
                continue
            rows, file = observed(values, f"'{name}'", self.notes), f"survey_{number}.csv"
            if not each.is_biomass:
                at_age.append(self._at_age(each, name, number, rows, file))
            elif index := self._aggregated(each, name, number, file):
                self.tables[file] = rows.drop(columns="age").rename(columns={"numbers": "index"})
                aggregated.append(index)
        if not at_age and not aggregated:
            problem = "No survey has a usable value within the years and ages of the catch."
            raise InputError(f"{problem} Add one.")
        return at_age, aggregated

    def _within_ages(self, values: pd.DataFrame, name: str) -> pd.DataFrame:
        first, last, note = self.ages[0], self.ages[-1], self.notes.append
        if young := [age for age in values.columns if age < first]:
            note(f"'{name}' is left out at ages {spans(young)}, below the first modelled age.")
        if values.columns[0] > last:
            note(f"'{name}' sees only a part of the plus group, which starts at age {last}.")
            return values.iloc[:, :0]
        if values.columns[-1] >= last:
            older = spans(values.columns[values.columns >= last])
            note(f"In '{name}', age {older} is taken to be the whole plus group.")
        return pooled(values, last).drop(columns=young)

    def _at_age(
        self, series: Series, name: str, number: int, rows: pd.DataFrame, file: str
    ) -> IndexAtAge:
        settings, seen = self.configuration, np.unique(rows["age"]).tolist()
        oldest = series.values.columns[-1]
        if oldest < self.ages[-1] and settings.of_fleet("maxAgePlusGroup", number, 0):
            rows = rows.assign(age=[f"{x}+" if x == oldest else str(x) for x in rows["age"]])
            self.notes.append(f"In '{name}', age {oldest} is that age and all older ones.")
        self.tables[file] = rows
        groups = settings.groups("keyVarObs", number, seen)
        flat_from = settings.flat_from("keyLogFpar", number, seen)
        settings.follows("keyVarObs", groups is not None)
        settings.follows("keyLogFpar", flat_from is not None)
        if flat_from is None and len(seen) > 2 and seen[-1] == self.ages[-1]:
            # A free catchability for the plus group would leave its size undetermined.
            flat_from = seen[-2]
        return draft(
            IndexAtAge,
            name=name,
            values=draft(YearAgeTable, file=file, column="numbers"),
            timing=series.timing,
            error_groups=groups or seen[:2],
            flat_from_age=None if flat_from == seen[-1] else flat_from,
        )

    def _aggregated(self, series: Series, name: str, number: int, file: str) -> Index | None:
        """A series with no ages, unless the model cannot fit it."""
        settings, code = self.configuration, _NO_CODE
        if series.is_tuning:
            code = settings.of_fleet("keyBiomassTreat", number, _NO_CODE)
            first = settings.ages("minAge", 1)  # such a series uses the first column of keys
            for key in ("keyVarObs", "keyLogFpar"):
                settings.follows(key, settings.groups(key, number, first) is not None)
        values = draft(YearSeries, file=file, column="index")
        spawning = draft(Index, name=name, values=values, measure="spawning_biomass")
        exploitable = draft(
            Index,
            name=name,
            values=values,
            measure="exploitable_biomass",
            timing=0.5,
            selectivity=draft(Selectivity, same_as=self.fleet.name),
            weight=self.fleet.weight,
        )

        def total(measure: Literal["biomass", "numbers"]) -> Index:
            timing, flat = sum(series.timing) / 2, draft(Selectivity, form="flat")
            return draft(
                Index, name=name, values=values, measure=measure, timing=timing, selectivity=flat
            )

        measures = {
            _NO_CODE: ("spawning biomass", spawning),
            _SPAWNING: ("spawning biomass", spawning),
            _EXPLOITABLE: ("exploitable biomass", exploitable),
            _TOTAL: ("total biomass", total("biomass")),
            _NUMBERS: ("total numbers", total("numbers")),
        }
        if not settings.follows("keyBiomassTreat", code in measures):
            self.notes.append(
                f"CHECK: '{name}' is left out. The model cannot fit an index of catch or of F, or "
                f"another kind that $keyBiomassTreat {code} stands for."
            )
            return None
        what, index = measures[code]
        self.notes.append(f"'{name}' has no ages, and is taken to measure {what}.")
        return index
