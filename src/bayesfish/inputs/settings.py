"""The settings that every model family shares."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from bayesfish.inputs.policies import Aim, Level, Limit, Policy
from bayesfish.inputs.priors import Prior
from bayesfish.inputs.procedures import ClosedLoop, Procedure, Replicates
from bayesfish.inputs.reference_points import ReferencePoints
from bayesfish.inputs.section import (
    MAX_DRAWS,
    MAX_YEARS,
    Name,
    Named,
    NonNegative,
    Positive,
    Section,
)
from bayesfish.inputs.tables import YearSeries

FORMAT_VERSION = 2


class Sampler(Section):
    """`draws` and `tune` are per chain, and are where the sampler starts: see `max_rounds`."""

    chains: Annotated[int, Field(ge=2, le=64)] = 4
    draws: Annotated[int, Field(ge=20, le=MAX_DRAWS)] = 1000
    tune: Annotated[int, Field(ge=20, le=MAX_DRAWS)] = 150
    target_accept: Annotated[float, Field(ge=0.5, lt=1)] = 0.85
    max_rounds: Annotated[int, Field(ge=1, le=10)] = 5
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.chains * self.draws > MAX_DRAWS:
            raise ValueError(f"chains x draws must be at most {MAX_DRAWS:,}")
        return self


class ForecastSettings(Section):
    """Before the policies begin come the years of `interim_catch`, and then of `interim_F`."""

    years: Annotated[int, Field(ge=1, le=MAX_YEARS)] = 10
    interim_catch: Annotated[list[NonNegative], Field(max_length=MAX_YEARS)] = []
    interim_F: Annotated[list[Level], Field(max_length=MAX_YEARS)] = []
    aim: Annotated[list[Aim], Field(max_length=50)] = []

    @property
    def interim_years(self) -> int:
        return len(self.interim_catch) + len(self.interim_F)


class LongRun(Section):
    """Each of `replicates` futures runs for `settling_years`, and then `years` are counted."""

    years: Annotated[int, Field(ge=2, le=MAX_YEARS)] = 50
    settling_years: Annotated[int, Field(ge=0, le=MAX_YEARS)] = 50
    replicates: Replicates = 1000
    scenario: Name | None = None


class Scenario(Named):
    """A view of the future. Families add the keys that describe one."""

    def describe(self) -> str:
        return "The stock goes on as fitted, with any process error drawn afresh each year."


class Alternative(Named):
    """The assessment with the keys in `set` changed, as `--set` would change them."""

    set: dict[str, Any]
    weight: Positive | None = None
    in_report: bool = False


class OtherEstimate(Named):
    """Of a `quantity` in trajectories.csv. It is shown beside the posterior, and never fitted."""

    quantity: Name
    values: YearSeries


class Settings(Section):
    """Each family extends this with its population, fleets and data."""

    format: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    title: Name = "Stock assessment"
    description: str = ""
    model: str
    biomass_unit: Name
    priors: dict[str, Prior] = {}
    sampler: Sampler = Field(default_factory=Sampler)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    policy: list[Policy] = []
    limit: list[Limit] = []
    scenario: list[Any] = Field(default=[], max_length=0)
    long_run: LongRun | None = None
    reference_points: ReferencePoints | None = None
    mse: ClosedLoop = Field(default_factory=ClosedLoop)
    procedure: list[Procedure] = []
    alternative: list[Alternative] = []
    other_estimate: list[OtherEstimate] = []

    @classmethod
    def as_fitted(cls, document: dict[str, Any], version: int) -> dict[str, Any]:
        """The document of a fit in this format, with the keys that keep its own equations."""
        return document
