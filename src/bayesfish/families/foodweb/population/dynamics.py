"""The food web's step, for fitting, simulating and forecasting alike.

    dN/dt = N [r(t) (1 - N / K) - predation - M - F]
    K = capacity + sum of efficiency x prey;  predation = sum of consumption x predator
    r(t) = growth + lagged biomass x (level + swing cos(frequency (t - peak)))

Euler steps update the species in turn, each seeing the values just updated.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.native.jit import compiled, inlined

# A step that would take more than this share of a species is eased, so biomass stays positive.
STEEPEST_FALL = 0.5
_LEAST_CAPACITY = 1e-100  # for a predator whose prey are all gone


class Web(NamedTuple):
    """One draw, or many along a first axis. Arrays by year repeat if a run outlasts them."""

    start: Any  # year, species: the years that lags reach back to, then the first year
    growth: Any
    mortality: Any
    capacity: Any
    efficiency: Any  # link
    consumption: Any  # link
    swing: Any
    frequency: Any  # radians a year
    peak: Any  # years after the start
    level: Any  # year, species
    F: Any  # year, species
    shock: Any  # year, species: multiplies biomass as the year ends


class Wiring(NamedTuple):
    """Links are in order of predator; `by_prey` lists them in order of prey."""

    predator: Any
    prey: Any
    by_prey: Any
    first_meal: Any  # by species, where its links as a predator begin
    first_threat: Any  # by species, where its places in `by_prey` begin
    lag: Integers


@compiled
def wired(predator: Any, prey: Any, lag: Any) -> Wiring:
    # Unsigned, which spares Numba a test for negative indices in the innermost loops.
    index = np.zeros((5, max(len(prey), len(lag) + 1)), np.uint64)
    lags = np.empty(len(lag), np.int64)
    for link in range(len(prey)):
        index[0, link], index[1, link] = predator[link], prey[link]
    meals, threats = 0, 0
    for i in range(len(lag)):
        lags[i] = lag[i]
        for link in range(len(prey)):
            meals += predator[link] == i
            if prey[link] == i:
                index[2, threats] = link
                threats += 1
        index[3, i + 1], index[4, i + 1] = meals, threats
    return Wiring(index[0], index[1], index[2], index[3], index[4], lags)


@inlined
def pressures(web: Web, wiring: Wiring, now: Floats, i: int) -> tuple[float, float]:
    """A species' carrying capacity, and its mortality from modelled predators."""
    K, predation = web.capacity[i] + _LEAST_CAPACITY, 0.0
    for link in range(wiring.first_meal[i], wiring.first_meal[i + 1]):
        K += web.efficiency[link] * now[wiring.prey[link]]
    for place in range(wiring.first_threat[i], wiring.first_threat[i + 1]):
        link = wiring.by_prey[place]
        predation += web.consumption[link] * now[wiring.predator[link]]
    return K, predation


@inlined
def eased(change: float) -> tuple[float, float]:
    """A step's factor on biomass, and the share of its flows, catch among them, that happen."""
    if change >= -STEEPEST_FALL:
        return 1 + change, 1.0
    left = 1 - STEEPEST_FALL
    factor = left * left / (left - STEEPEST_FALL - change)
    return factor, (factor - 1) / change


@inlined
def lagged(web: Web, wiring: Wiring, record: Floats, y: int, i: int) -> float:
    return record[len(web.start) - 1 + y - wiring.lag[i], i] if wiring.lag[i] else 1.0


@inlined
def fill_growth(web: Web, wiring: Wiring, record: Floats, y: int, work: Floats) -> None:
    """By step and species, at the middle of each step: r, and the sine's cosine and sine."""
    steps = work.shape[1]
    for i in range(work.shape[2]):
        scale = lagged(web, wiring, record, y, i)
        steady = web.growth[i] + scale * web.level[y % len(web.level), i]
        if web.frequency[i] == 0:
            for k in range(steps):
                work[0, k, i] = steady
            continue
        angle, turn = web.frequency[i] * (y + 0.5 / steps - web.peak[i]), web.frequency[i] / steps
        cos, sin, turn_cos, turn_sin = (
            math.cos(angle),
            math.sin(angle),
            math.cos(turn),
            math.sin(turn),
        )
        for k in range(steps):
            work[0, k, i] = steady + scale * web.swing[i] * cos
            work[1, k, i], work[2, k, i] = cos, sin
            cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin


@inlined
def advance(
    web: Web, wiring: Wiring, record: Floats, path: Floats, fishable: Floats, work: Floats
) -> None:
    """Fill `record` (start, then each year's end), and by year, as far as they hold the last
    ones, `path` (each step's biomass) and `fishable` (the mean biomass that F acts on)."""
    known, (steps, count) = len(web.start), work.shape[1:]
    h = 1 / steps
    for y in range(known):
        for i in range(count):
            record[y, i] = web.start[y, i]
    for y in range(len(record) - known):
        now, F = record[known + y], web.F[y % len(web.F)]
        trail, mean = path[y % len(path)], fishable[y % len(fishable)]
        fill_growth(web, wiring, record, y, work)
        for i in range(count):
            now[i] = trail[0, i] = record[known + y - 1, i]
            mean[i] = 0.0
        for k in range(steps):
            for i in range(count):
                K, predation = pressures(web, wiring, now, i)
                N, r = now[i], work[0, k, i]
                factor, share = eased(h * (r - web.mortality[i] - F[i] - predation) - h * r * N / K)
                mean[i] += h * N * share
                now[i] = trail[k + 1, i] = N * factor
        for i in range(count):
            now[i] *= web.shock[y % len(web.shock), i]


@compiled
def advance_draws(
    webs: Web, wiring: Wiring, record: Floats, path: Floats, fishable: Floats
) -> None:
    work = np.empty((3, path.shape[2] - 1, path.shape[3]))
    for s in range(len(record)):
        web = Web(
            webs.start[s], webs.growth[s], webs.mortality[s], webs.capacity[s],
            webs.efficiency[s], webs.consumption[s], webs.swing[s], webs.frequency[s],
            webs.peak[s], webs.level[s], webs.F[s], webs.shock[s],
        )  # fmt: skip
        advance(web, wiring, record[s], path[s], fishable[s], work)
