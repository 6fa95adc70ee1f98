"""Keys of `[migration]`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from bayesfish.families.age.settings.by_age import ByAge
from bayesfish.inputs.section import (
    Name,
    Named,
    Section,
    Year,
)
from bayesfish.inputs.tables import YearAgeTable, YearSeries


class Covariate(Named):
    values: YearSeries


class Migration(Section):
    """The share of each age that spends the season in the zone `away`, where `fleets` fish."""

    home: Name
    away: Name
    fleets: list[Name] = []
    observed_share: YearAgeTable | None = None
    known_share: ByAge | None = None
    exclude_years: list[Year] = []
    trials: Annotated[int, Field(ge=2)] = 1000
    degree: Annotated[int, Field(ge=0, le=5)] = 3
    covariate: list[Covariate] = []
    away_weight: ByAge | None = None
    confine_fleets: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.observed_share is None) == (self.known_share is None):
            raise ValueError("give either observed_share or known_share")
        regression = {"exclude_years", "trials", "degree", "covariate"} & self.model_fields_set
        if self.known_share is not None and regression:
            raise ValueError(f"{min(regression)} applies only with observed_share")
        if self.confine_fleets and self.away_weight is not None:
            raise ValueError("confined fleets have their own weights: remove away_weight")
        if self.home == self.away:
            raise ValueError("home and away need different names")
        return self
