"""Keys of `[[fleet]]`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bayesfish.families.age.settings.by_age import AgeGroups, ByAge, SeenAtAge
from bayesfish.families.age.settings.selectivity import Selectivity
from bayesfish.inputs.section import (
    AgeRange,
    Named,
    NonNegative,
    Positive,
    YearRange,
)
from bayesfish.inputs.tables import YearAgeTable, YearSeries


class CatchScale(Named):
    """Catch at age that is the reported one times an estimated factor."""

    years: YearRange
    ages: AgeRange | None = None


class Fleet(SeenAtAge):
    """F is solved from `catch`, unless there is `catch_at_age` or survival error, or `F` is set."""

    catch: YearSeries | None = None
    catch_at_age: YearAgeTable | None = None
    catch_scale: list[CatchScale] = []
    initial_catch: YearSeries | None = None
    initial_catch_log_sd: Positive = 0.1
    catch_in: Literal["weight", "numbers"] = "weight"
    catch_log_sd: NonNegative | YearSeries = 0.0
    weight: ByAge | None = None
    landed_share: ByAge | None = None
    landings_weight: ByAge | None = None
    discard_weight: ByAge | None = None
    catch_is: Literal["all", "landings"] = "all"
    discards: YearSeries | None = None
    discards_log_sd: Positive | YearSeries = 0.3
    surviving_share: ByAge | None = None
    selectivity: Selectivity = Field(default_factory=Selectivity)
    F: Literal["random_walk", "random_walk_at_age"] | None = None
    F_walk_of: Literal["mean", "multiplier"] = "mean"
    first_F: Positive | None = None
    first_F_log_sd: Positive | None = None
    F_groups: AgeGroups = []
    F_sd_groups: AgeGroups = []
    F_correlation: Literal["ar1", "equal", "none"] = "ar1"

    @model_validator(mode="after")
    def _keys_suit_catch(self) -> Self:
        if self.catch is None and self.catch_at_age is None:
            raise ValueError("give catch or catch_at_age")
        at_age = {"catch_scale", *SeenAtAge.model_fields} - {"name"}
        needs = dict.fromkeys(("catch_in", "catch_log_sd", "initial_catch"), "catch")
        needs |= dict.fromkeys(at_age, "catch_at_age") | {"initial_catch_log_sd": "initial_catch"}
        needs |= dict.fromkeys(("landings_weight", "discard_weight"), "landed_share")
        needs |= {"catch_is": "landed_share", "discards_log_sd": "discards"}
        if self.discards is not None and self.catch_is != "landings":
            raise ValueError('`discards` applies only with catch_is = "landings"')
        if self.catch_is == "landings" and (
            self.F != "random_walk" or self.catch_at_age or self.catch_in != "weight"
        ):
            raise ValueError(
                'catch_is = "landings" needs F = "random_walk", a catch in weight and none at age'
            )
        if self.surviving_share is not None and self.F != "random_walk":
            raise ValueError('`surviving_share` applies only with F = "random_walk"')
        if (self.landings_weight is None) != (self.discard_weight is None):
            raise ValueError("give both landings_weight and discard_weight, or neither")
        for key in sorted(self.model_fields_set & needs.keys()):
            if getattr(self, needs[key]) is None:
                raise ValueError(f"`{key}` applies only with `{needs[key]}`")
        if self.walks_at_age and (idle := {"selectivity", "initial_catch"} & self.model_fields_set):
            raise ValueError(f"each age has its own F, so there is no `{min(idle)}`. Remove it")
        idle = {"F_walk_of", "first_F", "first_F_log_sd"} & self.model_fields_set
        if idle and self.F != "random_walk":
            raise ValueError(f'`{min(idle)}` applies only with F = "random_walk"')
        idle = {"F_groups", "F_sd_groups", "F_correlation"} & self.model_fields_set
        if idle and not self.walks_at_age:
            raise ValueError(f'`{min(idle)}` applies only with F = "random_walk_at_age"')
        return self

    @property
    def walks_at_age(self) -> bool:
        return self.F == "random_walk_at_age"
