"""Autocorrelated process error, and the chance of negative recruitment."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from support import ROOT, assert_sound_density
from support.known_stocks import fit_of
from support.logistic_stock import small

import bayesfish
from bayesfish.advice import markov
from bayesfish.families.protocol import family_of
from bayesfish.inference import predictive
from bayesfish.inference.density import Density
from bayesfish.inference.model import start_values

AR1 = {"recruitment": {"deviations": "ar1"}}
PRIORS = {"K": 3000, "r": 0.4, "M_minus_G": 0.5, "initial_depletion": 1, "q_census": 1}
PRIORS |= {"process_sd": 0.5, "extra_sd_census": 0.2, "recruitment_autocorrelation": 0.6}
ERRORS = [0.1, -0.2, 0.3, 0.0, -0.4]
COVARIANCE = 0.25 * 0.6 ** abs(np.subtract.outer(np.arange(5), np.arange(5)))


def stock(priors=PRIORS, **keys):
    return small([50.0] * 4, [2000.0] * 5, priors=priors, **({"time_varying": AR1} | keys))


def test_the_errors_are_a_stationary_ar1_in_density_and_in_draws():
    model = bayesfish.build_model(stock())
    found = pm.logp(model["process_error"], np.array(ERRORS)).eval(mode="FAST_COMPILE")
    assert found == pytest.approx(stats.multivariate_normal(cov=COVARIANCE).logpdf(ERRORS))
    drawn = predictive.draw(model, model.free_RVs, {}, 8000, np.random.default_rng(1))
    np.testing.assert_allclose(np.cov(drawn["process_error"].T), COVARIANCE, atol=0.015)


def test_with_no_data_the_sampled_scores_are_standard_normal():
    """Which holds only if the change of variables and its Jacobian match the prior."""
    assessment = small(
        [0.0] * 4, priors={k: v for k, v in PRIORS.items() if "census" not in k}, time_varying=AR1
    )
    density = Density(bayesfish.build_model(assessment), start_values(assessment))
    assert density(np.array(ERRORS))[0] == pytest.approx(stats.norm.logpdf(ERRORS).sum())
    assert_sound_density(stock({"K": 3000}))


@pytest.mark.parametrize("correlated", [False, True])
def test_forecasts_go_on_from_the_last_error_with_the_stated_chance_of_no_recruits(correlated):
    priors = {k: v for k, v in PRIORS.items() if correlated or "autocorrelation" not in k}
    assessment = stock(priors, time_varying=AR1 if correlated else {})
    simulation = bayesfish.simulate(assessment, parameters={"process_error": ERRORS})
    draws, rng, zeros = fit_of(simulation, 20_000).draws, np.random.default_rng(1), np.zeros(20_000)
    policy = assessment.policies[0]
    future = family_of(assessment).projector(assessment, draws, policy, assessment.scenarios[0])
    B = future.open_year(rng)["biomass", ""]
    recruits = future.fish(zeros, zeros)["recruitment", ""]
    errors = np.log(future.next_stock * (1 + (3000 / B - 1) * np.exp(-0.4)) / 3000)
    moments = (-0.24, 0.4) if correlated else (0, 0.5)
    assert (errors.mean(), errors.std()) == pytest.approx(moments, abs=0.01)
    chance = float(simulation.truth["P_negative_recruitment"])
    assert chance > 0.05
    assert (recruits < 0).mean() == pytest.approx(chance, abs=0.01)
    assert markov.is_single_state(assessment, draws, policy) is not correlated


def test_there_must_be_an_error_to_correlate():
    with pytest.raises(bayesfish.InputError, match=r"time_varying\.recruitment.*process_sd is 0"):
        stock(PRIORS | {"process_sd": 0})


@pytest.mark.validate
def test_the_larval_count_example_recovers_its_truth():
    fit = bayesfish.fit(ROOT / "examples/larval-counts", progress=False)
    truth = np.loadtxt(ROOT / "examples/larval-counts/truth.csv", delimiter=",", skiprows=1)[:, 1]
    low, high = fit.draws["biomass"].quantile([0.025, 0.975], "sample").to_numpy()
    assert fit.converged
    assert ((low < truth) & (truth < high)).mean() > 0.85
    assert fit.draws["dispersion_tows"].median() == pytest.approx(0.7, rel=0.2)
