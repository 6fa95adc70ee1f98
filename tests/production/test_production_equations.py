"""The production model's reference points and forecast, in cases that have an exact answer."""

import numpy as np
import pytest
from support.exact_checks import forecast_of
from support.known_stocks import policy, schaefer, series
from support.production_stocks import by_effort

import bayesfish


def test_fox_reference_points_and_the_effort_that_gives_them():
    known = {"r": 0.5, "K": 1200, "process_sd": 0, "q_net": 0.06, "q_pot": 0.01}
    simulation = bayesfish.simulate(by_effort({"priors": known, "population.shape": "fox"}))
    truth = simulation.truth
    # The surplus -r B log(B / K) peaks at K / e, where it is r B.
    found = [truth[name].item() for name in ("Bmsy", "Fmsy", "MSY")]
    assert found == pytest.approx([1200 / np.e, 0.5, 600 / np.e])
    np.testing.assert_allclose(truth["Emsy_by_group"], [0.5 / 0.06, 0.5 / 0.01])
    future = forecast_of(simulation, policy("constant_effort", effort={"net": 0, "pot": 50}), 40)
    assert future("catch")[-1] == pytest.approx(600 / np.e)


def test_the_F_that_takes_a_catch_is_reported_as_the_F_that_was_asked():
    def first_year(rule, quantity):
        table = bayesfish.forecast(schaefer([800]), set={"policy": [rule]}).table
        return series(table, quantity)[0]

    assert first_year(policy("constant_F", F=0.3), "F") == pytest.approx(0.3)
    catch = float(first_year(policy("constant_F", F=0.3), "catch"))
    assert first_year(policy("constant_catch", catch=catch), "F") == pytest.approx(0.3)
