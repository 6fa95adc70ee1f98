"""Keys of indices, discards, mean sizes and compositions."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.families.age.lengths.settings.gears import Gear, Timing
from bayesfish.families.age.lengths.settings.tables import (
    AgeSamples,
    ByAge,
    LengthSamples,
    Pooling,
    Samples,
    WeightSamples,
)
from bayesfish.inputs.section import Age, Name, Named, NonNegative, Positive

Part = Literal["all", "landings", "discards"]
Measure = Literal[
    "biomass", "numbers", "spawning_biomass", "depletion", "recruitment",
    "recruitment_deviation", "log_recruitment_deviation", "spawning_times_deviation", "F",
]  # fmt: skip
ByObservation = NonNegative | Samples


class Observed(Named):
    """By default a fleet's data are of the whole season, and a survey's have its `timing`."""

    timing: Timing | None = None
    pooling: Pooling | None = None
    emphasis: NonNegative = 1.0


class Measured(Observed):
    """Errors are lognormal with `log_sd`, or normal with `sd`, or with a `cv` of the observed."""

    log_sd: ByObservation | None = None
    sd: ByObservation | None = None
    cv: ByObservation | None = None
    degrees_of_freedom: Annotated[float, Field(ge=1, le=1e6)] | None = None

    @model_validator(mode="after")
    def _has_one_error(self) -> Self:
        if sum(each is not None for each in (self.log_sd, self.sd, self.cv)) > 1:
            raise ValueError("give only one of log_sd, sd and cv")
        return self


class Index(Measured, Gear):
    """A survey, or the catch rate `of` a fleet. One with no `values` only takes samples.

    As in the plain age model, its `cv` is that of a lognormal error.
    """

    values: Samples | None = None
    of: Name | None = None
    measure: Measure = "biomass"
    expects: Literal["median", "mean"] = "median"
    extra_sd_adds_to: Literal["variance", "sd"] = "variance"
    power: bool = False
    floating_q: bool | Literal["mean"] = False

    @model_validator(mode="after")
    def _keys_suit_measure(self) -> Self:
        own = self.model_fields_set & (set(Gear.model_fields) - {"name"})
        if self.of is not None and own:
            raise ValueError(f"the index has the gear of '{self.of}'. Remove `{min(own)}`")
        if self.measure == "F" and self.of is None:
            raise ValueError('an index with measure = "F" needs the fleet that it is `of`')
        if self.measure == "log_recruitment_deviation" and (self.sd is None or self.power):
            raise ValueError("a log deviation may be negative, so it needs `sd`, and no `power`")
        if self.expects == "mean" and self.sd is not None:
            raise ValueError("`expects` applies only to lognormal errors")
        return self


class Discards(Measured):
    """Fish that a fleet throws back, alive or dead: their amount, or their share of its catch."""

    of: Name
    values: Samples
    measure: Literal["weight", "numbers", "share", "share_of_numbers"] = "weight"


class MeanSize(Measured):
    """The mean weight in kg, or the mean length, of the fish that a gear takes."""

    of: Name
    values: Samples
    measure: Literal["weight", "length"] = "weight"
    part: Part = "all"


class SizeAtAge(Observed):
    """Mean size at each age as read. Its error is that of a mean of `sample_size` fish."""

    of: Name
    values: AgeSamples
    sample_size: Positive | AgeSamples
    ages: list[Age] = []
    measure: Literal["length", "weight"] = "length"
    part: Part = "all"
    ageing: Name | None = None


class Ageing(Named):
    """The age read is normal about the true age plus `bias`, and then rounded.

    With `from_age` in place of `sd`, both are power curves with parameters.
    """

    sd: ByAge | None = None
    bias: ByAge = 0.0
    from_age: Age | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.sd is None) == (self.from_age is None):
            raise ValueError("give either sd or from_age")
        if self.sd is None and "bias" in self.model_fields_set:
            raise ValueError("`bias` applies only with `sd`")
        return self


class Composition(Observed):
    """Ages (`values`), `lengths` or `weights`. Each bin is named by its lower edge."""

    of: Name
    values: AgeSamples | None = None
    lengths: LengthSamples | None = None
    weights: WeightSamples | None = None
    sample_size: Positive | Samples | None = None
    part: Part = "all"
    sexes: Literal["joint", "apart"] = "joint"
    likelihood: Literal["multinomial", "dirichlet_multinomial", "saturating_dirichlet"] = (
        "dirichlet_multinomial"
    )
    ageing: Name | None = None
    length_to: Samples | None = None
    length_width: Positive | None = None
    smaller: Literal["pool", "drop"] = "pool"
    counted_in: Literal["numbers", "weight"] = "numbers"
    floor: Annotated[float, Field(ge=0, le=0.1)] = 1e-5
    floor_data: bool = False
    tail_share: Annotated[float, Field(ge=0, lt=1)] | None = None
    pooled_last_bins: Annotated[int, Field(ge=0)] = 0
    unsexed_first_bins: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _keys_suit_kind(self) -> Self:
        if sum(each is not None for each in (self.values, self.lengths, self.weights)) != 1:
            raise ValueError("give one of values (for ages), lengths and weights")
        of_ages = {"ageing", "length_to", "length_width"}
        idle = {"smaller", "counted_in"} if self.values else of_ages
        if idle := idle & self.model_fields_set:
            kind = "ages" if self.values else "lengths or weights"
            raise ValueError(f"`{min(idle)}` does not apply to {kind}")
        if self.length_to and self.length_width:
            raise ValueError("give either length_to or length_width")
        return self

    @property
    def table(self) -> AgeSamples | LengthSamples | WeightSamples:
        table = self.values or self.lengths or self.weights
        assert table is not None
        return table
