"""wtatage.ss: weight and fecundity by year and age."""

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.errors import InputError, spans
from bayesfish.importers.ss3.files.data import Data
from bayesfish.importers.ss3.files.reader import END_OF_LIST, Reader

FECUNDITY, STOCK = -2, 0  # in the place of a fleet


class Weights:
    """Rows run through the forecast's first year."""

    def __init__(self, file: Reader, data: Data) -> None:
        self.name, self.years = file.name, np.arange(data.years[0], data.years[-1] + 2)
        self._ages = data.oldest + 1
        # By (fleet, season, sex, pattern, settlement), and then by (year, age).
        self._values: dict[tuple[int, ...], Floats] = {}
        given, later, filled = file.count("the oldest age") + 1, [], set[tuple[int, ...]]()
        while not file.at_end and (year := file.whole("a row's year")) != END_OF_LIST:
            season, *morph, first = file.wholes(5, "a row's season, sex, pattern and fleet")
            values = np.array(file.numbers(given, "a row's values"))
            values = values[np.minimum(np.arange(self._ages), given - 1)]
            # A negative year fills the later years, and a negative season the later fleets.
            for fleet in range(first, len(data.fleets) + 1) if season < 0 else [first]:
                key = (fleet, min(abs(season), data.seasons), *morph)
                if key not in self._values:
                    self._values[key] = np.full((len(self.years), self._ages), np.nan)
                self._values[key][self.years >= -year if year < 0 else self.years == year] = values
                filled |= {key} if year < 0 else set()
                later += [(key, values)] if abs(year) > self.years[-1] else []
        for key, table in self._values.items():
            known = np.flatnonzero(~np.isnan(table[:, 0]))
            if len(known) and key not in filled:
                table[known[-1] :] = table[known[-1]]
        self.forecast_differs = any(
            not np.array_equal(self._values[key][-1], values) for key, values in later
        )

    @property
    def differ_by_settlement(self) -> bool:
        first = {key[:-1]: table for key, table in self._values.items()}
        return not all(
            np.array_equal(table, first[key[:-1]], equal_nan=True)
            for key, table in self._values.items()
        )

    @property
    def fecundity_changes(self) -> bool:
        tables = (x for key, x in self._values.items() if key[0] == FECUNDITY)
        return any((np.abs(each - each[0]) > 0).any() for each in tables)

    def has(self, fleet: int) -> bool:
        return any(key[0] == fleet for key in self._values)

    def of(self, fleet: int, season: int = 1, sex: int = 1, pattern: int = 1) -> Floats:
        """By (year, age). Only the year after the last can be NaN."""
        missing = np.full((len(self.years), self._ages), np.nan)
        # wtatage.ss_new has the season of settlement where its number should be.
        keys = sorted(key for key in self._values if key[:-1] == (fleet, season, sex, pattern))
        values = self._values[keys[0]] if keys else missing
        if (gaps := np.isnan(values[:-1, 0])).any():
            raise InputError(
                f"{self.name}: fleet {fleet} has no row for {spans(self.years[:-1][gaps])} (season "
                f"{season}, sex {sex}). Add them, or write a year as negative to fill later years."
            )
        if np.nanmin(values) < 0:
            raise InputError(f"{self.name}: fleet {fleet} has a negative weight. Correct it.")
        return values.copy()
