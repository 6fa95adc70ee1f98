"""What the data file holds. Fleets, seasons and areas are numbered from 1, as in SS3."""

from dataclasses import dataclass, field

import numpy as np

from bayesfish.arrays import Floats

FISHERY, BYCATCH, PREDATOR = 1, 2, 4  # 3 is a survey


@dataclass(frozen=True)
class CompositionRules:
    tail: float = -1.0
    added: float = 0.0
    joined_bins: int = 0  # in which males are counted with females
    compressed_bins: int = 0
    error: int = 0
    parameter: int = 0
    least_sample: float = 0.0


@dataclass(eq=False)
class Observation:
    """A row of any kind of data. `size` is its sd or its sample size."""

    year: int
    month: float
    season: int
    timed: bool  # if not, it is of the whole season
    fitted: bool
    period: int = 0  # rows that share one above 0 make up a super-period
    value: float = 0.0
    size: float = 0.0
    sex: int = 0
    part: int = 0
    kind: int = 0  # its ageing error, or for a mean size 1 (length) or 2 (weight)
    bins: tuple[int, int] | None = None  # of ages: the population bins sampled, counted from 0
    values: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class SizeMethod:
    """How a generalized size composition is measured. Bins are in kg or cm."""

    bins: list[float]
    by_weight: bool
    in_biomass: bool
    keeps_small: bool
    rules: CompositionRules


@dataclass(eq=False)
class Fleet:
    """A fishery or survey. Catches are (value, log sd), by (year, season) or by season."""

    number: int
    name: str
    kind: int
    whole_season: bool
    area: int
    catch_in_numbers: bool
    has_multiplier: bool
    bycatch: list[float] = field(default_factory=list)  # its settings for the forecast
    catch: dict[tuple[int, int], tuple[float, float]] = field(default_factory=dict)
    initial_catch: dict[int, tuple[float, float]] = field(default_factory=dict)
    index_units: int = 1
    index_error: int = 0
    index: list[Observation] = field(default_factory=list)
    discard_units: int = 1
    discard_error: int = 0
    discards: list[Observation] = field(default_factory=list)
    mean_sizes: list[Observation] = field(default_factory=list)
    length_rules: dict[int, CompositionRules] = field(default_factory=dict)  # by partition
    lengths: list[Observation] = field(default_factory=list)
    age_rules: CompositionRules = CompositionRules()
    ages: list[Observation] = field(default_factory=list)
    sizes_at_age: list[Observation] = field(default_factory=list)  # the means, then the counts
    sizes: dict[int, list[Observation]] = field(default_factory=dict)  # by method

    @property
    def fishes(self) -> bool:
        return self.kind in (FISHERY, BYCATCH)


@dataclass(eq=False)
class Data:
    name: str
    years: range
    months: list[float]  # of each season
    subseasons: int
    spawning_month: float
    sexes: int
    spawners_are_female: bool
    oldest: int
    areas: int
    fleets: list[Fleet] = field(default_factory=list)
    mean_size_freedom: float = 0.0
    population_bins: list[float] = field(default_factory=list)
    bin_width: float = 0.0  # as the double normal takes it
    length_bins: list[float] = field(default_factory=list)
    age_bins: list[float] = field(default_factory=list)
    ageing: list[Floats] = field(default_factory=list)  # each by (mean or sd, age)
    environment: dict[int, dict[int, float]] = field(default_factory=dict)
    size_methods: list[SizeMethod] = field(default_factory=list)
    tag_groups: int = 0
    morph_samples: int = 0
    notes: list[str] = field(default_factory=list)  # on rows that SS3 passes over

    @property
    def seasons(self) -> int:
        return len(self.months)

    @property
    def composition_rules(self) -> list[CompositionRules]:
        return [
            *(rules for fleet in self.fleets for rules in fleet.length_rules.values()),
            *(fleet.age_rules for fleet in self.fleets),
            *(method.rules for method in self.size_methods),
        ]


def fitted(rows: list[Observation]) -> list[Observation]:
    return [row for row in rows if row.fitted]
