"""The whole history of an age-structured stock, and its reverse pass."""

import math
from typing import Annotated, NamedTuple

from bayesfish.arrays import Floats
from bayesfish.compute.kernel import Input, Kernel, Output, Scratch
from bayesfish.compute.native.jit import inlined, merged
from bayesfish.compute.native.simd import blocks, running_sum
from bayesfish.compute.native.small_systems import factor, solve
from bayesfish.families.age.population.dynamics import (
    Work,
    Year,
    age_one_year,
    catch_at_age,
    fill_jacobian,
    fish,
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
    # Each year's `Work`, kept for the reverse pass.
    survival: Annotated[Floats, Scratch("year zone age")]
    exposure: Annotated[Floats, Scratch("year zone age")]
    slope: Annotated[Floats, Scratch("year zone age")]
    fishable: Annotated[Floats, Scratch("year fleet age")]
    taken: Annotated[Floats, Scratch("year fleet")]
    solved: Annotated[Floats, Scratch("year fleet")]
    # These hold one year at a time.
    jacobian: Annotated[Floats, Scratch("fleet fleet")]
    step: Annotated[Floats, Scratch("fleet")]
    by_age: Annotated[Floats, Scratch("age")]
    by_zone: Annotated[Floats, Scratch("zone age")]


@merged
def _year(arrays: Arrays, y: int) -> Year:
    return Year(
        arrays.numbers[y], arrays.M[y], arrays.selectivity[y], arrays.weight[y], arrays.share[y],
        arrays.zone,
    )  # fmt: skip


@merged
def _work(arrays: Arrays, y: int) -> Work:
    return Work(
        arrays.F[y], arrays.survival[y], arrays.exposure[y], arrays.slope[y], arrays.fishable[y],
        arrays.taken[y], arrays.solved[y], arrays.jacobian, arrays.step,
    )  # fmt: skip


def forward(arrays: Arrays) -> None:
    years, fleets, ages = arrays.caught.shape
    for a in blocks(ages):
        arrays.numbers[0, a] = arrays.initial[a]
    for y in range(years + 1):
        arrays.numbers[y, 0] = arrays.recruits[y]
    for y in range(years):
        year, work = _year(arrays, y), _work(arrays, y)
        for f in range(fleets):
            work.F[f] = arrays.given_F[y, f]
        fish(year, arrays.catch[y], arrays.cap[0], work)
        age_one_year(year, work, arrays.by_age, arrays.numbers[y + 1])
        catch_at_age(year, work, arrays.caught[y])


@inlined
def _into_Z(year: Year, work: Work, caught_bar: Floats, alive_bar: Floats, Z_bar: Floats) -> None:
    """The adjoint of Z, from those of the catch at age and the survivors."""
    fleets, ages = year.selectivity.shape
    for z in range(len(year.share)):
        for a in blocks(ages):
            per_fish = -alive_bar[a] * work.survival[z, a]
            for f in range(fleets):
                if year.zone[f] == z:
                    F = work.F[f] * year.selectivity[f, a]
                    per_fish += caught_bar[f, a] * F * work.slope[z, a]
            Z_bar[z, a] = per_fish * year.numbers[a] * year.share[z, a]


@inlined
def _F_bar(year: Year, work: Work, caught_bar: Floats, Z_bar: Floats, f: int) -> float:
    """The adjoint of a fleet's F, as if it were given."""
    z, total = int(year.zone[f]), running_sum()
    for a in blocks(len(year.numbers)):
        exposed = year.numbers[a] * year.share[z, a] * work.exposure[z, a]
        total += (caught_bar[f, a] * exposed + Z_bar[z, a]) * year.selectivity[f, a]
    return float(total)


@inlined
def _into_inputs(
    year: Year, work: Work, caught_bar: Floats, alive_bar: Floats, Z_bar: Floats, bar: Year
) -> None:
    fleets, ages = year.selectivity.shape
    for z in range(len(year.share)):
        for a in blocks(ages):
            present = year.numbers[a] * year.share[z, a]
            present_bar = alive_bar[a] * work.survival[z, a]
            for f in range(fleets):
                if year.zone[f] == z:
                    exposed_bar = caught_bar[f, a] * work.exposure[z, a]
                    present_bar += exposed_bar * work.F[f] * year.selectivity[f, a]
                    bar.selectivity[f, a] += (exposed_bar * present + Z_bar[z, a]) * work.F[f]
            bar.numbers[a] += present_bar * year.share[z, a]
            bar.share[z, a] += present_bar * year.numbers[a]
            bar.M[a] += Z_bar[z, a]


def reverse(arrays: Arrays, bar: Arrays) -> None:
    """The solved F is differentiated implicitly: one linear solve a year, and no Newton steps."""
    years, fleets, ages = arrays.caught.shape
    alive_bar, Z_bar, jacobian = bar.by_age, bar.by_zone, arrays.jacobian
    for y in range(years - 1, -1, -1):
        year, work, caught_bar = _year(arrays, y), _work(arrays, y), bar.caught[y]
        older_bar = bar.numbers[y + 1][1:]
        for a in blocks(ages - 1):
            alive_bar[a] = older_bar[a]
        alive_bar[ages - 1] = bar.numbers[y + 1, ages - 1]
        _into_Z(year, work, caught_bar, alive_bar, Z_bar)
        any_solved = False
        for f in range(fleets):
            work.step[f] = 0.0
            if work.solved[f]:
                work.step[f] = bar.F[y, f] + _F_bar(year, work, caught_bar, Z_bar, f)
                any_solved = True
        if any_solved:
            fill_jacobian(year, work, arrays.cap[0], False)
            for f in range(fleets):
                for g in range(f):
                    jacobian[f, g], jacobian[g, f] = jacobian[g, f], jacobian[f, g]
            factor(jacobian)
            solve(jacobian, work.step)
            for f in range(fleets):
                if work.solved[f]:
                    bar.catch[y, f] += work.step[f] * work.F[f] / arrays.catch[y, f]
                    taken_bar = -work.step[f] * work.F[f] / work.taken[f]
                    for a in blocks(ages):
                        caught_bar[f, a] += taken_bar * year.weight[f, a]
                        bar.weight[y, f, a] += taken_bar * arrays.caught[y, f, a]
            _into_Z(year, work, caught_bar, alive_bar, Z_bar)
        _into_inputs(year, work, caught_bar, alive_bar, Z_bar, _year(bar, y))
        for f in range(fleets):
            if math.isnan(arrays.catch[y, f]):
                bar.given_F[y, f] += bar.F[y, f] + _F_bar(year, work, caught_bar, Z_bar, f)
    for y in range(years + 1):
        bar.recruits[y] += bar.numbers[y, 0]
    for a in range(1, ages):
        bar.initial[a] += bar.numbers[0, a]


HISTORY = Kernel(Arrays, forward, reverse)
