"""One year in the life of a fish of each age, and its reverse pass.

The stock regroups every new year, so a year is linear in the numbers that start it, and all that
follows is per fish. Each step is half its mortality, then movement, then the other half.
"""

from typing import Annotated, NamedTuple

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.kernel import Input, Kernel, Output
from bayesfish.compute.native.jit import compiled, inlined
from bayesfish.compute.native.simd import blocks, running_sum
from bayesfish.compute.native.simd_math import expm1, if_above

_TINY = 1e-7


class Arrays(NamedTuple):
    """Numbers and biomass are means over the season."""

    effort: Annotated[Floats, Input("year season area")]
    catchability: Annotated[Floats, Input("season area age")]
    M: Annotated[Floats, Input("age")]
    # The share that half a step's migration takes to the next area.
    onward: Annotated[Floats, Input("step area age")]
    winter: Annotated[Floats, Input("area age")]
    weight: Annotated[Floats, Input("half_step age")]  # not differentiated
    return_step: Annotated[Floats, Input()]
    numbers: Annotated[Floats, Output("period area age")]  # a period is one season of one year
    biomass: Annotated[Floats, Output("period area age")]
    survival: Annotated[Floats, Output("year age")]


class Year(NamedTuple):
    effort: Floats
    catchability: Floats
    M: Floats
    onward: Floats
    winter: Floats
    weight: Floats
    numbers: Floats
    biomass: Floats
    survival: Floats


class Work(NamedTuple):
    alive: Floats  # area, age
    Z: Floats  # of half a step, by (season, area, age), as are the next two
    kept: Floats
    exposure: Floats  # a half step's part in the season's mean, per fish that starts it
    first: Floats  # numbers that start the first half, by (step, area, age)
    second: Floats
    arrivals: Floats
    returning: Floats  # age


@compiled
def _new_work(steps: int, seasons: int, areas: int, ages: int) -> Work:
    by_season, by_step = (seasons, areas, ages), (steps, areas, ages)
    return Work(
        np.empty((areas, ages)),
        np.empty(by_season),
        np.empty(by_season),
        np.empty(by_season),
        np.empty(by_step),
        np.empty(by_step),
        np.zeros((steps, areas + 1, ages)),
        np.zeros(ages),
    )


@inlined
def _mortality(year: Year, work: Work) -> None:
    seasons, areas, ages = year.catchability.shape
    part = 1 / (2 * len(year.onward) // seasons)  # of a season, in half a step
    closed_s = closed_r = -1  # all closed places are alike, so one's exponentials serve the rest
    for s in range(seasons):
        for r in range(areas):
            effort = year.effort[s, r]
            if effort == 0 and closed_s >= 0:
                for a in blocks(ages):
                    work.Z[s, r, a] = work.Z[closed_s, closed_r, a]
                    work.kept[s, r, a] = work.kept[closed_s, closed_r, a]
                    work.exposure[s, r, a] = work.exposure[closed_s, closed_r, a]
                continue
            if effort == 0:
                closed_s, closed_r = s, r
            for a in blocks(ages):
                Z = (year.M[a] * (1 / seasons) + effort * year.catchability[s, r, a]) * part
                lost = -expm1(-Z)
                work.Z[s, r, a], work.kept[s, r, a] = Z, 1 - lost
                work.exposure[s, r, a] = if_above(Z, _TINY, lost / Z, 1 - Z / 2) * part


@inlined
def _live(year: Year, return_step: int, work: Work) -> None:
    seasons, areas, ages = year.catchability.shape
    per_season, alive = len(year.onward) // seasons, work.alive
    _mortality(year, work)
    for r in range(areas):
        for a in blocks(ages):
            alive[r, a] = year.winter[r, a]
    for s in range(seasons):
        for r in range(areas):
            for a in blocks(ages):
                year.numbers[s, r, a] = year.biomass[s, r, a] = 0.0
        for t in range(s * per_season, (s + 1) * per_season):
            if t == return_step:
                _sum_areas(alive, work.returning)
                for r in range(areas):
                    for a in blocks(ages):
                        alive[r, a] = work.returning[a] * year.winter[r, a]
            for r in range(areas):
                for a in blocks(ages):
                    first, kept, go = alive[r, a], work.kept[s, r, a], year.onward[t, r, a]
                    # Residents face the whole step's migration, and arrivals half of it.
                    resident, arriving = first * kept, work.arrivals[t, r, a]
                    leaving = go * ((2 - go) * resident + arriving)
                    second = resident + arriving - leaving
                    work.first[t, r, a], work.second[t, r, a] = first, second
                    work.arrivals[t, r + 1, a] = leaving
                    alive[r, a] = second * kept
                    exposure = work.exposure[s, r, a]
                    year.numbers[s, r, a] += exposure * (first + second)
                    year.biomass[s, r, a] += exposure * (
                        first * year.weight[2 * t, a] + second * year.weight[2 * t + 1, a]
                    )
    _sum_areas(alive, year.survival)


@inlined
def _sum_areas(by_area: Floats, total: Floats) -> None:
    for a in blocks(by_area.shape[1]):
        found = by_area[0, a]
        for r in range(1, by_area.shape[0]):
            found += by_area[r, a]
        total[a] = found


@inlined
def _live_backwards(year: Year, return_step: int, work: Work, bar: Year, work_bar: Work) -> None:
    """After `_live`. Each array of `bar` and `work_bar` is the adjoint of its namesake."""
    seasons, areas, ages = year.catchability.shape
    per_season, alive_bar = len(year.onward) // seasons, work_bar.alive
    for r in range(areas):
        for a in blocks(ages):
            alive_bar[r, a] = bar.survival[a]
    for s in range(seasons - 1, -1, -1):
        for r in range(areas):
            for a in blocks(ages):
                work_bar.kept[s, r, a] = 0.0
        for t in range((s + 1) * per_season - 1, s * per_season - 1, -1):
            for r in range(areas - 1, -1, -1):
                for a in blocks(ages):
                    first, kept, go = work.first[t, r, a], work.kept[s, r, a], year.onward[t, r, a]
                    counted = bar.numbers[s, r, a] * work.exposure[s, r, a]
                    weighed = bar.biomass[s, r, a] * work.exposure[s, r, a]
                    end_bar = alive_bar[r, a]
                    second_bar = end_bar * kept + counted + weighed * year.weight[2 * t + 1, a]
                    leaving_bar = work_bar.arrivals[t, r + 1, a] - second_bar
                    resident_bar = second_bar + leaving_bar * go * (2 - go)
                    work_bar.arrivals[t, r, a] = second_bar + leaving_bar * go
                    bar.onward[t, r, a] += leaving_bar * (
                        (2 - 2 * go) * first * kept + work.arrivals[t, r, a]
                    )
                    work_bar.kept[s, r, a] += end_bar * work.second[t, r, a] + resident_bar * first
                    alive_bar[r, a] = (
                        resident_bar * kept + counted + weighed * year.weight[2 * t, a]
                    )
            if t == return_step:
                for a in blocks(ages):
                    returning_bar = alive_bar[0, a] * year.winter[0, a]
                    for r in range(1, areas):
                        returning_bar += alive_bar[r, a] * year.winter[r, a]
                    for r in range(areas):
                        bar.winter[r, a] += alive_bar[r, a] * work.returning[a]
                        alive_bar[r, a] = returning_bar
    for r in range(areas):
        for a in blocks(ages):
            bar.winter[r, a] += alive_bar[r, a]


@inlined
def _mortality_backwards(year: Year, work: Work, bar: Year, kept_bar: Floats) -> None:
    seasons, areas, ages = year.catchability.shape
    part = 1 / (2 * len(year.onward) // seasons)  # of a season, in half a step
    for s in range(seasons):
        for r in range(areas):
            effort_bar = running_sum()
            for a in blocks(ages):
                Z, kept = work.Z[s, r, a], work.kept[s, r, a]
                exposure = work.exposure[s, r, a]
                log_slope = if_above(Z, _TINY, (kept * part - exposure) / (Z * exposure), -0.5)
                log_exposure_bar = (
                    bar.numbers[s, r, a] * year.numbers[s, r, a]
                    + bar.biomass[s, r, a] * year.biomass[s, r, a]
                )
                rate_bar = (log_exposure_bar * log_slope - kept_bar[s, r, a] * kept) * part
                bar.M[a] += rate_bar * (1 / seasons)
                bar.catchability[s, r, a] += rate_bar * year.effort[s, r]
                effort_bar += rate_bar * year.catchability[s, r, a]
            bar.effort[s, r] += float(effort_bar)


@compiled
def _year(arrays: Arrays, y: int) -> Year:
    effort = arrays.effort[y]
    first, last = y * len(effort), (y + 1) * len(effort)
    return Year(
        effort,
        arrays.catchability,
        arrays.M,
        arrays.onward,
        arrays.winter,
        arrays.weight,
        arrays.numbers[first:last],
        arrays.biomass[first:last],
        arrays.survival[y],
    )


def forward(arrays: Arrays) -> None:
    seasons, areas, ages = arrays.catchability.shape
    work = _new_work(len(arrays.onward), seasons, areas, ages)
    for y in range(len(arrays.effort)):
        _live(_year(arrays, y), int(arrays.return_step[0]), work)


def reverse(arrays: Arrays, bar: Arrays) -> None:
    seasons, areas, ages = arrays.catchability.shape
    steps, back = len(arrays.onward), int(arrays.return_step[0])
    work, work_bar = _new_work(steps, seasons, areas, ages), _new_work(steps, seasons, areas, ages)
    for y in range(len(arrays.effort)):
        year, year_bar = _year(arrays, y), _year(bar, y)
        _live(year, back, work)
        _live_backwards(year, back, work, year_bar, work_bar)
        _mortality_backwards(year, work, year_bar, work_bar.kept)


YEARS = Kernel(Arrays, forward, reverse)


@compiled
def live_by_draw(
    effort: Floats,
    catchability: Floats,
    M: Floats,
    onward: Floats,
    winter: Floats,
    weight: Floats,
    return_step: int,
    draws: Integers,
) -> tuple[Floats, Floats, Floats]:
    """The kernel's outputs for one year of each of `draws`. `effort` has a row for each of them."""
    _, seasons, areas, ages = catchability.shape
    shape = (len(draws), seasons, areas, ages)
    numbers, biomass, survival = np.empty(shape), np.empty(shape), np.empty((len(draws), ages))
    work = _new_work(onward.shape[1], seasons, areas, ages)
    for i, d in enumerate(draws):
        rates = effort[i], catchability[d], M[d], onward[d], winter[d], weight
        _live(Year(*rates, numbers[i], biomass[i], survival[i]), return_step, work)
    return numbers, biomass, survival
