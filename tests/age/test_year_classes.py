"""Year classes that are held at their mean, or have a prior of their own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import age_stock, assert_sound_density, state_space_stock
from support.known_stocks import fit_of

import bayesfish
from bayesfish.checks.retrospective import peeled
from bayesfish.families.protocol import family_of
from bayesfish.inference import predictive

KEY = "population.year_classes"
WEAK = {"dist": "lognormal", "median": 9000, "log_sd": 0.2, "reason": "No small fish were seen."}


def held(first, last):
    return {"years": [first, last], "held": True}


def weak(first, last):
    return {"years": [first, last], "prior": WEAK}


def beverton_holt(truth, spawners):
    depletion = spawners / float(truth["B0_initial"])
    return 50_000 * 4 * 0.8 * depletion / (0.2 + 3 * depletion)


def test_held_classes_lie_on_the_curve_though_their_parents_are_held_too():
    simulation = age_stock.simulated({KEY: [held(2005, 2008), weak(2012, 2012), held(2021, 2021)]})
    truth, years = simulation.truth, np.array([2005, 2006, 2007, 2008, 2021])
    expected = beverton_holt(truth, truth["spawning_biomass"].sel(stock_year=years - 1).values)
    assert_allclose(truth["recruitment"].sel(stock_year=years), expected, rtol=1e-12)
    assert_allclose(truth["recruitment_residual"].sel(stock_year=years), 0, atol=1e-12)
    assert truth["log_estimated_recruitment"].size == 31 - 5
    assert_sound_density(simulation.assessment)


def test_every_class_may_be_held():
    truth = age_stock.simulated({KEY: [held(1991, 2021)], "population.recruitment": "mean"}).truth
    assert_allclose(truth["recruitment"], 50_000)


def test_classes_held_at_the_median_are_below_the_mean_in_the_fit_and_the_forecast():
    classes = [held(2000, 2000), held(2020, 2022) | {"held": "median"}]
    simulation = age_stock.simulated({KEY: classes, "population.recruitment": "mean"})
    assessment, truth = simulation.assessment, simulation.truth
    median = 50_000 * np.exp(-(float(truth["sigma_R"]) ** 2) / 2)
    assert_allclose(truth["recruitment"].sel(stock_year=[2000, 2020]), [50_000, median])
    projector = family_of(assessment).projector(
        assessment, fit_of(simulation, 2).draws, assessment.policies[0], assessment.scenarios[0]
    )
    for _ in range(2):
        assert_allclose(projector.open_year(np.random.default_rng(1))["recruitment", ""], median)
        projector.fish(np.full(2, 0.1), np.full(2, np.nan))


@pytest.mark.parametrize("survival_error", [False, True])
def test_a_stated_prior_takes_the_place_of_the_usual_one(survival_error):
    load = state_space_stock.stock if survival_error else age_stock.template
    year = int(load().design.years[5])
    model = bayesfish.build_model(load({KEY: [weak(year, year)]}))
    drawn = predictive.draw(model, model.free_RVs, {}, 400, np.random.default_rng(1))
    logs = drawn["log_numbers"][:, 5, 0] if survival_error else drawn["log_recruitment"][:, 5]
    assert stats.kstest(logs, stats.norm(np.log(9000), 0.2).cdf).pvalue > 0.001


@pytest.mark.parametrize("kind", ["parametric", "resample", "mean"])
def test_forecasts_follow_them_and_never_resample_a_held_class(kind):
    classes = [held(1991, 2019), weak(2021, 2022), held(2023, 2023)]
    scenario = [{"name": "tried", "recruitment": kind}]
    changes = {KEY: classes, "scenario": scenario, "population.recruitment": "mean"}
    simulation, count, rng = age_stock.simulated(changes), 2000, np.random.default_rng(1)
    assessment, past = simulation.assessment, simulation.truth["recruitment"].values
    projector = family_of(assessment).projector(
        assessment, fit_of(simulation, count).draws, assessment.policies[0], assessment.scenarios[0]
    )
    recruits = []
    for _ in range(4):
        recruits.append(projector.open_year(rng)["recruitment", ""])
        projector.fish(np.full(count, 0.1), np.full(count, np.nan))
    assert_allclose(recruits[0], past[-1])
    assert stats.kstest(np.log(recruits[1]), stats.norm(np.log(9000), 0.2).cdf).pvalue > 0.001
    assert_allclose(recruits[2], 50_000)
    if kind == "resample":
        assert_allclose(recruits[3], past[-2])


def test_a_peel_does_not_know_of_later_classes():
    assessment = age_stock.template({KEY: [weak(2010, 2010), weak(2018, 2018), held(2019, 2030)]})
    kept = peeled(assessment, 2017).settings.population.year_classes
    assert [each.years[0] for each in kept] == [2010, 2019]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({KEY: [{"years": [2000, 2000]}]}, "either `held = true` or a `prior`"),
        ({KEY: [weak(2000, 2000) | {"prior": WEAK | {"reason": ""}}]}, "reason"),
        ({KEY: [weak(2000, 2000) | {"prior": WEAK | {"upper": 1e4}}]}, "truncated"),
        ({KEY: [held(2000, 2005), weak(2005, 2006)]}, "2005 twice"),
        ({KEY: [held(1989, 1995)]}, "from 1991 on"),
        ({KEY: [held(2000, 2001)], "population.recruitment": "random_walk"}, "no mean"),
        ({KEY: [held(2000, 2001)], "population.survival_error": "ar1"}, "cannot be held"),
        (
            {KEY: [held(1991, 2020)], "scenario": [{"name": "past", "recruitment": "resample"}]},
            "to be resampled is held",
        ),
    ],
)
def test_slips_are_refused(changes, message):
    with pytest.raises(bayesfish.InputError, match=message):
        age_stock.template(changes)
