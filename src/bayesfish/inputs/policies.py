"""Settings of harvest policies and of the limits that risk is measured against."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bayesfish.inputs.reference_points import FMSY
from bayesfish.inputs.section import MAX_YEARS, Name, Named, NonNegative, Positive, Section


class Multiple(Section):
    """A multiple of a reference point, taken draw by draw: { of = "Bmsy", times = 0.5 }."""

    of: Name
    times: NonNegative = 1.0


class UnfishedPercentile(Section):
    """A percentile of the simulated unfished stock, over all draws and years."""

    unfished_percentile: Annotated[float, Field(gt=0, lt=100)]


def _bare_name(value: Any) -> Any:
    return {"of": value} if isinstance(value, str) else value


Level = Annotated[NonNegative | Multiple, BeforeValidator(_bare_name)]
StockLevel = Annotated[NonNegative | Multiple | UnfishedPercentile, BeforeValidator(_bare_name)]


class Limit(Named):
    """Risk is the probability that the stock, or one `group` of it, is below `level`."""

    level: StockLevel
    group: Name | None = None


Risk = Annotated[float, Field(gt=0, lt=1)]


class Aim(Named):
    """A catch option: the catch that gives this `risk` of being below `level` a year later."""

    level: StockLevel
    risk: Risk = 0.5
    group: Name | None = None


class Search(Section):
    """Find the value of the policy's key `vary` that gives most yield within each `risk`.

    Where that key is a multiple of a reference point, the multiple is varied.
    """

    vary: Name
    between: list[NonNegative]
    risk: Risk | Annotated[list[Risk], Field(min_length=1, max_length=20)]
    period: Literal["long_run", "forecast", "next_year"] = "long_run"
    measure: Literal["yearly", "worst_year", "ever"] = "yearly"
    limit: Name | None = None
    scenario: Name | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if len(self.between) != 2 or self.between[0] >= self.between[1]:
            raise ValueError("give two values in between, the smaller first")
        return self

    @property
    def risks(self) -> list[float]:
        return sorted(set(self.risk)) if isinstance(self.risk, list) else [self.risk]


class BasePolicy(Named):
    """The rule's catch meets, in turn: `buffer`, `max_change`, the floor and cap, and closure.

    A list of buffers goes year by year, and its last value then goes on. The advised catch is
    this `percentile` of what the policy asks of each draw. People are shown the `label`, where
    there is one; files and keys keep the name.
    """

    label: Name | None = None
    percentile: Annotated[float, Field(gt=0, lt=100)] = 50.0
    buffer: (
        NonNegative | Annotated[list[NonNegative], Field(min_length=1, max_length=MAX_YEARS)] | None
    ) = None
    closed_below: StockLevel | None = None
    max_catch: NonNegative | None = None
    min_catch: NonNegative | None = None
    max_change: Annotated[float, Field(gt=0)] | None = None
    allocation: dict[str, NonNegative] | None = None
    target: Name | None = None
    search: Search | None = None

    def varied(self, key: str, value: float) -> Self:
        """A copy with this number for `key`, or as its multiple. It is not validated."""
        now = getattr(self, key)
        new = Multiple(of=now.of, times=value) if isinstance(now, Multiple) else value
        return self.model_copy(update={key: new, "search": None})

    def unconstrained(self) -> Self:
        """The bare rule, with no cap, floor or limit on change."""
        return self.model_copy(update=dict.fromkeys(("max_catch", "min_catch", "max_change")))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max_catch is not None and (self.min_catch or 0) > self.max_catch:
            raise ValueError("min_catch must not be above max_catch")
        if self.allocation is not None and abs(sum(self.allocation.values()) - 1) > 1e-6:
            raise ValueError("the shares in allocation must add up to 1")
        return self


class ConstantCatch(BasePolicy):
    """A list gives the catch year by year; its last value then goes on."""

    rule: Literal["constant_catch"] = "constant_catch"
    catch: Level | Annotated[list[NonNegative], Field(min_length=1)]


class ConstantF(BasePolicy):
    rule: Literal["constant_F"] = "constant_F"
    F: Level


class ConstantEffort(BasePolicy):
    """Yearly effort, in total or by fleet, in the unit of the effort data."""

    rule: Literal["constant_effort"] = "constant_effort"
    effort: NonNegative | dict[str, NonNegative]


class VariableEffort(BasePolicy):
    """Fishing mortality is F x stock / reference (Dorn & Methot 1990)."""

    rule: Literal["variable_effort"] = "variable_effort"
    F: Level
    reference: StockLevel

    @model_validator(mode="after")
    def _reference_is_positive(self) -> Self:
        if getattr(self.reference, "times", self.reference) == 0:
            raise ValueError("reference must be above zero")
        return self


class HockeyStick(BasePolicy):
    """Full F above `trigger`, falling in a line to nothing at `cutoff`.

    With `reduces = "catch"` the line is one of catch, as in the 40-10 rule.
    """

    rule: Literal["hockey_stick"] = "hockey_stick"
    F: Level
    trigger: StockLevel
    cutoff: StockLevel = 0.0
    reduces: Literal["F", "catch"] = "F"


class IcesRule(BasePolicy):
    """Full F from `trigger` up, and in proportion to the stock below it.

    There F is cut further, if need be to nothing, to leave next year's stock at `limit`.
    """

    rule: Literal["ices"] = "ices"
    F: Level = Multiple(of=FMSY)
    trigger: StockLevel = Multiple(of="Btrigger")
    limit: StockLevel = Multiple(of="Blim")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        trigger, limit = self.trigger, self.limit
        if isinstance(trigger, float) and isinstance(limit, float) and limit > trigger:
            raise ValueError("limit must not be above trigger")
        return self


class CutoffSlope(BasePolicy):
    """Catch is slope x (stock - cutoff) above the cutoff, else `catch_below` (MacCall 1980)."""

    rule: Literal["cutoff_slope"] = "cutoff_slope"
    cutoff: StockLevel
    slope: Positive
    catch_below: NonNegative = 0.0


class SurplusQuota(BasePolicy):
    """Surplus production, corrected toward Bmsy (Abramson & Tomlinson 1972)."""

    rule: Literal["surplus_quota"] = "surplus_quota"


class FunctionPolicy(BasePolicy):
    """A Python user's own rule. It has no form in TOML."""

    rule: Callable[..., Any]


Policy = Annotated[
    ConstantCatch
    | ConstantF
    | ConstantEffort
    | VariableEffort
    | HockeyStick
    | IcesRule
    | CutoffSlope
    | SurplusQuota,
    Field(discriminator="rule"),
]
