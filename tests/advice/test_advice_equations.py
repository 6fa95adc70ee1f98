"""Risks, levels, searches, long runs and closed loops, in cases that have an exact answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.known_stocks import K, R, policy, schaefer, series

import bayesfish
from bayesfish.advice.closed_loop import evaluate
from bayesfish.advice.markov import Stationary


def grown(biomass):
    return biomass + R * biomass * (1 - biomass / K)


def forecast(fit, rule, years=1, **changes):
    return bayesfish.forecast(fit, set={"policy": [rule], "forecast.years": years, **changes})


def test_green_needs_both_a_large_stock_and_a_low_F():
    # A catch of 90 is overfishing below a stock of 450, and Bmsy is 500.
    table = forecast(schaefer([300, 470, 480, 600]), policy("constant_catch", catch=90)).table
    assert series(table, "P_F_above_Fmsy") == [0.25]
    assert series(table, "P_green") == [0.25]
    # A catch of 150 is overfishing below 750.
    table = forecast(schaefer([300, 600, 700, 800]), policy("constant_catch", catch=150)).table
    assert series(table, "P_green") == [0.25]


def test_a_reference_point_is_each_draws_own():
    fit = schaefer([400] * 3, Bmsy=[300, 700, 900], Fmsy=[0.1, 0.2, 0.6])
    limit = [{"name": "low", "level": {"of": "Bmsy", "times": 0.5}}]
    table = forecast(fit, policy("constant_F", F="Fmsy"), limit=limit).table
    assert series(table, "catch") == pytest.approx([400 * 0.3])
    assert series(table, "P_below_low")[0] == pytest.approx(1 / 3)


def test_the_unfished_percentile_forgets_todays_stock():
    limit = [{"name": "low", "level": {"unfished_percentile": 1}}]
    found = forecast(schaefer([50, 50]), policy("constant_F", F=0), limit=limit)
    assert found.limits["low"] == pytest.approx(K)


def test_fewer_futures_than_draws_come_from_the_whole_posterior():
    stocks = np.linspace(200, 900, 100)
    settings = {"replicates": 20, "settling_years": 0, "years": 2}
    table = forecast(schaefer(stocks), policy("constant_F", F=0), long_run=settings).long_run
    every_fifth = stocks[::5]
    plain = np.mean([grown(every_fifth), grown(grown(every_fifth))])
    assert series(table, "biomass") == pytest.approx([plain])


def test_a_point_estimate_is_the_median():
    search = {"vary": "catch", "between": [0, 400], "risk": 0.1, "period": "next_year"}
    found = forecast(schaefer([350, 400, 900]), policy("constant_catch", catch=0, search=search))
    value = found.search.set_index("basis").loc["point_estimate", "value"]
    assert value == pytest.approx(grown(400) - 300, abs=1)


@pytest.mark.parametrize("every", [1, 2])
def test_change_is_limited_from_the_last_decision_whatever_was_caught(every):
    rule = policy("constant_catch", catch=5, max_change=0.2)
    managed = {"name": "tried", "method": "noisy_estimate", "policy": rule, "every": every}
    mse = {"replicates": 20, "years": 4, "implementation_log_sd": 0.3}
    table = evaluate(schaefer([900] * 20), set={"procedure": [managed], "mse": mse}).trajectories
    plain = 60 * 0.8 ** (1 + np.arange(4) // every)
    for column in ("lower", "upper"):
        assert_allclose(series(table, "catch_decided", column=column), plain)


def test_the_stationary_sd_of_catch_counts_variation_within_states_and_between_them():
    # Two equally likely states, in which the catch is 0 or 20, and 30 or 70.
    stock, chance, mean, variance = np.array([[[1, 2]], [[0.5, 0.5]], [[10, 50]], [[100, 400]]])
    settled = Stationary(stock, chance, mean, variance, collapse=np.zeros(1))
    assert_allclose(settled.sd(settled.catch, settled.catch_variance), np.std([0, 20, 30, 70]))
