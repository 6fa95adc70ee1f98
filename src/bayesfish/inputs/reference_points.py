"""Settings of the stochastic reference points, and the names that they add."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesfish.inputs.section import Positive, Section, YearRange

FMSY = "Fmsy_stochastic"
LEVELS = {
    "Blim": "Spawning biomass below which recruitment is impaired",
    "Btrigger": "Spawning biomass below which the advice rule lowers F",
}
RATES = {
    FMSY: "F of greatest median long-run yield, but at most Fp05",
    "Fmsy_lower": "Least F with 95% of that yield",
    "Fmsy_upper": "Greatest F with 95% of that yield, but at most Fp05",
    "Fmsy_uncapped": "F of greatest median long-run yield, whatever its risk",
    "Fp05": "F with a 5% long-run risk of being below Blim, under the advice rule",
    "Flim": "F with a 50% long-run risk of being below Blim, with no rule or advice error",
}


class ReferencePoints(Section):
    """The error in log F is an AR(1), whose shocks have the sd `Fcv`, as in ICES's EqSim."""

    Blim: Positive
    Btrigger: Positive
    recruitment: Literal["assessment", "break_at_Blim", "fitted_break"] | None = None
    recruitment_years: YearRange | None = None
    biology_years: YearRange | None = None
    selectivity_years: YearRange | None = None
    Fcv: Annotated[float, Field(ge=0, le=1)] = 0.212
    Fphi: Annotated[float, Field(ge=-0.95, le=0.95)] = 0.423
    survival_error: bool = True
    maximise: Literal["landings", "catch"] = "landings"
    replicates: Annotated[int, Field(ge=20, le=20_000)] = 1000

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.Btrigger < self.Blim:
            raise ValueError("Btrigger must not be below Blim")
        return self
