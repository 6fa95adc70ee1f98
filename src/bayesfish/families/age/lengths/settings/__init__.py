"""Keys of an age-structured assessment with lengths."""

from typing import Annotated, Literal

from pydantic import Field

from bayesfish.components.variation.settings import TimeVarying
from bayesfish.families.age.lengths.settings.gears import Fleet
from bayesfish.families.age.lengths.settings.observations import (
    Ageing,
    Composition,
    Discards,
    Index,
    MeanSize,
    SizeAtAge,
)
from bayesfish.families.age.lengths.settings.population import Growth, Population
from bayesfish.families.age.settings import AgeScenario
from bayesfish.inputs.section import Name, Section
from bayesfish.inputs.settings import Settings


class Relative(Section):
    """A parameter that is another, or differs from it by a parameter named NAME_`by`."""

    to: Name
    by: Literal["same", "difference", "log_ratio", "logit_difference"] = "same"


class LengthSettings(Settings):
    numbers_unit: Name = "millions"
    population: Population
    growth: Growth
    fleet: Annotated[list[Fleet], Field(min_length=1, max_length=100)]
    index: list[Index] = []
    composition: list[Composition] = []
    discards: list[Discards] = []
    mean_size: list[MeanSize] = []
    size_at_age: list[SizeAtAge] = []
    ageing: list[Ageing] = []
    relative: dict[str, Relative] = {}
    time_varying: dict[str, TimeVarying] = {}
    scenario: list[AgeScenario] = []
