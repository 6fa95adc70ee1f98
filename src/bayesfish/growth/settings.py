"""Keys of a growth file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.inputs.priors import Prior
from bayesfish.inputs.section import (
    AgeRange,
    Name,
    Named,
    NonNegative,
    Positive,
    Section,
    YearRange,
)
from bayesfish.inputs.settings import Sampler
from bayesfish.inputs.tables import TableRef, YearAgeTable, YearSeries


class Coefficient(YearSeries):
    """`fill` covers years that the table lacks."""

    fill: Literal["nearest"] | None = None


class FishTable(TableRef):
    """A row for each fish that was measured and weighed. `unit` is that of the weights."""

    keys = ("fish",)
    optional_keys = ("year",)
    fields = ("length", "weight")
    text = ("fish",)
    measured = "weight"


class Group(Named):
    """One sex, or all fish. Weight is a x length^b, with a and b given or fitted to `fish`."""

    lengths: YearAgeTable
    length_se: NonNegative | YearAgeTable = 0.0
    length_cv: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    share: Positive = 1.0
    a: Positive | Coefficient | None = None
    b: Positive | Coefficient | None = None
    fish: FishTable | None = None

    @model_validator(mode="after")
    def _one_relation(self) -> Self:
        given = (self.a is not None, self.b is not None, self.fish is not None)
        if given not in ((True, True, False), (False, False, True)):
            raise ValueError("give either both a and b, or a table of weighed fish as `fish`")
        return self


class GrowthSettings(Section):
    """Weights are given for `years` and `ages`: by default, those that the lengths span."""

    title: Name = "Growth"
    description: str = ""
    length_unit: Name
    weight_unit: Name
    years: YearRange | None = None
    ages: AgeRange | None = None
    group: Annotated[list[Group], Field(min_length=1, max_length=10)]
    priors: dict[str, Prior] = {}
    sampler: Sampler = Field(default_factory=Sampler)
