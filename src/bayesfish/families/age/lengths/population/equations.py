"""Survival and the steady state, for NumPy or PyTensor as `xp`.

Arrays end in (season, area, group, age). M and F are those of a whole season.
"""

from typing import Any

import numpy as np

from bayesfish.arrays import Tensor
from bayesfish.components.mortality import mean_survival, survivorship
from bayesfish.families.age.lengths.data.grid import Grid

_DOUBLINGS = 14  # of the years that the plus group sums over


def mortality(xp: Any, grid: Grid, M: Tensor, F: Tensor) -> tuple[Tensor, Tensor]:
    """Z, and the catch that a fish at the season's start gives for each unit of F."""
    if grid.population.harvest == "continuous":
        return M + F, mean_survival(xp, M + F)
    least = 1 - grid.population.max_F
    left = xp.where(least < 1 - F, 1 - F, least / (2 - xp.minimum(1 - F, least) / least))
    return M - xp.log(left), xp.exp(-M / 2) + 0 * F


def steady_numbers(
    xp: Any, grid: Grid, survival: Tensor, entry: Tensor, movement: Tensor
) -> Tensor:
    """At the start of each season, for one recruit a year.

    `entry` ends in (area, group), and `movement` in (season, from, to, group, age).
    """
    if grid.population.movement:
        return _with_movement(xp, grid, survival, entry, movement)
    last_steps = grid.step(np.arange(grid.seasons), 1.0)
    settled = grid.has_settled(last_steps).astype(float)
    reached = [1.0]
    for s in range(grid.seasons):
        reached.append(reached[-1] * (survival[..., s, :, :, :] * settled[s] + (1 - settled[s])))
    start = survivorship(xp, reached.pop()) * entry[..., None]
    return xp.stack([start * x * y for x, y in zip(reached, settled, strict=True)], axis=-4)


def _with_movement(
    xp: Any, grid: Grid, survival: Tensor, entry: Tensor, movement: Tensor
) -> Tensor:
    passing = survival[..., :, :, None, :, :] * movement

    def carried(numbers: Tensor, moves: Tensor) -> Tensor:
        return (numbers[..., :, None, :] * moves).sum(axis=-3)

    def in_turn(first: Tensor, second: Tensor) -> Tensor:
        return (first[..., :, :, None, :] * second[..., None, :, :, :]).sum(axis=-3)

    numbers, by_age, season = 0 * entry * survival[..., 0, :, :, 0], [], grid.settling_season[0]
    for age in grid.ages.tolist():
        moves = [passing[..., s, :, :, :, age] for s in range(grid.seasons)]
        if age == grid.ages[-1]:
            years = moves[0]
            for later in moves[1:]:
                years = in_turn(years, later)
            for _ in range(_DOUBLINGS):
                numbers, years = numbers + carried(numbers, years), in_turn(years, years)
        by_season = []
        for s in range(grid.seasons):
            if (settles := (grid.settling_age == age) & (season == s)).any():
                numbers = numbers + entry * settles.astype(float)
            by_season.append(numbers)
            numbers = carried(numbers, moves[s])
        by_age.append(xp.stack(by_season, axis=-3))
    return xp.stack(by_age, axis=-1)


def spawning_output(xp: Any, grid: Grid, numbers: Tensor, Z: Tensor, fecundity: Tensor) -> Tensor:
    """`fecundity` ends in (group, age)."""
    season, timing = grid.spawning
    alive = numbers[..., season, :, :, :]
    if timing:
        alive = alive * xp.exp(-Z[..., season, :, :, :] * timing)
    return (alive * fecundity[..., None, :, :]).sum(axis=(-3, -2, -1))


def by_area(xp: Any, grid: Grid, by_fleet: Tensor, areas: list[int]) -> Tensor:
    """From (..., fleet, group, age), the sums over the fleets in each area."""
    zero = 0 * by_fleet[..., 0, :, :]
    sums = [
        sum((by_fleet[..., f, :, :] for f, area in enumerate(areas) if area == r), zero)
        for r in range(grid.population.areas)
    ]
    return xp.stack(sums, axis=-3)


def summary_F(grid: Grid, F: Tensor) -> Tensor:
    """The year's F, from that by (season, area, group, age). It is in proportion to that."""
    yearly = F.sum(axis=(-4, -3)) / float(grid.population.areas)
    if grid.population.F_ages is None:
        return yearly.max(axis=(-2, -1))
    first, last = grid.population.F_ages
    return yearly[..., first : last + 1].sum(axis=(-2, -1)) / float(
        grid.shape[0] * (last - first + 1)
    )
