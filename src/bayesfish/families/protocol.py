"""What a model family provides. Nothing outside a family asks which one it is.

A family is a folder of `bayesfish.families` with these modules, imported only when needed:

    settings    SETTINGS, a subclass of `Settings`
    design      prepare(settings, tables) -> Design; like `settings`, it never imports PyMC
    model       build(assessment, parameters), which adds the rest of the PyMC model in context
    projection  projector(assessment, draws, policy, scenario) -> Projector, and
                derive(assessment, draws) -> results by draw that the model's graph does not give
    report      sections(assessment, draws) -> its own sections of the report
"""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesfish.arrays import Flags, Floats, Tensor
from bayesfish.inputs.design import Assessment, Design
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.settings import Scenario, Settings
from bayesfish.inputs.tables import Tables

if TYPE_CHECKING:
    import xarray as xr

    from bayesfish.plotting.content import Section

# One value a draw, by (quantity, group). The group is "" for the whole stock.
type Outcomes = dict[tuple[str, str], Floats]


class Projector(ABC):
    """Carries every draw forward a year at a time: `open_year`, then `fish`, and again.

    The first year is the one after the assessment's last. Where a policy has a `target`, F and
    catch are that group's.
    """

    @abstractmethod
    def open_year(self, rng: np.random.Generator) -> Outcomes:
        """Start a year, and give the state of the stock, the design's indicator included.

        All of the year's random numbers are drawn here, as many whatever the policy.
        """

    @abstractmethod
    def catch_at(self, F: Floats) -> Floats:
        """The catch that F would take this year. Nothing changes."""

    @abstractmethod
    def fish(self, F: Floats, catch: Floats) -> Outcomes:
        """End the year. A draw takes `catch`, as far as it can, or fishes at F where that is NaN.

        Gives "F", the "catch" really taken, and any state that fishing has altered.
        """

    def indices(self) -> dict[str, tuple[Floats, Floats]]:
        """The median and log sd of each lognormal index, by data set name, in the year just fished.

        A known error is taken at its last value. Closed-loop simulation draws surveys from these.
        """
        return {}

    def effort_mortality(self) -> Floats:
        """F at the policy's effort, where the design has `effort_fleets`."""
        raise NotImplementedError

    def surplus(self, biomass: Floats) -> Floats:
        """Yearly surplus production, where the design `has_surplus_curve`."""
        raise NotImplementedError


@dataclass(frozen=True)
class Family:
    """In `draws`, every variable of the posterior has "sample" as its first dimension."""

    name: str

    def _module(self, part: str) -> Any:
        return importlib.import_module(f"{__package__}.{self.name}.{part}")

    @property
    def settings(self) -> type[Settings]:
        return self._module("settings").SETTINGS

    def prepare(self, settings: Settings, tables: Tables) -> Design:
        return self._module("design").prepare(settings, tables)

    def build(self, assessment: Assessment, parameters: Mapping[str, Tensor]) -> None:
        self._module("model").build(assessment, parameters)

    def derive(self, assessment: Assessment, draws: "xr.Dataset") -> "xr.Dataset":
        return self._module("projection").derive(assessment, draws)

    def admissible(self, assessment: Assessment, draws: "xr.Dataset") -> Flags:
        """Which draws meet the design's `condition`. Only a family that sets one provides it."""
        return self._module("projection").admissible(assessment, draws)

    def projector(
        self, assessment: Assessment, draws: "xr.Dataset", policy: BasePolicy, scenario: Scenario
    ) -> Projector:
        return self._module("projection").projector(assessment, draws, policy, scenario)

    def sections(self, assessment: Assessment, draws: "xr.Dataset") -> Sequence["Section"]:
        return self._module("report").sections(assessment, draws)


def family_names() -> list[str]:
    folders = pkgutil.iter_modules([str(Path(__file__).parent)])
    return [folder.name for folder in folders if folder.ispkg]


def family_of(assessment: Assessment) -> Family:
    return Family(assessment.settings.model)
