"""The fitted rates of many draws, as arrays that a year can be run on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import erf

from bayesfish.arrays import Floats, Integers
from bayesfish.components.mortality import survivorship
from bayesfish.families.seasonal.design import SeasonalDesign
from bayesfish.families.seasonal.population import equations
from bayesfish.families.seasonal.population.equations import PerFish
from bayesfish.families.seasonal.population.kernel import live_by_draw


def _packed(values: Floats, shape: tuple[int, ...] | None = None) -> Floats:
    """One memory layout, so that the kernel is compiled once."""
    return np.array(np.broadcast_to(values, shape or np.shape(values)), dtype=float, order="C")


@dataclass(frozen=True, eq=False)
class Stock:
    """Draws are the first axis. `at` picks some of them; effort is by ([draw,] season, area)."""

    design: SeasonalDesign
    catchability: Floats  # draw, season, area, age
    M: Floats  # draw, age
    onward: Floats
    winter: Floats

    @classmethod
    def of(cls, design: SeasonalDesign, draws: xr.Dataset) -> "Stock":
        layout, count = design.layout, draws.sizes["sample"]
        onward = np.zeros((count, layout.steps, 1, len(layout.ages)))
        winter = np.ones((count, 1, len(layout.ages)))
        if layout.route:
            totals, travel = draws["pulse_at_age"].to_numpy(), draws["travel_time"].to_numpy()
            onward, winter = equations.movement(np, erf, layout, totals, travel[:, None])
        catchability = layout.in_region @ draws["catchability"].to_numpy()
        M = draws["M"].to_numpy()[:, None] * design.relative_M
        return cls(design, *map(_packed, (catchability, M, onward, winter)))

    def in_year(self, draws: xr.Dataset, now: Mapping[str, Floats]) -> "Stock":
        """With the catchability that one year's values of the varying parameters give."""
        design, count = self.design, len(self.M)
        if not design.catchability_varies:
            return self
        p = {
            x: np.reshape(now.get(x, draws[x].to_numpy()), (count, -1))
            for x in design.catchability_names
        }
        by_area = design.layout.in_region @ equations.catchability(np, design, p, count)
        changed = replace(self, catchability=_packed(by_area))
        vars(changed)["unfished_share"] = self.unfished_share  # which catchability does not alter
        return changed

    def fitted_years(self, draws: xr.Dataset) -> list["Stock"]:
        varied = {each.of.name: draws[each.name].to_numpy() for each in self.design.variations}
        return [
            self.in_year(draws, {name: values[:, y] for name, values in varied.items()})
            for y in range(len(self.design.years))
        ]

    @property
    def everyone(self) -> Integers:
        return np.arange(len(self.M))

    def live(self, effort: Floats, at: Integers | None = None, M: Floats | None = None) -> PerFish:
        layout, at = self.design.layout, self.everyone if at is None else at
        found = live_by_draw(
            _packed(effort, (len(at), *self.catchability.shape[1:3])),
            self.catchability,
            self.M if M is None else M,
            self.onward,
            self.winter,
            _packed(self.design.half_step_weight),
            layout.route.return_step if layout.route else layout.steps,
            np.array(at, dtype=np.int64),
        )
        return PerFish(*found)

    @cached_property
    def unfished_share(self) -> Floats:
        """Of each age, by (draw, season, area, age)."""
        return self.live(np.zeros(1), M=np.zeros(self.M.shape)).numbers

    def fishing(self, effort: Floats) -> Floats:
        return effort[..., None] * self.catchability

    def F(self, effort: Floats) -> Floats:
        return equations.F_at_age(self.fishing(effort), self.unfished_share).max(axis=1)

    def effort_for_unit_F(self, pattern: Floats) -> Floats:
        return pattern / self.F(pattern)[:, None, None]

    def caught(self, effort: Floats, present: Floats, at: Integers) -> Floats:
        """Per fish by (draw, age), in the measure of `present`."""
        effort = np.broadcast_to(effort, present.shape[:3])
        return np.einsum("dsr,dsra,dsra->da", effort, self.catchability[at], present)

    def per_recruit(self, effort: Floats, at: Integers | None = None) -> dict[str, Floats]:
        """A recruit's lifetime yield, and its part in the steady stock."""
        at = self.everyone if at is None else at
        design, each = self.design, self.live(effort, at)
        start = survivorship(np, each.survival, design.settings.population.plus_group)
        return {
            "yield": (start * self.caught(effort, each.biomass, at)).sum(axis=1),
            "spawning_biomass": equations.spawning_biomass(design, start, each),
            "biomass": start @ design.start_weight,
        }

    def history(
        self, start: Floats, recruits: Floats, effort: Floats, stocks: Sequence["Stock"] = ()
    ) -> tuple[Floats, PerFish]:
        """Numbers that start each year, and what befalls them, by (draw, year, ...).

        `recruits` are by (draw, year) and `effort` by ([draw,] year, season, area). `stocks` are
        the rates of each year, if not these.
        """
        stocks = stocks or [self] * recruits.shape[1]
        years = [stock.live(effort[..., y, :, :]) for y, stock in enumerate(stocks)]
        plus_group = self.design.settings.population.plus_group
        numbers = [np.column_stack([recruits[:, 0], start[:, 1:]])]
        for each, entering in zip(years, recruits.T[1:], strict=False):
            survivors = numbers[-1] * each.survival
            numbers.append(equations.next_numbers(np, survivors, entering, plus_group))
        stacked = (np.stack(parts, axis=1) for parts in zip(*years, strict=True))
        return np.stack(numbers, axis=1), PerFish(*stacked)
