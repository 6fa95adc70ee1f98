"""What the rest of bayesfish sees of the `age` model."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING

from bayesfish.arrays import Tensor
from bayesfish.families.age.consistency import check_design
from bayesfish.families.age.design import AgeDesign, prepare
from bayesfish.families.age.settings import AgeScenario, AgeSettings
from bayesfish.families.protocol import Family, LongRunStock, Projector
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.tables import Tables

if TYPE_CHECKING:
    from xarray import Dataset

    from bayesfish.families.methods import Methods
    from bayesfish.plotting.content import Section


class AgeFamily(Family[AgeSettings, AgeDesign, AgeScenario]):
    settings = AgeSettings
    forms = MappingProxyType({"growth": "lengths.family"})

    def prepare(self, settings: AgeSettings, tables: Tables) -> AgeDesign:
        design = prepare(settings, tables)
        check_design(design, tables.faults)
        return design

    def build(self, assessment: Assessment[AgeDesign], parameters: Mapping[str, Tensor]) -> None:
        from bayesfish.families.age.model import build

        build(assessment, parameters)

    def derive(self, assessment: Assessment[AgeDesign], draws: Dataset) -> Dataset:
        from bayesfish.families.age.projection import derive

        return derive(assessment, draws)

    def projector(
        self,
        assessment: Assessment[AgeDesign],
        draws: Dataset,
        policy: BasePolicy,
        scenario: AgeScenario,
    ) -> Projector:
        from bayesfish.families.age.projection import projector

        return projector(assessment, draws, policy, scenario)

    def long_run_stock(self, assessment: Assessment[AgeDesign], draws: Dataset) -> LongRunStock:
        from bayesfish.families.age.forecast.long_run import AgeLongRun

        assert assessment.settings.reference_points is not None
        return AgeLongRun(assessment.design, draws, assessment.settings.reference_points)

    def methods(self, assessment: Assessment[AgeDesign]) -> Methods:
        from bayesfish.families.age.methods import methods

        return methods(assessment)

    def sections(self, assessment: Assessment[AgeDesign], draws: Dataset) -> list[Section]:
        from bayesfish.families.age.report import sections

        return sections(assessment, draws)


FAMILY = AgeFamily()
