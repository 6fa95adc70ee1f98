"""Keys of an age-structured assessment."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.components.variation.settings import CovariateScenario, TimeVarying
from bayesfish.families.age.settings.fleets import Fleet
from bayesfish.families.age.settings.migration import Migration
from bayesfish.families.age.settings.population import Population
from bayesfish.families.age.settings.surveys import Composition, Index, IndexAtAge
from bayesfish.inputs.descriptions import recruitment_words
from bayesfish.inputs.section import (
    MAX_YEARS,
    Name,
    NonNegative,
    YearRange,
)
from bayesfish.inputs.settings import Settings


class AgeScenario(CovariateScenario):
    """A list gives recruits year by year, in `numbers_unit`; after it they are parametric."""

    recruitment: Literal["parametric", "resample", "mean", "past_mean"] | list[NonNegative] = (
        "parametric"
    )
    years: YearRange | None = None
    walk_years: Annotated[int, Field(ge=0, le=MAX_YEARS)] = 10
    _recruits_walk: bool = False

    @model_validator(mode="after")
    def _years_are_used(self) -> Self:
        if self.years is not None and self.recruitment not in ("resample", "past_mean"):
            raise ValueError('`years` applies only to recruitment = "resample" or "past_mean"')
        return self

    def place_in(self, population: Population) -> Self:
        self._recruits_walk = population.curve.walks
        return self

    def describe(self) -> str:
        return self._recruitment_words() + self.covariate_words()

    def _recruitment_words(self) -> str:
        if self._recruits_walk and self.recruitment == "parametric":
            return (
                f"Recruitment walks on at random from its last value for {self.walk_years} years, "
                "and then returns to the range of its past."
            )
        if isinstance(self.recruitment, list):
            listed = ", ".join(f"{each:,.6g}" for each in self.recruitment)
            return f"Recruits are {listed} in turn, and are then drawn from their distribution."
        if self.recruitment == "past_mean":
            span = f"in {self.years[0]}-{self.years[1]}" if self.years else "in the past"
            return f"Recruits stay at their mean {span} at any stock, so risks are understated."
        return recruitment_words(self.recruitment, self.years)


class AgeSettings(Settings):
    numbers_unit: Name = "millions"
    population: Population
    fleet: Annotated[list[Fleet], Field(min_length=1, max_length=100)]
    index: list[Index] = []
    index_at_age: list[IndexAtAge] = []
    composition: list[Composition] = []
    migration: Migration | None = None
    time_varying: dict[str, TimeVarying] = {}
    scenario: list[AgeScenario] = []

    @property
    def has_discards(self) -> bool:
        return any(fleet.landed_share is not None for fleet in self.fleet)
