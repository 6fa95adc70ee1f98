"""Values, groups and errors by age."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.inputs.section import (
    Age,
    Name,
    Named,
)
from bayesfish.inputs.tables import AgeTable, YearAgeTable

# One number for all ages, a list with one for each age, or a table.
ByAge = float | list[float] | AgeTable
# The first age of each group, or groups by label. A label names one parameter wherever it is used.
AgeGroups = list[Age] | dict[Name, Annotated[list[Age], Field(min_length=1)]]


class SeenAtAge(Named):
    """The errors of numbers at age. An observation's weight divides its variance."""

    error_groups: AgeGroups = []
    error_correlation: Literal["none", "ar1", "free"] = "none"
    correlation_groups: AgeGroups = []
    variance_power_groups: AgeGroups = []
    observation_weight: YearAgeTable | None = None
    known_log_sd: YearAgeTable | None = None
    sd_scale_group: YearAgeTable | None = None

    @model_validator(mode="after")
    def _keys_suit_errors(self) -> Self:
        if self.correlation_groups and self.error_correlation != "ar1":
            raise ValueError('`correlation_groups` applies only with error_correlation = "ar1"')
        if self.variance_power_groups and self.observation_weight:
            raise ValueError("give either variance_power_groups or observation_weight")
        return self
