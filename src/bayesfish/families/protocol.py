"""What a model family provides. Nothing outside a family asks which one it is.

A family is a folder of `bayesfish.families` whose module `family` holds FAMILY, a `Family`.
"""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from bayesfish.arrays import Flags, Floats, Tensor
from bayesfish.inputs.design import Assessment, Design
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.settings import Scenario, Settings
from bayesfish.inputs.tables import Tables

if TYPE_CHECKING:
    import xarray as xr

    from bayesfish.families.methods import Methods
    from bayesfish.plotting.content import Section

# One value a draw, by (quantity, group). The group is "" for the whole stock.
type Outcomes = dict[tuple[str, str], Floats]


def as_target(name: str) -> str:
    """The variable, if a fit has it, that a policy takes in the place of this reference F."""
    return f"future_target_{name}"


def target_in(draws: "xr.Dataset", name: str) -> str:
    """The variable of these draws that a policy takes for a reference point."""
    return as_target(name) if as_target(name) in draws else name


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

    def index_errors(self, shocks: dict[str, Floats]) -> dict[str, Floats]:
        """Standard errors of those indices, correlated as the model has them, from independent."""
        return shocks

    def effort_mortality(self) -> Floats:
        """F at the policy's effort, where the design has `effort_fleets`."""
        raise NotImplementedError

    def surplus(self, biomass: Floats) -> Floats:
        """Yearly surplus production, where the design `has_surplus_curve`."""
        raise NotImplementedError

    def stock_after(self, F: Floats) -> Floats:
        """Next year's indicator as foreseen at this F, where the design `has_ices_advice`."""
        raise NotImplementedError


class LongRunStock(ABC):
    """One future for each draw, as the assessment's `reference_points` describe it."""

    yield_name: str  # "catch" or "landings"

    @abstractmethod
    def run(self, F: Floats, trigger: Floats, has_error: Floats) -> tuple[Floats, Floats]:
        """Yield and stock by (target, counted year, draw), always in the same futures.

        Each target F falls in proportion below its `trigger`, and has advice error (1) or not (0).
        """

    @abstractmethod
    def describe(self) -> str:
        """What the futures rest on, in sentences."""

    def cautions(self) -> list[str]:
        """Where the fit's recent years belie what these futures assume."""
        return []


class Family[S: Settings, D: Design, C: Scenario](ABC):
    """A model, with its own kinds of settings, design and scenario.

    Checking an assessment needs only `settings` and `prepare`, and must be quick. So the other
    methods import PyMC, Numba and Matplotlib when they are called.
    In `draws`, every variable of the posterior has "sample" as its first dimension.
    """

    settings: type[S]
    # By the table that asks for it, the module whose FORM is another form of this model.
    forms: Mapping[str, str] = MappingProxyType({})

    @abstractmethod
    def prepare(self, settings: S, tables: Tables) -> D:
        """The arrays, parameters and data sets. Faults in the input go to `tables.faults`."""

    @abstractmethod
    def build(self, assessment: Assessment[D], parameters: Mapping[str, Tensor]) -> None:
        """Add all but the declared `parameters` to the PyMC model in context."""

    @abstractmethod
    def derive(self, assessment: Assessment[D], draws: "xr.Dataset") -> "xr.Dataset":
        """Results by draw that the model's graph does not give, such as reference points."""

    def admissible(self, assessment: Assessment[D], draws: "xr.Dataset") -> Flags:
        """Which draws meet the design's `condition`, where it sets one."""
        raise NotImplementedError

    @abstractmethod
    def projector(
        self, assessment: Assessment[D], draws: "xr.Dataset", policy: BasePolicy, scenario: C
    ) -> Projector:
        """The stock as each draw leaves it, ready to be carried forward."""

    def long_run_stock(self, assessment: Assessment[D], draws: "xr.Dataset") -> LongRunStock:
        """Where the design `has_ices_advice`, and the settings have `reference_points`."""
        raise NotImplementedError

    @abstractmethod
    def methods(self, assessment: Assessment[D]) -> "Methods":
        """The model and its likelihoods in words, for the report."""

    @abstractmethod
    def sections(self, assessment: Assessment[D], draws: "xr.Dataset") -> Sequence["Section"]:
        """The family's own sections of the report."""


def family_names() -> list[str]:
    folders = pkgutil.iter_modules([str(Path(__file__).parent)])
    return [folder.name for folder in folders if folder.ispkg]


def family_named(name: str, keys: Collection[str] = ()) -> Family[Settings, Design, Scenario]:
    """The family for a value of `model`, in the form that a file's top-level keys ask for.

    No other is imported.
    """
    family = importlib.import_module(f"{__package__}.{name}.family").FAMILY
    form = next((module for key, module in family.forms.items() if key in keys), None)
    return importlib.import_module(f"{__package__}.{name}.{form}").FORM if form else family


def family_of(assessment: Assessment) -> Family[Settings, Design, Scenario]:
    return family_named(assessment.settings.model, assessment.document)
