"""The foraging arena's step (Walters et al. 1997), for fitting, simulating and forecasting alike.

With y a group's biomass over that at the balance, X its vulnerability and s its satiation:

    food     = outside + sum over prey of share x y
    appetite = X / (y + (X - 1) (1 - s + s food))
    loss     = other mortality + F + sum over predators of predation x appetite x y
    dy/dt    = y (PB x appetite x food - loss)

Food and appetite are 1 at the balance. A producer has only outside food, and no satiation.
Steps are Adams and Bashforth's, of the second order, in log y. Euler's would make plankton cycle.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.compute.kernel import Input, Kernel, Output, Scratch
from bayesfish.compute.native.jit import compiled, inlined, merged

FOOD, APPETITE, GROWTH, LOSS, FISHING, CHANGE, MOVE = range(7)
RATES = 7
_TRACE = 1e-100


class Arena(NamedTuple):
    """One draw, or many along a first axis. Arrays by year repeat if a run outlasts them."""

    start: Any  # one year, species: in the unit of biomass
    biomass: Any  # this and the next five are the Balance's
    PB: Any
    other_mortality: Any
    outside: Any
    share: Any
    predation: Any
    vulnerability: Any
    satiation: Any
    F: Any  # year, species
    boost: Any  # year, species: multiplies biomass at each step
    shock: Any  # year, species: multiplies biomass as the year ends


@merged
def one_of(webs: Arena, s: int) -> Arena:
    return Arena(
        webs.start[s], webs.biomass[s], webs.PB[s], webs.other_mortality[s], webs.outside[s],
        webs.share[s], webs.predation[s], webs.vulnerability[s], webs.satiation[s], webs.F[s],
        webs.boost[s], webs.shock[s],
    )  # fmt: skip


@inlined
def fill_rates(web: Arena, links: Any, F: Floats, y: Floats, rates: Floats) -> None:
    """By species: food, appetite, and growth and loss per unit of biomass.

    `links` holds each link's predator, and then its prey.
    """
    for i in range(len(y)):
        rates[FOOD, i], rates[LOSS, i] = web.outside[i], web.other_mortality[i] + F[i]
    for link in range(links.shape[1]):
        rates[FOOD, links[0, link]] += web.share[link] * y[links[1, link]]
    for i in range(len(y)):
        X, s = web.vulnerability[i], web.satiation[i]
        rates[APPETITE, i] = X / (y[i] + (X - 1) * (1 - s + s * rates[FOOD, i]))
        rates[GROWTH, i] = web.PB[i] * rates[APPETITE, i] * rates[FOOD, i]
    for link in range(links.shape[1]):
        j = links[0, link]
        rates[LOSS, links[1, link]] += web.predation[link] * rates[APPETITE, j] * y[j]


@inlined
def _pace(h: float, growth: float, loss: float) -> float:
    """The time that a step covers: nearly h, but less for plankton, which would overshoot."""
    return h / math.sqrt(1 + h * h * (growth * growth + loss * loss))


@inlined
def _step(
    web: Arena, links: Any, F: Floats, boost: Floats, k: int, trail: Floats, by_step: Floats
) -> None:
    """From row k of a year's `trail` to the next. The first step has no earlier one to use."""
    rates, before = by_step[k], by_step[max(k - 1, 0)]
    h = 1 / (len(trail) - 1)
    fill_rates(web, links, F, trail[k], rates)
    for i in range(trail.shape[1]):
        growth, loss = rates[GROWTH, i], rates[LOSS, i]
        rates[CHANGE, i] = _pace(h, growth, loss) * (growth - loss)
        move = rates[MOVE, i] = 1.5 * rates[CHANGE, i] - 0.5 * before[CHANGE, i]
        trail[k + 1, i] = trail[k, i] * boost[i] * (move + math.sqrt(1 + move * move))  # near exp


@inlined
def _weight(k: int, steps: int) -> float:
    """What step k's rates count for over the year."""
    return (0.5 if k == 0 else 1.5 if k == steps - 1 else 1.0) / steps


@compiled
def advance_arenas(webs: Arena, links: Any, record: Floats, path: Floats, mean: Floats) -> None:
    """Fill `record` with y at the start and each year's end, and the others for the last year."""
    rates = np.empty((path.shape[1] - 1, RATES, record.shape[2]))
    for s in range(len(record)):
        web, trail = one_of(webs, s), path[s]
        for i in range(record.shape[2]):
            record[s, 0, i] = web.start[0, i] / web.biomass[i]
        for year in range(record.shape[1] - 1):
            for i in range(record.shape[2]):
                trail[0, i] = record[s, year, i]
            F, boost = web.F[year % len(web.F)], web.boost[year % len(web.boost)]
            for k in range(len(trail) - 1):
                _step(web, links, F, boost, k, trail, rates)
            for i in range(record.shape[2]):
                record[s, year + 1, i] = trail[-1, i] * web.shock[year % len(web.shock), i]
        for i in range(record.shape[2]):
            mean[s, i] = 0.0
            for k in range(len(rates)):
                mean[s, i] += _weight(k, len(rates)) * trail[k, i]


class Arrays(NamedTuple):
    """The fields of an Arena, and more. What follows `links` is relative to the balance.

    A `removal` is a catch taken evenly through the year, with F of at most `most_F`. The next year
    starts at shock x y ^ (1 - gain), where the gain is 0 but in the sampler's coordinates.
    """

    start: Annotated[Floats, Input("known species")]
    biomass: Annotated[Floats, Input("species")]
    PB: Annotated[Floats, Input("species")]
    other_mortality: Annotated[Floats, Input("species")]
    outside: Annotated[Floats, Input("species")]
    share: Annotated[Floats, Input("link")]
    predation: Annotated[Floats, Input("link")]
    vulnerability: Annotated[Floats, Input("species")]
    satiation: Annotated[Floats, Input("species")]
    F: Annotated[Floats, Input("year species")]
    boost: Annotated[Floats, Input("year species")]
    shock: Annotated[Floats, Input("year species")]
    gain: Annotated[Floats, Input("year species")]
    most_F: Annotated[Floats, Input()]
    links: Annotated[Floats, Input("role link")]
    removal: Annotated[Floats, Input("year species")]
    record: Annotated[Floats, Output("recorded species")]
    removed: Annotated[Floats, Output("year species")]
    path: Annotated[Floats, Output("year moment species")]
    mean: Annotated[Floats, Output("year species")]
    outside_eaten: Annotated[Floats, Output("year species")]
    eaten: Annotated[Floats, Output("year link")]
    rates: Annotated[Floats, Scratch("year step rate species")]


@merged
def _arena(arrays: Arrays) -> Arena:
    return Arena(
        arrays.start, arrays.biomass, arrays.PB, arrays.other_mortality, arrays.outside,
        arrays.share, arrays.predation, arrays.vulnerability, arrays.satiation, arrays.F,
        arrays.boost, arrays.shock,
    )  # fmt: skip


@inlined
def _history(web: Arena, links: Any, arrays: Arrays) -> None:
    path, steps, count = arrays.path, arrays.path.shape[1] - 1, arrays.path.shape[2]
    record = arrays.record
    for i in range(count):
        record[0, i] = web.start[0, i] / web.biomass[i]
    for year in range(len(path)):
        trail, eaten = path[year], arrays.eaten[year]
        for i in range(count):
            trail[0, i] = record[year, i]
            arrays.mean[year, i] = arrays.outside_eaten[year, i] = arrays.removed[year, i] = 0.0
        for link in range(len(eaten)):
            eaten[link] = 0.0
        for k in range(steps):
            h, y, rates = _weight(k, steps), trail[k], arrays.rates[year, k]
            for i in range(count):
                rate = min(arrays.removal[year, i] / (y[i] + _TRACE), arrays.most_F[0])
                rates[FISHING, i] = web.F[year, i] + rate
                arrays.removed[year, i] += h * rate * y[i]
            _step(web, links, rates[FISHING], web.boost[year], k, trail, arrays.rates[year])
            for i in range(count):
                arrays.mean[year, i] += h * y[i]
                arrays.outside_eaten[year, i] += h * rates[APPETITE, i] * y[i]
            for link in range(len(eaten)):
                j = links[0, link]
                eaten[link] += h * rates[APPETITE, j] * y[j] * y[links[1, link]]
        for i in range(count):
            last, gain = trail[steps, i], arrays.gain[year, i]
            record[year + 1, i] = web.shock[year, i] * (last ** (1 - gain) if gain else last)


def forward(arrays: Arrays) -> None:
    _history(_arena(arrays), arrays.links.astype(np.uint64), arrays)


@inlined
def _undo_step(web: Arrays, bar: Arrays, links: Any, year: int, k: int, work: Floats) -> None:
    """Add to the adjoint of y at step k. `work` holds the adjoints of the rates."""
    steps = web.path.shape[1] - 1
    h, y, rates = _weight(k, steps), web.path[year, k], web.rates[year, k]
    y_bar, after_bar = bar.path[year, k], bar.path[year, k + 1]
    for i in range(len(y)):
        growth, loss, boost = rates[GROWTH, i], rates[LOSS, i], web.boost[year, i]
        pace, move = _pace(1 / steps, growth, loss), rates[MOVE, i]
        root = math.sqrt(1 + move * move)
        y_bar[i] += after_bar[i] * boost * (move + root) + h * bar.mean[year, i]
        bar.boost[year, i] += after_bar[i] * y[i] * (move + root)
        later_bar = work[MOVE, i] if k < steps - 1 else 0.0
        work[MOVE, i] = after_bar[i] * web.path[year, k + 1, i] / root
        net_bar = pace * ((1.5 if k else 1.0) * work[MOVE, i] - 0.5 * later_bar)
        bend = pace * rates[CHANGE, i]
        work[GROWTH, i], work[LOSS, i] = net_bar * (1 - bend * growth), -net_bar * (1 + bend * loss)
        bar.other_mortality[i] += work[LOSS, i]
        bar.F[year, i] += work[LOSS, i]
        if web.removal[year, i] > web.most_F[0] * y[i]:
            y_bar[i] += h * web.most_F[0] * bar.removed[year, i]
        elif web.removal[year, i]:
            bar.removal[year, i] += work[LOSS, i] / y[i] + h * bar.removed[year, i]
            y_bar[i] -= work[LOSS, i] * web.removal[year, i] / (y[i] * y[i])
        work[APPETITE, i] = h * bar.outside_eaten[year, i]  # of appetite times y
    for link in range(links.shape[1]):
        j, i = links[0, link], links[1, link]
        hunting, eaten_bar = rates[APPETITE, j] * y[j], h * bar.eaten[year, link]
        bar.predation[link] += work[LOSS, i] * hunting
        work[APPETITE, j] += work[LOSS, i] * web.predation[link] + eaten_bar * y[i]
        y_bar[i] += eaten_bar * hunting
    for i in range(len(y)):
        X, s, food, appetite = (
            web.vulnerability[i],
            web.satiation[i],
            rates[FOOD, i],
            rates[APPETITE, i],
        )
        bar.PB[i] += work[GROWTH, i] * appetite * food
        top_bar = (work[APPETITE, i] * y[i] + work[GROWTH, i] * web.PB[i] * food) * appetite / X
        bottom_bar = -top_bar * appetite
        bar.vulnerability[i] += top_bar + bottom_bar * (1 - s + s * food)
        bar.satiation[i] += bottom_bar * (X - 1) * (food - 1)
        y_bar[i] += work[APPETITE, i] * appetite + bottom_bar
        work[FOOD, i] = work[GROWTH, i] * web.PB[i] * appetite + bottom_bar * s * (X - 1)
        bar.outside[i] += work[FOOD, i]
    for link in range(links.shape[1]):
        j, i = links[0, link], links[1, link]
        bar.share[link] += work[FOOD, j] * y[i]
        y_bar[i] += work[FOOD, j] * web.share[link]


def reverse(arrays: Arrays, bar: Arrays) -> None:
    links, (years, moments, count) = arrays.links.astype(np.uint64), arrays.path.shape
    work = np.empty((RATES, count))
    for year in range(years - 1, -1, -1):
        for i in range(count):
            last, gain = arrays.path[year, moments - 1, i] + _TRACE, arrays.gain[year, i]
            log_bar = bar.record[year + 1, i] * arrays.record[year + 1, i]
            bar.shock[year, i] += log_bar / arrays.shock[year, i]
            bar.gain[year, i] -= log_bar * math.log(last) if gain else 0.0  # else it is constant
            bar.path[year, moments - 1, i] += log_bar * (1 - gain) / last
        for k in range(moments - 2, -1, -1):
            _undo_step(arrays, bar, links, year, k, work)
        for i in range(count):
            bar.record[year, i] += bar.path[year, 0, i]
    for i in range(count):
        bar.start[0, i] += bar.record[0, i] / arrays.biomass[i]
        bar.biomass[i] -= bar.record[0, i] * arrays.record[0, i] / arrays.biomass[i]


ARENA = Kernel(Arrays, forward, reverse)
