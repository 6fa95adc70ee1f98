"""What a family makes of its settings and tables, in terms that the rest of bayesfish shares."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal

import numpy as np
import pandas as pd
from typing_extensions import TypeVar

from bayesfish.arrays import Floats, Integers
from bayesfish.inputs.policies import Limit, Policy
from bayesfish.inputs.priors import Prior
from bayesfish.inputs.settings import Scenario, Settings
from bayesfish.inputs.tables import Table

REAL = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
SHARE = (0.0, 1.0)


@dataclass(frozen=True)
class Parameter:
    """Something that `[priors]` can set. `default` carries the reason for it."""

    name: str
    label: str
    unit: str
    default: Prior
    support: tuple[float, float] = POSITIVE
    # Whether it may be fixed at an end of its support, as an error sd may be at zero.
    closed: bool = False
    # The coordinate of a vector parameter. Its elements share one prior.
    dim: str | None = None
    # Where to start looking for the mode, if the prior allows; else at the prior's median.
    start: float | None = None
    # The sd of latent values: held at its start while the mode is found, to stay out of a funnel.
    is_spread: bool = False
    # The family's model declares it, with `declare_guided` or `declare_above`, if its prior spans
    # all positive values.
    is_guided: bool = False


@dataclass(frozen=True, eq=False)
class DataSet:
    """One observed variable. Its first axis runs over observations, one for each row of `keys`.

    The model names it `name`, and its expected value `name_expected`.
    """

    name: str
    label: str
    unit: str
    role: Literal["index", "catch", "composition", "other"]
    table: str  # the key of the table it came from
    keys: pd.DataFrame  # that table's key columns, with "year" among them
    values: Floats  # one value an observation, or a row of counts over `bins`
    scale: float = 1.0  # values = the table's values x scale
    emphasis: float = 1.0
    degrees_of_freedom: float | None = None  # of a series whose log errors are Student t
    stated_log_sd: Floats | None = None  # of an index, before any estimated extra sd
    # For plots: when each was observed, if not just its year, and which panel it belongs in.
    time: Floats | None = None
    time_label: str = "Year"
    panels: tuple[str, ...] | None = None
    # For compositions: the table's key for the second axis, its values, and the cells in use.
    bin_key: str = "age"
    bins: tuple[Any, ...] = ()
    used: Any = None
    bin_labels: tuple[str, ...] = ()  # where a bin holds more than its value says, as "8+" does
    counted_in: Any = None  # by (observation, bin), the position of the bin that it is lumped into
    theta: str | None = None  # the Dirichlet-multinomial's parameter, if the model has one
    in_whole_fish: bool = True  # or else its replicates are shares times the sample size
    # Where the bins are sizes, or ages that may be by sex: the lower edges of one sex, and their
    # unit. Where the sexes are joint, the bins of the females come first, and then the males'.
    edges: tuple[float, ...] = ()
    edge_unit: str = ""
    sexes: tuple[str, ...] = ()  # as the table spells them, where they are joint
    # For each observation, the age from which it is a plus group, or NaN.
    plus_from: Floats | None = None
    # The label of the survey or catch that this is one age of, if it is.
    source: str = ""
    is_correlated: bool = False  # with the other ages of its source, in the same year

    @property
    def years(self) -> Integers:
        return self.keys["year"].to_numpy()

    @property
    def dims(self) -> tuple[str, ...]:
        return (f"{self.name}_obs", f"{self.name}_bin")[: self.values.ndim]

    @property
    def last_used(self) -> Integers:
        """For each sample of a composition, the position of its last bin in use."""
        return np.asarray(len(self.bins) - 1 - self.used[:, ::-1].argmax(axis=1))

    @property
    def middles(self) -> Floats:
        """By bin, the value that a sample's mean gives it. Without `edges`, its position."""
        if not self.edges:
            return np.arange(len(self.bins), dtype=float)
        widths = np.diff(self.edges)
        half = np.append(widths, widths[-1]) / 2 * (self.bin_key != "age")
        return np.tile(self.edges + half, len(self.sexes) or 1)

    @property
    def per_fish(self) -> Floats | None:
        """By (sample, 1), what each fish of a replicate counts for. None if they are not fish."""
        sizes = self.values.sum(axis=1, keepdims=True)
        if self.in_whole_fish:
            return np.ones_like(sizes)
        return sizes / np.maximum(sizes.round(), 1) if self.edges else None

    def standard_errors(self, rng: np.random.Generator, size: Any) -> Floats:
        """Draws of a log error over its scale."""
        if self.degrees_of_freedom is None:
            return rng.standard_normal(size)
        return rng.standard_t(self.degrees_of_freedom, size)

    def as_rows(self, values: Floats) -> pd.DataFrame:
        """Table rows that would be read as `values`."""
        rows = self.keys.reset_index(drop=True)
        if self.bins:
            rows = rows.merge(pd.DataFrame({self.bin_key: self.bins}), how="cross")
        rows = rows.assign(value=np.ravel(values) / self.scale, row=np.arange(len(rows)) + 2)
        if self.plus_from is None:
            return rows
        plus_from = np.repeat(self.plus_from, len(self.bins) or 1)
        return rows.assign(plus=rows["age"] == plus_from)[~(rows["age"] > plus_from)]


def by_source(datasets: Iterable[DataSet]) -> dict[str, list[DataSet]]:
    """The ages of one survey or catch together, by its label. Any other is alone, by its name."""
    found: dict[str, list[DataSet]] = {}
    for data in datasets:
        found.setdefault(data.source or data.name, []).append(data)
    return found


@dataclass(frozen=True)
class Quantity:
    """A result, held in the posterior as `name`, or by group as `name_by_group`.

    With a dimension "year" or "stock_year" it is a trajectory; without, a summary row.
    A `flow` is taken during the year, as catch is; anything else is a state of the stock.
    """

    name: str
    label: str
    unit: str
    flow: bool = False


def numbers_and_F(numbers_unit: str) -> tuple[Quantity, ...]:
    """The usual results by age."""
    return (
        Quantity("numbers", "Numbers at age", numbers_unit),
        Quantity("F", "F at age", "per year", flow=True),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """A family subclasses this to add the arrays that its model needs."""

    years: Integers
    parameters: tuple[Parameter, ...]
    datasets: tuple[DataSet, ...]
    quantities: tuple[Quantity, ...]
    coords: Mapping[str, Any] = field(default_factory=dict)
    # Results by year and age. The posterior holds each as `name_at_age`, in single precision.
    by_age: tuple[Quantity, ...] = ()
    # Large Deterministics that only tables and figures read. Where they would not fit in memory,
    # they and the replicates of the data are kept for some draws: see `results.fit.detailed`.
    details: tuple[str, ...] = ()
    # By year, the indicator as another assessment has it.
    other_stock: Mapping[int, float] = field(default_factory=dict)
    # By group ("" for the whole stock) and year, the weight of the catch as the data give it.
    reported_catch: Mapping[str, Floats] = field(default_factory=dict)
    # The groups of which that leaves out some of the last year's catch.
    partly_reported: tuple[str, ...] = ()
    # By group, the size of the stock as the input gives it, for those with no reported catch.
    rough_stock: Mapping[str, float] = field(default_factory=dict)
    # By fleet and year, the weight that a catch in numbers implies.
    implied_catch: Mapping[str, Floats] = field(default_factory=dict)
    # The quantity that rules, limits and Bmsy refer to.
    indicator: str = "biomass"
    # Quantities that a policy or limit may name, as in { of = "Bmsy" }.
    references: tuple[str, ...] = ()
    # What a policy may use. Rules that need nothing special are always open.
    effort_fleets: tuple[str, ...] | None = None  # constant_effort; () for a total only
    allocation_fleets: tuple[str, ...] = ()
    known_years: int = 0  # after the last, those whose catches the model knows already
    groups: tuple[str, ...] = ()  # for a policy's `target` and a limit's `group`
    has_surplus_curve: bool = False
    has_ices_advice: bool = False  # stochastic reference points, and the rule "ices"
    # Whether numbers at every age are latent. Checks then take a source's ages together.
    states_by_age: bool = False
    # Whether its posterior tends to have walls, plateaus and thin sheets, for the sampler to learn.
    is_curved: bool = False
    # Used where the assessment file gives none.
    default_policies: tuple[Policy, ...] = ()
    default_limits: tuple[Limit, ...] = ()
    default_scenario: Scenario = field(default_factory=lambda: Scenario(name="base"))
    # Assumptions and penalties that no prior shows, and what is not defined. Users see them all.
    notes: tuple[str, ...] = ()
    # What a manager must know to read the risks. These open the report, beside the advice.
    cautions: tuple[str, ...] = ()
    # What every draw must do, as in "pass the test": the family's `admissible` says which do.
    condition: str | None = None

    @property
    def stock(self) -> Quantity:
        """The quantity that is the `indicator`."""
        return next(each for each in self.quantities if each.name == self.indicator)


# A family writes Assessment[ItsDesign]. Python 3.12 has no syntax for the default.
D_co = TypeVar("D_co", bound=Design, default=Design, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Generic[D_co]):
    """Validated settings and data. `document` and `tables` are enough to rebuild the rest."""

    document: Mapping[str, Any]
    tables: Mapping[str, Table]
    settings: Settings
    design: D_co
    priors: Mapping[str, Prior]
    warnings: tuple[str, ...] = ()
    # Those to be fitted for the report, by name.
    alternatives: Mapping[str, "Assessment"] = field(default_factory=dict)
    # By a table's key, the unit that the model takes its values in, if they have one.
    units: Mapping[str, str] = field(default_factory=dict)

    @property
    def policies(self) -> tuple[Policy, ...]:
        return tuple(self.settings.policy) or self.design.default_policies

    @property
    def limits(self) -> tuple[Limit, ...]:
        return tuple(self.settings.limit) or self.design.default_limits

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        return tuple(self.settings.scenario) or (self.design.default_scenario,)

    @property
    def interim_years(self) -> int:
        """Those between the last of the fit and the first of a policy."""
        return self.design.known_years + self.settings.forecast.interim_years

    def __repr__(self) -> str:
        years = self.design.years
        return (
            f"<Assessment {self.settings.title!r}: {self.settings.model}, {years[0]}-{years[-1]}>"
        )
