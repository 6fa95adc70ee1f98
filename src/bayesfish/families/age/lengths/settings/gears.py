"""Keys of `[[fleet]]`, and of the selectivity and retention that fleets and indices share."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from bayesfish.components.selectivity_shapes import SHAPES
from bayesfish.families.age.lengths.settings.population import Number
from bayesfish.families.age.lengths.settings.tables import ByAge, Samples
from bayesfish.inputs.section import (
    Fraction,
    Name,
    Named,
    NonNegative,
    OneOf,
    Positive,
    Section,
    Span,
)


def _is_whole_season(pair: list[float]) -> list[float]:
    if pair != [0, 1]:
        raise ValueError("give one fraction of the season, or [0, 1] for the mean over all of it")
    return pair


Timing = Fraction | Annotated[list[Fraction], AfterValidator(_is_whole_season)] | Samples
Sex = Literal["female", "male"]


class Curve(Section):
    """Selectivity over ages, or over the midpoints of the length bins. It is not rescaled."""

    form: Annotated[str, OneOf(SHAPES)] = "logistic"
    same_as: Name | None = None
    within: Span | None = None
    level_after: float | None = None
    points: list[float] = []
    start: float | None = None
    first_level: bool = False
    last_level: bool = False
    scaled_over: Span | None = None
    own_curve: Sex | None = None
    bent_ratio: Sex | None = None

    @model_validator(mode="after")
    def _keys_suit_form(self) -> Self:
        given = self.model_fields_set - {"same_as", "within", "bent_ratio"}
        if self.same_as is not None and given:
            raise ValueError(f"`same_as` takes the curve from another: remove `{min(given)}`")
        shaped = given & {"points", "start", "first_level", "last_level"}
        if idle := shaped - set(SHAPES[self.form].keys):
            raise ValueError(f'`{min(idle)}` does not apply to form = "{self.form}"')
        if "points" in SHAPES[self.form].keys and (
            not self.points or self.points != sorted(set(self.points))
        ):
            raise ValueError(f'form = "{self.form}" needs `points`, in rising order')
        if self.form == "spline" and len(self.points) < 2:
            raise ValueError("a spline needs two or more `points`")
        if self.own_curve and self.bent_ratio:
            raise ValueError("give either own_curve or bent_ratio")
        return self


class Retention(Section):
    """The share of the selected fish that is kept, and of the rest that dies."""

    form: Literal["logistic", "dome", "none"] = "logistic"
    by: Literal["length", "age"] = "length"
    discard_mortality: Literal["all", "constant", "logistic"] = "all"
    same_as: Name | None = None

    @model_validator(mode="after")
    def _is_own_or_shared(self) -> Self:
        if self.same_as is not None and len(self.model_fields_set) > 1:
            raise ValueError("`same_as` takes the whole curve from another: remove the other keys")
        return self


class Gear(Named):
    """With neither kind of selectivity, it has a logistic curve in length."""

    area: Number = 1
    selectivity: Curve | None = None
    length_selectivity: Curve | None = None
    retention: Retention | None = None
    weight: ByAge | None = None


class Fleet(Gear):
    """`catch` is what is kept. F is solved from it, unless `F` is "estimated"."""

    catch: Samples
    catch_in: Literal["weight", "numbers"] = "weight"
    catch_is: Literal["landings", "dead"] = "landings"
    catch_log_sd: NonNegative | Samples = 0.0
    F: Literal["solved", "estimated"] = "solved"
    initial_F: bool | list[Number] = False
    initial_catch: Samples | None = None
    initial_catch_is: Literal["landings", "dead"] | None = None
    initial_catch_log_sd: Positive | Samples = 0.1
    relative_F: NonNegative | list[NonNegative] | None = None
    future_F: Literal["scaled", "constant"] = "scaled"
    counts_in_yield: bool = True
    future_catch: Samples | None = None
    future_catch_is: Literal["landings", "dead"] = "dead"
