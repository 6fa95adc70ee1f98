"""The whole history of an age-structured stock, and its reverse pass."""

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.compute.jit import compiled, inlined
from bayesfish.compute.kernel import Kernel
from bayesfish.compute.memory import cube, matrix, vector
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

INPUTS = {
    "initial": "age",  # the first age is taken from `recruits`
    "recruits": "stock_year",
    "M": "year age",
    "selectivity": "year fleet age",
    "weight": "year fleet age",
    "share": "year zone age",
    "catch": "year fleet",  # NaN where F is given
    "given_F": "year fleet",
    "zone": "fleet",
    "cap": "",
}
OUTPUTS = {"numbers": "stock_year age", "F": "year fleet", "caught": "year fleet age"}
INITIAL, RECRUITS, M, SELECTIVITY, WEIGHT, SHARE, CATCH, GIVEN_F, ZONE, CAP = range(10)
NUMBERS, F, CAUGHT = range(10, 13)


@compiled
def _year(at: int, layout: int, y: int, zone: Floats, control: Floats) -> Year:
    return Year(
        matrix(at, layout, NUMBERS)[y],
        matrix(at, layout, M)[y],
        cube(at, layout, SELECTIVITY)[y],
        cube(at, layout, WEIGHT)[y],
        cube(at, layout, SHARE)[y],
        zone,  # type: ignore[arg-type]
        control,  # type: ignore[arg-type]
    )


def forward(values: int, _adjoints: int, layout: int) -> None:
    numbers, recruits = matrix(values, layout, NUMBERS), vector(values, layout, RECRUITS)
    caught, fishing = cube(values, layout, CAUGHT), matrix(values, layout, F)
    years, fleets, ages = caught.shape
    zone, control = vector(values, layout, ZONE).astype(np.int64), np.arange(fleets)
    work = new_work(fleets, fleets, cube(values, layout, SHARE).shape[1], ages)
    for a in range(ages):
        numbers[0, a] = vector(values, layout, INITIAL)[a]
    for y in range(years + 1):
        numbers[y, 0] = recruits[y]
    for y in range(years):
        year = _year(values, layout, y, zone, control)  # type: ignore[arg-type]
        for f in range(fleets):
            work.F[f] = matrix(values, layout, GIVEN_F)[y, f]
        fish(year, matrix(values, layout, CATCH)[y], vector(values, layout, CAP)[0], work)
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


def reverse(values: int, adjoints: int, layout: int) -> None:
    """The solved F is differentiated implicitly: one linear solve a year, and no Newton steps."""
    fishing, catch = matrix(values, layout, F), matrix(values, layout, CATCH)
    numbers_bar, fishing_bar = matrix(adjoints, layout, NUMBERS), matrix(adjoints, layout, F)
    years, fleets, ages = cube(values, layout, CAUGHT).shape
    zone, control = vector(values, layout, ZONE).astype(np.int64), np.arange(fleets)
    work = new_work(fleets, fleets, cube(values, layout, SHARE).shape[1], ages)
    Z_bar, F_bar, jacobian = np.zeros(work.Z.shape), np.zeros(fleets), work.jacobian
    for y in range(years - 1, -1, -1):
        year = _year(values, layout, y, zone, control)  # type: ignore[arg-type]
        bar = _year(adjoints, layout, y, zone, control)  # type: ignore[arg-type]
        caught_bar, next_bar = cube(adjoints, layout, CAUGHT)[y], numbers_bar[y + 1]
        for f in range(fleets):
            work.F[f] = fishing[y, f]
            work.solved[f] = catch[y, f] > 0 and fishing[y, f] > 0
        baranov(year, work)
        _through_mortality(year, work, caught_bar, next_bar, Z_bar, F_bar)
        fill_jacobian(year, work, vector(values, layout, CAP)[0])
        for f in range(fleets):
            work.step[f] = work.solved[f] * work.F[f] * (F_bar[f] + fishing_bar[y, f])
            for g in range(f):
                jacobian[f, g], jacobian[g, f] = jacobian[g, f], jacobian[f, g]
        solve_in_place(jacobian, work.step)
        for f in range(fleets):
            if work.solved[f]:
                matrix(adjoints, layout, CATCH)[y, f] += work.step[f] / catch[y, f]
                taken_bar = -work.step[f] / work.taken[f]
                for a in range(ages):
                    caught_bar[f, a] += taken_bar * year.weight[f, a]
                    bar.weight[f, a] += taken_bar * work.caught[f, a]
        _through_mortality(year, work, caught_bar, next_bar, Z_bar, F_bar)
        _into_inputs(year, work, caught_bar, next_bar, Z_bar, bar)
        for f in range(fleets):
            if np.isnan(catch[y, f]):
                matrix(adjoints, layout, GIVEN_F)[y, f] += F_bar[f] + fishing_bar[y, f]
    for y in range(years + 1):
        vector(adjoints, layout, RECRUITS)[y] += numbers_bar[y, 0]
    for a in range(1, ages):
        vector(adjoints, layout, INITIAL)[a] += numbers_bar[0, a]


HISTORY = Kernel(forward, reverse, INPUTS, OUTPUTS)
