"""The seasonal model against exact answers, an ODE solver and the age model."""

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import integrate, stats
from scipy.special import erf
from support import assert_sound_density, seasonal_stock

import bayesfish
from bayesfish.compute.lowering import evaluate
from bayesfish.families.age.population.kernel import HISTORY
from bayesfish.families.seasonal.analyses import unfished_and_yield
from bayesfish.families.seasonal.analyses.cohorts import cohort_analysis
from bayesfish.families.seasonal.population import equations
from bayesfish.families.seasonal.population.stock import Stock


def as_draws(truth):
    return truth.expand_dims("sample")


def random_whiting(seed, changes=None, count=20):
    """Far wilder than any posterior."""
    design, rng = (
        bayesfish.load("whiting-migration", set=changes).design,
        np.random.default_rng(seed),
    )
    draws = {
        "catchability": (
            ("sample", "season", "region", "age"),
            rng.gamma(1, 0.2, (count, 4, 2, 11)),
        ),
        "pulse_at_age": (("sample", "area", "age"), rng.lognormal(0, 2, (count, 4, 11))),
        "travel_time": ("sample", rng.uniform(0.02, 1, count)),
        "M": ("sample", rng.uniform(0.1, 1, count)),
    }
    return Stock.of(design, xr.Dataset(draws))


@pytest.mark.parametrize("steps", [1, 6, 30])
def test_migration_conserves_fish(steps):
    changes = {"migration.steps_per_season": steps, "migration.timing": [0.2, 0.8]}
    stock = random_whiting(steps, changes)
    each = stock.live(np.zeros(1), M=np.zeros(stock.M.shape))
    assert each.numbers.min() >= 0
    np.testing.assert_allclose(each.numbers.sum(axis=2), 1, rtol=1e-13)
    np.testing.assert_allclose(each.survival, 1, rtol=1e-13)


def test_every_fish_survives_is_caught_or_dies_naturally():
    stock = random_whiting(0)
    effort = 5 * stock.design.effort[2]
    each = stock.live(effort)
    caught = stock.caught(effort, each.numbers, stock.everyone)
    died = stock.M * each.numbers.sum(axis=(1, 2)) / 4
    np.testing.assert_allclose(each.survival + caught + died, 1, rtol=1e-12)


def test_winter_areas_mirror_the_farthest():
    stock = random_whiting(1)
    assert not stock.winter[:, 2:].any()
    np.testing.assert_allclose(stock.winter.sum(axis=1), 1)
    totals = np.log([[2.0], [2.0], [2.0], [4.0]])
    winter = equations.movement(np, erf, stock.design.layout, totals, np.array([0.3]))[1]
    np.testing.assert_allclose(winter[:2, 0], [3 / 32, 29 / 32])


@pytest.mark.parametrize(("steps", "tolerance"), [(10, 5e-3), (100, 5e-5)])
def test_steps_converge_to_the_differential_equation(steps, tolerance):
    """Ten times the steps leave a hundredth of the error."""
    simulation = seasonal_stock.simulated({"migration.steps_per_season": steps})
    design, truth = simulation.assessment.design, simulation.truth
    stock, effort, age = Stock.of(design, as_draws(truth)), design.effort[5], 2
    a, lengths = truth["pulse_at_age"].to_numpy()[:, age], np.array([50, 200])
    moved = np.cumprod(1 - np.exp(-a))
    speed = (150 * (moved[0] - moved[1]) + 300 * moved[1]) / 0.35
    stay = lengths / speed
    peak, sd = 0.1 + np.array([stay[0] / 2, stay[0] + stay[1] / 2]), np.sqrt(np.cumsum(stay**2)) / 4
    weights = seasonal_stock.tables()["weights.csv"]["kg"].to_numpy()[3 * age : 3 * age + 4]

    def change(t, state, season, migrating):
        N, F = state[:3], 3 * effort[season] * stock.catchability[0, season, :, age]
        flow = (
            a * np.exp(-0.5 * ((t - peak) / sd) ** 2) / sd / np.sqrt(2 * np.pi) * N[:2] * migrating
        )
        weight = np.exp(np.interp(t, np.arange(4) / 3, np.log(weights)))
        return [*(-(F + 0.45) * N + np.append(0, flow) - np.append(flow, 0)), *(F * N * weight)]

    state = np.array([1.0, 0, 0, 0, 0, 0])
    for season, span in ((0, (0, 1 / 3)), (1, (1 / 3, 2 / 3)), (2, (2 / 3, 0.9)), (2, (0.9, 1))):
        if span[0] == 0.9:
            state[:3] = state[:3].sum(), 0, 0
        options = {"args": (season, span[0] < 0.9), "rtol": 1e-9, "atol": 1e-11, "max_step": 0.01}
        state = integrate.solve_ivp(change, span, state, **options).y[:, -1]
    each = stock.live(effort)
    catch = (stock.fishing(effort) * each.biomass)[0, :, :, age].sum(axis=0)
    assert each.survival[0, age] == pytest.approx(state[:3].sum(), rel=tolerance)
    np.testing.assert_allclose(catch, state[3:], rtol=0, atol=tolerance * state[3:].sum())


def annual_stock():
    years, weights = np.arange(2001, 2013), [0.2, 0.5, 0.9, 1.2, 1.4]
    effort = np.random.default_rng(1).uniform(0, 3, len(years)) * (years != 2004)
    weight_table = pd.DataFrame({"age": range(1, 6), "kg": weights})
    document = {
        "model": "seasonal",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [1, 5],
            "seasons": ["year"],
            "weight": {"file": "w.csv", "column": "kg"},
            "maturity": [0, 0, 1, 1, 1],
            "relative_M": [2, 1.5, 1, 1, 1],
        },
        "fishery": {"effort": {"file": "e.csv", "column": "days"}, "flat_from_age": 3},
    }
    frames = {"w.csv": weight_table, "e.csv": pd.DataFrame({"year": years, "days": effort})}
    return bayesfish.load(document, tables=frames), np.array(weights)


def test_one_area_and_one_season_agree_with_the_age_model():
    assessment, weights = annual_stock()
    values = {"R0": 1000, "M": 0.3, "q": 0.25, "sel_step": [1.0, 0.4]}
    truth = bayesfish.simulate(assessment, parameters=values).truth
    design, years = assessment.design, len(assessment.design.years)
    F = pt.dvector()
    stock = HISTORY(
        {"year": years, "stock_year": years + 1, "fleet": 1, "zone": 1, "age": 5},
        initial=np.exp([0, *truth["log_initial_numbers"].to_numpy()]),
        recruits=truth["recruitment"].to_numpy(),
        M=0.3 * np.array([2, 1.5, 1, 1, 1]) / 1.3,
        selectivity=np.exp([-1.4, -0.4, 0, 0, 0]),
        weight=weights,
        share=1.0,
        catch=np.nan,
        given_F=F[:, None],
        zone=0.0,
        cap=100.0,
    )
    given = {F: truth["F"].to_numpy()[None]}
    numbers, caught = (each[0] for each in evaluate([stock["numbers"], stock["caught"]], given))
    np.testing.assert_allclose(
        truth["F"], 0.25 * truth["yearly_efficiency"] * design.effort[:, 0, 0]
    )
    np.testing.assert_allclose(truth["biomass"], numbers @ weights, rtol=1e-12)
    np.testing.assert_allclose(truth["final_numbers"], numbers[-1], rtol=1e-12)
    # The age model's catch has one weight an age, so the catches are compared in numbers.
    effort = truth["yearly_efficiency"].to_numpy()[:, None, None] * design.effort
    own = Stock.of(design, as_draws(truth))
    found = [own.caught(e, own.live(e).numbers, own.everyone)[0] for e in effort] * numbers[:-1]
    np.testing.assert_allclose(found, caught[:, 0], rtol=1e-12)


@pytest.mark.parametrize("name", ["whiting-migration", "made-up"])
def test_density_and_gradient(name):
    made_up = name == "made-up"
    assert_sound_density(seasonal_stock.simulated().assessment if made_up else bayesfish.load(name))


def test_a_rerun_of_the_fitted_years_gives_the_models_own_results():
    simulation = seasonal_stock.simulated({"feeding": seasonal_stock.FEEDING})
    design, truth = simulation.assessment.design, simulation.truth
    fished, unfished = unfished_and_yield.fished_and_unfished(design, as_draws(truth))
    for name in ("mean_biomass", "production", "consumption"):
        np.testing.assert_allclose(fished[name][0], truth[f"{name}_by_group"].mean("year"))
    np.testing.assert_allclose(fished["catch"][0, 1:], truth["catch_by_group"].mean("year"))
    assert not unfished["catch"].any()
    assert (unfished["mean_biomass"] > fished["mean_biomass"]).all()


def test_food_and_production_add_up():
    changes = {
        "feeding": seasonal_stock.FEEDING,
        "feeding.efficiency_exponent": 0,
        "feeding.maintenance_exponent": 1,
        "migration.steps_per_season": 20,
    }
    simulation = seasonal_stock.simulated(changes)
    truth, weight = simulation.truth, simulation.assessment.design.start_weight
    upkeep = 0.02 * equations.DAYS_A_YEAR * truth["mean_biomass"]
    np.testing.assert_allclose(truth["consumption"], truth["production"] / 0.8 + upkeep)
    stock = Stock.of(simulation.assessment.design, as_draws(truth))
    effort, start = stock.design.effort[3], np.array([[1.0, 1, 1, 0]])
    each = stock.live(effort)
    flows = equations.flows(stock.design, start, stock.fishing(effort), each)
    gain = flows["production"].sum() - flows["catch"].sum() - 0.45 * flows["mean_biomass"].sum()
    assert each.survival[0, :3] @ weight[1:] - weight[:3].sum() == pytest.approx(gain, rel=1e-3)


def test_cohort_analysis_undoes_the_catch_equation():
    rng = np.random.default_rng(0)
    for M in (0.0, 0.2, rng.uniform(0, 1, 12)):
        F = rng.gamma(0.7, 0.6, 12) * [1, 1, 0, 0, 1, 1, 1e-9, 1, 0, 1, 1, 1]
        numbers = 1e6 * np.exp(F + M - np.cumsum(F + M))
        catch = numbers * F * -np.expm1(-F - M) / np.maximum(F + M, 1e-300)
        np.testing.assert_allclose(cohort_analysis(catch, M, F[-1]), (numbers, F), rtol=1e-9)


@pytest.mark.parametrize(
    ("catch", "M", "F"),
    [
        ([], 0.2, 1),
        ([1, 0], 0.2, 1),
        ([-1, 1], 0.2, 1),
        ([np.nan, 1], 0.2, 1),
        ([1], [1, 1], 1),
        ([1], 0.2, 0),
    ],
)
def test_cohort_analysis_refuses_what_it_cannot_solve(catch, M, F):
    with pytest.raises(bayesfish.InputError):
        cohort_analysis(catch, M, F)


def test_ricker_draws_are_calibrated():
    rng, count = np.random.default_rng(2), 4000
    spawners = rng.uniform(1, 5, (count, 10))
    recruits = 3 * spawners * np.exp(-0.4 * spawners + rng.normal(0, 0.5, spawners.shape))
    copies = [np.repeat(each, 50, axis=0) for each in (recruits, spawners, spawners)]
    found = unfished_and_yield.ricker_draws(*copies, rng)
    for name, true in (("a", 3), ("b", 0.4), ("sd", 0.5)):
        ranks = (found[name].reshape(count, 50) < true).sum(axis=1)
        assert stats.chisquare(np.bincount(ranks // 3, minlength=17)).pvalue > 0.001
