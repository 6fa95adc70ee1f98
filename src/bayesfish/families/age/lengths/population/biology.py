"""Mortality, weight, fecundity, settlement and movement."""

from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import mortality
from bayesfish.components.reproduction import EGGS
from bayesfish.families.age.lengths.data.life_history import M_names, share_names
from bayesfish.families.age.lengths.data.yearly import Yearly, combine
from bayesfish.families.age.lengths.design import LengthDesign
from bayesfish.families.age.lengths.population.growth import Lengths, by_group
from bayesfish.families.age.lengths.population.values import Values, stacked


class Biology:
    """Weights are in kg."""

    def __init__(self, design: LengthDesign, values: Values, joining: Tensor | None = None) -> None:
        self.design, self.grid, self.values = design, design.grid, values
        self.lengths, self._known = Lengths(self.grid, values, joining), design.life_history

    def _of(self, name: str) -> Yearly:
        """By (period, group, 1)."""
        return by_group(self.grid, self.values, name).map(lambda each: each[..., None])

    @cached_property
    def M(self) -> Yearly:
        """By (period, season, group, age), a yearly rate."""
        grid, population = self.grid, self.grid.population
        if self._known.M is not None:
            return self._known.M.map(pt.as_tensor)
        if population.M_lorenzen_ages:
            return self._lorenzen(*population.M_lorenzen_ages)
        age = grid.age_since_settling(grid.step_times[:: grid.growth.steps])
        breaks = population.M_at_ages or [0.0]
        shares = [np.interp(age, breaks, each) for each in np.eye(len(breaks))]
        return combine(
            lambda *Ms: sum(M[:, None] * share for M, share in zip(Ms, shares, strict=True)),
            *map(self._of, M_names(grid)),
        )

    def _lorenzen(self, first: int, last: int) -> Yearly:
        lengths, middles = self.lengths, self.grid.step(np.arange(self.grid.seasons), np.nan)
        usual = lengths.mean.first[middles[0], :, first : last + 1]

        def by_age(M: Tensor, length: Tensor, Linf: Tensor, K: Tensor) -> Tensor:
            level = mortality.lorenzen(pt, usual, Linf, K).mean(axis=-1, keepdims=True)
            return M[:, None] * mortality.lorenzen(pt, length[:, middles], Linf, K) / level

        return combine(by_age, self._of("M"), lengths.mean, *map(lengths.of_curve, ("Linf", "K")))

    def weight_at(self, lengths: np.ndarray) -> Yearly:
        """By (period, group, length)."""
        logs = np.log(lengths)
        return combine(
            lambda a, b: a * pt.exp(b * logs), self._of("weight_a"), self._of("weight_b")
        )

    @cached_property
    def weight_at_length(self) -> Yearly:
        return self.weight_at(self.grid.lengths)

    def weight(self, step: int) -> Yearly:
        """By (period, group, age)."""
        if self._known.weight is not None:
            season = step // self.grid.growth.steps
            return self._known.weight.map(lambda each: pt.as_tensor(each[:, season]))
        return self.lengths.averaged(step, self.weight_at_length)

    def _logistic_maturity(self, u: np.ndarray) -> Yearly:
        parts = self._of("maturity_at50"), self._of("maturity_slope")
        return combine(lambda at50, slope: pt.sigmoid(slope * (u - at50)), *parts)

    @cached_property
    def fecundity(self) -> Yearly:
        """By (period, group, age), in the unit of spawning output. This year's class has none."""
        grid, population, known = self.grid, self.grid.population, self._known
        season, timing = grid.season_of(population.spawning_time)
        spawns = (grid.sex == 0)[:, None] * self.design.per_kilogram
        spawns = spawns * (
            grid.ages >= np.maximum(population.first_mature_age, 1 - grid.delay)[:, None]
        )
        if known.fecundity is not None:
            output = known.fecundity.map(lambda each: pt.as_tensor(each[:, season]))
        else:
            output = self._eggs_at_age(int(grid.step(season, timing)))
            spawns = spawns if population.eggs == "weight" else spawns / self.design.per_kilogram
        if population.sexes == 1:
            output = combine(pt.mul, output, self._of("female_share"))
        return output.map(lambda each: each * spawns)

    def maturity(self, step: int) -> tuple[Yearly, Yearly]:
        """Factors by (period, group, age) and by (period, group, length)."""
        grid, population, values = self.grid, self.grid.population, self.values
        by_length = values.constant(np.ones((grid.shape[0], len(grid.lengths))))
        by_age = values.constant(np.ones(grid.shape))
        if population.maturity_at_length is not None:
            by_length = by_length.map(lambda each: each * np.array(population.maturity_at_length))
        elif self._known.maturity is not None:
            season = step // grid.growth.steps
            by_age = self._known.maturity.map(lambda each: pt.as_tensor(each[:, season]))
        elif population.maturity == "length":
            by_length = self._logistic_maturity(grid.lengths)
        else:
            by_age = self._logistic_maturity(grid.ages.astype(float))
        return by_age, by_length

    def _eggs_at_age(self, step: int) -> Yearly:
        grid, population, (by_age, by_length) = self.grid, self.grid.population, self.maturity(step)
        if population.eggs != "weight":
            eggs = combine(
                lambda *parts: EGGS[population.eggs](grid.lengths, *parts),
                self.weight_at_length,
                *map(self._of, ("eggs_a", "eggs_b")),
            )
            by_length = combine(pt.mul, by_length, eggs)
        elif self._known.weight is None:
            by_length = combine(pt.mul, by_length, self.weight_at_length)
        else:
            by_age = combine(pt.mul, by_age, self.weight(step))
        return combine(pt.mul, by_age, self.lengths.averaged(step, by_length))

    @cached_property
    def _shares(self) -> Yearly:
        """Of recruits, by (period, area, group)."""
        grid, population, values = self.grid, self.grid.population, self.values
        platoons = np.array(population.platoons)[grid.platoon] / sum(population.platoons)
        places = np.zeros((len(grid.settlements), population.areas, grid.shape[0]))
        for i, (pattern, time, area) in enumerate(grid.settlements):
            places[i, area] = platoons * (grid.pattern == pattern) * (grid.settling_time == time)
        one = values.constant(1.0)
        weights = stacked(
            [combine(pt.mul, one, one, *(values[x] for x in each)) for each in share_names(grid)]
        )
        shares = weights.map(
            lambda x: ((x / x.sum(axis=1, keepdims=True))[..., None, None] * places).sum(axis=1)
        )
        if population.sexes == 2:
            sexes = by_group(grid, values, "female_share")
            shares = combine(
                lambda x, p: x * (grid.sex + (1 - 2 * grid.sex) * p)[:, None], shares, sexes
            )
        return shares

    @cached_property
    def _raising(self) -> Yearly:
        """By (period, group), which makes up for deaths from the season's start to settlement."""
        season, timing = self.grid.settling_season
        cell = season, np.arange(len(season)), self.grid.settling_age
        return self.M.map(lambda M: pt.exp(M[:, *cell] * timing * self.grid.durations[season]))

    @cached_property
    def entry(self) -> Yearly:
        """By (period, area, group): the fish that one recruit adds as its season starts."""
        return combine(
            lambda shares, raising: shares * raising[:, None], self._shares, self._raising
        )

    def entry_of_classes(self, born: np.ndarray) -> Tensor:
        """The same by class, with the shares of its year of birth and the M of its settlement."""
        period, groups = self._raising.period, np.arange(self.grid.shape[0])
        settles = np.clip(born[:, None] + self.grid.waiting, 0, len(period) - 1)
        raising = self._raising.values[period[settles], groups]
        return self._shares.at(np.maximum(born, 0)) * raising[:, None]

    @cached_property
    def movement(self) -> Yearly:
        """By (period, season, from, to, group, age): the share that goes to each area."""
        grid, population = self.grid, self.grid.population
        stays = np.eye(population.areas)[None, :, :, None, None] * np.ones(grid.shape)
        stays = np.repeat(stays, grid.seasons, axis=0)
        starts, moves = grid.step_times[:: grid.growth.steps], []
        for i, move in enumerate(population.movement, 1):
            season, where = move.season - 1, np.zeros(stays.shape)
            age = grid.ages + starts[season]
            moving = (grid.pattern == move.pattern - 1)[:, None] & (
                age >= population.first_moving_age
            )
            where[season, move.from_area - 1, move.to_area - 1] = moving
            stays = stays * (1 - where)
            where *= grid.durations[season] if move.from_area != move.to_area else 1.0
            young, old = move.ages
            along = np.clip((grid.ages - young) / max(old - young, 1), 0, 1)
            ends = self.values.stacked([f"move_{i}_young", f"move_{i}_old"])
            odds = pt.exp(ends.values[:, :1] * (1 - along) + ends.values[:, 1:] * along)
            moves.append(Yearly(odds[:, None, None, None, None] * where, ends.period))
        weights = combine(lambda *parts: sum(parts), self.values.constant(stays), *moves)
        return weights.map(lambda each: each / each.sum(axis=3, keepdims=True))
