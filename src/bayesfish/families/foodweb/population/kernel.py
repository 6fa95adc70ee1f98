"""The whole history of a food web, and its reverse pass."""

from typing import Annotated, NamedTuple

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.compute.kernel import Input, Kernel, Output
from bayesfish.compute.native.jit import inlined, merged
from bayesfish.families.foodweb.population.dynamics import (
    STEEPEST_FALL,
    Web,
    Wiring,
    advance,
    eased,
    fill_growth,
    lagged,
    pressures,
    wired,
)


class Arrays(NamedTuple):
    """The fields of a Web, its wiring, and what `advance` fills."""

    start: Annotated[Floats, Input("known species")]
    growth: Annotated[Floats, Input("species")]
    mortality: Annotated[Floats, Input("species")]
    capacity: Annotated[Floats, Input("species")]
    efficiency: Annotated[Floats, Input("link")]
    consumption: Annotated[Floats, Input("link")]
    swing: Annotated[Floats, Input("species")]
    frequency: Annotated[Floats, Input("species")]
    peak: Annotated[Floats, Input("species")]
    level: Annotated[Floats, Input("year species")]
    F: Annotated[Floats, Input("year species")]
    shock: Annotated[Floats, Input("year species")]
    predator: Annotated[Floats, Input("link")]
    prey: Annotated[Floats, Input("link")]
    lag: Annotated[Floats, Input("species")]
    record: Annotated[Floats, Output("recorded species")]
    path: Annotated[Floats, Output("year moment species")]
    fishable: Annotated[Floats, Output("year species")]


@merged
def _web(arrays: Arrays) -> Web:
    return Web(
        arrays.start, arrays.growth, arrays.mortality, arrays.capacity, arrays.efficiency,
        arrays.consumption, arrays.swing, arrays.frequency, arrays.peak, arrays.level, arrays.F,
        arrays.shock,
    )  # fmt: skip


def forward(arrays: Arrays) -> None:
    wiring, path = wired(arrays.predator, arrays.prey, arrays.lag), arrays.path
    work = np.empty((3, path.shape[1] - 1, path.shape[2]))
    advance(_web(arrays), wiring, arrays.record, path, arrays.fishable, work)


@inlined
def _through_steps(
    web: Web, bar: Web, wiring: Wiring, y: int,
    trail: Floats, trail_bar: Floats, mean_bar: Floats, state: Floats, work: Floats,
) -> None:  # fmt: skip
    """Undo a year's steps. `state` is biomass and its adjoint; r's adjoint replaces r in `work`."""
    steps, count = work.shape[1:]
    h, now, now_bar = 1 / steps, state[0], state[1]
    for k in range(steps - 1, -1, -1):
        for i in range(count - 1, -1, -1):
            N = now[i] = trail[k, i]
            K, predation = pressures(web, wiring, now, i)
            r, inverse = work[0, k, i], 1 / K
            room, after_bar = 1 - N * inverse, now_bar[i] + trail_bar[k + 1, i]
            change = h * (r * room - web.mortality[i] - web.F[y, i] - predation)
            factor, share = eased(change)
            factor_slope, share_slope = 1.0, 0.0
            if change < -STEEPEST_FALL:
                factor_slope = (factor / (1 - STEEPEST_FALL)) ** 2
                share_slope = (factor_slope - share) / change
            rate_bar = h * N * (after_bar * factor_slope + mean_bar[i] * h * share_slope)
            crowding_bar = rate_bar * r * inverse
            now_bar[i] = after_bar * factor + mean_bar[i] * h * share - crowding_bar
            K_bar = crowding_bar * N * inverse
            work[0, k, i] = rate_bar * room
            bar.capacity[i] += K_bar
            bar.mortality[i] -= rate_bar
            bar.F[y, i] -= rate_bar
            for link in range(wiring.first_meal[i], wiring.first_meal[i + 1]):
                bar.efficiency[link] += K_bar * now[wiring.prey[link]]
                now_bar[wiring.prey[link]] += K_bar * web.efficiency[link]
            for place in range(wiring.first_threat[i], wiring.first_threat[i + 1]):
                link = wiring.by_prey[place]
                bar.consumption[link] -= rate_bar * now[wiring.predator[link]]
                now_bar[wiring.predator[link]] -= rate_bar * web.consumption[link]


@inlined
def _through_growth(
    web: Web, bar: Web, wiring: Wiring, y: int, record: Floats, record_bar: Floats, work: Floats
) -> None:
    steps, count = work.shape[1:]
    for i in range(count):
        scale, steady_bar, wave_bar = lagged(web, wiring, record, y, i), 0.0, 0.0
        for k in range(steps):
            steady_bar += work[0, k, i]
        if web.frequency[i] != 0:
            for k in range(steps):
                wave_bar += work[0, k, i] * work[1, k, i]
                angle_bar = -work[0, k, i] * scale * web.swing[i] * work[2, k, i]
                bar.frequency[i] += angle_bar * (y + (k + 0.5) / steps - web.peak[i])
                bar.peak[i] -= angle_bar * web.frequency[i]
        bar.growth[i] += steady_bar
        bar.level[y, i] += steady_bar * scale
        bar.swing[i] += wave_bar * scale
        if wiring.lag[i]:
            row = len(web.start) - 1 + y - wiring.lag[i]
            record_bar[row, i] += steady_bar * web.level[y, i] + wave_bar * web.swing[i]


def reverse(arrays: Arrays, adjoints: Arrays) -> None:
    web, bar = _web(arrays), _web(adjoints)
    wiring = wired(arrays.predator, arrays.prey, arrays.lag)
    record, record_bar = arrays.record, adjoints.record
    path, path_bar, fishable_bar = arrays.path, adjoints.path, adjoints.fishable
    known, steps, count = len(web.start), path.shape[1] - 1, path.shape[2]
    work, state = np.empty((3, steps, count)), np.empty((2, count))
    for y in range(len(path) - 1, -1, -1):
        for i in range(count):
            state[0, i] = path[y, steps, i]
            state[1, i] = record_bar[known + y, i] * web.shock[y, i]
            bar.shock[y, i] += record_bar[known + y, i] * state[0, i]
        fill_growth(web, wiring, record, y, work)
        _through_steps(web, bar, wiring, y, path[y], path_bar[y], fishable_bar[y], state, work)
        _through_growth(web, bar, wiring, y, record, record_bar, work)
        for i in range(count):
            record_bar[known + y - 1, i] += state[1, i] + path_bar[y, 0, i]
    for y in range(known):
        for i in range(count):
            bar.start[y, i] += record_bar[y, i]


HISTORY = Kernel(Arrays, forward, reverse)
