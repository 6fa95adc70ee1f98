"""What the rest of bayesfish sees of the `production` model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayesfish.arrays import Tensor
from bayesfish.families.production.design import ProductionDesign, prepare
from bayesfish.families.production.settings import ProductionSettings
from bayesfish.families.protocol import Family, Projector
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.settings import Scenario
from bayesfish.inputs.tables import Tables

if TYPE_CHECKING:
    from xarray import Dataset

    from bayesfish.families.methods import Methods
    from bayesfish.plotting.content import Section


class ProductionFamily(Family[ProductionSettings, ProductionDesign, Scenario]):
    settings = ProductionSettings

    def prepare(self, settings: ProductionSettings, tables: Tables) -> ProductionDesign:
        return prepare(settings, tables)

    def build(
        self, assessment: Assessment[ProductionDesign], parameters: Mapping[str, Tensor]
    ) -> None:
        from bayesfish.families.production.model import build

        build(assessment, parameters)

    def derive(self, assessment: Assessment[ProductionDesign], draws: Dataset) -> Dataset:
        from bayesfish.families.production.projection import derive

        return derive(assessment, draws)

    def projector(
        self,
        assessment: Assessment[ProductionDesign],
        draws: Dataset,
        policy: BasePolicy,
        scenario: Scenario,
    ) -> Projector:
        from bayesfish.families.production.projection import projector

        return projector(assessment, draws, policy, scenario)

    def methods(self, assessment: Assessment[ProductionDesign]) -> Methods:
        from bayesfish.families.production.methods import methods

        return methods(assessment)

    def sections(self, assessment: Assessment[ProductionDesign], draws: Dataset) -> list[Section]:
        from bayesfish.families.production.report import sections

        return sections(assessment, draws)


FAMILY = ProductionFamily()
