"""Keys of an assessment by age, area and season."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.components.variation.settings import CovariateScenario, TimeVarying
from bayesfish.inputs.descriptions import recruitment_words
from bayesfish.inputs.section import (
    Age,
    AgeRange,
    Fraction,
    FractionRange,
    Name,
    Named,
    NonNegative,
    Positive,
    Section,
)
from bayesfish.inputs.series import BaseIndex
from bayesfish.inputs.settings import Settings
from bayesfish.inputs.tables import TableRef, YearAgeTable

SampleSize = Annotated[int, Field(ge=1, le=10**7)]


class PlaceTable(TableRef):
    """Values by year, and by season and area if the file has those columns."""

    keys = ("year",)
    optional_keys = text = ("season", "area")


class PlaceAgeTable(TableRef):
    keys = ("year", "age")
    optional_keys = text = ("season", "area")


class DistributionTable(TableRef):
    keys = ("year", "age", "area")
    text = ("area",)


class WeightTable(TableRef):
    """Weights at the fraction `timing` of each season, or of the year if there is no season."""

    keys = ("age",)
    optional_keys = ("season",)
    text = ("season",)

    timing: Fraction = 0.0


class Population(Section):
    """The seasons are of equal length. Fish recruit, and age, as the first one begins."""

    ages: AgeRange
    plus_group: bool = True
    seasons: Annotated[list[Name], Field(min_length=1, max_length=53)]
    weight: WeightTable
    maturity: list[Fraction]
    spawning_season: Name | None = None
    recruitment_lag: Age | None = None
    relative_M: list[Positive] | None = None
    max_F: Positive = 3.0
    recent_years: Annotated[int, Field(ge=1)] = 3
    spr_percent: list[Annotated[int, Field(ge=2, le=99)]] = [40]


class Area(Named):
    """A stretch of the route. Only areas with a `region` are fished, at its catchability."""

    length: Positive | None = None
    region: Name | None = None


class Migration(Section):
    """Fish leave the spawning area from `timing[0]` of the year, and are back at `timing[1]`."""

    spawning_area: Name
    timing: FractionRange
    steps_per_season: Annotated[int, Field(ge=1)] | None = None


class Fishery(Section):
    """Catchability is free at each age up to `flat_from_age`, and the same from there on."""

    effort: PlaceTable
    flat_from_age: Age


class Catch(Named):
    """Catches to be fitted, counting only `ages` if those are given."""

    values: PlaceTable
    measure: Literal["biomass", "numbers"] = "biomass"
    ages: AgeRange | None = None
    emphasis: NonNegative = 1.0


class Composition(Named):
    """Ages in the catch, on any scale. Only `ages` count: by default, those in the table."""

    values: PlaceAgeTable
    ages: AgeRange | None = None
    sample_size: SampleSize
    emphasis: NonNegative = 1.0


class Distribution(Named):
    """Each age's spread over areas in a season, on any scale."""

    values: DistributionTable
    season: Name
    sample_size: SampleSize
    emphasis: NonNegative = 1.0


class Index(BaseIndex):
    """The whole stock's mean biomass in a season."""

    season: Name


class Prey(Named):
    """In `areas`, this prey's share of the diet lies evenly anywhere in `diet_share`."""

    diet_share: FractionRange
    areas: Annotated[list[Name], Field(min_length=1)] | None = None


class Feeding(Section):
    """Grams of food a day, for a fish of W grams that gains G grams a day:

    G / (efficiency W^efficiency_exponent) + maintenance W^maintenance_exponent
    """

    efficiency: Positive
    efficiency_exponent: Annotated[float, Field(ge=-2, le=2)]
    maintenance: NonNegative
    maintenance_exponent: Annotated[float, Field(ge=0, le=2)]
    prey: list[Prey] = []


class CohortAnalysis(Section):
    """A classical analysis of the yearly catch in numbers, for the report. It is never fitted."""

    catch_at_age: YearAgeTable
    fully_fished_from: Age
    last_F: list[Annotated[float, Field(gt=0, le=10)]] | None = None


class SeasonalScenario(CovariateScenario):
    recruitment: Literal["parametric", "resample", "mean"] = "parametric"

    def describe(self) -> str:
        return recruitment_words(self.recruitment) + self.covariate_words()


class SeasonalSettings(Settings):
    numbers_unit: Name = "millions"
    population: Population
    area: Annotated[list[Area], Field(max_length=50)] = []
    migration: Migration | None = None
    fishery: Fishery
    catch: list[Catch] = []
    composition: list[Composition] = []
    distribution: list[Distribution] = []
    index: list[Index] = []
    feeding: Feeding | None = None
    cohort_analysis: CohortAnalysis | None = None
    time_varying: dict[str, TimeVarying] = {}
    scenario: list[SeasonalScenario] = []

    @model_validator(mode="after")
    def _areas_are_linked(self) -> Self:
        if (len(self.area) > 1) != (self.migration is not None):
            raise ValueError("[migration] and two or more [[area]] entries go together")
        return self
