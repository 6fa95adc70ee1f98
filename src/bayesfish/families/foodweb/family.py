"""What the rest of bayesfish sees of the `foodweb` model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayesfish.arrays import Flags, Tensor
from bayesfish.families.foodweb.design import FoodWebDesign, prepare
from bayesfish.families.foodweb.settings import FoodWebScenario, FoodWebSettings
from bayesfish.families.protocol import Family, Projector
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.tables import Tables

if TYPE_CHECKING:
    from xarray import Dataset

    from bayesfish.families.methods import Methods
    from bayesfish.plotting.content import Section


class FoodWebFamily(Family[FoodWebSettings, FoodWebDesign, FoodWebScenario]):
    settings = FoodWebSettings

    def prepare(self, settings: FoodWebSettings, tables: Tables) -> FoodWebDesign:
        return prepare(settings, tables)

    def build(
        self, assessment: Assessment[FoodWebDesign], parameters: Mapping[str, Tensor]
    ) -> None:
        from bayesfish.families.foodweb.model import build

        build(assessment, parameters)

    def derive(self, assessment: Assessment[FoodWebDesign], draws: Dataset) -> Dataset:
        from bayesfish.families.foodweb.projection import derive

        return derive(assessment, draws)

    def admissible(self, assessment: Assessment[FoodWebDesign], draws: Dataset) -> Flags:
        from bayesfish.families.foodweb.projection import admissible

        return admissible(assessment, draws)

    def projector(
        self,
        assessment: Assessment[FoodWebDesign],
        draws: Dataset,
        policy: BasePolicy,
        scenario: FoodWebScenario,
    ) -> Projector:
        from bayesfish.families.foodweb.projection import projector

        return projector(assessment, draws, policy, scenario)

    def methods(self, assessment: Assessment[FoodWebDesign]) -> Methods:
        from bayesfish.families.foodweb.methods import methods

        return methods(assessment)

    def sections(self, assessment: Assessment[FoodWebDesign], draws: Dataset) -> list[Section]:
        from bayesfish.families.foodweb.report import sections

        return sections(assessment, draws)


FAMILY = FoodWebFamily()
