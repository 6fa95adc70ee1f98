"""The normal approximation that guides the sampler, against dense least squares."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats
from support import assert_sound_density
from support.production_stocks import by_catch, lognormal, stock, two_way

import bayesfish
from bayesfish.components.information_filter import Signal
from bayesfish.compute.lowering import constant_values
from bayesfish.families.production.dynamics import Growth
from bayesfish.families.production.population import laplace
from bayesfish.inference import predictive
from bayesfish.inference.density import Density
from bayesfish.inference.model import start_values


def test_a_step_is_that_of_gauss_newton():
    catch, sd = np.array([90.0, 150, 0, 200, 120]), np.array([0.1, 0.2, 0.05, 0.1, 0.3])
    places, logs = np.array([1, 2, 4]), np.log([7.0, 5.0, 4.5])
    point = np.log([850.0, 700, 640, 600, 420, 1100])  # five stocks, then K
    growth, gain = Growth(np, 0.4, 2.0), 1 + catch[:-1] / np.exp(point[1:5])

    def residuals(point):
        B, K = np.exp(point[:5]), np.exp(point[5])
        grown = np.log(K) + growth.smoothly_grown(B[:-1] / K)[0]
        errors = [np.log(B[0] / K / 0.9), *gain * (np.log(B[1:] + catch[:-1]) - grown)]
        seen = (np.log(0.01 * B[places]) - logs) / 0.2
        return np.r_[errors / sd, seen, np.log(B[3] / K / 0.4) / 0.25, np.log(K / 1500) / 0.5]

    slopes = (
        np.array([residuals(point + h) - residuals(point - h) for h in 1e-6 * np.eye(6)]) / 2e-6
    )
    covariance = np.linalg.inv(slopes @ slopes.T)
    mean = point - covariance @ slopes @ residuals(point)

    given = laplace.Stock(
        length=5,
        growth=Growth(pt, pt.as_tensor(np.float64(0.4)), 2.0),
        first=np.log(0.9),
        catch=catch,
        variance=pt.as_tensor(sd**2),
        indices=[Signal(places, logs, np.log(0.01), np.full(3, 25.0))],
        beliefs=[Signal(np.array([3]), np.log([0.4]), 0.0, np.array([16.0]))],
    )
    line = laplace.Linearised(given, pt.as_tensor(point[:5]), pt.as_tensor(point[5]))
    centre, scale = constant_values(line.capacity(laplace.NormalPrior(np.log(1500), 0.5)))
    assert (centre, scale) == pytest.approx((mean[5], covariance[5, 5] ** 0.5), rel=1e-6)

    slope, intercept, spread = constant_values(line.steps(mean[5] + 0.3))
    chain = np.linalg.inv(np.eye(5) - np.diag(slope[1:], -1))
    on_K = covariance[:5, 5] / covariance[5, 5]
    expected = mean[:5] + 0.3 * on_K - (mean[5] + 0.3)
    np.testing.assert_allclose(chain @ intercept, expected, atol=1e-7)
    given_K = covariance[:5, :5] - np.outer(on_K, covariance[:5, 5])
    np.testing.assert_allclose(chain * spread**2 @ chain.T, given_K, atol=1e-8)


SHORT = stock(two_way(6))


@pytest.mark.parametrize(
    "changes",
    [
        {"priors.K": {"dist": "gamma", "shape": 4, "rate": 0.003}, "population.shape": "fox"},
        {"priors.K": {"dist": "uniform", "lower": 500, "upper": 5000}},
        {"priors.K": 1200, "depletion_prior": [{"year": 1964, "median": 0.5, "log_sd": 0.3}]},
        {"priors.r": lognormal(1.5, 0.2), "fleet.boats.catch_log_sd": 0.1},
    ],
)
def test_the_coordinates_leave_the_posterior_as_it_is(changes):
    assessment = by_catch(changes, SHORT)
    assert_sound_density(assessment)
    density = Density(bayesfish.build_model(assessment), start_values(assessment))
    point = density.start + 0.1 * np.random.default_rng(0).standard_normal(density.start.size)
    natural, moves = density.natural(), 1e-6 * np.eye(len(point))
    up, down = (np.column_stack(natural(point + side * moves)) for side in (1, -1))
    terms = sum(each.sum() for each in density.log_terms(point[None]).values())
    log_jacobian = np.linalg.slogdet((up - down) / 2e-6)[1]
    assert density(point)[0] - terms == pytest.approx(log_jacobian, abs=1e-4)


def test_k_keeps_its_own_prior_and_start():
    assessment = by_catch({"priors.K": lognormal(2000, 0.4)}, SHORT)
    model, prior = bayesfish.build_model(assessment), stats.lognorm(0.4, scale=2000)
    density, start = Density(model, start_values(assessment)), start_values(assessment)["K"]
    assert density.log_terms(density.start[None])["K"][0] == pytest.approx(prior.logpdf(start))
    drawn = predictive.draw(model, model.free_RVs, {}, 2000, np.random.default_rng(0))
    assert stats.kstest(drawn["K"], prior.cdf).pvalue > 0.001
