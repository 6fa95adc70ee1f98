"""Keys of a logistic assessment."""

from typing import Annotated, Literal

from pydantic import Field

from bayesfish.inputs.section import Fraction, Named, NonNegative, Positive, Section
from bayesfish.inputs.series import BaseIndex
from bayesfish.inputs.settings import Settings
from bayesfish.inputs.tables import YearSeries


class Population(Section):
    """`prespawner_period` is the end of the year, in which next year's recruits are fished."""

    shape: Literal["logistic", "richards"] = "logistic"
    prespawner_period: Fraction = 0.0
    max_F: Annotated[float, Field(gt=0, le=20)] = 3.0


class Fleet(Named):
    """Its year begins at spawning. All fleets fish alike, so their catches are added."""

    catch: YearSeries


class SampleSeries(YearSeries):
    """One row a year, or one for each sample if the file has a column "sample"."""

    optional_keys = ("sample",)
    text = ("sample",)


class Count(Named):
    """Larvae counted, and the sampling effort that found them."""

    values: SampleSeries
    effort: Positive | SampleSeries
    emphasis: NonNegative = 1.0


class SerialCorrelation(Section):
    deviations: Literal["ar1"]


class Varying(Section):
    """All process error is put down to recruitment, and nothing else varies."""

    recruitment: SerialCorrelation | None = None


class LogisticSettings(Settings):
    population: Population = Field(default_factory=Population)
    fleet: Annotated[list[Fleet], Field(min_length=1, max_length=100)]
    index: list[BaseIndex] = []
    count: list[Count] = []
    time_varying: Varying = Field(default_factory=Varying)

    @property
    def is_correlated(self) -> bool:
        return self.time_varying.recruitment is not None
