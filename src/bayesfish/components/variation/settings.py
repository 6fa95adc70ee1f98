"""Keys of a `[time_varying.NAME]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.inputs.section import MAX_YEARS, Named, Section, YearRange
from bayesfish.inputs.settings import Scenario
from bayesfish.inputs.tables import YearSeries

Process = Literal["independent", "random_walk", "ar1"]
Scale = Literal["identity", "log", "logit"]


class Block(Named):
    """Years in which a parameter has another value."""

    years: YearRange


class Covariate(Named):
    """A series whose value acts `lag` years later."""

    values: YearSeries
    lag: Annotated[int, Field(ge=0, le=100)] = 0
    standardise: bool = True
    link: Scale | None = None


class CovariateScenario(Scenario):
    """By its name, a covariate's values in the years after its table ends. The last goes on."""

    covariate: dict[
        str, float | Annotated[list[float], Field(min_length=1, max_length=MAX_YEARS)]
    ] = {}

    def later(self, name: str) -> list[float]:
        given = self.covariate[name]
        return given if isinstance(given, list) else [given]

    def covariate_words(self) -> str:
        return "".join(
            f" After its table ends, {name} is "
            + ", then ".join(f"{value:g}" for value in self.later(name))
            + " for good."
            for name in self.covariate
        )


class TimeVarying(Section):
    """The effects apply in turn, each on the scale of its link: docs/variation.md has the order.

    Each element of a vector has its own, unless they are `shared`.
    """

    blocks: list[Block] = []
    blocks_accumulate: bool = False
    block_link: Scale | None = None
    last_block_stays: bool = True
    trend: bool = False
    covariate: list[Covariate] = []
    deviations: Process | None = None
    deviation_years: YearRange | None = None
    deviation_link: Scale | None = None
    last_deviation_stays: bool | None = None
    bounds: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    shared: bool = False

    @model_validator(mode="after")
    def _varies(self) -> Self:
        needs = dict.fromkeys(("blocks_accumulate", "block_link", "last_block_stays"), "blocks")
        needs |= dict.fromkeys(
            ("deviation_years", "deviation_link", "last_deviation_stays"), "deviations"
        )
        for key in sorted(self.model_fields_set & needs.keys()):
            if not getattr(self, needs[key]):
                raise ValueError(f"`{key}` applies only with `{needs[key]}`")
        if not (self.blocks or self.trend or self.deviations or self.covariate):
            raise ValueError("give `blocks`, `trend`, `deviations` or `covariate`")
        links = [self.block_link, self.deviation_link, *(each.link for each in self.covariate)]
        if ("logit" in links) != (self.bounds is not None):
            raise ValueError('`bounds` and a link of "logit" go together')
        if self.bounds is not None and self.bounds[0] >= self.bounds[1]:
            raise ValueError("give the smaller of the bounds first")
        return self
