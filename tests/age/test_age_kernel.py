"""The age kernel against a plain implementation and finite differences."""

from types import SimpleNamespace

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import optimize
from support import assert_gradient

from bayesfish.compute.lowering import Function, Lowering, constant_values
from bayesfish.families.age.forecast.fishery import Future
from bayesfish.families.age.population.dynamics import CAP_STIFFNESS
from bayesfish.families.age.population.kernel import HISTORY


def random_stock(seed, zones=1, pressure=0.08, ages=4, fleets=3):
    rng = np.random.default_rng(seed)
    catch = pressure * 200 * rng.uniform(0.3, 1, (5, fleets))
    catch[1, 2], catch[3, 0] = 0, np.nan
    return {"year": 5, "stock_year": 6, "age": ages, "fleet": fleets, "zone": zones}, {
        "initial": rng.uniform(50, 150, ages),
        "recruits": rng.uniform(80, 250, 6),
        "M": rng.uniform(0.1, 0.4, (5, ages)),
        "selectivity": rng.uniform(0.1, 1, (5, fleets, ages)),
        "weight": rng.uniform(0.5, 2, (5, fleets, ages)),
        "share": np.moveaxis(rng.dirichlet([8] * zones, (5, ages)), 2, 1),
        "catch": catch,
        "given_F": np.full((5, fleets), 0.2),
        "zone": (np.arange(fleets) % 3 == 2) * (zones - 1.0),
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

    caught, alive = fished(optimize.root(miss, np.full(len(zone), 0.1), tol=1e-13).x)
    return caught, np.array([x["recruits"][y + 1], *alive[:-2], alive[-2] + alive[-1]])


@pytest.mark.parametrize(
    ("zones", "ages", "fleets"), [(1, 4, 3), (2, 4, 3), (1, 16, 3), (2, 51, 10)]
)
def test_history_matches_a_plain_implementation(zones, ages, fleets):
    sizes, x = random_stock(1, zones, ages=ages, fleets=fleets)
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


def test_F_and_its_slope_do_not_depend_on_the_unit_however_small():
    sizes, x = random_stock(4, pressure=0.2)
    found = []
    for unit in 1.0, 1e-200:
        scaled = x | {name: x[name] * unit for name in ("initial", "recruits", "catch")}
        M = pt.dscalar()
        tape = Function.of(Lowering({M: ()}), [HISTORY(sizes, **scaled | {"M": M})["F"].sum()]).tape
        value, slope = tape.value_and_gradient(np.array([0.2]))
        found.append([value, *slope])
    np.testing.assert_allclose(*found, rtol=1e-8)


@pytest.mark.parametrize(
    ("zones", "pressure", "ages"), [(1, 0.08, 4), (2, 0.08, 11), (1, 1.0, 4), (2, 0.6, 4)]
)
def test_reverse_pass_matches_finite_differences(zones, pressure, ages):
    sizes, x = random_stock(2, zones, pressure, ages)
    assert (run(sizes, x)["F"].max() > 3) == (pressure > 0.5)
    varied = {name: values for name, values in x.items() if name not in ("zone", "cap")}
    logs = {name: pt.tensor(shape=values.shape) for name, values in varied.items()}
    outputs = HISTORY(sizes, **x | {name: x[name] * pt.exp(logs[name]) for name in logs})
    rng = np.random.default_rng(3)
    total = sum((out * rng.normal(size=out.type.shape)).sum() for out in outputs.values()) / 100
    tape = Function.of(Lowering({v: v.type.shape for v in logs.values()}), [total]).tape
    assert_gradient(tape.value_and_gradient, np.zeros(tape.size), step=1e-4)


@pytest.mark.parametrize("zones", [1, 2])
def test_one_F_that_scales_all_fleets_is_found_from_their_total_catch(zones):
    _, x = random_stock(5, zones, ages=11)
    zone, weight, F = x["zone"].astype(int), x["weight"][0], np.linspace(0.01, 2.5, 5)[:, None]
    by_fleet, numbers = F[:, :, None] * x["selectivity"], np.tile(x["initial"], (5, 1))
    Z = x["M"][:, None] + (zone[:, None] == zone) @ by_fleet
    catch = (numbers[:, None] * x["share"][:, zone] * by_fleet / Z * -np.expm1(-Z) * weight).sum(2)
    settings = SimpleNamespace(population=SimpleNamespace(max_F=3.0))
    design = SimpleNamespace(catch_weights=weight, settings=settings)
    future = Future(
        design, x["M"], x["selectivity"], np.array(x["share"], order="C"), zone, F[:, 0]
    )
    year = future.fished(numbers, np.zeros((5, 1)), catch.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(year.F, F, rtol=1e-8)
    np.testing.assert_allclose(year.catch, catch, rtol=1e-8)
