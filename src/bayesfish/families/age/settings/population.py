"""Keys of `[population]`."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayesfish.arrays import Integers
from bayesfish.components.recruitment import CURVES, Curve
from bayesfish.families.age.settings.by_age import AgeGroups, ByAge
from bayesfish.inputs.priors import LogNormal
from bayesfish.inputs.section import (
    Age,
    AgeRange,
    OneOf,
    Positive,
    Section,
    YearRange,
)
from bayesfish.inputs.tables import YearSeries


class YearClasses(Section):
    """`years` are those of recruiting. `prior` is on each year's recruits, in `numbers_unit`."""

    years: YearRange
    held: bool | Literal["median"] = False
    prior: LogNormal | None = None

    @model_validator(mode="after")
    def _is_held_or_stated(self) -> Self:
        if bool(self.held) == (self.prior is not None):
            raise ValueError("give either `held = true` or a `prior`")
        if self.prior is not None and not self.prior.reason.strip():
            raise ValueError("give the prior a `reason`: what is known of these year classes")
        if self.prior is not None and {"lower", "upper"} & self.prior.model_fields_set:
            raise ValueError("this prior cannot be truncated: remove `lower` and `upper`")
        return self


def check_apart(classes: list[YearClasses]) -> None:
    for (_, last), (first, _) in pairwise(sorted(each.years for each in classes)):
        if first <= last:
            raise ValueError(f"`year_classes` has {first} twice: give each year once")


class ReferenceMeans(Section):
    """The years whose means reference points have, in place of the forecast's values."""

    biology: YearRange | None = None
    selectivity: YearRange | None = None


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
    year_classes: list[YearClasses] = []
    B0_initial_from: Literal["first_year", "last_year"] = "first_year"
    survival_error: Literal["none", "independent", "ar1", "ar1_ages", "ar1_years"] = "none"
    survival_groups: AgeGroups = []
    survival_bias_correction: bool = False
    F_ages: AgeRange | None = None
    max_F: Positive = 3.0
    recent_years: Annotated[int, Field(ge=1)] = 3
    reference_years: ReferenceMeans | None = None
    target_F: Literal["rate", "multiplier"] = "rate"
    spr_percent: list[Annotated[float, Field(ge=2, le=99)]] = [40]
    biomass_percent: list[Annotated[float, Field(ge=2, le=99)]] = []

    @model_validator(mode="after")
    def _spawns_one_way(self) -> Self:
        if (self.maturity is None) == (self.fecundity is None):
            raise ValueError("give either maturity or fecundity")
        if self.target_F == "multiplier" and not (
            self.reference_years and self.reference_years.selectivity
        ):
            raise ValueError(
                'target_F = "multiplier" applies only with reference_years.selectivity'
            )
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

    @model_validator(mode="after")
    def _year_classes_are_apart(self) -> Self:
        check_apart(self.year_classes)
        return self

    def year_class(self, year: int) -> YearClasses | None:
        return next((x for x in self.year_classes if x.years[0] <= year <= x.years[1]), None)

    def held(self, years: Integers, *, at_mean: bool = False) -> np.ndarray:
        ways = [(x := self.year_class(year)) is not None and x.held for year in years]
        return np.array([way is True if at_mean else bool(way) for way in ways])

    @property
    def curve(self) -> Curve:
        curve = CURVES[self.recruitment]
        return curve if self.recruitment_bias_correction else curve.as_median()
