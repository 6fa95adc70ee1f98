"""The age model's history, forecast and reference points, against the manual's equations.

The stock recruits at age 2, starts fished, and has weights and M that vary, so that no lag, year
or timing can stand in for another.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support.exact_checks import forecast_of, log_density, observed
from support.known_stocks import policy

import bayesfish

YEARS, AGES = np.arange(2001, 2011), np.arange(2, 7)
CATCH = np.linspace(100, 300, 10)
WEIGHT = np.outer(np.linspace(1.2, 0.8, 10), [0.4, 0.9, 1.5, 2.0, 2.4])
FUTURE_WEIGHT = WEIGHT[-3:].mean(axis=0)
MATURITY = np.array([0.1, 0.5, 0.9, 1, 1])
M = np.array([0.2, 0.2, 0.2, 0.3, 0.4])
SELECTED = 1 / (1 + 19 ** ((3 - AGES) / 1.5))
SELECTED /= SELECTED.max()
R0, SIGMA, H, F_INITIAL = 1000.0, 0.6, 0.6, 0.15
CURVES = ["beverton_holt", "ricker"]


def assessment(curve, catch=CATCH, weight=WEIGHT):
    weights = pd.DataFrame(weight, pd.Index(YEARS, name="year"), pd.Index(AGES, name="age"))
    tables = {
        "data": pd.DataFrame({"year": YEARS, "catch": catch, "survey": 1000.0}),
        "weights": weights.stack().rename("kg").reset_index(),
    }
    survey = {"values": {"file": "data", "column": "survey"}, "selectivity": {"form": "flat"}}
    document = {
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [2, 6],
            "weight": {"file": "weights", "column": "kg"},
            "maturity": MATURITY.tolist(),
            "female_share": 0.5,
            "M_rises_after_age": 4,
            "M_before_spawning": 0.3,
            "F_before_spawning": 0.4,
            "recruitment": curve,
        },
        "fleet": [{"name": "trawl", "catch": {"file": "data", "column": "catch"}}],
        "index": [{"name": "survey", "timing": 0.7, "log_sd": 0.2, **survey}],
        "priors": {
            "R0": R0,
            "sigma_R": SIGMA,
            "steepness": H,
            "M": 0.2,
            "M_oldest": 0.4,
            "F_initial": F_INITIAL,
            "sel_trawl_a50": 3,
            "sel_trawl_a50_to_a95": 1.5,
            "q_survey": 0.5,
            "extra_sd_survey": 0.15,
        },
    }
    return bayesfish.load(document, tables=tables)


@cache
def simulated(curve="beverton_holt"):
    return bayesfish.simulate(assessment(curve))


def per_recruit(F):
    Z = (M + F * SELECTED)[np.minimum(np.arange(300), 4)]
    alive = np.exp(Z - Z.cumsum())
    return np.append(alive[:4], alive[4:].sum())


def spawners(N, F, weight):
    return 0.5 * (N * np.exp(-0.3 * M - 0.4 * F * SELECTED)) @ (weight * MATURITY)


def caught(N, F, weight):
    Z = M + F * SELECTED
    return (N * F * SELECTED / Z * (1 - np.exp(-Z))) @ weight


def older(N, F, recruits):
    left = N * np.exp(-M - F * SELECTED)
    return np.array([recruits, *left[:3], left[3] + left[4]])


def mean_recruits(curve, stock):
    d = stock / spawners(R0 * per_recruit(0), 0, WEIGHT[0])
    if curve == "ricker":
        return R0 * d * (5 * H) ** (1.25 * (1 - d))
    return R0 * 4 * H * d / (1 - H + (5 * H - 1) * d)


def history(truth):
    """Numbers through the year after the last; F and spawners through the last."""
    recruits = np.exp(truth["log_recruitment"].to_numpy())
    N, F = [np.append(recruits[0], np.exp(truth["log_initial_numbers"]))], []
    for y, catch in enumerate(CATCH):
        F.append(optimize.brentq(lambda f, y=y, C=catch: caught(N[y], f, WEIGHT[y]) - C, 0, 3))
        N.append(older(N[y], F[y], recruits[y + 1]))
    return np.array(N), np.array(F), list(map(spawners, N, F, WEIGHT))


def test_the_history_is_the_plain_one():
    truth = simulated().truth
    N, F, stock = history(truth)
    assert_allclose(truth["F"], F)
    assert_allclose(truth["spawning_biomass"], [*stock, spawners(N[-1], F[-1], FUTURE_WEIGHT)])
    assert_allclose(truth["biomass"], (N * [*WEIGHT, FUTURE_WEIGHT]).sum(axis=1))
    assert_allclose(truth["F_recent"], F[-3:].mean())


def test_SPR_and_results_at_age_are_the_plain_ones():
    truth = simulated().truth
    N, F, _ = history(truth)
    plain = [
        spawners(per_recruit(f), f, weight) / spawners(per_recruit(0), 0, weight)
        for f, weight in zip(F, WEIGHT, strict=True)
    ]
    assert_allclose(truth["SPR"], plain)
    assert_allclose(truth["numbers_at_age"], N, rtol=1e-6)
    assert_allclose(truth["F_at_age"], np.outer(F, SELECTED), rtol=1e-6)


def test_SPR_is_1_with_no_catch_and_40_percent_at_F40():
    truth, catch = simulated().truth, CATCH.copy()
    N = history(truth)[0]
    # The last years are given the future's weights, which F40 is worked out with.
    weight = np.vstack([WEIGHT[:-3], [FUTURE_WEIGHT] * 3])
    catch[-3:] = caught(N[-4], truth["F40"].item(), FUTURE_WEIGHT), 0, 0
    latent = {name: truth[name].to_numpy() for name in ("log_recruitment", "log_initial_numbers")}
    again = bayesfish.simulate(assessment("beverton_holt", catch, weight), parameters=latent).truth
    assert_allclose(again["SPR"][-3:], [0.4, 1, 1], rtol=1e-5)


def test_initial_numbers_have_the_fished_steady_state_as_their_mean():
    simulation = simulated()
    medians = np.log(R0 * per_recruit(F_INITIAL)[1:]) - SIGMA**2 / 2
    plain = stats.norm.logpdf(simulation.truth["log_initial_numbers"], medians, SIGMA).sum()
    assert log_density(simulation, "log_initial_numbers") == pytest.approx(plain)


@pytest.mark.parametrize("curve", CURVES)
def test_mean_recruitment_is_the_curve_at_the_spawners_of_two_years_before(curve):
    simulation = simulated(curve)
    steady = spawners(R0 * per_recruit(F_INITIAL), F_INITIAL, WEIGHT[0])
    parents = np.array([steady, steady, *history(simulation.truth)[2][:-1]])
    medians = np.log(mean_recruits(curve, parents)) - SIGMA**2 / 2
    plain = stats.norm.logpdf(simulation.truth["log_recruitment"], medians, SIGMA).sum()
    assert log_density(simulation, "log_recruitment") == pytest.approx(plain)


def test_a_survey_sees_the_stock_at_its_timing_and_its_variances_add():
    simulation = simulated()
    N, F, _ = history(simulation.truth)
    medians = 0.5 * (N[:-1] * np.exp(-0.7 * (M + np.outer(F, SELECTED))) * WEIGHT).sum(axis=1)
    plain = stats.lognorm.logpdf(observed(simulation, "index_survey"), 0.25, scale=medians).sum()
    assert log_density(simulation, "index_survey") == pytest.approx(plain)


@pytest.mark.parametrize("curve", CURVES)
def test_a_forecast_at_mean_recruitment_is_the_plain_one(curve):
    simulation = simulated(curve)
    found = forecast_of(simulation, policy("constant_F", F=0.3), 6, recruitment="mean")
    numbers, _, stock = history(simulation.truth)
    N = numbers[-1]
    for y in range(6):
        N[0] = mean_recruits(curve, stock[-2])
        stock.append(spawners(N, 0.3, FUTURE_WEIGHT))
        assert found("recruitment")[y] == pytest.approx(N[0])
        assert found("spawning_biomass")[y] == pytest.approx(stock[-1])
        assert found("biomass")[y] == pytest.approx(N @ FUTURE_WEIGHT)
        assert found("catch")[y] == pytest.approx(caught(N, 0.3, FUTURE_WEIGHT))
        N = older(N, 0.3, np.nan)


def test_random_recruits_have_the_curve_as_their_mean():
    simulation = simulated()
    found = forecast_of(simulation, policy("constant_F", F=0.3), 1, count=20_000)
    mean = mean_recruits("beverton_holt", history(simulation.truth)[2][-1])
    assert found("recruitment")[0] == pytest.approx(simulation.truth["recruitment"][-1].item())
    # Four standard errors. Without the bias correction both would be 20% higher.
    assert found("recruitment")[1] == pytest.approx(mean, rel=0.02)
    median = mean * np.exp(-(SIGMA**2) / 2)
    assert found("recruitment", column="median")[1] == pytest.approx(median, rel=0.022)


def test_listed_recruits_enter_in_their_order():
    found = forecast_of(simulated(), policy("constant_F", F=0.3), 2, recruitment=[100, 900, 400])
    assert_allclose(found("recruitment"), [100, 900, 400])


def test_a_resampled_class_is_as_far_from_the_curve_as_it_was():
    simulation, scenario = simulated(), {"recruitment": "resample", "years": [2006, 2006]}
    found = forecast_of(simulation, policy("constant_F", F=0.3), 1, **scenario)
    N, _, stock = history(simulation.truth)
    means = mean_recruits("beverton_holt", np.array(stock))
    assert_allclose(found("recruitment"), N[5, 0] / means[3] * means[-2:])


@pytest.mark.parametrize("curve", CURVES)
def test_reference_points_are_the_plain_ones(curve):
    def lifetime(measure, F):
        return measure(per_recruit(F), F, FUTURE_WEIGHT)

    def recruits(F):
        each = lifetime(spawners, F)
        return optimize.brentq(lambda R: mean_recruits(curve, R * each) - R, 1e-6, 10 * R0)

    def slope(F):
        return lifetime(caught, F + 1e-6) - lifetime(caught, F - 1e-6)

    best = optimize.minimize_scalar(lambda F: -recruits(F) * lifetime(caught, F), bounds=(0, 0.5))
    unfished = lifetime(spawners, 0)
    plain = {
        "B0": recruits(0) * unfished,
        "F40": optimize.brentq(lambda F: lifetime(spawners, F) - 0.4 * unfished, 0, 3),
        "F01": optimize.brentq(lambda F: slope(F) - 0.1 * slope(0), 0, 3),
        "Fmax": optimize.brentq(slope, 0, 3),
        "Fmsy": best.x,
        "MSY": -best.fun,
        "Bmsy": recruits(best.x) * lifetime(spawners, best.x),
    }
    truth = simulated(curve).truth
    assert {name: truth[name].item() for name in plain} == pytest.approx(plain, rel=1e-4)
