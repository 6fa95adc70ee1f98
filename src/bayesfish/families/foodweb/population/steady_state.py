"""Where a foraging arena settles at constant F, and the F that gives one stock most yield."""

import math
from typing import Any

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.compute.native.jit import compiled, inlined
from bayesfish.compute.native.small_systems import factor, solve
from bayesfish.families.foodweb.population.arena import GROWTH, LOSS, Arena, fill_rates, one_of

GONE = 1e-9  # of the biomass at the balance: a group that dies out is held here
_NUDGE, _SETTLED, _LONGEST = 1e-6, 1e-9, 1.5
_MOST_STEPS, _SECANTS, _HALVINGS = 150, 10, 35


@inlined
def _settle(web: Arena, links: Any, F: Floats, y: Floats, work: Floats) -> bool:
    """Move y to a steady state, by implicit steps in its logarithm that lengthen to Newton's.

    The first rows of `work` are left with the factors of minus the net rates' slopes.
    """
    count = len(y)
    matrix, net, rates = work[:count], work[count], work[count + 1 :]
    for _ in range(_MOST_STEPS):
        fill_rates(web, links, F, y, rates)
        worst = 0.0
        for i in range(count):
            net[i] = rates[GROWTH, i] - rates[LOSS, i]
            if not math.isfinite(net[i]):
                return False
            if y[i] > GONE or net[i] > 0:
                worst = max(worst, abs(net[i]) / web.PB[i])
        for j in range(count):
            kept = y[j]
            y[j] *= 1 + _NUDGE
            fill_rates(web, links, F, y, rates)
            y[j] = kept
            for i in range(count):
                matrix[i, j] = (net[i] - (rates[GROWTH, i] - rates[LOSS, i])) / _NUDGE
            is_held = y[j] <= GONE and net[j] <= 0
            matrix[j, j] += 1 / GONE if is_held else 0.3 * worst * web.PB[j]
        factor(matrix)
        if worst < _SETTLED:
            return True
        solve(matrix, net)
        for i in range(count):
            y[i] = max(y[i] * math.exp(min(max(net[i], -_LONGEST), _LONGEST)), GONE)
    return False


@compiled
def settle_arenas(webs: Arena, links: Any, y: Floats, slope: Floats, target: int) -> None:
    """By draw, move y to its steady state at the first year's F, or to NaN if none is found.

    `slope` gets that of the target's log biomass against its own F.
    """
    count = y.shape[1]
    work = np.empty((count + 5, count))
    for s in range(len(y)):
        web = one_of(webs, s)
        found = _settle(web, links, web.F[0], y[s], work)
        for i in range(count):
            work[count, i] = -1.0 if i == target else 0.0
            y[s, i] = y[s, i] if found else np.nan
        solve(work[:count], work[count])
        slope[s] = work[count, target] if found else np.nan


def steady(webs: Arena, links: Any, target: int, F: Floats, guess: Floats) -> tuple[Floats, Floats]:
    """By draw, y and the slope, with the target at this F and the others at their last."""
    every_F, y, slope = webs.F[:, -1:].copy(), guess.copy(), np.empty(len(guess))
    every_F[:, 0, target] = F
    plain = Arena(*(np.require(each, float, ["C", "W"]) for each in webs._replace(F=every_F)))
    settle_arenas(plain, links, y, slope, target)
    return y, slope


def greatest_yield(webs: Arena, links: Any, target: int, highest: float) -> tuple[Floats, Floats]:
    """By draw, Fmsy up to the `highest` F, and Bmsy. Both are NaN if no steady state is found.

    Yield is greatest where F = -1 / slope. Their difference is a line in F for a logistic stock,
    so secants settle it soon. A bracket keeps them safe, and is halved if they do not.
    """
    webs = webs._replace(F=webs.F[:, -1:], boost=webs.boost[:, -1:], shock=webs.shock[:, -1:])
    count = len(webs.PB)
    F, y = np.minimum(0.2 * webs.PB[:, target], highest / 2), np.ones(webs.PB.shape)
    low, high, found = np.zeros(count), np.full(count, highest), np.full((2, count), np.nan)
    left, before = np.arange(count), np.full((2, count), np.nan)
    for trial in range(_SECANTS + _HALVINGS):
        now, slope = steady(Arena(*(x[left] for x in webs)), links, target, F[left], y[left])
        lives, tried = now[:, target] > 2 * GONE, F[left]
        y[left[lives]] = now[lives]
        with np.errstate(all="ignore"):
            gap = np.where(lives, -1 / slope - tried, np.nan)
            fall = (before[1, left] - gap) / (tried - before[0, left])
            secant = tried + gap / np.where(fall > 0, fall, 2.0)
        rising = lives & (1 + tried * slope > 0)
        low[left[rising]], high[left[~rising]] = tried[rising], tried[~rising]
        inside = (low[left] < secant) & (secant < high[left]) & (trial < _SECANTS)
        F[left], before[:, left] = np.where(inside, secant, (low + high)[left] / 2), (tried, gap)
        # A bracket may also close on the highest F, or on a kink where another group dies out.
        closed = (high - low)[left] < 1e-5 * tried
        done, B = closed | (np.abs(gap) < 1e-5 * tried), now[:, target] * webs.biomass[left, target]
        found[:, left[lives]] = tried[lives], B[lives]
        if not (left := left[~done]).size:
            break
    return found[0], found[1]
