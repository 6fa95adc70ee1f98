"""One year of an age-structured stock. Fitting, forecasts and reference points all step with it.

Each fleet fishes the share of the stock in its zone, by the Baranov equations. A *control* is
one fishing mortality that scales one or more fleets; it is given, or solved from their catch.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.jit import compiled, inlined

# Past the cap, log(catch taken / catch asked) = -CAP_STIFFNESS (F - cap)^2. So there is always a
# solution, it is exact below the cap, and the density stays smooth across it.
CAP_STIFFNESS = 25.0
_TOLERANCE = 1e-10


class Year(NamedTuple):
    """What a year starts with."""

    numbers: Floats  # age
    M: Floats  # age
    selectivity: Floats  # fleet, age
    weight: Floats  # fleet, age; ones where the catch is in numbers
    share: Floats  # zone, age
    zone: Integers  # fleet
    control: Integers  # fleet


class Work(NamedTuple):
    """What a year's fishing does, and scratch space to find it in."""

    F: Floats  # control
    Z: Floats  # zone, age
    survival: Floats  # zone, age
    exposure: Floats  # zone, age: (1 - survival) / Z
    slope: Floats  # zone, age: of exposure, by Z
    caught: Floats  # fleet, age
    taken: Floats  # control
    solved: Floats  # control: 1 where F is solved from a catch
    jacobian: Floats  # control, control
    step: Floats  # control
    by_age: Floats


@compiled
def new_work(controls: int, fleets: int, zones: int, ages: int) -> Work:
    return Work(
        np.zeros(controls),
        np.zeros((zones, ages)),
        np.zeros((zones, ages)),
        np.zeros((zones, ages)),
        np.zeros((zones, ages)),
        np.zeros((fleets, ages)),
        np.zeros(controls),
        np.zeros(controls),
        np.zeros((controls, controls)),
        np.zeros(controls),
        np.zeros(ages),
    )


@inlined
def baranov(year: Year, work: Work) -> None:
    """Mortality, survival and catch at `work.F`."""
    fleets, ages = year.selectivity.shape
    for z in range(work.Z.shape[0]):
        for a in range(ages):
            work.Z[z, a] = year.M[a]
    for f in range(fleets):
        z, F = year.zone[f], work.F[year.control[f]]
        for a in range(ages):
            work.Z[z, a] += F * year.selectivity[f, a]
    for z in range(work.Z.shape[0]):
        for a in range(ages):
            work.survival[z, a] = math.exp(-work.Z[z, a])
        for a in range(ages):
            lifetime = 1 / work.Z[z, a]
            work.exposure[z, a] = (1 - work.survival[z, a]) * lifetime
            work.slope[z, a] = (work.survival[z, a] - work.exposure[z, a]) * lifetime
    for k in range(work.F.size):
        work.taken[k] = 0.0
    for f in range(fleets):
        z, F, total = year.zone[f], work.F[year.control[f]], 0.0
        for a in range(ages):
            present = year.numbers[a] * year.share[z, a]
            work.caught[f, a] = present * F * year.selectivity[f, a] * work.exposure[z, a]
            total += work.caught[f, a] * year.weight[f, a]
        work.taken[year.control[f]] += total


@inlined
def fill_jacobian(year: Year, work: Work, cap: float) -> None:
    """Of each solved control's log catch plus cap term, by each solved control's log F."""
    fleets, ages = year.selectivity.shape
    for k in range(work.F.size):
        for j in range(work.F.size):
            work.jacobian[k, j] = 0.0
        work.jacobian[k, k] = 1 + 2 * CAP_STIFFNESS * max(work.F[k] - cap, 0.0) * work.F[k]
    for f in range(fleets):
        k, z = year.control[f], year.zone[f]
        if not work.solved[k]:
            continue
        scale = work.F[k] / work.taken[k]
        for a in range(ages):
            landed = year.numbers[a] * year.share[z, a] * year.weight[f, a]
            work.by_age[a] = scale * landed * work.slope[z, a] * year.selectivity[f, a]
        for g in range(fleets):
            j = year.control[g]
            if year.zone[g] == z and work.solved[j]:
                total = 0.0
                for a in range(ages):
                    total += work.by_age[a] * year.selectivity[g, a]
                work.jacobian[k, j] += total * work.F[j]


@inlined
def solve_in_place(matrix: Floats, vector: Floats) -> None:
    """Gaussian elimination. The Jacobian is diagonally dominant, so it needs no pivoting."""
    size = vector.size
    for i in range(size):
        pivot = 1 / matrix[i, i]
        for row in range(i + 1, size):
            ratio = matrix[row, i] * pivot
            # Unsigned, so that Numba need not allow for negative indices.
            for column in range(np.uint64(i + 1), np.uint64(size)):
                matrix[row, column] -= ratio * matrix[i, column]
            vector[row] -= ratio * vector[i]
    for i in range(size - 1, -1, -1):
        for column in range(i + 1, size):
            vector[i] -= matrix[i, column] * vector[column]
        vector[i] /= matrix[i, i]


@inlined
def _first_guess(year: Year, catch: Floats, cap: float, work: Work) -> None:
    for k in range(catch.size):
        work.taken[k] = 0.0
    for f in range(year.selectivity.shape[0]):
        for a in range(year.numbers.size):
            present = year.numbers[a] * year.share[year.zone[f], a] / (1 + 0.5 * year.M[a])
            work.taken[year.control[f]] += present * year.selectivity[f, a] * year.weight[f, a]
    for k in range(catch.size):
        work.solved[k] = catch[k] > 0 and work.taken[k] > 0
        if work.solved[k]:
            rate = min(catch[k] / work.taken[k], 1.0)
            work.F[k] = min(rate / (1 - 0.4 * rate), cap)
        elif not math.isnan(catch[k]):
            work.F[k] = 0.0


@inlined
def fish(year: Year, catch: Floats, cap: float, work: Work) -> None:
    """Solve all controls jointly for `catch`, by Newton's method on log F, and fill in `work`.

    A control whose catch is NaN keeps the F that `work` holds. If there is no solution, every F
    is NaN.
    """
    _first_guess(year, catch, cap, work)
    for _ in range(100):
        baranov(year, work)
        error = 0.0
        for k in range(catch.size):
            work.step[k] = 0.0
            if work.solved[k]:
                excess = max(work.F[k] - cap, 0.0)
                work.step[k] = math.log(catch[k] / work.taken[k]) - CAP_STIFFNESS * excess**2
                error += abs(work.step[k])
        if error < _TOLERANCE:
            return
        fill_jacobian(year, work, cap)
        solve_in_place(work.jacobian, work.step)
        for k in range(catch.size):
            if work.solved[k]:
                moved = work.F[k] * math.exp(min(max(work.step[k], -2.0), 2.0))
                work.F[k] = min(moved, max(work.F[k], cap) + 0.5)
    for k in range(catch.size):
        work.F[k] = math.nan
    baranov(year, work)


@inlined
def survival_at(year: Year, work: Work, age: int) -> float:
    total = 0.0
    for z in range(work.Z.shape[0]):
        total += year.share[z, age] * work.survival[z, age]
    return total


@inlined
def age_one_year(year: Year, work: Work, following: Floats) -> None:
    """Next year's numbers at every age but the first. The last age keeps its own survivors."""
    last = year.numbers.size - 1
    for a in range(last):
        following[a + 1] = year.numbers[a] * survival_at(year, work, a)
    following[last] += year.numbers[last] * survival_at(year, work, last)
