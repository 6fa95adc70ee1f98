"""The age kernel against a plain implementation and finite differences."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import optimize
from support import assert_gradient

from bayesfish.compute.lowering import Function, Lowering, constant_values
from bayesfish.families.age.population.dynamics import CAP_STIFFNESS
from bayesfish.families.age.population.kernel import HISTORY

SIZES = {"year": 5, "stock_year": 6, "age": 4, "fleet": 3}


def random_stock(seed, zones=1, pressure=0.08):
    rng = np.random.default_rng(seed)
    catch = pressure * 200 * rng.uniform(0.3, 1, (5, 3))
    catch[1, 2], catch[3, 0] = 0, np.nan
    return SIZES | {"zone": zones}, {
        "initial": rng.uniform(50, 150, 4),
        "recruits": rng.uniform(80, 250, 6),
        "M": rng.uniform(0.1, 0.4, (5, 4)),
        "selectivity": rng.uniform(0.1, 1, (5, 3, 4)),
        "weight": rng.uniform(0.5, 2, (5, 3, 4)),
        "share": np.moveaxis(rng.dirichlet([8] * zones, (5, 4)), 2, 1),
        "catch": catch,
        "given_F": np.full((5, 3), 0.2),
        "zone": np.array([0.0, 0, zones - 1]),
        "cap": 3.0,
    }


def run(sizes, inputs):
    outputs = HISTORY(sizes, **inputs)
    return dict(zip(outputs, constant_values(list(outputs.values())), strict=True))


def plain_year(x, y, numbers):
    zone, given = x["zone"].astype(int), np.isnan(x["catch"][y])

    def fished(F):
        F = np.where(given, x["given_F"][y], F)[:, None] * x["selectivity"][y]
        Z = np.array([x["M"][y] + F[zone == z].sum(0) for z in range(x["share"].shape[1])])
        caught = numbers * x["share"][y, zone] * F / Z[zone] * (1 - np.exp(-Z[zone]))
        return caught, numbers * (x["share"][y] * np.exp(-Z)).sum(0)

    def miss(F):
        return np.where(given, F, (fished(F)[0] * x["weight"][y]).sum(1) - x["catch"][y])

    caught, alive = fished(optimize.root(miss, np.full(3, 0.1), tol=1e-13).x)
    return caught, np.array([x["recruits"][y + 1], *alive[:-2], alive[-2] + alive[-1]])


@pytest.mark.parametrize("zones", [1, 2])
def test_history_matches_a_plain_implementation(zones):
    sizes, x = random_stock(1, zones)
    result, numbers = run(sizes, x), np.array([x["recruits"][0], *x["initial"][1:]])
    for y in range(5):
        caught, numbers = plain_year(x, y, numbers)
        np.testing.assert_allclose(result["caught"][y], caught, rtol=1e-8, atol=1e-9)
        np.testing.assert_allclose(result["numbers"][y + 1], numbers, rtol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_any_catch_is_taken_in_full_or_cut_by_the_cap(seed):
    sizes, x = random_stock(seed, 1 + seed % 2, pressure=10.0 ** (seed / 2 - 3))
    result, asked = run(sizes, x), ~np.isnan(x["catch"])
    shortfall = np.exp(-CAP_STIFFNESS * np.maximum(result["F"] - 3, 0) ** 2)
    taken = (result["caught"] * x["weight"]).sum(axis=2)
    np.testing.assert_allclose(taken[asked], (x["catch"] * shortfall)[asked], rtol=1e-8)
    assert (result["caught"].sum(axis=1) < result["numbers"][:-1]).all()


@pytest.mark.parametrize(("zones", "pressure"), [(1, 0.08), (2, 0.08), (1, 1.0), (2, 0.6)])
def test_reverse_pass_matches_finite_differences(zones, pressure):
    sizes, x = random_stock(2, zones, pressure)
    assert (run(sizes, x)["F"].max() > 3) == (pressure > 0.5)
    varied = {name: values for name, values in x.items() if name not in ("zone", "cap")}
    logs = {name: pt.tensor(shape=values.shape) for name, values in varied.items()}
    outputs = HISTORY(sizes, **x | {name: x[name] * pt.exp(logs[name]) for name in logs})
    rng = np.random.default_rng(3)
    total = sum((out * rng.normal(size=out.type.shape)).sum() for out in outputs.values()) / 100
    tape = Function.of(Lowering({v: v.type.shape for v in logs.values()}), [total]).tape
    assert_gradient(tape.value_and_gradient, np.zeros(tape.size), step=1e-4)
