"""What the rest of bayesfish sees of the `logistic` model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayesfish.arrays import Tensor
from bayesfish.families.logistic.design import LogisticDesign, prepare
from bayesfish.families.logistic.settings import LogisticSettings
from bayesfish.families.protocol import Family, Projector
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.settings import Scenario
from bayesfish.inputs.tables import Tables

if TYPE_CHECKING:
    from xarray import Dataset

    from bayesfish.families.methods import Methods
    from bayesfish.plotting.content import Section


class LogisticFamily(Family[LogisticSettings, LogisticDesign, Scenario]):
    settings = LogisticSettings

    def prepare(self, settings: LogisticSettings, tables: Tables) -> LogisticDesign:
        return prepare(settings, tables)

    def build(
        self, assessment: Assessment[LogisticDesign], parameters: Mapping[str, Tensor]
    ) -> None:
        from bayesfish.families.logistic.model import build

        build(assessment, parameters)

    def derive(self, assessment: Assessment[LogisticDesign], draws: Dataset) -> Dataset:
        from bayesfish.families.logistic.projection import derive

        return derive(assessment, draws)

    def projector(
        self,
        assessment: Assessment[LogisticDesign],
        draws: Dataset,
        policy: BasePolicy,
        scenario: Scenario,
    ) -> Projector:
        from bayesfish.families.logistic.projection import projector

        return projector(assessment, draws, policy, scenario)

    def methods(self, assessment: Assessment[LogisticDesign]) -> Methods:
        from bayesfish.families.logistic.methods import methods

        return methods(assessment)

    def sections(self, assessment: Assessment[LogisticDesign], draws: Dataset) -> list[Section]:
        from bayesfish.families.logistic.report import sections

        return sections(assessment, draws)


FAMILY = LogisticFamily()
