"""One year of the future for many draws, fished as the fit's seasons are.

A *cell* is one age of one group. Fish that have yet to settle wait in theirs, untouched.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.native.jit import allocation_free, merged
from bayesfish.compute.native.simd import blocks, running_sum, short_loops
from bayesfish.families.age.lengths.forecast.fishery import Fishery
from bayesfish.families.age.lengths.population.harvest import fish_at_mid_season
from bayesfish.families.age.population.dynamics import Work, Year, fish, new_work


class Fished(NamedTuple):
    """A year's outcome, by draw first."""

    F: Floats  # season, fleet
    catch: Floats  # fleet
    landings: Floats  # fleet
    spawners: Floats
    recruits: Floats
    # Unless they are asked for, these hold one draw at a time.
    numbers: Floats  # season, area, cell: as each season starts
    following: Floats  # area, cell


class Stepper(NamedTuple):
    """A `Fishery` by cell, and how its year is laid out."""

    M: Floats
    fecundity: Floats
    entry: Floats
    movement: Floats
    dead: Floats
    catch: Floats
    landings: Floats
    counted: Floats  # for each fish that dies, the catch as `future_catch` counts it
    settled: Floats  # season, cell
    delay: Integers  # group
    area: Floats
    cap: Floats
    ones: Floats
    spawning_season: int
    spawning_timing: float
    at_once: bool


def stepper(fishery: Fishery, counted: Floats | None) -> Stepper:
    def by_cell(values: Floats) -> Floats:
        return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])

    grid = fishery.design.grid
    season, timing = grid.spawning
    settled = grid.has_settled(grid.step(np.arange(grid.seasons), 1.0)).astype(float)
    if counted is not None:
        counted = np.ascontiguousarray(counted * settled[:, None] / (fishery.dead + 1e-30))
    return Stepper(
        by_cell(fishery.M),
        by_cell(fishery.fecundity * settled[season]),
        fishery.entry,
        by_cell(fishery.movement),
        by_cell(fishery.dead),
        by_cell(fishery.catch),
        by_cell(fishery.landings),
        by_cell(fishery.catch if counted is None else counted),
        by_cell(settled),
        grid.delay,
        np.array(fishery.areas, float),
        fishery.cap,
        np.ones(settled[0].size),
        season,
        timing,
        grid.population.harvest == "mid_season",
    )


def fished(
    x: Stepper, numbers: Floats, curve: Floats, F: Floats, known: Floats, at: Integers, whole: bool
) -> Fished:
    """Fish the draws `at`, at F or for the `known` catches, both by (season, fleet).

    `curve` has the coefficients of the year's recruits. Only a `whole` year gives numbers.
    """
    (count, seasons, fleets), (areas, cells) = F.shape, numbers.shape[1:]
    kept = count if whole else 1
    result = Fished(
        np.array(F, float, order="C"),
        np.zeros((count, fleets)),
        np.zeros((count, fleets)),
        np.zeros(count),
        np.zeros(count),
        np.empty((kept, seasons, areas, cells)),
        np.empty((kept, areas, cells)),
    )
    work = new_work(fleets, fleets, areas, cells)
    _years(x, numbers, curve, np.array(known, order="C"), at.astype(np.int64), result, work)
    return result


@merged
def _spawn(x: Stepper, d: int, k: Floats, numbers: Floats, work: Work) -> tuple[float, float]:
    S, (areas, cells), groups = 0.0, numbers.shape, x.entry.shape[2]
    for r in range(areas):
        for i in range(cells):
            if x.fecundity[d, i] != 0:
                alive = work.survival[r, i] ** x.spawning_timing if x.spawning_timing else 1.0
                S += numbers[r, i] * alive * x.fecundity[d, i]
    R = (k[0] + k[1] * S) * math.exp(-k[2] * S ** k[4]) / (1 + k[3] * S)
    for r in range(areas):
        for g in range(groups):
            if x.delay[g] <= 0:
                numbers[r, g * (cells // groups) - x.delay[g]] = R * x.entry[d, r, g]
    return S, R


@merged
def _only_those_that_die(year: Year, cap: float, work: Work) -> None:
    """Past the cap at mid-season, fewer fish die than the shares ask for."""
    for r in range(len(year.share)):
        for i in range(len(year.M)):
            asked = 0.0
            for f in range(len(work.F)):
                asked += work.F[f] * year.selectivity[f, i] * (year.zone[f] == r)
            if asked > cap:
                work.exposure[r, i] *= (1 - work.survival[r, i] / work.exposure[r, i] ** 2) / asked


@merged
def _carry_on(x: Stepper, d: int, s: int, numbers: Floats, work: Work, following: Floats) -> None:
    areas, cells = numbers.shape
    for to in range(areas):
        for c in blocks(cells):
            alive = numbers[to, c] * work.survival[to, c]
            if x.movement.shape[1]:
                alive = 0 * alive
                for r in range(areas):
                    alive += numbers[r, c] * work.survival[r, c] * x.movement[d, s, r, to, c]
            following[to, c] = alive * x.settled[s, c] + numbers[to, c] * (1 - x.settled[s, c])


@merged
def _grow_older(x: Stepper, d: int, numbers: Floats, recruits: float) -> None:
    """Delayed recruits reach age 0 only now."""
    ages = numbers.shape[1] // len(x.delay)
    for r in range(len(numbers)):
        for g in range(len(x.delay)):
            first = g * ages
            oldest = numbers[r, first + ages - 1]
            for i in range(first + ages - 1, first, -1):
                numbers[r, i] = numbers[r, i - 1]
            numbers[r, first + ages - 1] += oldest
            numbers[r, first] = recruits * x.entry[d, r, g] if x.delay[g] > 0 else 0.0


@allocation_free
def _years(
    x: Stepper, start: Floats, curve: Floats, known: Floats, at: Integers, out: Fished, work: Work
) -> None:
    short_loops()
    (areas, cells), is_late = start.shape[1:], x.spawning_timing > 0
    for i in range(len(at)):
        d, row = at[i], i % len(out.following)
        following = out.following[row]
        for s in range(len(x.cap)):
            numbers, before = out.numbers[row, s], following if s else start[d]
            for r in range(areas):
                for c in blocks(cells):
                    numbers[r, c] = before[r, c]
            if s == x.spawning_season and not is_late:
                out.spawners[i], out.recruits[i] = _spawn(x, d, curve[d], numbers, work)
            year = Year(x.ones, x.M[d, s], x.dead[d, s], x.counted[d, s], numbers, x.area)
            for f in range(len(x.area)):
                work.F[f] = out.F[i, s, f]
            if x.at_once:
                fish_at_mid_season(year, known[s], x.cap[s], work)
                _only_those_that_die(year, x.cap[s], work)
            else:
                fish(year, known[s], x.cap[s], work)
            if s == x.spawning_season and is_late:
                out.spawners[i], out.recruits[i] = _spawn(x, d, curve[d], numbers, work)
            for f in range(len(x.area)):
                r, catch, landings = int(x.area[f]), running_sum(), running_sum()
                for c in blocks(cells):
                    exposed = numbers[r, c] * work.exposure[r, c] * x.settled[s, c]
                    catch += exposed * x.catch[d, s, f, c]
                    landings += exposed * x.landings[d, s, f, c]
                out.F[i, s, f] = work.F[f]
                out.catch[i, f] += work.F[f] * float(catch)
                out.landings[i, f] += work.F[f] * float(landings)
            _carry_on(x, d, s, numbers, work, following)
        _grow_older(x, d, following, out.recruits[i])
