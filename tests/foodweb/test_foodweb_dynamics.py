"""The step against exact answers and a plain implementation, and its reverse pass."""

import numpy as np
import pytensor.tensor as pt
import pytest

from bayesfish.compute.lowering import constant_values
from bayesfish.families.foodweb.population.dynamics import Web, advance_draws, wired
from bayesfish.families.foodweb.population.kernel import HISTORY

YEARS, STEPS = 6, 5
# A cannibal, two species that eat each other, and one with no link.
PREDATOR, PREY = np.array([0, 0, 1, 2, 2]), np.array([0, 1, 2, 0, 1])
LAG = np.array([2, 0, 1, 0])


def random_web(seed, F=0.3):
    def some(scale, *shape):
        return scale * rng.uniform(0.5, 1.5, shape)

    rng = np.random.default_rng(seed)
    return Web(
        start=some(1, 3, 4),
        growth=some(0.8, 4),
        mortality=some(0.1, 4),
        capacity=some(1, 4),
        efficiency=some(0.3, 5),
        consumption=some(0.1, 5),
        swing=some(0.3, 4),
        frequency=some(1.5, 4),
        peak=some(1, 4),
        level=some(0.3, YEARS, 4),
        F=some(F, YEARS, 4),
        shock=some(1, YEARS, 4),
    )


def stepped(web, years=YEARS, steps=STEPS):
    known = len(web.start)
    record, path = np.empty((1, known + years, 4)), np.empty((1, 1, steps + 1, 4))
    fishable = np.empty((1, years, 4))
    webs = Web(*(np.array(each, dtype=float)[None] for each in web))
    advance_draws(webs, wired(PREDATOR, PREY, LAG), record, path, fishable)
    return record[0, known - 1 :], fishable[0]


def plain(web):
    feeds, kills = np.zeros((2, 4, 4))
    feeds[PREDATOR, PREY], kills[PREY, PREDATOR] = web.efficiency, web.consumption
    history, catches = list(web.start), np.zeros((YEARS, 4))
    for y in range(YEARS):
        N = history[-1].copy()
        for t in y + (np.arange(STEPS) + 0.5) / STEPS:
            for i in range(4):
                cycle = web.swing[i] * np.cos(web.frequency[i] * (t - web.peak[i]))
                parents = history[-1 - LAG[i]][i] if LAG[i] else 1
                r = web.growth[i] + parents * (web.level[y, i] + cycle)
                K, Z = web.capacity[i] + feeds[i] @ N, web.mortality[i] + kills[i] @ N + web.F[y, i]
                catches[y, i] += web.F[y, i] * N[i] / STEPS
                N[i] += N[i] * (r * (1 - N[i] / K) - Z) / STEPS
        history.append(N * web.shock[y])
    return np.array(history[2:]), catches


@pytest.mark.parametrize("seed", range(5))
def test_matches_a_plain_implementation(seed):
    web = random_web(seed)
    (biomass, fishable), (expected, catches) = stepped(web), plain(web)
    np.testing.assert_allclose(biomass, expected, rtol=1e-11)
    np.testing.assert_allclose(web.F * fishable, catches, rtol=1e-11)


def steady(**changes):
    web = random_web(0)
    calm = {name: 0 * getattr(web, name) for name in ("swing", "frequency", "level", "F")}
    return web._replace(**calm | {"shock": np.ones((1, 4))} | changes)


def test_a_lone_species_follows_the_logistic_curve():
    web = steady()
    r, M, first = web.growth[3], web.mortality[3], web.start[-1, 3]
    level = web.capacity[3] * (1 - M / r)
    exact = level / (1 + (level / first - 1) * np.exp(-(r - M) * np.arange(YEARS + 1)))
    np.testing.assert_allclose(stepped(web, steps=365)[0][:, 3], exact, rtol=3e-4)


def test_the_web_settles_where_growth_equals_removals():
    web = steady(F=np.full((1, 4), 0.1))
    N = stepped(web, years=3000)[0][-1]
    K = web.capacity + np.bincount(PREDATOR, web.efficiency * N[PREY], 4)
    Z = web.mortality + 0.1 + np.bincount(PREY, web.consumption * N[PREDATOR], 4)
    np.testing.assert_allclose(N, K * (1 - Z / web.growth), rtol=1e-9)


@pytest.mark.parametrize("F", [0.5, 4, 1000])
def test_fishing_never_takes_more_than_is_there(F):
    nothing = {"growth": np.zeros(4), "mortality": np.zeros(4), "consumption": np.zeros(5)}
    biomass, fishable = stepped(steady(F=np.full((1, 4), F), **nothing))
    assert (biomass > 0).all()
    np.testing.assert_allclose(F * fishable, -np.diff(biomass, axis=0), rtol=1e-10)


def test_a_predator_with_no_food_left_dies_out():
    start = np.tile([0.0, 0.0, 1.0, 1.0], (3, 1))
    biomass, _ = stepped(steady(start=start, capacity=np.array([0, 0, 0, 1.0])), years=500)
    assert np.isfinite(biomass).all() and 0 <= biomass[-1, 2] < 1e-50


@pytest.mark.parametrize("F", [0.3, 3.0], ids=["ordinary steps", "eased steps"])
def test_the_reverse_pass_matches_finite_differences(F):
    sizes = {"species": 4, "link": 5, "year": YEARS, "moment": STEPS + 1, "known": 3}
    web, rng = random_web(1, F), np.random.default_rng(0)
    wiring = {"predator": PREDATOR, "prey": PREY, "lag": LAG}
    outputs = HISTORY(sizes | {"recorded": YEARS + 3}, **web._asdict(), **wiring)
    (node,) = {each.owner.inputs[0].owner.inputs[0].owner for each in outputs.values()}
    (flat,), size = constant_values(node.inputs), sum(each.size for each in web)

    def performed(op, *inputs):
        storage = [[None]]
        op.perform(None, inputs, storage)
        return storage[0][0]

    result = performed(node.op, flat)
    weights = rng.standard_normal(result.size) / result
    (back,) = node.op.pullback(node.inputs, node.outputs, [pt.as_tensor(weights)])
    gradient = performed(back.owner.op, flat, result, weights)
    differences = [
        weights @ (performed(node.op, flat + h) - performed(node.op, flat - h)) / 2e-6
        for h in 1e-6 * np.eye(len(flat))[:size]
    ]
    np.testing.assert_allclose(gradient[:size], differences, rtol=1e-5, atol=1e-6)
