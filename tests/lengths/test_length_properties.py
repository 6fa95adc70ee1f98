"""What must hold of a whole model of the length form, whatever its equations."""

import numpy as np
import pytest
import xarray as xr
from support.length_stock import full, simple, table

import bayesfish
from bayesfish.inference.density import Density
from bayesfish.inference.model import start_values
from bayesfish.inference.predictive import values_of
from bayesfish.results.verdict import catch_supply

YEARS = range(2001, 2011)
HELD = {"population.year_classes": [{"years": [1900, 2100], "held": True}], "composition": []}


def at_start(assessment, *names):
    model = bayesfish.build_model(assessment)
    density = Density(model, start_values(assessment))
    free = zip(model.free_RVs, density.natural()(density.start[None]), strict=True)
    found = values_of(model, [model[x] for x in names], {rv.name: x for rv, x in free}, 1)
    return [each[0] for each in found]


def test_with_no_fishing_every_structure_keeps_its_fish():
    """However they settle and move, each class falls by its M alone, and the stock stays at B0."""
    nothing = table(0.0, year=YEARS, season=[1, 2])
    changes = HELD | {
        key: [] for key in ("index", "discards", "mean_size", "size_at_age", "ageing")
    }
    changes |= {"fleet": [{"name": "net", "catch": {"file": "nothing"}}], "time_varying": {}}
    changes |= {"priors.M_1": 0.3, "priors.M_2": 0.3, "priors.log_R0": 9.0}
    changes |= {"population.platoons": [1, 2, 1], "population.initial_ages": "equilibrium"}
    names = "numbers_at_age", "spawning_biomass", "B0_initial"
    numbers, spawners, B0 = at_start(full(changes, nothing=nothing), *names)
    lived = np.arange(2, 9)[:, None] - np.array([0.25, 0.6, 1.1])
    expected = np.exp(9 - 0.3 * lived).mean(axis=1)
    expected[-1] /= 1 - np.exp(-0.3)
    np.testing.assert_allclose(numbers[:, 2:], [expected] * 11, rtol=1e-9)
    np.testing.assert_allclose(spawners, B0, rtol=1e-9)


def test_seasons_that_are_alike_add_up_to_a_year():
    changes = HELD | {"fleet.net.F": "estimated", "priors.F_net": 0.3, "priors.R0": 100.0}
    changes |= {"fleet.net.selectivity.form": "logistic"}
    names = "numbers_at_age", "F", "SPR"
    whole = at_start(simple(changes, catch=table(1.0, year=YEARS)), *names)
    thirds = table(1.0, year=YEARS, season=[1, 2, 3])
    parts = at_start(simple(changes | {"population.seasons": [2, 4, 6]}, catch=thirds), *names)
    for found, expected in zip(parts, whole, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("form", "K"),
    [
        ("cessation", 9.0),
        *(
            pytest.param(x, 0.2, marks=pytest.mark.validate)
            for x in ("von_bertalanffy", "richards")
        ),
    ],
)
def test_growth_that_varies_by_nothing_is_constant_growth(form, K):
    changes = HELD | {"growth.form": form, "growth.young_age": 1.4, "growth.plus_group": "oldest"}
    changes |= {"priors.K": K, "population.settlement": [{"time": 0.3}]}
    varying = {"time_varying.K.blocks": [{"name": "late", "years": [2004, 2007]}]}
    catch = table(100.0, year=YEARS)
    constant, varied = (
        at_start(simple(changes | more, catch=catch), "biomass")[0]
        for more in ({}, varying | {"priors.K_late_effect": 0.0})
    )
    np.testing.assert_allclose(varied, constant, rtol=1e-7)


def test_catching_recruits_in_the_season_of_their_spawning_is_warned_of_with_its_size():
    changes = HELD | {
        "population.spawning_time": 0.5,
        "priors.R0": 5000.0,
        "fleet.1.catch_in": "numbers",
    }
    changes |= {"fleet.1.length_selectivity": {"form": "flat"}}
    assessment = simple(changes, catch=table(300.0, year=YEARS))
    excess, numbers = at_start(assessment, "excess_catch", "numbers_at_age")
    np.testing.assert_allclose(excess, numbers[:-1, 0] / numbers[:-1, 1:].sum(axis=1), rtol=1e-6)
    draws = xr.Dataset({"excess_catch": (("sample", "year"), excess[None])})
    (caution,) = catch_supply(assessment, draws)[1]
    assert f"up to {100 * excess.max():.0f}% more than its given catch, in 2001-2010" in caution


@pytest.mark.validate
def test_the_sampled_density_is_pymcs_own():
    assessment = simple({"population.ages": [0, 5]}, catch=table(300.0, year=range(2012, 2021)))
    model = bayesfish.build_model(assessment)
    density = Density(model, start_values(assessment))
    point = density.start + 0.05 * np.random.default_rng(0).standard_normal(density.start.size)
    values = {
        value.name: point[density.positions([rv.name])].reshape(density.shapes[value])
        for rv, value in zip(model.free_RVs, density.shapes, strict=True)
    }
    both = model.compile_fn([model.logp(), model.dlogp(model.free_RVs)], inputs=model.value_vars)
    for found, expected in zip(density(point), both(values), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-7)
