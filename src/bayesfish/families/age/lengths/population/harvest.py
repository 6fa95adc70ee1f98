"""A season's fishing, taken through it (Baranov) or at its middle (Pope), and the reverse passes.

A `Year` here is one season: its `M` and F are those of the season, its ages are every group and
age, and its `share` holds the numbers in each area.
"""

import math

from bayesfish.arrays import Floats
from bayesfish.compute.native.jit import inlined
from bayesfish.compute.native.simd import blocks, running_sum
from bayesfish.compute.native.simd_math import exp, if_above
from bayesfish.compute.native.small_systems import factor, solve
from bayesfish.families.age.population.dynamics import Work, Year, fill_jacobian


@inlined
def fish_at_mid_season(year: Year, catch: Floats, cap: float, work: Work) -> None:
    """As `dynamics.fish`, with each fleet's F the share that it takes of what it selects.

    Past the `cap`, the share that is left falls toward 0, and never reaches it.
    """
    (fleets, cells), least = year.selectivity.shape, 1 - cap
    for z in range(len(year.share)):
        for c in blocks(cells):
            work.exposure[z, c] = exp(-0.5 * year.M[c])
    for f in range(fleets):
        z, total = int(year.zone[f]), running_sum()
        for c in blocks(cells):
            work.fishable[f, c] = year.share[z, c] * year.selectivity[f, c] * year.weight[f, c]
            total += work.fishable[f, c] * work.exposure[z, c]
        work.taken[f] = float(total)
        work.solved[f] = catch[f] > 0 and work.taken[f] > 0
        if not math.isnan(catch[f]):
            work.F[f] = catch[f] / work.taken[f] if work.solved[f] else 0.0
    for z in range(len(year.share)):
        for c in blocks(cells):
            natural = work.exposure[z, c] * work.exposure[z, c]
            left = 1 + 0 * natural
            for f in range(fleets):
                if year.zone[f] == z:
                    left = left - work.F[f] * year.selectivity[f, c]
            squeeze = if_above(left, least, 1.0, 1 / (2 - left / least))
            work.survival[z, c] = natural * if_above(left, least, left, least * squeeze)
            work.slope[z, c] = natural * squeeze * squeeze


@inlined
def _F_bar(year: Year, fishing_bar: Floats, f: int) -> float:
    z, total = int(year.zone[f]), running_sum()
    for c in blocks(len(year.M)):
        total += fishing_bar[z, c] * year.selectivity[f, c]
    return float(total)


@inlined
def reverse_harvest(
    year: Year, work: Work, catch: Floats, cap: float, at_once: bool,
    survival_bar: Floats, F_bar: Floats, catch_bar: Floats, bar: Year,
) -> None:  # fmt: skip
    """Add to `bar` and `catch_bar`. `F_bar` becomes that of each F that was given.

    A solved F is differentiated implicitly. `survival_bar` is overwritten.
    """
    (fleets, cells), jacobian = year.selectivity.shape, work.jacobian
    fishing_bar = survival_bar  # of the sum of F x selectivity, from here on
    for z in range(len(year.share)):
        for c in blocks(cells):
            bar.M[c] -= survival_bar[z, c] * work.survival[z, c]
            slope = work.slope[z, c] if at_once else work.survival[z, c]
            fishing_bar[z, c] = -survival_bar[z, c] * slope
    any_solved = False
    for f in range(fleets):
        work.step[f] = F_bar[f] + _F_bar(year, fishing_bar, f) if work.solved[f] else 0.0
        any_solved |= work.solved[f] != 0
    if any_solved and not at_once:
        fill_jacobian(year, work, cap, False)
        for f in range(fleets):
            for g in range(f):
                jacobian[f, g], jacobian[g, f] = jacobian[g, f], jacobian[f, g]
        factor(jacobian)
        solve(jacobian, work.step)
    for f in range(fleets):
        if not work.solved[f]:
            continue
        z, F = int(year.zone[f]), work.F[f]
        catch_bar[f] += work.step[f] * F / catch[f]
        exposed_bar = -work.step[f] * F / work.taken[f] * (1.0 if at_once else F)
        for c in blocks(cells):
            if at_once:
                bar.M[c] -= 0.5 * exposed_bar * work.fishable[f, c] * work.exposure[z, c]
            else:
                Z_bar = exposed_bar * work.fishable[f, c] * work.slope[z, c]
                bar.M[c] += Z_bar
                fishing_bar[z, c] += Z_bar
            fishable_bar = exposed_bar * work.exposure[z, c]
            bar.share[z, c] += fishable_bar * year.selectivity[f, c] * year.weight[f, c]
            bar.selectivity[f, c] += fishable_bar * year.share[z, c] * year.weight[f, c]
            bar.weight[f, c] += fishable_bar * year.share[z, c] * year.selectivity[f, c]
    for f in range(fleets):
        z = int(year.zone[f])
        F_bar[f] = F_bar[f] + _F_bar(year, fishing_bar, f) if math.isnan(catch[f]) else 0.0
        for c in blocks(cells):
            bar.selectivity[f, c] += fishing_bar[z, c] * work.F[f]
