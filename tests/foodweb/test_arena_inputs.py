"""Ecopath's tables, and diet data, as they are read and refused."""

import numpy as np
import pytest
from support import arena_stock as stock
from support import foodweb_stock

import bayesfish


def groups(**cells):
    """The group table with cells changed, as in cod_PB=2."""
    rows = stock.tables()["groups.csv"].set_index("group")
    for place, value in cells.items():
        rows.loc[*place.split("_", 1)] = value
    return {"groups": rows.reset_index()}


def diet(prey, predator, share):
    rows = stock.tables()["diet.csv"].set_index("prey")
    rows.loc[prey, predator] = share
    return {"diet": rows.reset_index()}


def stomachs(**columns):
    return {"cod": stock.tables()["cod.csv"].assign(**columns)}


def test_missing_biomasses_are_solved_for_from_the_top_down():
    assessment = stock.template()
    krill = (1000 * 6 * 0.9 + 200 * 3 * 0.2) / (4 * 0.8)
    found = assessment.design.community.species["biomass"]
    np.testing.assert_allclose(found, [krill * 16 * 0.8 / (60 * 0.5), krill, 1000, 200, 4])
    assert assessment.warnings == ()
    assert assessment.design.community.foods("cod")["other"] == pytest.approx(0.28)


def test_a_long_diet_table_and_other_units_give_the_same_web():
    long = stock.tables()["diet.csv"].melt("prey", var_name="predator", value_name="share")
    rows = stock.tables()["groups.csv"]
    rows[["biomass", "catch"]] *= 1000
    other = stock.template({"population.groups.unit": "t"}, diet=long, groups=rows)
    ours, theirs = (each.design.community for each in (stock.template(), other))
    assert ours.pairs == theirs.pairs
    np.testing.assert_allclose(ours.links["share"], theirs.links["share"])
    np.testing.assert_allclose(
        ours.species[["biomass", "catch"]], theirs.species[["biomass", "catch"]]
    )


@pytest.mark.parametrize(
    ("changes", "frames", "words"),
    [
        ({}, groups(sprat_biomass=300), "row 4: 'sprat' does not balance: 1.49 times"),
        ({}, groups(cod_PB=2.5), "'cod' produces 2.5 a year from 3 eaten"),
        ({}, groups(krill_EE=None), "'krill' needs a biomass, or else an EE"),
        ({}, groups(cod_catch=-1), "negative"),
        ({}, groups(cod_type="producer"), "a producer has none"),
        ({}, groups(cod_PB_log_sd=20), "percentage"),
        ({}, groups(seal_biomass=None, seal_EE=0.5), "no biomass balances 'seal'"),
        (
            {},
            groups(cod_biomass=None, cod_EE=0.5, sprat_biomass=None, sprat_EE=0.5)
            | diet("cod", "sprat", 0.01),
            "feed on one another",
        ),
        ({}, diet("krill", "cod", 0.6), "the diet of 'cod' adds up to 1.12"),
        ({}, diet("krill", "cod", 20), "not a share"),
        ({}, diet("spratt", "cod", 0.1), "the prey 'spratt' is not a group"),
        ({}, diet("krill", "algae", 0.1), "Give it a QB"),
        ({}, stomachs(seal=0.1), "does not have this predator eating 'seal'"),
        ({}, stomachs(krill=[np.nan] + [0.2] * 9), "2001 needs a share for every prey"),
        ({}, stomachs(detritus=0.1), "added up as one"),
        ({"diet.cod.predator": "algae"}, {}, "no consumer 'algae'"),
        ({"consumption.seal_meals.prey": "krill"}, {}, "does not have 'seal' eating 'krill'"),
        ({"population.persistent": True}, {}, "only in the logistic form"),
        ({"forcing": [{"name": "cod", "growth": 1.0, "period": 4.0, "peak": 1.0}]}, {}, "forcing"),
        ({"fleet.trawl.catch_log_sd": 0.1}, {}, "as known"),
        ({"population.process_error": ["kril"]}, {}, "no species 'kril'"),
        ({"population.links": {"file": "diet.csv"}}, {}, "either species and links"),
    ],
)
def test_bad_input_is_refused_by_name(changes, frames, words):
    with pytest.raises(bayesfish.InputError) as error:
        stock.template(changes, **frames)
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("changes", "frames", "words"),
    [
        ({}, groups(cod_EE=0.95), "gives an EE of 0.58"),
        ({}, {"groups": groups()["groups"].drop(columns="catch")}, "balanced with no fishing"),
        (
            {"consumption.seal_meals.per_biomass": True, "consumption.ration.per_biomass": False},
            {},
            "Check its unit",
        ),
    ],
)
def test_doubtful_input_is_warned_of(changes, frames, words):
    assert words in " ".join(stock.template(changes, **frames).warnings)


def test_the_logistic_form_refuses_the_arena_s_keys():
    eaten = {"name": "x", "predator": "cod", "values": foodweb_stock.series("cod"), "log_sd": 0.1}
    with pytest.raises(bayesfish.InputError, match="only in the foraging arena"):
        foodweb_stock.template({"consumption": [eaten]})
    with pytest.raises(bayesfish.InputError, match="true or false"):
        foodweb_stock.template({"population.process_error": ["cod"]})
