"""Keys of `[population]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.components.recruitment import CURVES, Curve
from bayesfish.families.age.settings.by_age import AgeGroups, ByAge
from bayesfish.inputs.section import (
    Age,
    AgeRange,
    OneOf,
    Positive,
    Section,
)
from bayesfish.inputs.tables import YearSeries


class Population(Section):
    """The last age is a plus group. Weights are in kg unless their table says otherwise."""

    ages: AgeRange
    weight: ByAge
    maturity: ByAge | None = None
    fecundity: ByAge | None = None
    female_share: ByAge = 1.0
    natural_mortality: ByAge | None = None
    M_rises_after_age: Age | None = None
    M_before_spawning: ByAge = 0.0
    F_before_spawning: ByAge = 0.0
    recruitment: Annotated[str, OneOf(CURVES)] = "mean"
    initial_ages: Literal["unfished", "equilibrium", "estimated", "free"] = "estimated"
    initial_numbers: list[Positive] | None = None
    initial_recruits: Literal["free", "curve"] = "free"
    recruitment_bias_correction: bool = True
    recruitment_sums_to_zero: bool = False
    sigma_R_multiplier: YearSeries | None = None
    B0_initial_from: Literal["first_year", "last_year"] = "first_year"
    survival_error: Literal["none", "independent", "ar1", "ar1_ages", "ar1_years"] = "none"
    survival_groups: AgeGroups = []
    survival_bias_correction: bool = False
    F_ages: AgeRange | None = None
    max_F: Positive = 3.0
    recent_years: Annotated[int, Field(ge=1)] = 3
    spr_percent: list[Annotated[int, Field(ge=2, le=99)]] = [40]
    biomass_percent: list[Annotated[int, Field(ge=2, le=99)]] = []

    @model_validator(mode="after")
    def _spawns_one_way(self) -> Self:
        if (self.maturity is None) == (self.fecundity is None):
            raise ValueError("give either maturity or fecundity")
        idle = {"survival_groups", "survival_bias_correction"} & self.model_fields_set
        if self.survival_error == "none" and idle:
            raise ValueError(f"`{min(idle)}` applies only with `survival_error`")
        idle = {"initial_numbers", "initial_recruits"} & self.model_fields_set
        if not self.recruitment_bias_correction:
            idle.add("recruitment_bias_correction")
        if self.initial_ages != "free" and idle:
            raise ValueError(f'`{min(idle)}` applies only with initial_ages = "free"')
        idle |= {"recruitment_sums_to_zero"} & self.model_fields_set
        if CURVES[self.recruitment].walks and (idle := idle - {"initial_numbers"}):
            raise ValueError(f"`{min(idle)}` does not apply to recruitment that is a random walk")
        return self

    @property
    def curve(self) -> Curve:
        curve = CURVES[self.recruitment]
        return curve if self.recruitment_bias_correction else curve.as_median()
