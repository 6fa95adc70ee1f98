"""Known quantities by year and age."""

from dataclasses import dataclass

import numpy as np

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
        faults = self.tables.faults
        unit_warnings.warn_of_unused_ages(source, rows, self.ages[-1], faults)
        ages, is_plus = rows["age"].to_numpy()[:, None], plus_groups(rows).to_numpy()[:, None]
        # A plus group's value holds for each of its ages.
        at, column = np.nonzero((ages == self.ages) | (is_plus & (ages < self.ages)))
        if lacking := spans(np.delete(self.ages, column)):
            faults.add(f"{source}: there is no value for ages {lacking}. Add them.")
            return np.ones(len(self.ages))
        dates = rows["year"].to_numpy()[at] if "year" in rows else np.zeros_like(at)
        years, row = np.unique(dates, return_inverse=True)
        wide = np.full((len(years), len(self.ages)), np.nan)
        wide[row, column] = rows["value"].to_numpy()[at]
        if "year" not in rows:
            return wide[0]
        wanted = self.stock_years if self.years[-1] + 1 in years else self.years
        values = np.column_stack([_in_years(wanted, years, x, bool(ref.fill)) for x in wide.T])
        if (gaps := np.isnan(values)).any():
            faults.add(
                f"{source}: values are missing in {spans(wanted[gaps.any(axis=1)])}, at ages "
                f"{spans(self.ages[gaps.any(axis=0)])}. Add them, or set "
                f'{ref.key}.fill = "nearest".'
            )
        values[gaps] = 1.0
        if len(values) == len(self.years):
            recent = slice(-self.recent_years, None)
            # The trace leaves a plain mean at an age that has no count in any year.
            weights = None if counts is None else counts[:-1][recent] + 1e-12
            values = np.vstack([values, np.average(values[recent], axis=0, weights=weights)])
        return values


def _in_years(wanted: Integers, years: Integers, values: Floats, fills: bool) -> Floats:
    """NaN where there is no value, unless it `fills` from the nearest year: of two, the later."""
    years, values = years[~np.isnan(values)], values[~np.isnan(values)]
    nearest = np.searchsorted((years[:-1] + years[1:]) / 2, wanted, side="right")
    return np.where(fills | (years[nearest] == wanted), values[nearest], np.nan)
