"""Writing observations and schedules as the length form's tables."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np
import pandas as pd

from bayesfish.errors import InputError
from bayesfish.families.age.lengths.settings.gears import Timing
from bayesfish.families.age.lengths.settings.observations import Part
from bayesfish.families.age.lengths.settings.tables import Pooling, Samples, Schedule
from bayesfish.importers.drafting import draft
from bayesfish.importers.ss3.files.data import Fleet, Observation
from bayesfish.importers.ss3.files.weights import FECUNDITY, STOCK
from bayesfish.importers.ss3.lengths.model import Model
from bayesfish.importers.text_files import by_year_and_age
from bayesfish.text import slug

SEXES = {1: "female", 2: "male"}
_PARTS: dict[int, Part] = {0: "all", 1: "discards", 2: "landings"}


def schedule(model: Model, file: str, column: str, rows: pd.DataFrame) -> Schedule:
    """From rows by age, less each key that has only one value."""
    rows = rows.drop(
        columns=[x for x in ("season", "sex", "pattern") if x in rows and rows[x].nunique() == 1]
    )
    model.tables[file] = rows.assign(sex=rows["sex"].map(SEXES)) if "sex" in rows else rows
    return draft(Schedule, file=file, column=column)


def known_weights(model: Model, fleet: int) -> Schedule:
    """The rows of wtatage.ss for a fleet, for the stock or for fecundity."""
    data, weights = model.data, model.folder.weights
    assert weights is not None
    seasons, sexes, parts = range(1, data.seasons + 1), range(1, data.sexes + 1), []
    if fleet == FECUNDITY:
        spawning = np.searchsorted(np.cumsum(data.months), data.spawning_month - 1 + 1e-8) + 1
        seasons, sexes = range(spawning, spawning + 1), range(1, 2)
    for season in seasons:
        for sex in sexes:
            for pattern in range(1, model.control.biology.patterns + 1):
                rows = by_year_and_age(
                    weights.years, model.ages, value=weights.of(fleet, season, sex, pattern)
                )
                parts.append(rows.assign(season=season, sex=sex, pattern=pattern).dropna())
    name = {STOCK: "stock_weight", FECUNDITY: "fecundity"}.get(fleet, f"weight_{fleet}")
    rows = pd.concat(parts)[["year", "season", "sex", "pattern", "age", "value"]]
    return schedule(model, f"{name}.csv", "value", rows)


def part_of(model: Model, fleet: Fleet, row: Observation) -> Part:
    """A fleet with no retention curve has only one partition."""
    curves = model.control.by_length[fleet.number], model.control.by_age[fleet.number]
    return _PARTS.get(row.part, "all") if any(each.discard for each in curves) else "all"


def grouped[K: Hashable](
    rows: Iterable[Observation], key: Callable[[Observation], K]
) -> dict[K, list[Observation]]:
    found: dict[K, list[Observation]] = {}
    for row in rows:
        found.setdefault(key(row), []).append(row)
    return found


class Rows:
    """The fitted observations of one entry. `every` also has those that they are pooled over."""

    def __init__(
        self,
        model: Model,
        name: str,
        rows: Sequence[Observation],
        every: Sequence[Observation],
        **keys: Sequence[object],
    ) -> None:
        self.model, self.rows, self._every = model, rows, every
        self.name, self.stem = name, slug(name).lower()
        columns: dict[str, Sequence[object]] = {"year": [row.year for row in rows]}
        if model.data.seasons > 1:
            columns["season"] = [row.season for row in rows]
        # A pooled observation is found by its time and number alone.
        telling = columns if any(row.period for row in rows) else columns | keys
        seen, numbers = Counter[tuple[object, ...]](), []
        for key in zip(*telling.values(), strict=True):
            seen[key] += 1
            numbers.append(seen[key])
        self.keys = pd.DataFrame(columns | ({"sample": numbers} if max(numbers) > 1 else {}) | keys)

    def column(self, name: str, values: Iterable[float]) -> Samples:
        file = f"{self.stem}.csv"
        table = self.model.tables.setdefault(file, self.keys.copy())
        table[name] = list(values)
        return draft(Samples, file=file, column=name)

    def number_or_column(self, name: str, values: Iterable[float]) -> float | Samples:
        values = [round(float(value), 12) for value in values]
        return values[0] if len(set(values)) == 1 else self.column(name, values)

    def _within_season(self, row: Observation) -> float:
        months = self.model.data.months
        return (row.month - 1 - sum(months[: row.season - 1])) / months[row.season - 1]

    def timing(self) -> Timing:
        if not any(row.timed for row in self.rows):
            return [0.0, 1.0]
        if not all(row.timed for row in self.rows):
            self.model.note(
                f"CHECK: the season-long values of {self.name} are taken at mid-season, as others "
                "of them are timed. Each moves by about Z^2 / 24 of itself."
            )
        values = [min(max(self._within_season(row), 0.0), 1.0) for row in self.rows]
        return self.number_or_column("timing", values)

    def pooling(self) -> Pooling | None:
        """In a super-period the fitted row has weight 1, and each other row that of its size."""
        found, years = [], self.model.data.years
        keys = self.keys[[name for name in ("year", "season", "sample") if name in self.keys]]
        for row, key in zip(self.rows, keys.to_dict("records"), strict=True):
            members = [each for each in self._every if row.period and each.period == row.period]
            if sum(each.fitted for each in members) > 1:
                raise InputError(
                    f"{self.model.data.name}: a super-period of {self.name} fits more than one "
                    f"row, as in {row.year}. Make the fleet negative in all but one."
                )
            found += [
                key
                | {"from_year": each.year, "from_season": each.season}
                | ({"from_timing": self._within_season(each)} if row.timed else {})
                | {"value": 1.0 if each is row else each.size}
                for each in members
                if each.year in years and (each is row or each.size > 0)
            ]
        if not found:
            return None
        table = pd.DataFrame(found)
        times = [name for name in table if name != "value"]
        table = table.groupby(times, as_index=False, dropna=False)[["value"]].sum()
        self.model.tables[f"{self.stem}_pooling.csv"] = table
        return draft(Pooling, file=f"{self.stem}_pooling.csv", column="value")
