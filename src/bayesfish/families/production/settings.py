"""The keys of a production assessment."""

from typing import Annotated, Literal

from pydantic import Field

from bayesfish.inputs.section import Fraction, Name, Named, NonNegative, Positive, Section, Year
from bayesfish.inputs.series import BaseIndex
from bayesfish.inputs.settings import Settings
from bayesfish.inputs.tables import YearSeries

type Shape = Literal["schaefer", "fox", "pella_tomlinson"]


class SeasonSeries(YearSeries):
    """Values by year, or by the year and `month` in which each season opens."""

    optional_keys = ("month",)


class EffortSeries(SeasonSeries):
    """`months` is the length of each season."""

    optional_fields = ("months",)


class EarlyProcessError(Section):
    """A known process error for the years before the data can tell anything about it."""

    before: Year
    log_sd: Positive


class Population(Section):
    shape: Shape = "schaefer"
    first_month: Annotated[int, Field(ge=1, le=12)] = 1
    early_process_error: EarlyProcessError | None = None


class Fleet(Named):
    """With `effort`, effort drives the stock and the catch is fitted."""

    catch: SeasonSeries
    catch_log_sd: NonNegative | YearSeries = 0.0
    effort: EffortSeries | None = None


class Index(BaseIndex):
    timing: Fraction = 0.0
    added_log_sd: NonNegative = 0.0
    same_q_as: Name | None = None
    same_extra_sd_as: Name | None = None


class DepletionPrior(Section):
    """What is believed of B/K at the start of a year, beyond the data."""

    year: Year
    median: Positive
    log_sd: Positive
    reason: str = ""


class SoftBound(Section):
    lower: Positive | None = None
    upper: Positive | None = None


class ProductionSettings(Settings):
    population: Population = Field(default_factory=Population)
    fleet: Annotated[list[Fleet], Field(min_length=1)]
    index: list[Index] = []
    depletion_prior: list[DepletionPrior] = []
    # By the name of a parameter, or "depletion" for B/K in every year.
    soft_bounds: dict[str, SoftBound] = {}


SETTINGS = ProductionSettings
