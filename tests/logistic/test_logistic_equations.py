"""The logistic fit and forecast against the paper's equations, with a catch of mostly females."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.exact_checks import forecast_of, log_density, observed
from support.known_stocks import policy
from support.logistic_stock import plain_year, small

import bayesfish
from bayesfish.families.protocol import family_of

CATCH = [100.0, 250, 180, 300]
ERRORS = [0.1, -0.2, 0.3, 0.0, -0.1]
RATES = {"K": 3000.0, "r": 0.4, "m": 2.0, "D": 0.8, "omega": 0.6, "phi": 0.7, "tau": 0.3}
# Three females to a male: 3/4 of the catch is female, and a census counts each female twice.
IMPACT = 1.5


@pytest.fixture(scope="module")
def simulation():
    priors = {
        "K": 3000, "r": 0.4, "M_minus_G": 0.8, "prespawner_weight": 0.6,
        "prespawner_availability": 0.7, "females_per_male": 3, "initial_depletion": 0.7,
        "process_sd": 0.3, "q_census": 0.9, "extra_sd_census": 0.15,
    }  # fmt: skip
    index = [{"name": "census", "values": {"file": "census", "column": "value"}, "log_sd": 0.2}]
    keys = {"priors": priors, "population": {"prespawner_period": 0.3}, "index": index}
    assessment = small(CATCH, [2000.0] * 5, **keys)
    return bayesfish.simulate(assessment, parameters={"process_error": ERRORS})


def history():
    B, F = [0.7 * 3000 * np.exp(ERRORS[0])], []
    for catch, error in zip(CATCH, ERRORS[1:], strict=True):
        following, fishing = plain_year(B[-1], error, IMPACT * catch, **RATES)
        B.append(following)
        F.append(fishing)
    return np.array(B), np.array(F)


def test_the_fitted_stock_loses_twice_the_females_caught(simulation):
    (B, F), truth = history(), simulation.truth
    assert_allclose(truth["biomass"], B)
    assert_allclose(truth["F"], F)
    assert_allclose(truth["catch"], CATCH)
    assert_allclose(truth["recruitment"], B[1:] - B[:-1] * np.exp(-F - 0.8))


def test_a_census_adds_its_known_and_extra_variances(simulation):
    seen = observed(simulation, "index_census")
    plain = stats.lognorm.logpdf(seen, 0.25, scale=0.9 * history()[0]).sum()
    assert log_density(simulation, "index_census") == pytest.approx(plain)


def test_a_forecast_goes_on_from_the_last_stock_with_the_same_sex_ratio(simulation):
    calm = type(simulation)(simulation.assessment, simulation.truth.assign(process_sd=0.0))
    found = forecast_of(calm, policy("constant_catch", catch=200), 1)
    last = history()[0][-1]
    following, F = plain_year(last, 0.0, IMPACT * 200, **RATES)
    assert_allclose(found("biomass"), [last, following])
    assert_allclose([*found("F"), *found("catch")], [F, 200])


def test_a_future_census_sees_the_stock_before_the_years_catch(simulation):
    assessment, draws = simulation.assessment, simulation.truth.expand_dims(sample=1)
    future = family_of(assessment).projector(
        assessment, draws, assessment.policies[0], assessment.scenarios[0]
    )
    future.open_year(np.random.default_rng(0))
    future.fish(np.array([0.5]), np.array([np.nan]))
    assert_allclose(future.indices()["index_census"], [[0.9 * history()[0][-1]], [0.25]])
