"""The parameters of an F that is estimated, and not solved from the catch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Integers, Tensor
from bayesfish.components import correlation
from bayesfish.families.age.data.age_groups import Grouping, read_groups, warn_of_idle
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.settings.fleets import Fleet
from bayesfish.inputs.design import SHARE, Parameter
from bayesfish.inputs.priors import Beta, LogNormal
from bayesfish.text import slug

# A random walk starts from a lognormal with this median and log sd: for the mean F over ages. The
# youngest age's own has this median, and the log sd sigma_initial_F.
FIRST_F = (0.3, 1.0)
FIRST_F_AT_AGE = 0.2
# Each older age starts about the one before, with this share of that log sd. Priors of their own
# would add up, and set the level.
FIRST_F_STEP = 0.5


@dataclass(frozen=True, eq=False)
class WalkAtAge:
    """Each group of ages in `states` has a log F of its own."""

    owner: str
    states: Grouping
    places: Integers  # among the ages, of each state's youngest
    sd: Grouping
    correlation: str

    @property
    def name(self) -> str:
        return f"log_F_{slug(self.owner)}"

    @property
    def dim(self) -> str:
        return f"{self.name}_from_age"

    @property
    def correlation_name(self) -> str:
        return f"F_correlation_{slug(self.owner)}"

    @property
    def given_younger(self) -> Callable[..., tuple[Tensor, Tensor]]:
        """Of `components.correlation`. Independent steps are an AR(1) with a correlation of 0."""
        return correlation.equal if self.correlation == "equal" else correlation.ar1

    @property
    def coords(self) -> dict[str, Integers]:
        return {self.dim: self.states.first_ages} | self.sd.coords

    def parameters(self) -> list[Parameter]:
        reason = (
            "F at one age changes by 5% to 100% a year: most at the ages that are least fished."
        )
        change = LogNormal(median=0.2, log_sd=1.0, reason=reason)
        like = Parameter("", "Sd of the yearly change in log F at age", "", change, is_spread=True)
        together = Beta(
            mean=0.67, sd=0.23, reason="A change in effort moves F at all ages at once."
        )
        label = f"Correlation of the changes in F between ages: {self.owner}"
        support = (-1.0, 1.0) if self.correlation == "ar1" else SHARE
        rho = Parameter(self.correlation_name, label, "", together, support)
        return [*self.sd.parameters(like, self.owner), *[rho] * (self.correlation != "none")]


def read_walk(fleet: Fleet, grid: Grid) -> WalkAtAge:
    key, owner = f"fleet.{fleet.name}", fleet.name
    # By default the plus group shares the F of the age before it, since neither fixes its own.
    given = fleet.F_groups or grid.ages[:-1].tolist()
    states = read_groups(given, f"{key}.F_groups", grid, stem="log_F", owner=owner)
    places = np.clip(states.first_ages - grid.ages[0], 0, len(grid.ages) - 1)
    sd = read_groups(
        fleet.F_sd_groups, f"{key}.F_sd_groups", grid,
        stem="sigma_F", owner=owner, needed=grid.ages[places],
    )  # fmt: skip
    warn_of_idle(sd, grid.ages[places], f"{key}.F_sd_groups", grid)
    return WalkAtAge(owner, states, places, sd, fleet.F_correlation if len(places) > 1 else "none")


def first_F(fleet: Fleet) -> tuple[float, float]:
    """The median and log sd at the start of one random walk for all ages."""
    return fleet.first_F or FIRST_F[0], fleet.first_F_log_sd or FIRST_F[1]


def walk_parameter(owner: str) -> Parameter:
    """Of a fleet whose F over all ages is one random walk."""
    reason = "Fishing effort usually changes by 5% to 40% from one year to the next."
    change = LogNormal(median=0.15, log_sd=0.5, reason=reason)
    label = f"Sd of the yearly change in log F: {owner}"
    return Parameter(f"sigma_F_{slug(owner)}", label, "", change, is_spread=True)
