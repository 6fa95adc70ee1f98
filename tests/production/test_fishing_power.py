"""A gear's catchability as a standard's times its fishing power."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.exact_checks import log_density, observed

import bayesfish

YEARS = np.arange(2001, 2011)
FIXED = {"r": 0.6, "K": 100, "initial_depletion": 1, "process_sd": 0, "q_otter": 0.05}
PAIRS = pd.DataFrame({"year": 2005, "pair": np.arange(40), "ratio": 1.0})
PAIRED = {"standard": "otter", "paired_ratios": {"file": "pairs", "column": "ratio"}}


def stock(beam, priors, scale=1.0):
    hours = {"beam": scale * 4 * (YEARS < 2007), "otter": 3.0 * (YEARS > 2004)}
    tables = {
        name: pd.DataFrame({"year": YEARS, "hours": x, "catch": 9.0 * (x > 0)})
        for name, x in hours.items()
    }
    fleets = [
        {"name": name, "catch": {"file": name, "column": "catch"}}
        | {"effort": {"file": name, "column": "hours"}}
        for name in hours
    ]
    document = {"model": "production", "biomass_unit": "t", "priors": FIXED | priors}
    tables |= {"pairs": PAIRS} if "paired_ratios" in beam else {}
    return bayesfish.load(document | {"fleet": [fleets[0] | beam, fleets[1]]}, tables=tables)


def test_it_is_the_same_as_multiplying_the_effort_and_pairs_measure_it():
    priors = {"fishing_power_beam": 0.7, "paired_sd_beam": 0.4}
    simulation = bayesfish.simulate(stock(PAIRED, priors))
    plain = bayesfish.simulate(stock({}, {"q_beam": 0.05}, scale=0.7)).truth
    for name in ("biomass", "catch_beam_expected"):
        np.testing.assert_allclose(simulation.truth[name], plain[name])
    emsy = simulation.truth["Emsy_by_group"].to_numpy()
    assert emsy[1] / emsy[0] == pytest.approx(0.7)
    expected = stats.lognorm.logpdf(observed(simulation, "pairs_beam"), 0.4, scale=0.7).sum()
    assert log_density(simulation, "pairs_beam") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("beam", "priors", "words"),
    [
        ({"standard": "beam"}, {}, "no standard of its own"),
        ({"paired_ratios": PAIRED["paired_ratios"]}, {}, "needs a `standard`"),
        ({"standard": "otter"}, {"q_beam": 0.1}, r"priors\.q_beam"),
        (PAIRED | {"effort": {"file": "beam", "column": "hours", "unit": "days"}}, {}, "same unit"),
    ],
)
def test_slips_are_refused(beam, priors, words):
    with pytest.raises(bayesfish.InputError, match=words):
        stock(beam, priors)
