"""What observations are of: the gear, its usual timing, and the ageing errors."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from bayesfish.arrays import Integers
from bayesfish.errors import suggestion
from bayesfish.families.age.lengths.data.ageing import AgeingData
from bayesfish.families.age.lengths.data.gears import GearData
from bayesfish.families.age.lengths.data.reading import Reading
from bayesfish.families.age.lengths.data.times import Times, read_times
from bayesfish.families.age.lengths.settings.gears import Timing
from bayesfish.families.age.lengths.settings.observations import Observed


@dataclass(frozen=True, eq=False)
class Source:
    gear: GearData
    fleet: int | None  # its position among the fleets
    timing: Timing
    years: Integers  # in which it may have data


@dataclass(frozen=True, eq=False)
class Sources:
    reading: Reading
    named: Mapping[str, Source]
    ageings: Mapping[str, AgeingData]

    @property
    def length_unit(self) -> str:
        return self.reading.grid.growth.length_unit

    def of(self, name: str, key: str, part: str = "all") -> Source:
        faults = self.reading.faults
        if name not in self.named:
            mend = suggestion(name, self.named)
            faults.at_key(f"{key}.of", f"no fleet or survey is called '{name}'. {mend}")
            return next(iter(self.named.values()))
        retention = self.named[name].gear.retention
        if part == "discards" and retention is None:
            faults.at_key(key, f"'{name}' keeps all that it takes. Give it a `retention`.")
        elif part == "landings" and retention is not None and retention.settings.form == "none":
            faults.at_key(key, f"'{name}' keeps nothing, so it has no landings.")
        return self.named[name]

    def ageing(self, name: str | None, key: str) -> AgeingData | None:
        if name is not None and name not in self.ageings:
            problem = f"no [[ageing]] is called '{name}'. {suggestion(name, self.ageings)}"
            self.reading.faults.at_key(f"{key}.ageing", problem)
        return self.ageings.get(name or "")

    def times(self, entry: Observed, source: Source, keys: pd.DataFrame) -> Times:
        timing = source.timing if entry.timing is None else entry.timing
        return read_times(keys, timing, entry.pooling, self.reading, source.years)
