"""The biology and the fishery of every draw, as forecasts or reference points hold them."""

from dataclasses import dataclass
from functools import cached_property
from types import EllipsisType
from typing import Literal

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.families.age.lengths.design import LengthDesign
from bayesfish.families.age.lengths.population import equations


@dataclass(frozen=True, eq=False)
class Fishery:
    """Arrays are by draw first. M and a fleet's F are those of a whole season.

    The *stock's F* is the summary F of the fleets that are scaled.
    """

    design: LengthDesign
    M: Floats  # season, group, age
    fecundity: Floats  # group, age
    weight: Floats  # group, age: what a fish adds to `biomass`
    entry: Floats  # area, group
    movement: Floats  # season, from, to, group, age; empty if no fish move
    dead: Floats  # season, fleet, group, age: the fish that F = 1 kills
    catch: Floats  # their weight
    landings: Floats  # the weight of those that are kept
    mean_F: Floats  # season, fleet
    curve: dict[str, Floats]

    @classmethod
    def of(
        cls, design: LengthDesign, draws: xr.Dataset, purpose: Literal["future", "reference"]
    ) -> "Fishery":
        def kept(name: str) -> Floats:
            own = f"{purpose}_{name}"
            return np.array(draws[own if own in draws else f"future_{name}"], float, order="C")

        grid, count, catch = design.grid, draws.sizes["sample"], kept("catch")
        names = [str(x).removeprefix("future_") for x in draws if str(x).startswith("future_curve")]
        return cls(
            design,
            kept("M"),
            kept("fecundity"),
            kept("weight") * (design.per_kilogram * (grid.ages >= grid.population.summary_age)),
            kept("entry"),
            kept("movement") if grid.population.movement else np.empty((count, 0, 0, 0, 0, 0)),
            kept("dead"),
            catch,
            kept("landings") if design.has_discards else catch,
            kept("F").reshape(count, grid.seasons, -1),
            {name.removeprefix("curve_"): kept(name) for name in names},
        )

    @property
    def areas(self) -> list[int]:
        return [fleet.gear.area for fleet in self.design.fleets]

    def by_area(self, F: Floats, at: Integers | EllipsisType = ...) -> Floats:
        """From F by (season, fleet), that by (season, area, group, age)."""
        inside = np.arange(self.design.grid.population.areas)[:, None] == np.array(self.areas)
        dead = self.dead[at]
        found = (F[:, :, None] * inside) @ dead.reshape(*dead.shape[:3], -1)
        return found.reshape(*found.shape[:3], *dead.shape[3:])

    def stock_F(self, F: Floats) -> Floats:
        return equations.summary_F(self.design.grid, self.by_area(F * self.design.future.scaled))

    @cached_property
    def _usual_F(self) -> Floats:
        given = self.design.future.given_F
        return np.where(np.isnan(given), self.mean_F, given)

    @cached_property
    def constant(self) -> Floats:
        """By (season, fleet), the F that no policy changes."""
        return self._usual_F * ~self.design.future.scaled

    @cached_property
    def pattern(self) -> Floats:
        """By (season, fleet), the F that a stock's F of 1 adds. After a closure, all are alike."""
        future, durations = self.design.future, self.design.grid.durations
        is_idle = ~(self._usual_F * future.allocated).any(axis=(1, 2), keepdims=True)
        F = np.where(is_idle, durations[:, None], self._usual_F) * future.scaled
        return F / self.stock_F(F)[:, None, None]

    @property
    def multiplier(self) -> Floats:
        """The sum of the fleets' own Fs, when the stock's F is 1."""
        return np.asarray((self.pattern / self.design.grid.F_spans[:, None]).sum(axis=(1, 2)))

    def F_by_fleet(self, F: Floats, at: Integers | EllipsisType = ...) -> Floats:
        return self.constant[at] + F[:, None, None] * self.pattern[at]

    @cached_property
    def cap(self) -> Floats:
        """By season, `max_F`."""
        return self.design.grid.population.max_F * self.design.grid.F_spans

    @cached_property
    def highest_F(self) -> Floats:
        """The stock's F at which `max_F` is reached: by a fleet, or at mid-season by them all."""
        if self.design.grid.population.harvest == "continuous":
            return 1 / (self.pattern / self.cap[:, None]).max(axis=(1, 2))
        room = np.maximum(self.cap[0] - self.by_area(self.constant), 1e-9)
        return 1 / (self.by_area(self.pattern) / room).max(axis=(1, 2, 3, 4))
