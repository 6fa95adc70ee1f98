"""The whole history of a food web, and its reverse pass."""

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.compute.jit import compiled, inlined
from bayesfish.compute.kernel import Kernel
from bayesfish.compute.memory import cube, matrix, vector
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

# The fields of a Web, in order, and then its wiring.
INPUTS = {
    "start": "known species",
    "growth": "species",
    "mortality": "species",
    "capacity": "species",
    "efficiency": "link",
    "consumption": "link",
    "swing": "species",
    "frequency": "species",
    "peak": "species",
    "level": "year species",
    "F": "year species",
    "shock": "year species",
    "predator": "link",
    "prey": "link",
    "lag": "species",
}
OUTPUTS = {"record": "recorded species", "path": "year moment species", "fishable": "year species"}
PREDATOR, PREY, LAG, RECORD, PATH, FISHABLE = range(12, 18)


@compiled
def _web(at: int, layout: int) -> Web:
    return Web(
        matrix(at, layout, 0), vector(at, layout, 1), vector(at, layout, 2), vector(at, layout, 3),
        vector(at, layout, 4), vector(at, layout, 5), vector(at, layout, 6), vector(at, layout, 7),
        vector(at, layout, 8), matrix(at, layout, 9), matrix(at, layout, 10),
        matrix(at, layout, 11),
    )  # fmt: skip


@compiled
def _wiring(at: int, layout: int) -> Wiring:
    return wired(vector(at, layout, PREDATOR), vector(at, layout, PREY), vector(at, layout, LAG))


def forward(values: int, _adjoints: int, layout: int) -> None:
    record, path = matrix(values, layout, RECORD), cube(values, layout, PATH)
    work = np.empty((3, path.shape[1] - 1, path.shape[2]))
    fishable = matrix(values, layout, FISHABLE)
    advance(_web(values, layout), _wiring(values, layout), record, path, fishable, work)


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


def reverse(values: int, adjoints: int, layout: int) -> None:
    web, bar, wiring = _web(values, layout), _web(adjoints, layout), _wiring(values, layout)
    record, record_bar = matrix(values, layout, RECORD), matrix(adjoints, layout, RECORD)
    path, path_bar = cube(values, layout, PATH), cube(adjoints, layout, PATH)
    fishable_bar = matrix(adjoints, layout, FISHABLE)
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


HISTORY = Kernel(forward, reverse, INPUTS, OUTPUTS)
