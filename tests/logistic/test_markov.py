"""The stationary distribution, against simulation and exact cases."""

from itertools import islice

import numpy as np
import pytest
from scipy import stats
from support.logistic_stock import draws_at

import bayesfish
from bayesfish.advice.markov import LOWEST, stationary
from bayesfish.advice.projection import project
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.rules import rule_of
from bayesfish.inputs.policies import ConstantCatch, ConstantF, HockeyStick, Multiple

ANCHOVY = bayesfish.load("anchovy")
AT_FMSY = ConstantF(name="Fmsy", F=Multiple(of="Fmsy"))
HOCKEY = HockeyStick(
    name="40-10", F=0.5, trigger=1500.0, cutoff=400.0, reduces="catch", max_catch=800.0
)


def simulated(draws, policy, start, stop):
    """Biomass and catch, by year and draw, from the forecast's own loop."""
    rule = rule_of(policy, ReferenceLevels(ANCHOVY, draws))
    years = islice(project(ANCHOVY, draws, policy, rule, ANCHOVY.scenarios[0], 1), start, stop)
    return np.stack([(each["biomass", ""], each["catch", ""]) for _, each in years], axis=1)


@pytest.mark.parametrize("policy", [*ANCHOVY.policies, HOCKEY], ids=lambda each: each.name)
@pytest.mark.parametrize("females_per_male", [1.0, 1.73])
def test_simulated_anchovy_policies_agree_with_the_chain(policy, females_per_male):
    chain = stationary(
        ReferenceLevels(ANCHOVY, draws_at(ANCHOVY, females_per_male=females_per_male)), policy
    )
    futures = simulated(draws_at(ANCHOVY, 4000, females_per_male=females_per_male), policy, 0, 101)
    collapsed = futures[0].min(axis=0) < LOWEST * 3888
    # Three standard errors, and a share for the width of the lowest state.
    slack = 3 * np.sqrt(chain.collapse[0] / 4000) + 0.15 * chain.collapse[0]
    assert chain.collapse == pytest.approx(collapsed.mean(), abs=slack)
    # The chain holds a collapsed stock up, but a simulated one is lost to the bait fishery.
    B, catch = futures[:, 25:, futures[0, -1] > LOWEST * 3888]
    # The Monte Carlo error is about 0.3% of a mean, and 0.15 point of a share.
    assert chain.mean(chain.stock) == pytest.approx(B.mean(), rel=0.012)
    assert chain.sd(chain.stock) == pytest.approx(B.std(), rel=0.02)
    assert chain.mean(chain.catch) == pytest.approx(catch.mean(), rel=0.012)
    assert chain.sd(chain.catch, chain.catch_variance) == pytest.approx(
        catch.std(), rel=0.012, abs=0.1
    )
    for level in (500, 1000, 2500):
        assert chain.below(level) == pytest.approx((level > B).mean(), abs=0.006)


def test_without_noise_fishing_at_fmsy_settles_at_bmsy_and_yields_msy():
    r, ratio = np.array([0.1, 0.3638, 0.7, 1.0]), np.array([1, 1, 1.73, 0.8])
    draws = draws_at(ANCHOVY, 4, process_sd=0, r=r, females_per_male=ratio)
    B, catch = simulated(draws, AT_FMSY, 500, 501)
    np.testing.assert_allclose(B[0], draws["Bmsy"], rtol=1e-8)
    np.testing.assert_allclose(catch[0], draws["MSY"], rtol=1e-8)
    chain = stationary(ReferenceLevels(ANCHOVY, draws), AT_FMSY)
    np.testing.assert_allclose(chain.mean(chain.stock), draws["Bmsy"], rtol=0.01)
    np.testing.assert_allclose(chain.mean(chain.catch), draws["MSY"], rtol=0.01)


def test_small_shocks_give_the_autoregression_about_each_draws_own_k():
    K, r, sd = np.array([10, 4000, 1e6]), np.array([0.2, 0.4, 1.0]), np.array([0.02, 0.02, 0.05])
    draws = draws_at(ANCHOVY, 3, K=K, r=r, process_sd=sd, final_biomass=K / 2)
    chain = stationary(ReferenceLevels(ANCHOVY, draws), ConstantCatch(name="none", catch=0.0))
    spread = sd / np.sqrt(1 - np.exp(-2 * r))
    np.testing.assert_allclose(chain.probability.sum(axis=1), 1)
    # Rounding to states adds a little spread, most where the shocks are smallest.
    np.testing.assert_allclose(chain.sd(np.log(chain.stock)), spread, rtol=0.06)
    np.testing.assert_allclose(chain.below(K * np.exp(-spread)), stats.norm.cdf(-1), atol=0.025)


def test_a_steady_catch_above_msy_ends_at_the_lowest_state():
    chain = stationary(
        ReferenceLevels(ANCHOVY, draws_at(ANCHOVY)), ConstantCatch(name="x", catch=900.0)
    )
    assert chain.below(0.05 * 3888) > 0.99
    assert chain.mean(chain.catch) < 60


@pytest.mark.parametrize(
    "policy",
    [ConstantF(name="slow", F=0.3, max_change=0.1), ConstantCatch(name="raid", catch=[9e3, 0.0])],
)
def test_a_policy_with_a_memory_is_refused(policy):
    with pytest.raises(ValueError, match="more than this year's stock"):
        stationary(ReferenceLevels(ANCHOVY, draws_at(ANCHOVY)), policy)
