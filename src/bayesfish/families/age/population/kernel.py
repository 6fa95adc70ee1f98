"""The whole history of an age-structured stock, and its reverse pass."""

from typing import Annotated, NamedTuple

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.jit import compiled, inlined
from bayesfish.compute.kernel import Input, Kernel, Output
from bayesfish.families.age.population.dynamics import (
    Work,
    Year,
    age_one_year,
    baranov,
    fill_jacobian,
    fish,
    new_work,
    solve_in_place,
)


class Arrays(NamedTuple):
    initial: Annotated[Floats, Input("age")]  # the first age is taken from `recruits`
    recruits: Annotated[Floats, Input("stock_year")]
    M: Annotated[Floats, Input("year age")]
    selectivity: Annotated[Floats, Input("year fleet age")]
    weight: Annotated[Floats, Input("year fleet age")]
    share: Annotated[Floats, Input("year zone age")]
    catch: Annotated[Floats, Input("year fleet")]  # NaN where F is given
    given_F: Annotated[Floats, Input("year fleet")]
    zone: Annotated[Floats, Input("fleet")]
    cap: Annotated[Floats, Input()]
    numbers: Annotated[Floats, Output("stock_year age")]
    F: Annotated[Floats, Output("year fleet")]
    caught: Annotated[Floats, Output("year fleet age")]


@compiled
def _year(arrays: Arrays, y: int, zone: Integers, control: Integers) -> Year:
    return Year(
        arrays.numbers[y],
        arrays.M[y],
        arrays.selectivity[y],
        arrays.weight[y],
        arrays.share[y],
        zone,
        control,
    )


def forward(arrays: Arrays) -> None:
    numbers, recruits = arrays.numbers, arrays.recruits
    caught, fishing = arrays.caught, arrays.F
    years, fleets, ages = caught.shape
    zone, control = arrays.zone.astype(np.int64), np.arange(fleets)
    work = new_work(fleets, fleets, arrays.share.shape[1], ages)
    for a in range(ages):
        numbers[0, a] = arrays.initial[a]
    for y in range(years + 1):
        numbers[y, 0] = recruits[y]
    for y in range(years):
        year = _year(arrays, y, zone, control)
        for f in range(fleets):
            work.F[f] = arrays.given_F[y, f]
        fish(year, arrays.catch[y], arrays.cap[0], work)
        age_one_year(year, work, numbers[y + 1])
        for f in range(fleets):
            fishing[y, f] = work.F[f]
            for a in range(ages):
                caught[y, f, a] = work.caught[f, a]


@inlined
def _through_mortality(
    year: Year, work: Work, caught_bar: Floats, next_bar: Floats, Z_bar: Floats, F_bar: Floats
) -> None:
    """Adjoints of Z and F from those of the catch at age and the survivors, with F held free."""
    fleets, ages = year.selectivity.shape
    for z in range(work.Z.shape[0]):
        for a in range(ages):
            survivors = year.numbers[a] * year.share[z, a] * work.survival[z, a]
            Z_bar[z, a] = -next_bar[min(a + 1, ages - 1)] * survivors
    for f in range(fleets):
        z = year.zone[f]
        F_bar[f] = 0.0
        for a in range(ages):
            bar = caught_bar[f, a] * year.numbers[a] * year.share[z, a] * year.selectivity[f, a]
            F_bar[f] += bar * work.exposure[z, a]
            Z_bar[z, a] += bar * work.F[f] * work.slope[z, a]
    for f in range(fleets):
        for a in range(ages):
            F_bar[f] += Z_bar[year.zone[f], a] * year.selectivity[f, a]


@inlined
def _into_inputs(
    year: Year, work: Work, caught_bar: Floats, next_bar: Floats, Z_bar: Floats, bar: Year
) -> None:
    fleets, ages = year.selectivity.shape
    for z in range(work.Z.shape[0]):
        for a in range(ages):
            present_bar = next_bar[min(a + 1, ages - 1)] * work.survival[z, a]
            bar.numbers[a] += present_bar * year.share[z, a]
            bar.share[z, a] += present_bar * year.numbers[a]
            bar.M[a] += Z_bar[z, a]
    for f in range(fleets):
        z = year.zone[f]
        for a in range(ages):
            common = caught_bar[f, a] * work.F[f] * work.exposure[z, a]
            bar.numbers[a] += common * year.selectivity[f, a] * year.share[z, a]
            bar.share[z, a] += common * year.selectivity[f, a] * year.numbers[a]
            present = year.numbers[a] * year.share[z, a]
            bar.selectivity[f, a] += common * present + Z_bar[z, a] * work.F[f]


def reverse(arrays: Arrays, bar: Arrays) -> None:
    """The solved F is differentiated implicitly: one linear solve a year, and no Newton steps."""
    fishing, catch = arrays.F, arrays.catch
    numbers_bar, fishing_bar = bar.numbers, bar.F
    years, fleets, ages = arrays.caught.shape
    zone, control = arrays.zone.astype(np.int64), np.arange(fleets)
    work = new_work(fleets, fleets, arrays.share.shape[1], ages)
    Z_bar, F_bar, jacobian = np.zeros(work.Z.shape), np.zeros(fleets), work.jacobian
    for y in range(years - 1, -1, -1):
        year = _year(arrays, y, zone, control)
        year_bar = _year(bar, y, zone, control)
        caught_bar, next_bar = bar.caught[y], numbers_bar[y + 1]
        for f in range(fleets):
            work.F[f] = fishing[y, f]
            work.solved[f] = catch[y, f] > 0 and fishing[y, f] > 0
        baranov(year, work)
        _through_mortality(year, work, caught_bar, next_bar, Z_bar, F_bar)
        fill_jacobian(year, work, arrays.cap[0])
        for f in range(fleets):
            work.step[f] = work.solved[f] * work.F[f] * (F_bar[f] + fishing_bar[y, f])
            for g in range(f):
                jacobian[f, g], jacobian[g, f] = jacobian[g, f], jacobian[f, g]
        solve_in_place(jacobian, work.step)
        for f in range(fleets):
            if work.solved[f]:
                bar.catch[y, f] += work.step[f] / catch[y, f]
                taken_bar = -work.step[f] / work.taken[f]
                for a in range(ages):
                    caught_bar[f, a] += taken_bar * year.weight[f, a]
                    year_bar.weight[f, a] += taken_bar * work.caught[f, a]
        _through_mortality(year, work, caught_bar, next_bar, Z_bar, F_bar)
        _into_inputs(year, work, caught_bar, next_bar, Z_bar, year_bar)
        for f in range(fleets):
            if np.isnan(catch[y, f]):
                bar.given_F[y, f] += F_bar[f] + fishing_bar[y, f]
    for y in range(years + 1):
        bar.recruits[y] += numbers_bar[y, 0]
    for a in range(1, ages):
        bar.initial[a] += numbers_bar[0, a]


HISTORY = Kernel(Arrays, forward, reverse)
