"""Keys of a fleet's or an index's selectivity."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.components.selectivity import FORMS
from bayesfish.families.age.settings.by_age import ByAge
from bayesfish.inputs.section import (
    AgeRange,
    Name,
    Named,
    OneOf,
    Section,
    YearRange,
)

Variation = Literal["none", "independent", "random_walk"]


class CurveBlock(Named):
    """Years with a curve of their own, in one span or several."""

    years: YearRange | Annotated[list[YearRange], Field(min_length=1)]
    form: Annotated[str, OneOf(FORMS)] | None = None
    label: Name | None = None

    @property
    def spans(self) -> list[list[int]]:
        several = [each for each in self.years if isinstance(each, list)]
        return several or [[each for each in self.years if isinstance(each, int)]]


class Selectivity(Section):
    """`ages` are those over which a free curve varies; `values` are a known curve.

    Curves with the same `label` share their parameters, which are named after it.
    """

    form: Annotated[str, OneOf(FORMS)] = "logistic"
    ages: AgeRange | None = None
    values: ByAge | None = None
    label: Name | None = None
    blocks: list[CurveBlock] = []
    variation: Variation = "none"
    variation_years: YearRange | None = None
    same_as: Name | None = None

    @model_validator(mode="after")
    def _keys_suit_form(self) -> Self:
        if (self.values is None) == (self.form == "known"):
            raise ValueError('`values` and form = "known" go together')
        if self.ages is not None and self.form != "free":
            raise ValueError('`ages` applies only to form = "free"')
        if self.blocks and self.form in ("flat", "known"):
            raise ValueError(f"a {self.form} curve has no parameters to change in blocks")
        forms = {self.form, *(each.form or self.form for each in self.blocks)}
        is_labelled = self.label or any(each.label for each in self.blocks)
        if (apart := forms & {"free", "known"}) and (len(forms) > 1 or is_labelled):
            raise ValueError(f"a {min(apart)} curve takes no `label`, and no other form in a block")
        if self.variation != "none" and (self.form != "free" or self.blocks):
            raise ValueError('`variation` needs form = "free", and no blocks')
        if self.variation == "none" and self.variation_years is not None:
            raise ValueError("`variation_years` applies only with `variation`")
        if self.same_as is not None and len(self.model_fields_set) > 1:
            raise ValueError("`same_as` takes the whole curve from another: remove the other keys")
        return self
