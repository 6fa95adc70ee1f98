"""The keys of a production assessment."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bayesfish.inputs.section import Fraction, Name, Named, NonNegative, Positive, Section, Year
from bayesfish.inputs.series import BaseIndex
from bayesfish.inputs.settings import Settings
from bayesfish.inputs.tables import YearSeries

type Shape = Literal["schaefer", "fox", "pella_tomlinson"]

# Known catches put a wall in the tail of the posterior, where the stock cannot supply them. Smaller
# steps from the start cost less than a second round. JABBA's bounds keep clear of that wall.
_ACCEPT_BY_CATCH = 0.975


class SeasonSeries(YearSeries):
    """Values by year, or by the year and `month` in which each season opens."""

    optional_keys = ("month",)


class EffortSeries(SeasonSeries):
    """`months` is the length of each season."""

    optional_fields = ("months",)


class PairSeries(YearSeries):
    """One row a year, or one for each pair if the file has a column "pair"."""

    optional_keys = text = ("pair",)


class EarlyProcessError(Section):
    """A known process error for the years before the data can tell anything about it."""

    before: Year
    log_sd: Positive


class Population(Section):
    shape: Shape = "schaefer"
    # With catch: whether a year's growth may pass K. See `ProductionSettings.caps_growth`.
    overshoot: bool | None = None
    first_month: Annotated[int, Field(ge=1, le=12)] = 1
    early_process_error: EarlyProcessError | None = None


class Fleet(Named):
    """With `effort`, effort drives the stock and the catch is fitted."""

    catch: SeasonSeries
    catch_log_sd: NonNegative | YearSeries = 0.0
    effort: EffortSeries | None = None
    standard: Name | None = None
    paired_ratios: PairSeries | None = None

    @model_validator(mode="after")
    def _can_be_standardised(self) -> Self:
        if self.standard is not None and self.effort is None:
            raise ValueError("`standard` applies only with `effort`")
        if self.paired_ratios is not None and self.standard is None:
            raise ValueError("`paired_ratios` needs a `standard`: the fleet that they compare with")
        return self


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

    @property
    def by_effort(self) -> bool:
        return any(fleet.effort is not None for fleet in self.fleet)

    @property
    def caps_growth(self) -> bool:
        """By default it does, but not in format 1, nor under bounds on depletion, as in JABBA."""
        overshoot = self.population.overshoot
        if overshoot is None:
            overshoot = self.format == 1 or "depletion" in self.soft_bounds
        return not (overshoot or self.by_effort)

    @model_validator(mode="after")
    def _small_steps_by_catch(self) -> Self:
        if self.caps_growth and "target_accept" not in self.sampler.model_fields_set:
            sampler = self.sampler.model_copy(update={"target_accept": _ACCEPT_BY_CATCH})
            object.__setattr__(self, "sampler", sampler)
        return self

    @classmethod
    def as_fitted(cls, document: dict[str, Any], version: int) -> dict[str, Any]:
        if version > 1 or any("effort" in fleet for fleet in document["fleet"]):
            return document
        return document | {"population": document.get("population", {}) | {"overshoot": True}}
