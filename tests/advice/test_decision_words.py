"""What the decision section says, and levels that would make it say nonsense."""

import pytest
from support.known_stocks import policy, schaefer

import bayesfish
from bayesfish.reporting.decisions import decisions, riskiest_words
from bayesfish.reporting.forecast_lookup import ForecastLookup


def outlook(years):
    """Four of five stocks are below the limit of 300 t, and have next to no time to grow."""
    changes = {"policy": [policy("constant_F", F=0.3)], "forecast.years": years}
    return ForecastLookup(bayesfish.forecast(schaefer([100, 100, 100, 100, 900]), set=changes))


def test_a_rules_risk_is_not_offered_as_that_of_a_quota():
    risk, caveat = riskiest_words(outlook(2))
    assert risk.endswith("the chance of being below low is 80%.")
    assert risk.startswith("In 2022-2023,")
    assert "known exactly" in caveat
    assert caveat.endswith("that would be 80%.")


def test_of_equal_risks_the_larger_catch_is_the_riskiest():
    rules = [policy("constant_F", name, F=F) for name, F in (("none", 0.0), ("some", 0.01))]
    found = bayesfish.forecast(schaefer([900]), set={"policy": rules, "forecast.years": 2})
    assert all("\u201csome\u201d" in words for words in riskiest_words(ForecastLookup(found)))


def test_the_kobe_matrix_reaches_the_last_year():
    items = {item.title: item for item in decisions(outlook(20)).items}
    assert list(items["Kobe strategy matrix"].cells)[-2:] == ["2039", "2040"]
    assert "a range and not a quota" in items["Decision table"].caption


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"limit.low.level": "Fmsy"}, "level: this is an amount of fish, and Fmsy is not"),
        ({"policy": [policy("constant_F", F="Bmsy")]}, "F: this is a fishing rate.*'Fmsy'"),
        ({"policy": [policy("constant_F", F="K")]}, "F: this is a fishing rate"),
        ({"policy": [policy("constant_catch", catch="Fmsy")]}, "catch: this is an amount"),
        ({"policy": [policy("hockey_stick", F="Fmsy", trigger="Fmsy")]}, "trigger: this is an am"),
    ],
)
def test_a_rate_and_an_amount_cannot_stand_for_each_other(changes, words):
    with pytest.raises(bayesfish.InputError, match=words):
        bayesfish.forecast(schaefer([500]), set=changes)
