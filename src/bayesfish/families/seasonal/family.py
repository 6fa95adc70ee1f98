"""What the rest of bayesfish sees of the `seasonal` model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayesfish.arrays import Tensor
from bayesfish.families.protocol import Family, Projector
from bayesfish.families.seasonal.design import SeasonalDesign, prepare
from bayesfish.families.seasonal.settings import SeasonalScenario, SeasonalSettings
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.tables import Tables

if TYPE_CHECKING:
    from xarray import Dataset

    from bayesfish.families.methods import Methods
    from bayesfish.plotting.content import Section


class SeasonalFamily(Family[SeasonalSettings, SeasonalDesign, SeasonalScenario]):
    settings = SeasonalSettings

    def prepare(self, settings: SeasonalSettings, tables: Tables) -> SeasonalDesign:
        return prepare(settings, tables)

    def build(
        self, assessment: Assessment[SeasonalDesign], parameters: Mapping[str, Tensor]
    ) -> None:
        from bayesfish.families.seasonal.model import build

        build(assessment, parameters)

    def derive(self, assessment: Assessment[SeasonalDesign], draws: Dataset) -> Dataset:
        from bayesfish.families.seasonal.projection import derive

        return derive(assessment, draws)

    def projector(
        self,
        assessment: Assessment[SeasonalDesign],
        draws: Dataset,
        policy: BasePolicy,
        scenario: SeasonalScenario,
    ) -> Projector:
        from bayesfish.families.seasonal.projection import projector

        return projector(assessment, draws, policy, scenario)

    def methods(self, assessment: Assessment[SeasonalDesign]) -> Methods:
        from bayesfish.families.seasonal.methods import methods

        return methods(assessment)

    def sections(self, assessment: Assessment[SeasonalDesign], draws: Dataset) -> list[Section]:
        from bayesfish.families.seasonal.report import sections

        return sections(assessment, draws)


FAMILY = SeasonalFamily()
