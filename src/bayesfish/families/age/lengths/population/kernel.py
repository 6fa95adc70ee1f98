"""The history of a stock by season, area, group and age, and its reverse pass.

A *cell* is one age of one group, and a *time* one season of one stock year. The year after the
last is fished as the last was.
"""

import math
from typing import Annotated, NamedTuple

from bayesfish.arrays import Floats
from bayesfish.compute.kernel import Input, Kernel, Output, Scratch
from bayesfish.compute.native.jit import inlined, merged
from bayesfish.compute.native.simd import blocks, running_sum
from bayesfish.families.age.lengths.population.harvest import fish_at_mid_season, reverse_harvest
from bayesfish.families.age.population.dynamics import Work, Year, fish


class Arrays(NamedTuple):
    initial: Annotated[Floats, Input("area cell")]  # before the first year's settlements
    earlier: Annotated[Floats, Input("earlier")]  # the recruits of the years before the first
    curve: Annotated[Floats, Input("year coefficient")]  # as `recruitment.Curve` has them
    added_spawners: Annotated[Floats, Input()]
    entry: Annotated[Floats, Input("class area group")]
    settling_age: Annotated[Floats, Input("group")]
    waiting: Annotated[Floats, Input("group")]  # the years from spawning to settlement
    settling_season: Annotated[Floats, Input("group")]
    spawning_season: Annotated[Floats, Input()]
    spawning_timing: Annotated[Floats, Input()]
    period: Annotated[Floats, Input("year")]
    M: Annotated[Floats, Input("period season cell")]
    fecundity: Annotated[Floats, Input("period cell")]
    selectivity: Annotated[Floats, Input("period season fleet cell")]  # of the fish that die
    weight: Annotated[Floats, Input("period season fleet cell")]  # the catch for each of those
    movement: Annotated[Floats, Input("period season area area cell")]
    area: Annotated[Floats, Input("fleet")]
    catch: Annotated[Floats, Input("time fleet")]  # NaN where F is given
    given_F: Annotated[Floats, Input("time fleet")]
    cap: Annotated[Floats, Input("season")]
    at_once: Annotated[Floats, Input()]
    ones: Annotated[Floats, Input("cell")]
    numbers: Annotated[Floats, Output("time area cell")]
    F: Annotated[Floats, Output("time fleet")]  # over the season
    spawners: Annotated[Floats, Output("year")]
    recruits: Annotated[Floats, Output("class")]
    # Each season's `Work`, kept for the reverse pass.
    survival: Annotated[Floats, Scratch("time area cell")]
    exposure: Annotated[Floats, Scratch("time area cell")]
    slope: Annotated[Floats, Scratch("time area cell")]
    fishable: Annotated[Floats, Scratch("time fleet cell")]
    taken: Annotated[Floats, Scratch("time fleet")]
    solved: Annotated[Floats, Scratch("time fleet")]
    # These hold one season at a time.
    jacobian: Annotated[Floats, Scratch("fleet fleet")]
    step: Annotated[Floats, Scratch("fleet")]
    moved: Annotated[Floats, Scratch("area cell")]
    alive: Annotated[Floats, Scratch("area cell")]


@merged
def _season(x: Arrays, t: int, p: int, s: int) -> Year:
    return Year(x.ones, x.M[p, s], x.selectivity[p, s], x.weight[p, s], x.numbers[t], x.area)


@merged
def _work(x: Arrays, t: int) -> Work:
    return Work(
        x.F[t], x.survival[t], x.exposure[t], x.slope[t], x.fishable[t], x.taken[t], x.solved[t],
        x.jacobian, x.step,
    )  # fmt: skip


@inlined
def _settle(x: Arrays, t: int, y: int, s: int, newborn: bool, sign: float) -> None:
    """Add the recruits of this year's spawning, or else those of earlier ones."""
    groups = len(x.settling_age)
    for g in range(groups):
        age, waiting = int(x.settling_age[g]), int(x.waiting[g])
        if x.settling_season[g] == s and (waiting == 0) == newborn:
            born, cell = len(x.earlier) + y - waiting, g * (len(x.ones) // groups) + age
            for r in range(len(x.initial)):
                x.numbers[t, r, cell] += sign * x.recruits[born] * x.entry[born, r, g]


@inlined
def _settle_reverse(x: Arrays, bar: Arrays, t: int, y: int, s: int, newborn: bool) -> None:
    groups = len(x.settling_age)
    for g in range(groups):
        age, waiting = int(x.settling_age[g]), int(x.waiting[g])
        if x.settling_season[g] == s and (waiting == 0) == newborn:
            born, cell = len(x.earlier) + y - waiting, g * (len(x.ones) // groups) + age
            for r in range(len(x.initial)):
                bar.recruits[born] += bar.numbers[t, r, cell] * x.entry[born, r, g]
                bar.entry[born, r, g] += bar.numbers[t, r, cell] * x.recruits[born]


@inlined
def _spawn(x: Arrays, t: int, y: int, p: int) -> None:
    total, late, timing = running_sum(), 0.0, x.spawning_timing[0]
    for r in range(len(x.initial)):
        if timing == 0:
            for c in blocks(len(x.ones)):
                total += x.numbers[t, r, c] * x.fecundity[p, c]
            continue
        for i in range(len(x.ones)):
            if x.fecundity[p, i] != 0:
                late += x.numbers[t, r, i] * x.survival[t, r, i] ** timing * x.fecundity[p, i]
    x.spawners[y] = float(total) + late
    S, k = x.spawners[y] + x.added_spawners[0], x.curve[y]
    x.recruits[len(x.earlier) + y] = (
        (k[0] + k[1] * S) * math.exp(-k[2] * S ** k[4]) / (1 + k[3] * S)
    )


@inlined
def _spawn_reverse(x: Arrays, bar: Arrays, t: int, y: int, p: int, survival_bar: Floats) -> None:
    S, k, timing = x.spawners[y] + x.added_spawners[0], x.curve[y], x.spawning_timing[0]
    R, R_bar = x.recruits[len(x.earlier) + y], bar.recruits[len(x.earlier) + y]
    crowding = 1 / (1 + k[3] * S)
    power, least = S ** k[4], max(S, 1e-300)
    surviving = math.exp(-k[2] * power) * crowding
    bar.curve[y, 0] += R_bar * surviving
    bar.curve[y, 1] += R_bar * surviving * S
    bar.curve[y, 2] -= R_bar * R * power
    bar.curve[y, 3] -= R_bar * R * S * crowding
    bar.curve[y, 4] -= R_bar * R * k[2] * power * math.log(least)
    falling = k[2] * k[4] * power / least + k[3] * crowding
    S_bar = bar.spawners[y] + R_bar * (k[1] * surviving - R * falling)
    for r in range(len(x.initial)):
        if timing == 0:
            for c in blocks(len(x.ones)):
                bar.numbers[t, r, c] += S_bar * x.fecundity[p, c]
                bar.fecundity[p, c] += S_bar * x.numbers[t, r, c]
            continue
        for i in range(len(x.ones)):
            if x.fecundity[p, i] != 0:
                alive_bar, survival = S_bar * x.survival[t, r, i] ** timing, x.survival[t, r, i]
                bar.numbers[t, r, i] += alive_bar * x.fecundity[p, i]
                bar.fecundity[p, i] += alive_bar * x.numbers[t, r, i]
                output = x.numbers[t, r, i] * x.fecundity[p, i]
                survival_bar[r, i] += alive_bar * output * timing / (survival + 1e-300)


@inlined
def _carry_on(x: Arrays, t: int, p: int, s: int) -> None:
    """Fish survive, move, and after the last season grow a year older."""
    (areas, cells), groups = x.initial.shape, len(x.settling_age)
    ages, birthday = cells // groups, s == len(x.cap) - 1
    moved = x.moved if birthday else x.numbers[t + 1]
    for to in range(areas):
        for c in blocks(cells):
            arrivals = x.numbers[t, 0, c] * x.survival[t, 0, c] * x.movement[p, s, 0, to, c]
            for r in range(1, areas):
                arrivals += x.numbers[t, r, c] * x.survival[t, r, c] * x.movement[p, s, r, to, c]
            moved[to, c] = arrivals
    for r in range(areas if birthday else 0):
        following = x.numbers[t + 1, r]
        older = following[1:]
        for c in blocks(cells - 1):
            older[c] = moved[r, c]
        for first in range(0, cells, ages):
            following[first] = 0.0
            following[first + ages - 1] += moved[r, first + ages - 1]


@inlined
def _carry_on_reverse(x: Arrays, bar: Arrays, t: int, p: int, s: int, survival_bar: Floats) -> None:
    (areas, cells), groups = x.initial.shape, len(x.settling_age)
    ages, birthday = cells // groups, s == len(x.cap) - 1
    moved_bar = bar.moved if birthday else bar.numbers[t + 1]
    for r in range(areas if birthday else 0):
        older_bar = bar.numbers[t + 1, r][1:]
        for c in blocks(cells - 1):
            moved_bar[r, c] = older_bar[c]
        for last in range(ages - 1, cells, ages):
            moved_bar[r, last] = bar.numbers[t + 1, r, last]
    for r in range(areas):
        for c in blocks(cells):
            alive = x.numbers[t, r, c] * x.survival[t, r, c]
            alive_bar = 0 * alive
            for to in range(areas):
                alive_bar += moved_bar[to, c] * x.movement[p, s, r, to, c]
                bar.movement[p, s, r, to, c] += moved_bar[to, c] * alive
            bar.numbers[t, r, c] += alive_bar * x.survival[t, r, c]
            survival_bar[r, c] = alive_bar * x.numbers[t, r, c]


def forward(x: Arrays) -> None:
    (times, areas, cells), seasons = x.numbers.shape, len(x.cap)
    for r in range(areas):
        for c in blocks(cells):
            x.numbers[0, r, c] = x.initial[r, c]
    for i in range(len(x.earlier)):
        x.recruits[i] = x.earlier[i]
    for t in range(times):
        y, s = divmod(t, seasons)
        p, spawns = int(x.period[y]), s == x.spawning_season[0]
        is_late = spawns and x.spawning_timing[0] > 0
        _settle(x, t, y, s, False, 1.0)
        if not is_late:
            if spawns:
                _spawn(x, t, y, p)
            _settle(x, t, y, s, True, 1.0)
        for f in range(len(x.area)):
            x.F[t, f] = x.given_F[t, f] if t < times - seasons else x.F[t - seasons, f]
        if x.at_once[0]:
            fish_at_mid_season(_season(x, t, p, s), x.catch[t], x.cap[s], _work(x, t))
        else:
            fish(_season(x, t, p, s), x.catch[t], x.cap[s], _work(x, t))
        if is_late:
            _spawn(x, t, y, p)
            _settle(x, t, y, s, True, 1.0)
        if t + 1 < times:
            _carry_on(x, t, p, s)


def reverse(x: Arrays, bar: Arrays) -> None:
    (times, areas, cells), seasons, survival_bar = x.numbers.shape, len(x.cap), bar.alive
    for r in range(areas):
        for c in blocks(cells):
            survival_bar[r, c] = 0.0
    for t in range(times - 1, -1, -1):
        y, s = divmod(t, seasons)
        p, spawns = int(x.period[y]), s == x.spawning_season[0]
        is_late = spawns and x.spawning_timing[0] > 0
        if t + 1 < times:
            _carry_on_reverse(x, bar, t, p, s, survival_bar)
        if is_late:  # the catch was taken without these recruits
            _settle_reverse(x, bar, t, y, s, True)
            _spawn_reverse(x, bar, t, y, p, survival_bar)
            _settle(x, t, y, s, True, -1.0)
        reverse_harvest(
            _season(x, t, p, s), _work(x, t), x.catch[t], x.cap[s], x.at_once[0] != 0,
            survival_bar, bar.F[t], bar.catch[t], _season(bar, t, p, s),
        )  # fmt: skip
        for f in range(len(x.area)):
            if t < times - seasons:
                bar.given_F[t, f] += bar.F[t, f]
            else:
                bar.F[t - seasons, f] += bar.F[t, f]
        if is_late:
            _settle(x, t, y, s, True, 1.0)
        else:
            _settle_reverse(x, bar, t, y, s, True)
            if spawns:
                _spawn_reverse(x, bar, t, y, p, survival_bar)
        _settle_reverse(x, bar, t, y, s, False)
    for i in range(len(x.earlier)):
        bar.earlier[i] += bar.recruits[i]
    for r in range(areas):
        for c in blocks(cells):
            bar.initial[r, c] += bar.numbers[0, r, c]


HISTORY = Kernel(Arrays, forward, reverse)
