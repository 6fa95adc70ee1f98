"""The length form's kernel: its reverse pass in each branch, and what it conserves."""

import numpy as np
import pytensor.tensor as pt
import pytest
from support import assert_gradient

from bayesfish.compute.lowering import Function, Lowering, constant_values
from bayesfish.families.age.lengths.population.kernel import HISTORY

YEARS, GROUPS, AGES, FLEETS = 4, 3, 4, 3
VARIED = (
    "initial", "earlier", "curve", "entry", "M", "fecundity", "selectivity", "weight", "movement",
    "catch", "given_F",
)  # fmt: skip


def random_stock(seasons=2, areas=2, timing=0.0, at_once=False, pressure=1.0):
    """Its groups settle in the season of spawning, in the last, and in the next year's first."""
    rng, cells, times = np.random.default_rng(1), GROUPS * AGES, YEARS * seasons
    sizes = {
        "area": areas, "cell": cells, "group": GROUPS, "coefficient": 5, "fleet": FLEETS,
        "period": 2, "season": seasons, "year": YEARS, "time": times, "earlier": 2,
        "class": 2 + YEARS,
    }  # fmt: skip
    settling_age, age = np.array([0, 0, 1]), np.tile(np.arange(AGES), GROUPS)
    catch = pressure * rng.uniform(10, 30, (times, FLEETS)) / seasons
    catch[1, 2], catch[2, 0], catch[-seasons:] = 0, np.nan, np.nan
    shares = rng.dirichlet([3] * areas, (2, seasons, areas, cells))
    return sizes, {
        "initial": rng.uniform(50, 150, (areas, cells)) * (age > settling_age.repeat(AGES)),
        "earlier": rng.uniform(300, 500, 2),
        "curve": rng.uniform(0.5, 1.5, (YEARS, 5)) * [100, 1, 1e-4, 1e-3, 0.7],
        "added_spawners": 5.0,
        "entry": rng.uniform(0.1, 0.3, (2 + YEARS, areas, GROUPS)),
        "settling_age": settling_age,
        "waiting": np.array([0, 1, 1]),
        "settling_season": np.array([0, seasons - 1, 0]),
        "spawning_season": 0,
        "spawning_timing": timing,
        "period": np.array([0, 1, 0, 1]),
        "M": rng.uniform(0.1, 0.3, (2, seasons, cells)),
        "fecundity": rng.uniform(0.5, 1, (2, cells)) * (age > 0),
        "selectivity": rng.uniform(0.1, 1, (2, seasons, FLEETS, cells)),
        "weight": rng.uniform(0.5, 2, (2, seasons, FLEETS, cells)),
        "movement": shares.swapaxes(-1, -2),
        "area": np.array([0, 0, areas - 1]),
        "catch": catch,
        "given_F": np.full((times, FLEETS), 0.1),
        "cap": 0.6,
        "at_once": float(at_once),
        "ones": 1.0,
    }


def run(sizes, inputs):
    outputs = HISTORY(sizes, **inputs)
    return dict(zip(outputs, constant_values(list(outputs.values())), strict=True))


@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize(
    ("seasons", "areas", "timing", "pressure"),
    [(1, 1, 0.0, 1.0), (2, 2, 0.0, 1.0), (3, 2, 0.4, 1.0), (1, 2, 0.4, 9.0)],
)
def test_reverse_pass_matches_finite_differences(seasons, areas, timing, pressure, at_once):
    sizes, x = random_stock(seasons, areas, timing, at_once, pressure)
    assert (run(sizes, x)["F"].max() > x["cap"]) == (pressure > 1)
    logs = {name: pt.tensor(shape=x[name].shape) for name in VARIED}
    outputs = HISTORY(sizes, **x | {name: x[name] * pt.exp(logs[name]) for name in logs})
    rng, scales = np.random.default_rng(3), {"F": 1.0}
    total = sum(
        (out * rng.normal(size=out.type.shape)).sum() * scales.get(name, 0.01)
        for name, out in outputs.items()
    )
    tape = Function.of(Lowering({v: v.type.shape for v in logs.values()}), [total]).tape
    assert_gradient(tape.value_and_gradient, np.zeros(tape.size), step=1e-4)


@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize(("seasons", "areas"), [(1, 1), (2, 3), (4, 2)])
def test_fish_are_conserved_across_seasons_and_areas(seasons, areas, at_once):
    """With no natural deaths, what leaves the stock is the catch, and what joins it is recruits."""
    sizes, x = random_stock(seasons, areas, at_once=at_once)
    x["M"], x["weight"], x["catch"][2, 0] = np.full_like(x["M"], 1e-7), 1.0, 4.0
    found = run(sizes, x)
    fish = found["numbers"].sum(axis=(1, 2))
    for t in range(1, len(fish) - seasons + 1):
        year, season = divmod(t, seasons)
        settled = sum(
            found["recruits"][2 + year - age] * x["entry"][2 + year - age, :, g].sum()
            for g, age in enumerate(x["waiting"])
            if x["settling_season"][g] == season
        )
        assert fish[t] == pytest.approx(fish[t - 1] - x["catch"][t - 1].sum() + settled, rel=1e-6)
