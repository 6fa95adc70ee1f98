"""Keys of `[population]` and `[growth]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.components.growth import GROWTH
from bayesfish.components.recruitment import CURVES, Curve
from bayesfish.components.reproduction import EGGS
from bayesfish.families.age.lengths.settings.tables import ByAge
from bayesfish.families.age.settings.population import YearClasses, check_apart
from bayesfish.inputs.section import (
    Age,
    AgeRange,
    Fraction,
    Name,
    NonNegative,
    OneOf,
    Positive,
    Section,
    YearRange,
)
from bayesfish.inputs.tables import YearSeries

MAX_BINS = 500
Number = Annotated[int, Field(ge=1, le=50)]  # of a season, an area or a growth pattern
_FOLLOWED = [name for name, curve in CURVES.items() if curve.coefficients]


class Bins(Section):
    """Lower edges, from `first` to `last`."""

    first: NonNegative
    last: Positive
    width: Positive

    @model_validator(mode="after")
    def _are_few(self) -> Self:
        if not 1 <= (self.last - self.first) / self.width < MAX_BINS:
            raise ValueError(f"give from 2 to {MAX_BINS} bins")
        return self


class Growth(Section):
    """Lengths at age. Ages here are counted from settlement."""

    bins: Bins | Annotated[list[NonNegative], Field(min_length=2, max_length=MAX_BINS)]
    length_unit: Name = "cm"
    form: Annotated[str, OneOf(GROWTH)] = "von_bertalanffy"
    young_age: float | None = None
    old_age: Positive | None = None
    spread: Literal["cv", "sd"] = "cv"
    spread_follows: Literal["length", "age"] = "length"
    added_sd: NonNegative = 0.0
    plus_group: Literal["oldest", "curve", "line"] = "curve"
    plus_group_Z: Positive = 0.2
    plus_group_follows_numbers: bool = False
    young_length_of: Literal["cohort", "year"] = "cohort"
    steps: Annotated[int, Field(ge=2, le=24, multiple_of=2)] = 2

    @model_validator(mode="after")
    def _ages_suit_form(self) -> Self:
        if self.young_age is None and (self.old_age or self.form != "von_bertalanffy"):
            raise ValueError("`old_age`, and curves other than von Bertalanffy's, need `young_age`")
        if self.old_age is not None and self.old_age <= (self.young_age or 0):
            raise ValueError("old_age must be above young_age")
        return self


class Settlement(Section):
    """Recruits that join the stock, `time` years after the start of the year of their spawning.

    `age` is the age that they are then given, if it is not the whole years of `time`.
    """

    time: Annotated[float, Field(ge=0, le=20)] | None = None
    age: Age | None = None
    area: Number = 1
    pattern: Number = 1

    @property
    def delay(self) -> int:
        """The years since a fish was spawned, less its age."""
        return 0 if self.age is None else int(self.time or 0) - self.age

    @model_validator(mode="after")
    def _age_suits_time(self) -> Self:
        if abs(self.delay) > 1:
            raise ValueError("`age` must be within 1 of the whole years of `time`")
        return self


class Movement(Section):
    """A move at the end of a season, whose log odds run in a line between two `ages`."""

    from_area: Number
    to_area: Number
    ages: AgeRange
    season: Number = 1
    pattern: Number = 1


class Averages(Section):
    """The years over which each part is averaged. By default they are the `recent_years`."""

    biology: YearRange | None = None
    selectivity: YearRange | None = None
    F: YearRange | None = None
    recruitment: YearRange | None = None


class Population(Section):
    """Ages run from 0, and the last is a plus group."""

    ages: AgeRange
    sexes: Literal[1, 2] = 1
    patterns: Number = 1
    platoons: Annotated[list[Positive], Field(min_length=1, max_length=9)] = [1.0]
    seasons: Annotated[list[Positive], Field(min_length=1, max_length=24)] = [12.0]
    areas: Number = 1
    settlement: Annotated[list[Settlement], Field(max_length=100)] = []
    recruit_shares: Literal["each", "factors"] = "each"
    movement: list[Movement] = []
    first_moving_age: NonNegative = 0.0

    natural_mortality: ByAge | None = None
    M_at_ages: list[NonNegative] = []
    M_lorenzen_ages: AgeRange | None = None
    weight: ByAge | None = None
    maturity: Literal["length", "age"] | ByAge = "length"
    maturity_at_length: list[Fraction] | None = None
    first_mature_age: Age = 1
    eggs: Annotated[str, OneOf(EGGS)] = "weight"
    fecundity: ByAge | None = None
    spawning_time: Annotated[float, Field(ge=0, lt=1)] = 0.0
    mortality_before_spawning: Annotated[float, Field(ge=0, le=24)] | None = None
    spawning_unit: Name | None = None

    recruitment: Annotated[str, OneOf(_FOLLOWED)] = "beverton_holt"
    added_spawners: NonNegative = 0.0
    initial_ages: Literal["equilibrium", "estimated"] = "equilibrium"
    initial_recruits: Literal["R0", "curve"] = "curve"
    year_classes: list[YearClasses] = []
    known_deviations: YearSeries | None = None
    known_recruits: YearSeries | None = None
    bias_correction: YearSeries | None = None
    sigma_R_multiplier: YearSeries | None = None
    deviations_sum_to_zero: YearRange | None = None

    harvest: Literal["continuous", "mid_season"] = "continuous"
    max_F: Positive = 3.0
    hybrid_steps: Annotated[int, Field(ge=1, le=100)] | None = None
    F_ages: AgeRange | None = None
    summary_age: Age = 0
    recent_years: Annotated[int, Field(ge=1)] = 3
    forecast_years: Averages = Field(default_factory=Averages)
    reference_years: Averages | None = None
    reference_steepness: Literal["first_year", "reference_years"] = "first_year"
    target_F: Literal["rate", "multiplier"] = "rate"
    spr_percent: list[Annotated[float, Field(ge=2, le=99)]] = [40]
    biomass_percent: list[Annotated[float, Field(ge=2, le=99)]] = []
    overfishing_F: Name | None = None
    other_spawning_biomass: YearSeries | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        given = self.model_fields_set
        check_apart(self.year_classes)
        if self.ages[0] != 0 or self.ages[1] < 2:
            raise ValueError("with [growth], ages must run from 0 to 2 or more")
        if len(kinds := sorted(given & {"natural_mortality", "M_at_ages", "M_lorenzen_ages"})) > 1:
            raise ValueError(f"give only one of {' and '.join(kinds)}")
        if self.M_at_ages != sorted(set(self.M_at_ages)):
            raise ValueError("M_at_ages must rise")
        if self.fecundity is not None and (
            idle := given & {"maturity", "maturity_at_length", "eggs"}
        ):
            raise ValueError(f"`fecundity` takes the place of `{min(idle)}`. Remove one")
        if self.maturity_at_length is not None and "maturity" in given:
            raise ValueError("give either maturity or maturity_at_length")
        if len(self.platoons) % 2 == 0:
            raise ValueError("give an odd number of platoons, so that one is in the middle")
        if abs(sum(self.seasons) - 12) > 0.1:
            raise ValueError("the months of the seasons must add up to 12")
        if self.harvest == "mid_season" and not ("max_F" in given and self.max_F < 1):
            raise ValueError('with harvest = "mid_season", give max_F as a share below 1')
        if self.harvest == "mid_season" and self.hybrid_steps:
            raise ValueError('with harvest = "mid_season", F needs no hybrid_steps. Remove them')
        return self

    @property
    def curve(self) -> Curve:
        return CURVES[self.recruitment]
