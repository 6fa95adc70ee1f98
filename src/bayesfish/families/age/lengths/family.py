"""What the rest of bayesfish sees of the length form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayesfish.arrays import Tensor
from bayesfish.families.age.lengths.design import LengthDesign, prepare
from bayesfish.families.age.lengths.settings import LengthSettings
from bayesfish.families.age.settings import AgeScenario
from bayesfish.families.protocol import Family, Projector
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.tables import Tables

if TYPE_CHECKING:
    from xarray import Dataset

    from bayesfish.families.methods import Methods
    from bayesfish.plotting.content import Section


class LengthForm(Family[LengthSettings, LengthDesign, AgeScenario]):
    settings = LengthSettings

    def prepare(self, settings: LengthSettings, tables: Tables) -> LengthDesign:
        return prepare(settings, tables)

    def build(self, assessment: Assessment[LengthDesign], parameters: Mapping[str, Tensor]) -> None:
        from bayesfish.families.age.lengths.model import build

        build(assessment, parameters)

    def derive(self, assessment: Assessment[LengthDesign], draws: Dataset) -> Dataset:
        from xarray import Dataset

        from bayesfish.families.age.lengths.forecast.reference_points import reference_points

        points = reference_points(assessment.design, draws)
        return Dataset({name: ("sample", values) for name, values in points.items()})

    def projector(
        self,
        assessment: Assessment[LengthDesign],
        draws: Dataset,
        policy: BasePolicy,
        scenario: AgeScenario,
    ) -> Projector:
        from bayesfish.families.age.lengths.forecast.projection import LengthProjector

        return LengthProjector(assessment.design, draws, policy, scenario)

    def methods(self, assessment: Assessment[LengthDesign]) -> Methods:
        from bayesfish.families.age.lengths.methods import methods

        return methods(assessment)

    def sections(self, assessment: Assessment[LengthDesign], draws: Dataset) -> list[Section]:
        from bayesfish.families.age.lengths.report import sections

        return sections(assessment.design, draws)


FORM = LengthForm()
