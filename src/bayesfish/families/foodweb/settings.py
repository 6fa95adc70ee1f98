"""Keys of a food-web assessment."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from bayesfish.inputs.section import (
    MAX_YEARS,
    Fraction,
    Name,
    Named,
    NonNegative,
    Positive,
    Section,
    Year,
)
from bayesfish.inputs.series import BaseIndex
from bayesfish.inputs.settings import Scenario, Settings
from bayesfish.inputs.tables import TableRef, YearSeries


class SpeciesTable(TableRef):
    """Prior medians, a row a species. Species are updated in the order of the rows."""

    keys = ("species",)
    fields = ("biomass", "growth", "mortality", "capacity")
    optional_fields = ("log_sd", "reason")
    text = ("species", "reason")
    measured = "biomass"


class LinkTable(TableRef):
    """Prior medians, a row for each predator and its prey."""

    keys = ("predator", "prey")
    fields = ("efficiency", "consumption")
    optional_fields = ("log_sd", "reason")
    text = ("predator", "prey", "reason")


class GroupTable(TableRef):
    """Ecopath's basic input, a row a group. One with no `biomass` gives its `EE`."""

    keys = ("group",)
    fields = ("PB", "QB")
    optional_fields = (
        "biomass", "EE", "catch", "unassimilated", "type",
        "biomass_log_sd", "PB_log_sd", "QB_log_sd", "diet_log_sd", "reason",
    )  # fmt: skip
    text = ("group", "type", "reason")
    measured = "biomass"


class DietMatrix(TableRef):
    """The share of each predator's food that each prey supplies. Predators may head columns."""

    keys = ("prey", "predator")
    text = ("prey", "predator")
    named_across = "predator"


class DietSeries(TableRef):
    """What one predator's stomachs held, by year and prey. Prey may head columns."""

    keys = ("year", "prey")
    text = ("prey",)
    named_across = "prey"


class Population(Section):
    """`species` and `links` declare the logistic form; `groups` and `diet`, the foraging arena.

    `persistent` keeps only the draws that pass the long-run persistence test.
    """

    first_year: Year
    species: SpeciesTable | None = None
    links: LinkTable | None = None
    groups: GroupTable | None = None
    diet: DietMatrix | None = None
    steps_per_year: Annotated[int, Field(ge=4, le=365)] = 12
    process_error: bool | list[Name] = False
    persistent: bool = False

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = [x is not None for x in (self.species, self.links, self.groups, self.diet)]
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise ValueError(
                "give either species and links, for the logistic form, or groups and diet, for "
                "the foraging arena"
            )
        return self


class Forcing(Named):
    """Growth added to the species `name`. `growth`, `period` and `peak` centre their priors."""

    growth: Positive
    lag: Annotated[int, Field(ge=0, le=50)] = 0
    period: Positive | None = None
    peak: float | None = None
    covariate: YearSeries | None = None

    @model_validator(mode="after")
    def _has_one_driver(self) -> Self:
        given = (self.period is not None, self.peak is not None, self.covariate is not None)
        if given not in ((True, True, False), (False, False, True)):
            raise ValueError("give either period and peak, for a sine, or covariate")
        return self


class Fleet(Named):
    """With no `F`, each year's is estimated from `catch`, which a foraging arena takes as known."""

    species: Name
    F: NonNegative | YearSeries | None = None
    catch: YearSeries | None = None
    catch_log_sd: Positive | None = None

    @model_validator(mode="after")
    def _is_described(self) -> Self:
        if self.F is None and self.catch is None:
            raise ValueError("give F, catch or both")
        if self.catch is None and self.catch_log_sd is not None:
            raise ValueError("catch_log_sd needs catch. Give the catch, or remove the key")
        return self


class Index(BaseIndex):
    """The biomass of `species`, or its ratio to that of `per`, up to a factor if `relative`."""

    species: Name
    per: Name | None = None
    relative: bool = False
    timing: Fraction = 0.0


class Trend(Named):
    """Growth in log biomass per year, over the `span` years before the start of each year."""

    species: Name
    values: YearSeries
    span: Annotated[int, Field(ge=1, le=MAX_YEARS)]
    sd: Positive


class Diet(Named):
    """Shares by weight of what `predator` ate in a year. `sample_size` counts independent hauls."""

    predator: Name
    shares: DietSeries
    sample_size: Annotated[float, Field(ge=1)] | YearSeries
    emphasis: NonNegative = 1.0


class Consumption(Named):
    """The weight that `predator` ate in a year, of `prey` or of all food; or that over its own."""

    predator: Name
    prey: Name | None = None
    values: YearSeries
    log_sd: Positive | YearSeries
    per_biomass: bool = False
    emphasis: NonNegative = 1.0


class FoodWebScenario(Scenario):
    """`F` is for species that a policy does not target. Others keep their last year's F."""

    F: dict[str, NonNegative] = {}

    def describe(self) -> str:
        given = ", ".join(f"{name} {F:g}" for name, F in self.F.items())
        if not given:
            return "Species that the policy does not target keep their last year's fitted F."
        return f"F is set for {given}, unless targeted. Other species keep their last fitted F."


class FoodWebSettings(Settings):
    population: Population
    forcing: list[Forcing] = []
    fleet: list[Fleet] = []
    index: list[Index] = []
    trend: list[Trend] = []
    diet: list[Diet] = []
    consumption: list[Consumption] = []
    scenario: list[FoodWebScenario] = []
