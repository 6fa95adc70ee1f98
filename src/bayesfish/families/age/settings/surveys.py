"""Keys of indices and age samples."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.families.age.settings.by_age import AgeGroups, ByAge, SeenAtAge
from bayesfish.families.age.settings.selectivity import Selectivity
from bayesfish.inputs.section import (
    Age,
    AgeRange,
    Fraction,
    FractionRange,
    Name,
    Named,
    NonNegative,
    Section,
    Year,
)
from bayesfish.inputs.series import BaseIndex, DegreesOfFreedom
from bayesfish.inputs.tables import YearAgeTable, YearSeries


class Index(BaseIndex):
    """`timing` is a fraction of the year, or [start, end] for the mean over that time.

    One just below 0 runs the year's mortality backward, as ASAP does for a month below 1.
    """

    measure: Literal["biomass", "numbers", "spawning_biomass", "exploitable_biomass"] = "biomass"
    extra_sd_adds_to: Literal["variance", "sd"] = "variance"
    observation_weight: YearSeries | None = None
    power: bool = False
    ages: AgeRange | None = None
    timing: Annotated[float, Field(ge=-0.2, le=1)] | FractionRange = 0.5
    weight: ByAge | None = None
    selectivity: Selectivity = Field(default_factory=Selectivity)

    @model_validator(mode="after")
    def _keys_suit_measure(self) -> Self:
        unused = self.model_fields_set & {"ages", "timing", "weight", "selectivity"}
        if self.measure == "spawning_biomass" and unused:
            raise ValueError(f"an index of spawning biomass has no `{min(unused)}` of its own")
        return self


class IndexAtAge(SeenAtAge):
    """Numbers at age, each age with its own catchability up to `flat_from_age`."""

    values: YearAgeTable
    timing: Fraction | FractionRange = 0.5
    flat_from_age: Age | None = None
    q_groups: AgeGroups = []
    power_groups: AgeGroups = []
    degrees_of_freedom: DegreesOfFreedom | None = None
    emphasis: NonNegative = 1.0

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.q_groups and self.flat_from_age is not None:
            raise ValueError("give either q_groups or flat_from_age")
        if self.degrees_of_freedom is not None and self.error_correlation != "none":
            raise ValueError("Student t errors cannot be correlated. Remove one of the two keys")
        return self


class Lump(Section):
    """Ages counted as one in a year: `ages` as listed, or all from `from_age` on."""

    year: Year
    ages: Annotated[list[Age], Field(min_length=2)] | None = None
    from_age: Age | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.ages is None) == (self.from_age is None):
            raise ValueError("give either ages or from_age")
        return self


class Composition(Named):
    """Ages sampled from the fleet or index named by `of`, on any scale: each year is normalised."""

    of: Name
    part: Literal["all", "landings", "discards"] = "all"
    values: YearAgeTable
    sample_size: Annotated[float, Field(ge=1, le=1e7)] | YearSeries
    likelihood: Literal["multinomial", "dirichlet_multinomial", "logistic_normal"] = (
        "dirichlet_multinomial"
    )
    ages: AgeRange | None = None
    younger: Literal["pool", "drop"] = "pool"
    older: Literal["pool", "drop"] = "pool"
    weight: ByAge | None = None
    lump: list[Lump] = []
    ageing_error: Literal["none", "estimated", "known"] = "none"
    ageing_sd: ByAge | None = None
    ageing_bias: ByAge | None = None
    floor: Annotated[float, Field(gt=0, le=0.1)] = 1e-5
    emphasis: NonNegative = 1.0

    @model_validator(mode="after")
    def _keys_suit_ageing(self) -> Self:
        if (self.ageing_sd is None) == (self.ageing_error == "known"):
            raise ValueError('`ageing_sd` and ageing_error = "known" go together')
        if self.ageing_bias is not None and self.ageing_sd is None:
            raise ValueError('`ageing_bias` applies only to ageing_error = "known"')
        if self.weight is not None and self.ageing_error == "estimated":
            raise ValueError("shares by `weight` cannot have an estimated ageing error")
        return self
