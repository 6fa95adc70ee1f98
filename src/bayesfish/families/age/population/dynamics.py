"""One year of an age-structured stock. Fitting, forecasts and reference points all step with it.

Each fleet fishes the share of the stock in its zone, by the Baranov equations. A *control* is a
fishing mortality that is given, or solved from a catch. Each fleet has its own, or one scales all.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.compute.native.jit import inlined
from bayesfish.compute.native.simd import blocks, running_sum, short_loops
from bayesfish.compute.native.simd_math import exp
from bayesfish.compute.native.small_systems import factor, solve

# Past the cap, log(catch taken / catch asked) = -CAP_STIFFNESS (F - cap)^2. So there is always a
# solution, it is exact below the cap, and the density stays smooth across it.
CAP_STIFFNESS = 25.0
_TOLERANCE = 1e-10
_MOST_STEPS = 100
_NEAR_STEPS = 5


class Year(NamedTuple):
    """What a year starts with."""

    numbers: Floats  # age
    M: Floats  # age
    selectivity: Floats  # fleet, age
    weight: Floats  # fleet, age; ones where the catch is in numbers
    share: Floats  # zone, age
    zone: Floats  # fleet


class Work(NamedTuple):
    """What a year's fishing does, and room to find it in."""

    F: Floats  # control
    survival: Floats  # zone, age
    exposure: Floats  # zone, age: (1 - survival) / Z
    slope: Floats  # zone, age: of exposure, by Z
    fishable: Floats  # fleet, age: the weight of the fish that it selects, as the year starts
    taken: Floats  # control
    solved: Floats  # control: 1 where F is solved from a catch
    jacobian: Floats  # control, control
    step: Floats  # control


def new_work(controls: int, fleets: int, zones: int, ages: int) -> Work:
    return Work(
        F=np.zeros(controls),
        survival=np.zeros((zones, ages)),
        exposure=np.zeros((zones, ages)),
        slope=np.zeros((zones, ages)),
        fishable=np.zeros((fleets, ages)),
        taken=np.zeros(controls),
        solved=np.zeros(controls),
        jacobian=np.zeros((controls, controls)),
        step=np.zeros(controls),
    )


@inlined
def _control(fleet: int, controls: int) -> int:
    return fleet if controls > 1 else 0


@inlined
def catch_by_fleet(year: Year, work: Work, f: int) -> float:
    z, exposed = int(year.zone[f]), running_sum()
    for a in blocks(len(year.numbers)):
        exposed += work.fishable[f, a] * work.exposure[z, a]
    return work.F[_control(f, len(work.F))] * float(exposed)


@inlined
def _baranov(year: Year, work: Work) -> None:
    """Mortality, survival and the catch taken at `work.F`."""
    (fleets, ages), controls = year.selectivity.shape, len(work.F)
    for z in range(len(year.share)):
        for a in blocks(ages):
            Z = year.M[a]
            for f in range(fleets):
                if year.zone[f] == z:
                    Z += work.F[_control(f, controls)] * year.selectivity[f, a]
            survival, lifetime = exp(-Z), 1 / Z
            exposure = (1 - survival) * lifetime
            work.survival[z, a], work.exposure[z, a] = survival, exposure
            work.slope[z, a] = (survival - exposure) * lifetime
    for f in range(fleets):
        k = _control(f, controls)  # a fleet adds to a control that an earlier one began
        work.taken[k] = (work.taken[k] if k < f else 0.0) + catch_by_fleet(year, work, f)


@inlined
def fill_jacobian(year: Year, work: Work, cap: float, near: bool) -> None:
    """The slope, by each solved F, of each solved control's log catch plus cap term, times its F.

    If `near`, it is the slope of F - catch / (taken / F), and `work.step` is as `_misses` left it.
    """
    (fleets, ages), controls = year.selectivity.shape, len(work.F)
    for f in range(fleets):
        k, z = _control(f, controls), int(year.zone[f])
        scale = (work.F[k] + work.step[k] if near else work.F[k]) * work.F[k] / work.taken[k]
        for g in range(fleets):
            j = _control(g, controls)
            entry = work.jacobian[k, j] if k < f or j < g else 0.0
            if f == g == k:
                entry = 1 + 2 * CAP_STIFFNESS * max(work.F[k] - cap, 0.0) * work.F[k]
            if year.zone[g] == z and work.solved[k] and work.solved[j]:
                change = running_sum()
                for a in blocks(ages):
                    change += work.fishable[f, a] * work.slope[z, a] * year.selectivity[g, a]
                entry += scale * float(change)
            work.jacobian[k, j] = entry


@inlined
def _first_guess(year: Year, catch: Floats, cap: float, work: Work) -> None:
    fleets, ages = year.selectivity.shape
    for f in range(fleets):
        k, z, midyear = _control(f, catch.size), int(year.zone[f]), running_sum()
        for a in blocks(ages):
            present = year.numbers[a] * year.share[z, a]
            work.fishable[f, a] = fishable = present * year.selectivity[f, a] * year.weight[f, a]
            midyear += fishable * (1 / (1 + year.M[a] * (1 / 2 + year.M[a] * (1 / 12))))
        work.taken[k] = (work.taken[k] if k < f else 0.0) + float(midyear)
    for k in range(catch.size):
        work.solved[k] = catch[k] > 0 and work.taken[k] > 0
        work.step[k] = min(catch[k] / work.taken[k], 1.0) if work.solved[k] else 0.0
    for k in range(catch.size):
        rate = 0.0  # of harvest, by all fleets in the zone
        for j in range(catch.size):
            rate += work.step[j] if year.zone[j] == year.zone[k] else 0.0
        if not math.isnan(catch[k]):
            work.F[k] = min(work.step[k] / (1 - 0.4 * min(rate, 1.0)), cap)


@inlined
def _misses(catch: Floats, cap: float, work: Work, may_be_near: bool) -> tuple[float, bool]:
    """The sum of the catches' relative misses, and if they are near. `work.step` gets F x miss."""
    short_loops()
    error, near = 0.0, may_be_near
    for k in range(len(catch)):
        miss = catch[k] / work.taken[k] - 1 if work.solved[k] else 0.0
        work.step[k] = work.F[k] * miss if work.solved[k] else 0.0
        error += abs(miss)
        near &= not work.solved[k] or (abs(miss) < 0.2 and work.F[k] <= cap)
    if near:
        return error, True
    error = 0.0
    for k in range(len(catch)):
        if work.solved[k]:
            excess = max(work.F[k] - cap, 0.0)
            miss = math.log(catch[k] / work.taken[k]) - CAP_STIFFNESS * excess**2
            work.step[k] = work.F[k] * miss
            error += abs(miss)
    return error, False


@inlined
def fish(year: Year, catch: Floats, cap: float, work: Work) -> None:
    """Solve all controls jointly for `catch`, by Newton's method, and fill in `work`.

    Near the solution it solves F = catch / (taken / F), which is almost linear and takes about two
    steps. Far from it, or past the cap, it works on log F and log catch, which is slower but sure.
    A control whose catch is NaN keeps the F that `work` holds. If there is no solution, every F
    is NaN.
    """
    short_loops()
    _first_guess(year, catch, cap, work)
    last_error = 0.0
    for steps in range(_MOST_STEPS + 1):
        _baranov(year, work)
        error, near = _misses(catch, cap, work, steps < _NEAR_STEPS)
        if error < _TOLERANCE or steps == _MOST_STEPS:
            return
        if not 2 * error * error < _TOLERANCE * last_error:  # or else the last Jacobian will do
            fill_jacobian(year, work, cap, near)
            factor(work.jacobian)
        solve(work.jacobian, work.step)
        last_error = error
        for k in range(len(catch)):
            F, step = work.F[k], work.step[k]
            if steps == _MOST_STEPS - 1:
                work.F[k] = math.nan
            elif near and abs(step) < 0.5 * F:
                work.F[k] = F + step
            elif work.solved[k]:
                work.F[k] = min(F * math.exp(min(max(step / F, -2.0), 2.0)), max(F, cap) + 0.5)


@inlined
def catch_at_age(year: Year, work: Work, caught: Floats) -> None:
    fleets, ages = year.selectivity.shape
    for f in range(fleets):
        z, F = int(year.zone[f]), work.F[_control(f, len(work.F))]
        for a in blocks(ages):
            present = year.numbers[a] * year.share[z, a]
            caught[f, a] = present * F * year.selectivity[f, a] * work.exposure[z, a]


@inlined
def age_one_year(year: Year, work: Work, survival: Floats, following: Floats) -> None:
    """Survival over all zones, and next year's numbers at every age but the first.

    The last age keeps its own survivors.
    """
    last, older = year.numbers.size - 1, following[1:]
    for a in blocks(last + 1):
        overall = year.share[0, a] * work.survival[0, a]
        for z in range(1, len(year.share)):
            overall += year.share[z, a] * work.survival[z, a]
        survival[a] = overall
    for a in blocks(last):
        older[a] = year.numbers[a] * survival[a]
    following[last] += year.numbers[last] * survival[last]
