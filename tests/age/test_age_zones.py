"""A fleet that fishes one of two zones, from a steady start, against the plain equations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.exact_checks import forecast_of
from support.known_stocks import policy

import bayesfish

AWAY, WEIGHT, M, F = np.array([0.1, 0.3, 0.8]), np.array([0.5, 1.0, 2.0]), 0.3, 0.4
# Only the share that is away meets F.
SURVIVAL = np.exp(-M) * (1 - AWAY + AWAY * np.exp(-F))
STEADY = 600 * np.array([1, SURVIVAL[0], SURVIVAL[0] * SURVIVAL[1] / (1 - SURVIVAL[2])])
CATCH = (STEADY * AWAY * F / (F + M) * (1 - np.exp(-F - M))) @ WEIGHT


@pytest.fixture(scope="module")
def simulation():
    catch = pd.DataFrame({"year": range(2001, 2006), "t": CATCH})
    fleet = {"catch": {"file": "catch", "column": "t"}, "selectivity": {"form": "flat"}}
    zones = {"home": "south", "away": "north", "fleets": ["line"], "known_share": AWAY.tolist()}
    document = {
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [1, 3],
            "weight": WEIGHT.tolist(),
            "maturity": [0, 1, 1],
            "initial_ages": "equilibrium",
        },
        "fleet": [{"name": "line", **fleet}],
        "migration": zones | {"confine_fleets": True},
        "priors": {"R0": 1000, "R_initial": 600, "F_initial": F, "M": M, "sigma_R": 0.5},
    }
    assessment = bayesfish.load(document, tables={"catch": catch})
    return bayesfish.simulate(assessment, parameters={"log_recruitment": np.log(600)})


def test_the_steady_catch_of_its_zone_keeps_the_stock_steady(simulation):
    assert_allclose(simulation.truth["biomass"], STEADY @ WEIGHT)
    assert_allclose(simulation.truth["F"], F * AWAY.max())


def test_the_same_F_keeps_it_steady_in_a_forecast(simulation):
    found = forecast_of(simulation, policy("constant_F", F="F_recent"), 3, recruitment=[600] * 4)
    assert_allclose(found("catch"), [CATCH] * 3)
    assert_allclose(found("biomass"), [STEADY @ WEIGHT] * 4)
