"""Keys of a `[time_varying.NAME]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.inputs.section import Named, Section, YearRange
from bayesfish.inputs.tables import YearSeries

Process = Literal["independent", "random_walk", "ar1"]


class Block(Named):
    """Years in which a parameter has another value."""

    years: YearRange


class Covariate(Named):
    """A series whose value acts `lag` years later."""

    values: YearSeries
    lag: Annotated[int, Field(ge=0, le=100)] = 0


class TimeVarying(Section):
    """The effects add up. Each element of a vector has its own, unless they are `shared`."""

    blocks: list[Block] = []
    deviations: Process | None = None
    deviation_years: YearRange | None = None
    covariate: list[Covariate] = []
    shared: bool = False

    @model_validator(mode="after")
    def _varies(self) -> Self:
        if self.deviation_years is not None and self.deviations is None:
            raise ValueError("`deviation_years` applies only with `deviations`")
        if not (self.blocks or self.deviations or self.covariate):
            raise ValueError("give `blocks`, `deviations` or `covariate`")
        return self
