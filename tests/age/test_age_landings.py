"""Landings and discards apart."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import age_stock, simulate_free
from support.age_stock import AGES, WEIGHT, YEARS
from support.known_stocks import fit_of, policy, series

import bayesfish
from bayesfish.errors import InputError

SHARE = np.array([0, 0.3, 0.8, 1, 1, 1, 1, 1, 1])
KEYS = {
    "landed_share": SHARE.tolist(),
    "landings_weight": (1.1 * WEIGHT).tolist(),
    "discard_weight": (0.6 * WEIGHT).tolist(),
}
LANDED, DISCARDED = SHARE * 1.1 * WEIGHT, (1 - SHARE) * 0.6 * WEIGHT


def template(changes=None, tables=None, **keys):
    document = age_stock.document() | {"composition": []}
    document["fleet"] = [document["fleet"][0] | keys, document["fleet"][2]]
    given = {name: x for name, x in age_stock.tables().items() if name != "ages.csv"}
    return bayesfish.load(document, tables=given | (tables or {}), set=changes)


@pytest.fixture(scope="module")
def simulation():
    return simulate_free(template(**KEYS), age_stock.TRUTH)


def caught(truth, N, F_trawl, F_sport):
    """Numbers by the trawl, and the weight of the sport catch, from their F at the peak age."""
    trawl = np.multiply.outer(F_trawl, truth["selectivity_trawl"].to_numpy()[0])
    sport = np.multiply.outer(F_sport, truth["selectivity_sport"].to_numpy()[0])
    Z = 0.25 + trawl + sport
    exposed = N * (1 - np.exp(-Z)) / Z
    return exposed * trawl, exposed * sport @ WEIGHT


def test_fitted_years_are_split_by_share_and_weight(simulation):
    truth = simulation.truth
    numbers, sport = caught(
        truth, truth["numbers_at_age"].values[:-1], *truth["F_by_group"].values.T
    )
    table = fit_of(simulation).trajectories()
    assert_allclose(series(table, "landings"), numbers @ LANDED + sport, rtol=1e-5)
    assert_allclose(series(table, "discards"), numbers @ DISCARDED, rtol=1e-5)
    assert_allclose(series(table, "landings") + series(table, "discards"), series(table, "catch"))


def test_forecasts_and_catch_options_are_split(simulation):
    rules = [
        policy("constant_F", F="F_recent"),
        policy("constant_catch", "sport", catch=500.0, allocation={"sport": 1.0}),
    ]
    found = bayesfish.forecast(fit_of(simulation), set={"policy": rules})
    truth = simulation.truth
    numbers, sport = caught(
        truth, truth["final_numbers"].values, *truth["F_by_group"].values[-3:].mean(0)
    )
    for table in (found.table, found.catch_options):
        tried = table[table["policy"] == "tried"]
        assert series(tried, "landings")[0] == pytest.approx(numbers @ LANDED + sport)
        assert series(tried, "discards")[0] == pytest.approx(numbers @ DISCARDED)
        only_sport = table[table["policy"] == "sport"]
        assert series(only_sport, "landings")[0] == pytest.approx(500)
        assert series(only_sport, "discards")[0] == 0


def test_a_catch_weight_that_disagrees_is_kept_with_a_warning():
    assessment = template(**KEYS, weight=(2 * WEIGHT).tolist())
    fleet = assessment.design.fleets[0]
    assert_allclose(fleet.weight[0], 2 * WEIGHT)
    assert_allclose(fleet.landed[0], LANDED / (LANDED + DISCARDED))
    assert any("1991-2020" in each and "add up" in each for each in assessment.warnings)
    assert not template(**KEYS, weight=(LANDED + DISCARDED).tolist()).warnings


def test_a_share_by_year_alone_splits_the_catch_weight():
    cells = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"]).to_frame(index=False)
    table = cells.assign(value=np.where(cells["year"] == 2020, 0.4, 1.0))
    given = template(tables={"s.csv": table}, landed_share={"file": "s.csv", "column": "value"})
    assert_allclose(given.design.fleets[0].landed[-3:, 0], [1, 0.4, 0.8])


def test_a_weight_of_no_fish_stays_out_of_the_forecast():
    cells = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"]).to_frame(index=False)
    discarding = cells["year"] == 2020
    table = cells.assign(share=1 - 0.6 * discarding, discarded=0.5 * discarding)
    fleet = template(
        tables={"s.csv": table},
        landed_share={"file": "s.csv", "column": "share"},
        discard_weight={"file": "s.csv", "column": "discarded"},
        landings_weight=1.0,
    ).design.fleets[0]
    assert_allclose(fleet.landed[-1], 0.8 / (0.8 + 0.2 * 0.5))
    assert_allclose(fleet.weight[-1] / fleet.weight[0], 0.9)


def test_nothing_is_added_without_a_share():
    assert not {"landings", "discards"} & {x.name for x in template().design.quantities}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"landed_share": 1.2}, "between 0 and 1"),
        ({"landed_share": 0.5, "discard_weight": 0.1}, "give both"),
        ({"landings_weight": 0.5, "discard_weight": 0.1}, "only with `landed_share`"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        template(**keys)


def test_zones_that_split_the_catch_are_refused():
    zones = {"migration": {"home": "a", "away": "b", "known_share": 0.3}}
    with pytest.raises(InputError, match="confine_fleets"):
        template(zones, **KEYS)
