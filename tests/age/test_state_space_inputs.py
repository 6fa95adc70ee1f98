import numpy as np
import pytest
from support import state_space_stock as made_up
from support.state_space_cases import NETS, TRAWL, YEARS, tables
from support.state_space_stock import table

from bayesfish.errors import InputError

FLEET, SURVEY = "fleet.trawl.", "index_at_age.spring."
ALL = [1, 2, 3, 4, 5]
TOTALS = {FLEET + "catch": table("landings.csv"), FLEET + "catch_log_sd": 0.1}


def load(changes):
    given = tables()
    spring = given["spring.csv"]
    given |= {"empty.csv": spring.assign(value=np.nan), "one.csv": spring[spring["age"] == 2]}
    return made_up.stock(changes, given, YEARS)


def scale(years, **more):
    return {FLEET + "catch_scale": [{"name": "doubt", "years": years, **more}]}


REFUSED = [
    ({FLEET + "F_groups": [2, 3]}, "F_groups: age 1 is in no group, and has catch"),
    ({SURVEY + "q_groups": [2, 9]}, "q_groups: give ages within 1-5"),
    ({SURVEY + "error_groups": {"a": [1, 2], "b": [2, 3, 4]}}, "each in one group only"),
    ({SURVEY + "error_groups": {"a": [1, 2]}}, "ages 3-4 are in no group"),
    ({SURVEY + "error_groups": {"trawl": ALL}}, "would both be called 'log_sd_trawl'"),
    ({SURVEY + "variance_power_groups": [2]}, "share an error sd must share this power"),
    ({SURVEY + "q_groups": [1], SURVEY + "power_groups": [2]}, "must share a power"),
    ({SURVEY + "correlation_groups": [1]}, 'applies only with error_correlation = "ar1"'),
    ({"population.survival_groups": [1, 3]}, "age 1 is the recruits"),
    ({"population.survival_error": "none"}, "a random walk at age needs"),
    ({FLEET + "catch": table("landings.csv"), FLEET + "catch_at_age": {}}, "needs an error"),
    (scale([2002, 2003], ages=[4, 9]), "doubt.ages: give ages within 1-5"),
    (
        {"fleet": [TRAWL | {"name": name, "F_groups": {"all": ALL}} for name in "ab"]},
        "two fleets cannot share an F",
    ),
    ({"fleet": [TRAWL, NETS | {"selectivity": {"same_as": "trawl"}}]}, "no fleet can share"),
    ({"time_varying.R0": {"deviations": "ar1"}}, "'R0' is no parameter here"),
]
WARNED = [
    ({SURVEY + "values": table("empty.csv"), SURVEY + "error_correlation": "free"}, "no values"),
    (TOTALS | {FLEET + "catch_at_age": table("empty.csv")}, "catch_at_age has no values"),
    (TOTALS | {FLEET + "catch_at_age": {}}, "no ages in its catch"),
    ({FLEET + "observation_weight": table("empty.csv")}, "observation_weight has no values"),
    ({FLEET + "known_log_sd": table("catch.csv")}, "known_log_sd"),
    ({SURVEY + "values": table("one.csv"), SURVEY + "error_correlation": "ar1"}, "only one age"),
    *(
        ({key: [1, 5]}, f"{key}: the groups from ages 5 have no effect")
        for key in (FLEET + "F_sd_groups", SURVEY + "error_groups", SURVEY + "q_groups")
    ),
    ({SURVEY + "power_groups": {"old": [5]}}, "power_groups: the groups from ages 5"),
    ({SURVEY + "error_correlation": "ar1", SURVEY + "correlation_groups": [1, 4]}, "from ages 4"),
    (scale([1980, 1990]), "covers no catch at age"),
    (scale([2001, 2007]), "covers all of this fleet's catch"),
    (
        scale([2002, 2003]) | TOTALS | {FLEET + "catch_at_age": table("gaps.csv")},
        "total catch in 2003",
    ),
]


@pytest.mark.parametrize(("changes", "words"), REFUSED)
def test_bad_keys_are_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        load(changes)


@pytest.mark.parametrize(("changes", "words"), WARNED)
def test_keys_that_do_little_are_not_passed_in_silence(changes, words):
    assert any(words in each for each in load(changes).warnings)


def test_a_sound_file_has_no_warning():
    assert not load({SURVEY + "error_groups": [1, 4], FLEET + "F_sd_groups": [1, 4]}).warnings


def test_one_F_for_all_ages_has_no_correlation():
    assert "F_correlation_trawl" not in load({FLEET + "F_groups": [1]}).priors


def test_surveys_add_years_of_unknown_catch():
    catch = tables()["catch.csv"]
    found = made_up.stock({}, tables() | {"catch.csv": catch[catch["year"].between(2003, 2006)]})
    assert found.design.years.tolist() == YEARS.tolist()
    assert "no catch at age in 2001-2002, 2007" in found.warnings[0]


@pytest.mark.parametrize(("recruits", "has_own_level"), [("free", True), ("curve", False)])
def test_free_first_year_numbers_say_nothing_of_R0(recruits, has_own_level):
    changes = {"population.recruitment": "mean", "population.initial_recruits": recruits}
    assert ("R_initial" in load(changes).priors) == has_own_level
