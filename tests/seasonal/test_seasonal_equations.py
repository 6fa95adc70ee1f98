"""The seasonal model's history, forecast and reference points, against closed forms.

In one area, with weight growing at one rate, each season's mean numbers and biomass are known.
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
from bayesfish.families.protocol import family_of
from bayesfish.families.seasonal.analyses import unfished_and_yield

YEARS, AGES, SEASONS = np.arange(2001, 2011), np.arange(2, 6), ["spring", "summer", "autumn"]
SHARES = np.array([0.2, 0.5, 0.3])
EFFORT = np.outer(np.linspace(1, 3, 10), SHARES)
GROWTH, MATURITY = 0.25, np.array([0, 0.4, 0.8, 1])
WEIGHT = 0.5 * np.exp(GROWTH * AGES)
M = 0.4 * np.array([1.6, 1, 0.8, 0.6])
SELECTED = np.exp([-1.4, -0.4, 0, 0])
R0, SIGMA, Q = 1000.0, 0.6, 0.2
TRUTH = {
    "R0": R0, "sigma_R": SIGMA, "M": 0.4, "q": Q, "sel_step": [1.0, 0.4], "availability": 1.0,
    "sigma_q": 0.3, "q_survey": 0.7, "extra_sd_survey": 0.15,
}  # fmt: skip
# The model takes the weight at the middle of each half step, where the closed forms integrate it.
CLOSE = 1e-3


def assessment(days=EFFORT, **population):
    effort = pd.DataFrame(days, pd.Index(YEARS, name="year"), pd.Index(SEASONS, name="season"))
    ages = np.arange(2, 7)
    tables = {
        "effort": effort.stack().rename("days").reset_index(),
        "weights": pd.DataFrame({"age": ages, "kg": 0.5 * np.exp(GROWTH * ages)}),
        "data": pd.DataFrame({"year": YEARS, "seen": 500.0})[days.any(axis=1)],
    }
    seen = {"file": "data", "column": "seen"}
    document = {
        "model": "seasonal",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [2, 5],
            "seasons": SEASONS,
            "weight": {"file": "weights", "column": "kg"},
            "maturity": MATURITY.tolist(),
            "spawning_season": "summer",
            "relative_M": [8, 5, 4, 3],
            **population,
        },
        "fishery": {"effort": {"file": "effort", "column": "days"}, "flat_from_age": 4},
        "catch": [
            {"name": "young", "values": seen, "measure": "numbers", "ages": [2, 3]},
            {"name": "old", "values": seen, "ages": [4, 5]},
        ],
        "index": [{"name": "survey", "values": seen, "season": "autumn", "log_sd": 0.2}],
    }
    return bayesfish.load(document, tables=tables)


@cache
def simulated(**population):
    return bayesfish.simulate(assessment(**population), parameters=TRUTH)


class Year:
    """From numbers at age, and each season's F at the fully selected ages."""

    def __init__(self, start, F):
        fishing = np.outer(F, SELECTED)
        Z = M / 3 + fishing
        opening, net = start * np.exp(Z - Z.cumsum(axis=0)), Z - GROWTH / 3
        weight = WEIGHT * np.exp(GROWTH * np.arange(3)[:, None] / 3)
        self.start, self.left = start, start * np.exp(-Z.sum(axis=0))
        self.present = opening * weight * -np.expm1(-net) / net
        self.catch = (fishing * self.present).sum(axis=0)
        self.numbers_caught = (fishing * opening * -np.expm1(-Z) / Z).sum(axis=0)
        self.spawners = self.present[1] @ MATURITY

    def following(self, recruits):
        return np.array([recruits, *self.left[:2], self.left[2:].sum()])


def per_recruit(F):
    Z = (M + np.sum(F) * SELECTED)[np.minimum(np.arange(300), 3)]
    alive = np.exp(Z - Z.cumsum())
    return Year(np.append(alive[:3], alive[3:].sum()), F)


def fishing(truth):
    return Q * np.exp(0.3 * truth["catchability_deviation"].to_numpy())[:, None] * EFFORT


def history(truth, share_of_effort=1.0, older=1.0):
    recruits, years = np.exp(truth["log_recruitment"].to_numpy()), []
    N = np.append(recruits[0], older * np.exp(truth["log_initial_numbers"]))
    for F, entering in zip(share_of_effort * fishing(truth), recruits[1:], strict=True):
        years.append(Year(N, F))
        N = years[-1].following(entering)
    return years, N


def test_catch_is_fishing_mortality_times_mean_biomass():
    truth = simulated().truth
    years, last = history(truth)
    assert_allclose(truth["catch"], [each.catch.sum() for each in years], rtol=CLOSE)
    assert_allclose(truth["biomass"], np.array([*(each.start for each in years), last]) @ WEIGHT)
    assert_allclose(truth["F"], fishing(truth).sum(axis=1))


def test_spawning_biomass_is_the_mature_stock_in_the_spawning_season():
    truth = simulated().truth
    plain = [each.spawners for each in history(truth)[0]]
    assert_allclose(truth["spawning_biomass"], plain, rtol=CLOSE)


def test_SPR_and_results_at_age_are_the_plain_ones():
    truth = simulated().truth
    years, last = history(truth)
    plain = [per_recruit(F).spawners / per_recruit(0 * F).spawners for F in fishing(truth)]
    assert_allclose(truth["SPR"], plain, rtol=CLOSE)
    assert_allclose(truth["numbers_at_age"], [*(each.start for each in years), last], rtol=1e-6)
    assert_allclose(truth["F_at_age"], np.outer(fishing(truth).sum(axis=1), SELECTED), rtol=1e-6)


def test_SPR_is_1_with_no_effort_and_40_percent_at_F40():
    days = EFFORT.copy()
    days[3:5] = np.outer([0, simulated().truth["F40"].item() / Q], SHARES)
    steady = TRUTH | {"catchability_deviation": np.zeros(10)}
    truth = bayesfish.simulate(assessment(days), parameters=steady).truth
    assert_allclose(truth["SPR"][3:5], [1, 0.4], rtol=1e-5)


def test_recruits_have_R0_as_their_mean_and_initial_numbers_the_steady_state():
    simulation = simulated()
    steady = R0 * per_recruit(fishing(simulation.truth)[0]).start
    for name, mean in (("log_recruitment", R0), ("log_initial_numbers", steady[1:])):
        plain = stats.norm.logpdf(simulation.truth[name], np.log(mean) - SIGMA**2 / 2, SIGMA)
        assert log_density(simulation, name) == pytest.approx(plain.sum())


def test_each_observation_measures_what_it_says():
    simulation = simulated()
    truth, years = simulation.truth, history(simulation.truth)[0]
    young, old = (truth[f"catch_{name}_reported_expected"] for name in ("young", "old"))
    assert_allclose(young, [y.numbers_caught[:2].sum() for y in years])
    assert_allclose(old, [y.catch[2:].sum() for y in years], rtol=CLOSE)
    medians = truth["index_survey_expected"]
    assert_allclose(medians, [0.7 * y.present[2].sum() for y in years], rtol=CLOSE)
    plain = stats.lognorm.logpdf(observed(simulation, "index_survey"), 0.25, scale=medians).sum()
    assert log_density(simulation, "index_survey") == pytest.approx(plain)


def test_a_forecast_at_mean_recruitment_is_the_plain_one():
    simulation = simulated()
    found = forecast_of(simulation, policy("constant_F", F=0.5), 4, recruitment="mean")
    N = np.append(R0, history(simulation.truth)[1][1:])
    for y in range(4):
        year = Year(N, 0.5 * SHARES)
        assert found("biomass")[y] == pytest.approx(N @ WEIGHT)
        assert found("catch")[y] == pytest.approx(year.catch.sum(), rel=CLOSE)
        assert found("spawning_biomass")[y] == pytest.approx(year.spawners, rel=CLOSE)
        N = year.following(R0)


def test_future_recruits_have_a_mean_of_R0_and_catchability_a_median_of_q():
    found = forecast_of(simulated(), policy("constant_effort", effort=2.0), 1, count=20_000)
    # Four standard errors. Without the bias correction both would be 20% higher.
    assert found("recruitment")[1] == pytest.approx(R0, rel=0.02)
    median = R0 * np.exp(-(SIGMA**2) / 2)
    assert found("recruitment", column="median")[1] == pytest.approx(median, rel=0.022)
    F = [found("F", column=each)[0] for each in ("lower", "median", "upper")]
    assert_allclose(F, 2 * Q * np.exp(0.3 * np.array([-1.96, 0, 1.96])), rtol=0.025)


def test_resampled_recruits_come_from_every_fitted_year():
    simulation, rule = simulated(), policy("constant_F", F=0.5)
    found = forecast_of(simulation, rule, 1, count=10_000, recruitment="resample")
    past = simulation.truth["recruitment"].to_numpy()[:-1]
    assert_allclose(found("recruitment"), past.mean(), atol=4 * past.std() / 100)
    assert_allclose(found("recruitment", column="lower"), past.min())
    assert_allclose(found("recruitment", column="upper"), past.max())


def test_a_future_survey_is_observed_as_past_ones():
    assessment, truth = simulated().assessment, simulated().truth
    future = family_of(assessment).projector(
        assessment, truth.expand_dims(sample=1), assessment.policies[0], assessment.scenarios[0]
    )
    future.open_year(np.random.default_rng(0))
    future.fish(np.array([0.5]), np.array([np.nan]))
    median = 0.7 * Year(history(truth)[1], 0.5 * SHARES).present[2].sum()
    assert_allclose(future.indices()["index_survey"], [[median], [0.25]], rtol=CLOSE)


def test_reference_points_are_the_plain_ones():
    def slope(F):
        more, less = (per_recruit((F + step) * SHARES).catch.sum() for step in (1e-6, -1e-6))
        return more - less

    truth, unfished = simulated().truth, per_recruit(0 * SHARES)
    plain = {
        "B0": R0 * unfished.start @ WEIGHT,
        "F_recent": fishing(truth)[-3:].sum() / 3,
        "F40": optimize.brentq(
            lambda F: per_recruit(F * SHARES).spawners - 0.4 * unfished.spawners, 0, 5
        ),
        "F01": optimize.brentq(lambda F: slope(F) - 0.1 * slope(0), 0, 5),
    }
    assert {name: truth[name].item() for name in plain} == pytest.approx(plain, rel=CLOSE)


def test_the_unfished_twin_starts_with_the_fish_that_earlier_fishing_took():
    simulation = simulated()
    truth, design = simulation.truth, simulation.assessment.design
    spared = per_recruit(0 * SHARES).start / per_recruit(fishing(truth)[0]).start
    plain = np.mean([each.present.sum() / 3 for each in history(truth, 0.0, spared[1:])[0]])
    _, unfished = unfished_and_yield.fished_and_unfished(design, truth.expand_dims(sample=1))
    assert unfished["mean_biomass"].item() == pytest.approx(plain, rel=CLOSE)


@pytest.mark.parametrize(
    ("keys", "first", "lag"),
    [({}, 2003, 2), ({"recruitment_lag": 3}, 2004, 3), ({"recruitment_lag": 0}, 2002, 0)],
)
def test_each_class_is_paired_with_the_stock_that_spawned_it(keys, first, lag):
    simulation, classes = simulated(**keys), np.arange(first, 2011)
    truth, design = simulation.truth, simulation.assessment.design
    pairs = unfished_and_yield.spawner_recruit_pairs(design, truth.expand_dims(sample=1))
    assert_allclose(pairs["recruits"][0], truth["recruitment"].sel(stock_year=classes))
    assert_allclose(pairs["spawners"][0], truth["spawning_biomass"].sel(year=classes - lag))
    whole = truth["season_biomass"].sel(year=classes - 1, season="summer")
    assert_allclose(pairs["competitors"][0], whole)
