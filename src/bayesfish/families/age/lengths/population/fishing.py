"""The fleets side by side: what each kills and counts, its catch, and any F that is estimated."""

import copy
from typing import Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.families.age.lengths.data.fleets import FleetData
from bayesfish.families.age.lengths.data.yearly import Yearly, combine
from bayesfish.families.age.lengths.population.biology import Biology
from bayesfish.families.age.lengths.population.selectivity import Gears, Measure, Part
from bayesfish.families.age.lengths.population.values import stacked


class Fishing:
    """Schedules are by (period, season, fleet, group, age), with the lengths of mid-season."""

    def __init__(self, gears: Gears) -> None:
        self.grid, self.design = gears.grid, gears.biology.design
        self.areas = [fleet.gear.area for fleet in self.design.fleets]
        self._use(gears)
        catches, Fs = zip(*map(self._catch_and_F, self.design.fleets), strict=True)
        self.catch, self.given_F = pt.stack(catches, axis=1), pt.stack(Fs, axis=1)

    def _use(self, gears: Gears) -> None:
        self.gears = gears
        self.dead = self.schedule("dead", "numbers")
        self.counted = self._by_fleet([self._counted(fleet) for fleet in self.design.fleets])
        # The catch, as the data count it, for each fish that dies.
        self.weight = combine(
            lambda counted, dead: counted / (dead + 1e-30), self.counted, self.dead
        )

    def of(self, biology: Biology) -> Self:
        """The same fleets and catches, on other fish."""
        other = copy.copy(self)
        other._use(Gears(biology))
        return other

    def of_fleet(self, fleet: FleetData, part: Part, measure: Measure) -> Yearly:
        """By (period, season, group, age). Weight is in `biomass_unit` per `numbers_unit`."""
        steps = self.grid.step(np.arange(self.grid.seasons), np.nan).tolist()
        found = stacked([self.gears.at_age(fleet.gear, part, measure, step) for step in steps])
        return found.map(lambda x: x * self.design.per_kilogram) if measure == "weight" else found

    def _by_fleet(self, schedules: list[Yearly]) -> Yearly:
        return stacked(schedules).map(lambda each: each.swapaxes(1, 2))

    def schedule(self, part: Part, measure: Measure) -> Yearly:
        return self._by_fleet([self.of_fleet(each, part, measure) for each in self.design.fleets])

    def _counted(self, fleet: FleetData) -> Yearly:
        return self.of_fleet(fleet, fleet.settings.catch_is, fleet.settings.catch_in)

    def reported_share(self, fleet: FleetData) -> Yearly:
        return self.gears.values.get(f"reported_share_{fleet.slug}", 1.0)

    def _catch_and_F(self, fleet: FleetData) -> tuple[Tensor, Tensor]:
        """By time. The catch is NaN where F is given, and after the last year."""
        grid, fished = self.grid, fleet.fished
        zeros = np.zeros(len(fleet.catch) + grid.seasons)
        catch, F = (
            pt.as_tensor(zeros + np.append(0 * fleet.catch, [np.nan] * grid.seasons)),
            pt.as_tensor(zeros),
        )
        if not len(fished):
            return catch, F
        years, seasons = np.divmod(fished, grid.seasons)
        if fleet.settings.F == "estimated":
            rate = self.gears.values[f"F_{fleet.slug}"].first
            return catch[fished].set(np.nan), F[fished].set(rate * grid.F_spans[seasons])
        true = pt.as_tensor(fleet.catch[fished])
        if len(uncertain := np.flatnonzero(fleet.log_sd)):
            model, dim = pm.modelcontext(None), f"uncertain_{fleet.slug}"
            model.add_coord(dim, np.array(model.coords[f"fished_{fleet.slug}"])[uncertain])
            centre, sd = np.log(fleet.catch[fished][uncertain]), fleet.log_sd[uncertain]
            true = true[uncertain].set(
                pm.LogNormal(f"true_catch_{fleet.slug}", centre, sd, dims=dim)
            )
        return catch[fished].set(true / self.reported_share(fleet).at(years)), F

    def initial_F(self) -> Tensor:
        """By (season, fleet), over the season."""
        grid, values = self.grid, self.gears.values
        return pt.stack(
            [
                pt.stack(
                    [values.get(x.initial_F.get(s, ""), 0.0).first for x in self.design.fleets]
                )
                * grid.F_spans[s]
                for s in range(grid.seasons)
            ]
        )
