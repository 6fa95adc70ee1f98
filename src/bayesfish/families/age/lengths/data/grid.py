"""The years, seasons, ages, length bins and groups of fish that everything else is laid out on."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesfish.arrays import Flags, Floats, Integers
from bayesfish.errors import Faults
from bayesfish.families.age.lengths.settings.population import Bins, Growth, Population

SEXES = ("female", "male")
_CLOSE = 1e-6  # of two times, in years
_SMALLEST_EDGE = 0.001  # so that no fish has length 0
MAX_CELLS = 20_000_000  # of (season of a year, area, group, age), and of the keys


@dataclass(frozen=True, eq=False)
class Grid:
    """A *group* is one sex, growth pattern, time of settlement and platoon.

    A *step* is a part of a season, with its own lengths. Areas, patterns and seasons count from 0.
    """

    population: Population
    growth: Growth
    years: Integers

    @cached_property
    def stock_years(self) -> Integers:
        return np.append(self.years, self.years[-1] + 1)

    @cached_property
    def ages(self) -> Integers:
        return np.arange(self.population.ages[1] + 1)

    @cached_property
    def durations(self) -> Floats:
        return np.array(self.population.seasons) / sum(self.population.seasons)

    @cached_property
    def F_spans(self) -> Floats:
        """By season, what turns an F into that of the whole season. A share taken at once is so."""
        return self.durations ** (self.population.harvest == "continuous")

    @property
    def seasons(self) -> int:
        return len(self.durations)

    @cached_property
    def step_times(self) -> Floats:
        """The fraction of the year at which each step starts."""
        parts = np.repeat(self.durations / self.growth.steps, self.growth.steps)
        return np.cumsum(parts) - parts

    def step(self, season: Integers | int, timing: Floats | float) -> Integers:
        """That of a fraction of a season. NaN, for the whole season, gives its middle."""
        steps = self.growth.steps
        part = np.floor(np.nan_to_num(timing, nan=0.5) * steps + _CLOSE).astype(np.int64)
        return np.asarray(season * steps + np.minimum(part, steps - 1))

    def season_of(self, time: Floats | float) -> tuple[Integers, Floats]:
        """The season that holds a fraction of the year, and the fraction of that season."""
        starts = self.step_times[:: self.growth.steps]
        season = np.asarray(np.searchsorted(starts, np.asarray(time) + _CLOSE) - 1)
        timing = (time - starts[season]) / self.durations[season]
        return season, np.where(timing < _CLOSE, 0.0, timing)

    @cached_property
    def spawning(self) -> tuple[int, float]:
        """Its season, and the share of that season's mortality that comes before it."""
        season, timing = self.season_of(self.population.spawning_time)
        given = self.population.mortality_before_spawning
        return int(season), float(timing) if given is None else given

    @cached_property
    def edges(self) -> Floats:
        """Of the length bins, with the last one's upper edge."""
        given = self.growth.bins
        if isinstance(given, Bins):
            count = int((given.last - given.first) / given.width + 1e-9) + 1
            lower = given.first + given.width * np.arange(count)
        else:
            lower = np.array(given, dtype=float)
        return np.maximum(np.append(lower, 2 * lower[-1] - lower[-2]), _SMALLEST_EDGE)

    @cached_property
    def lengths(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @cached_property
    def settlements(self) -> list[tuple[int, float, int]]:
        """The pattern, time and area of each. The time is their age plus the part of the year."""
        usual = self.population.spawning_time
        given = self.population.settlement
        found = [
            (x.pattern - 1, (usual if x.time is None else x.time) - x.delay, x.area - 1)
            for x in given
        ]
        return found or [(0, usual, 0)]

    @cached_property
    def _groups(self) -> Floats:
        cohorts = sorted({(pattern, time) for pattern, time, _ in self.settlements})
        sexes, platoons = range(self.population.sexes), range(len(self.population.platoons))
        return np.array([(s, *c, k) for s, c, k in itertools.product(sexes, cohorts, platoons)]).T

    @property
    def sex(self) -> Integers:
        return self._groups[0].astype(np.int64)

    @property
    def pattern(self) -> Integers:
        return self._groups[1].astype(np.int64)

    @property
    def settling_time(self) -> Floats:
        return np.asarray(self._groups[2], dtype=float)

    @property
    def platoon(self) -> Integers:
        return self._groups[3].astype(np.int64)

    @property
    def settling_age(self) -> Integers:
        return np.floor(self.settling_time + _CLOSE).astype(np.int64)

    @cached_property
    def _delays(self) -> list[int]:
        return [each.delay for each in self.population.settlement] or [0]

    @cached_property
    def delay(self) -> Integers:
        """By group, the years since a fish was spawned, less its age."""
        by_time = {time: x for (_, time, _), x in zip(self.settlements, self._delays, strict=True)}
        return np.array([by_time[time] for time in self.settling_time])

    @property
    def waiting(self) -> Integers:
        """By group, the years from that of spawning to that of settlement."""
        return self.settling_age + self.delay

    @property
    def settling_season(self) -> tuple[Integers, Floats]:
        return self.season_of(self.settling_time - self.settling_age)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sex), len(self.ages)

    def age_since_settling(self, time: Floats | float) -> Floats:
        """By (..., group, age), at these fractions of the year."""
        age = np.asarray(time)[..., None, None] + self.ages - self.settling_time[:, None]
        return np.maximum(age, 0.0)

    def has_settled(self, step: Integers) -> Flags:
        """By (..., group, age)."""
        late = self.ages - self.settling_age[:, None]
        first = self.step(*self.settling_season)[:, None]
        return np.asarray((late > 0) | ((late == 0) & (step[..., None, None] >= first)))

    @cached_property
    def suffixes(self) -> list[str]:
        """By group, the ending of its biological parameters."""
        return [
            "_male" * int(sex) + f"_pattern{pattern + 1}" * bool(pattern)
            for sex, pattern in zip(self.sex, self.pattern, strict=True)
        ]

    @cached_property
    def inhabited(self) -> set[int]:
        """The areas that fish settle in, or can move to."""
        found, moves = {area for *_, area in self.settlements}, self.population.movement
        for _ in moves:
            found |= {x.to_area - 1 for x in moves if x.from_area - 1 in found}
        return found

    def check(self, faults: Faults) -> None:
        population, moves = self.population, self.population.movement
        if (np.diff(self.edges) <= 0).any():
            faults.at_key("growth.bins", "the edges must rise.")
        spawning_season = self.season_of(population.spawning_time)[0]
        for i, (pattern, time, area) in enumerate(self.settlements, 1):
            key = f"population.settlement.{i}"
            if pattern >= population.patterns or area >= population.areas:
                faults.at_key(key, "there is no such area or pattern. Raise `areas` or `patterns`.")
            elapsed = time + self._delays[i - 1]
            if (self.delay[self.settling_time == time] != self._delays[i - 1]).any():
                faults.at_key(key, "another settles at this age and date, but a year apart.")
            if elapsed < 1 and self.season_of(elapsed)[0] < spawning_season:
                faults.at_key(key, "this is before spawning. Add 1 to its time, for the next year.")
            elif elapsed < population.spawning_time - _CLOSE:
                faults.warn(f"{key} is before spawning. For the next year, add 1 to its time.")
            if time + 1 > self.ages[-1]:
                faults.at_key(key, "recruits must settle before they reach the plus group.")
        if len(set(self.settlements)) < len(self.settlements):
            faults.at_key("population.settlement", "two entries are the same. Remove one.")
        if idle := set(range(population.patterns)) - set(self.pattern):
            faults.at_key("population.settlement", f"pattern {min(idle) + 1} needs an entry.")
        for i, move in enumerate(moves, 1):
            is_inside = max(move.from_area, move.to_area) <= population.areas
            if not is_inside or move.season > self.seasons or move.pattern > population.patterns:
                faults.at_key(f"population.movement.{i}", "it has no such area, season or pattern.")
        if len({(x.from_area, x.to_area, x.season, x.pattern) for x in moves}) < len(moves):
            faults.at_key("population.movement", "two entries are the same move. Remove one.")
        if (self.growth.young_age or 0) >= self.ages[-1]:
            faults.at_key("growth.young_age", f"it must be below the oldest age, {self.ages[-1]}.")
        for key in ("F_ages", "M_lorenzen_ages", "summary_age", "first_mature_age"):
            if np.max(getattr(population, key) or 0) > self.ages[-1]:
                faults.at_key(f"population.{key}", f"the oldest age is {self.ages[-1]}.")
        fish = self.seasons * int(np.prod(self.shape))
        if fish * max(len(self.years) * population.areas, len(self.lengths)) > MAX_CELLS:
            faults.add(
                f"The model would follow over {MAX_CELLS:,} numbers of fish. Give fewer ages, "
                "seasons, areas, settlements, platoons or length bins."
            )
