"""Known quantities by year and age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import spans
from bayesfish.families.age.settings.by_age import ByAge
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.tables import AgeTable, Allowed, Tables, plus_groups

_RANGES = {
    "any": (lambda v: np.isfinite(v), "a number"),
    "non_negative": (lambda v: v >= 0, "0 or more"),
    "positive": (lambda v: v > 0, "above 0"),
    "fraction": (lambda v: (v >= 0) & (v <= 1), "between 0 and 1"),
}


@dataclass(frozen=True)
class Grid:
    """Reads schedules with a row for each year, and a last row for the years after.

    That row is the table's own for the next year if it has one, else the mean of recent years.
    """

    tables: Tables
    years: Integers
    ages: Integers
    recent_years: int

    @property
    def stock_years(self) -> Integers:
        return np.append(self.years, self.years[-1] + 1)

    def read(
        self, given: ByAge, key: str, allowed: Allowed, unit: str | None = None,
        counts: Floats | None = None,
    ) -> Floats:  # fmt: skip
        """`counts`, by (stock year, age), weight the mean of recent years."""
        shape = (len(self.years) + 1, len(self.ages))
        if isinstance(given, AgeTable):
            return np.broadcast_to(self._table(given, allowed, unit, counts), shape).copy()
        values = np.asarray(given, dtype=float)
        in_range, wording = _RANGES[allowed]
        if values.ndim and len(values) != len(self.ages):
            self.tables.faults.at_key(
                key,
                f"give {len(self.ages)} values, for ages {spans(self.ages)}, not {len(values)}.",
            )
            return np.ones(shape)
        if not np.all(in_range(values)):
            self.tables.faults.at_key(key, f"every value must be {wording}.")
        return np.broadcast_to(values, shape).copy()

    def _table(
        self, ref: AgeTable, allowed: Allowed, unit: str | None, counts: Floats | None
    ) -> Floats:
        rows, source = self.tables.rows(ref, allowed, unit), self.tables[ref].source
        faults, ages = self.tables.faults, pd.DataFrame({"age": self.ages})
        unit_warnings.warn_of_unused_ages(source, rows, self.ages[-1], faults)
        # A plus group's value holds for each of its ages.
        older = rows[plus_groups(rows)].merge(ages, how="cross", suffixes=("_from", ""))
        rows = pd.concat([rows, older[older["age"] > older["age_from"]]])
        rows = rows[rows["age"].isin(self.ages)]
        if lacking := set(self.ages) - set(rows["age"]):
            faults.add(f"{source}: there is no value for ages {spans(lacking)}. Add them.")
            return np.ones(len(self.ages))
        if "year" not in rows:
            return rows.set_index("age")["value"].reindex(self.ages).to_numpy(dtype=float)
        wide = rows.pivot(index="year", columns="age", values="value")
        if wide.index[-1] <= self.years[-1] or self.years[-1] + 1 not in wide.index:
            wanted = self.years
        else:
            wanted = self.stock_years
        if ref.fill == "nearest":
            wide = wide.apply(lambda column: column.dropna().reindex(wanted, method="nearest"))
        wide = wide.reindex(wanted)
        if (gaps := wide.isna()).any(axis=None):
            faults.add(
                f"{source}: values are missing in {spans(wide.index[gaps.any(axis=1)])}, at ages "
                f'{spans(wide.columns[gaps.any()])}. Add them, or set {ref.key}.fill = "nearest".'
            )
        values = wide.fillna(1.0).to_numpy(dtype=float)
        if len(values) == len(self.years):
            recent = slice(-self.recent_years, None)
            # The trace leaves a plain mean at an age that has no count in any year.
            weights = None if counts is None else counts[:-1][recent] + 1e-12
            values = np.vstack([values, np.average(values[recent], axis=0, weights=weights)])
        return values
