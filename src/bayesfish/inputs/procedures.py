"""Settings of closed-loop simulation, and of the management procedures that it tests."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bayesfish.inputs.policies import ConstantEffort, CutoffSlope, Policy
from bayesfish.inputs.section import MAX_YEARS, Name, Named, Positive, Section

# Each replicate holds a copy of one whole posterior draw.
Replicates = Annotated[int, Field(ge=2, le=20_000)]
Years = Annotated[int, Field(ge=1, le=MAX_YEARS)]
LogSd = Annotated[float, Field(ge=0, le=3)]


class ClosedLoop(Section):
    """The catch taken is the one decided, times a lognormal error with a mean of 1.

    Managers lack the latest `data_lag` years of what they would otherwise see.
    """

    years: Annotated[int, Field(ge=2, le=MAX_YEARS)] = 20
    replicates: Replicates = 200
    implementation_log_sd: LogSd = 0.0
    survey_every: Years = 1
    data_lag: Annotated[int, Field(ge=0, le=20)] = 0
    scenario: Name | None = None


def _with_a_name(policy: Any) -> Any:
    return {"name": "policy"} | policy if isinstance(policy, dict) else policy


class BaseProcedure(Named):
    """A `policy`, applied `every` so many years to what the managers can see of the stock."""

    policy: Annotated[Policy, BeforeValidator(_with_a_name)]
    every: Years = 1

    @model_validator(mode="after")
    def _policy_suits(self) -> Self:
        if self.policy.search is not None:
            raise ValueError("a search belongs in a [[policy]]. Remove it")
        if self.policy.percentile != 50 and not isinstance(self, Refit):
            raise ValueError('only method = "refit" has a posterior to take a percentile of')
        if isinstance(self.policy, ConstantEffort) and self.every > 1:
            raise ValueError("constant effort sets no catch to hold. Remove `every`")
        return self

    @property
    def index_names(self) -> list[str]:
        return []


class IndexRule(BaseProcedure):
    """The policy's stock is the mean of the latest `recent_values` of an index."""

    method: Literal["index_rule"] = "index_rule"
    index: Name
    recent_values: Years = 3

    @model_validator(mode="after")
    def _needs_no_model(self) -> Self:
        levels = [getattr(self.policy, "cutoff", None), self.policy.closed_below or 0.0]
        if not (isinstance(self.policy, CutoffSlope) and all(isinstance(x, float) for x in levels)):
            raise ValueError(
                "an index gives no F and no reference point. Give the policy the rule "
                '"cutoff_slope", with a cutoff in the unit of the index'
            )
        return self

    @property
    def cutoff(self) -> float:
        """The policy's, in the unit of the index."""
        assert isinstance(self.policy, CutoffSlope) and isinstance(self.policy.cutoff, float)
        return self.policy.cutoff

    @property
    def index_names(self) -> list[str]:
        return [self.index]


class NoisyEstimate(BaseProcedure):
    """The policy sees the true stock times an autocorrelated lognormal error of median `bias`."""

    method: Literal["noisy_estimate"] = "noisy_estimate"
    log_sd: LogSd = 0.3
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.7
    bias: Positive = 1.0


class Refit(BaseProcedure):
    """The policy sees the posterior of a `model` fitted to the total catch and the `indices`.

    `set` changes that model's keys, as `--set` would.
    """

    method: Literal["refit"] = "refit"
    model: Name
    indices: Annotated[list[Name], Field(min_length=1)]
    set: dict[str, Any] = {}

    @property
    def index_names(self) -> list[str]:
        return self.indices


Procedure = Annotated[IndexRule | NoisyEstimate | Refit, Field(discriminator="method")]
