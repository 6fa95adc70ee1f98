"""wtatage.ss: weight and fecundity by year and age."""

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.errors import InputError, spans
from bayesfish.importers.ss3.data import Data
from bayesfish.importers.ss3.reader import END_OF_LIST, Reader

FECUNDITY, STOCK = -2, 0


class Weights:
    """Rows run through the year after the last, which is NaN where the file does not give it."""

    def __init__(self, file: Reader, data: Data) -> None:
        self._name, self._years = file.name, np.arange(data.years[0], data.years[-1] + 2)
        if (oldest := file.count("the oldest age")) != data.oldest:
            raise file.fault(f"the oldest age is {oldest}, but {data.oldest} in {data.name}")
        fleets = np.arange(FECUNDITY, len(data.fleets) + 1)
        self._values = np.full((len(fleets), len(self._years), oldest + 1), np.nan)
        later = []
        while not file.at_end and (year := file.whole("a row's year")) != END_OF_LIST:
            season, *_ = (file.whole("a row's season, sex and pattern") for _ in range(4))
            fleet = file.whole("a row's fleet")
            values = file.numbers(oldest + 1, "a row's values")
            if min(values) < 0:
                raise file.fault("a weight is negative")
            # A negative year fills the later years, and a negative season the later fleets.
            years = self._years >= -year if year < 0 else self._years == year
            self._values[np.ix_(fleets >= fleet if season < 0 else fleets == fleet, years)] = values
            if abs(year) > self._years[-1] and fleet in fleets:
                later.append((fleet, values))
        self.forecast_differs = any(
            not np.array_equal(self._values[fleet - FECUNDITY, -1], row) for fleet, row in later
        )

    def of(self, fleet: int) -> Floats:
        values = self._values[fleet - FECUNDITY]
        if (gaps := np.isnan(values[:-1, 0])).any():
            raise InputError(
                f"{self._name}: fleet {fleet} has no row for {spans(self._years[:-1][gaps])}. Add "
                "them, or write a year as negative to fill the years after it."
            )
        return values.copy()
