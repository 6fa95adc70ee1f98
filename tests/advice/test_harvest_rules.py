"""Each rule and constraint, against catches worked out by hand."""

import itertools

import numpy as np
import pytest
from support.known_stocks import NEXT, aged, fit_of, policy, schaefer, series

import bayesfish
from bayesfish.advice.forecasting import with_advice
from bayesfish.advice.projection import project
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.rules import rule_of

STOCKS = [50, 100, 250, 400, 800]


def run(fit, keys, years=1, **changes):
    assessment = with_advice(fit, {"policy": [keys], **changes})
    (chosen,), scenario = assessment.policies, assessment.scenarios[0]
    rule = rule_of(chosen, ReferenceLevels(assessment, fit.draws))
    steps = project(assessment, fit.draws, chosen, rule, scenario, 1)
    return [outcomes for _, outcomes in itertools.islice(steps, years)]


@pytest.mark.parametrize(
    ("keys", "catches"),
    [
        (policy("constant_catch", catch=20), [20] * 5),
        (policy("constant_catch", catch={"of": "MSY", "times": 0.25}), [25] * 5),
        (policy("constant_F", F=0), [0] * 5),
        (policy("constant_F", F="Fmsy"), [10, 20, 50, 80, 160]),
        (policy("variable_effort", F=0.2, reference="Bmsy"), [1, 4, 25, 64, 256]),
        # The ICES advice rule, and the 40-10 rule.
        (policy("hockey_stick", F=0.2, trigger=400), [1.25, 5, 31.25, 80, 160]),
        (
            policy("hockey_stick", F=0.2, trigger=400, cutoff=100, reduces="catch"),
            [0, 0, 40, 80, 160],
        ),
        (policy("hockey_stick", F=0.2, trigger=400, cutoff=100), [0, 0, 25, 80, 160]),
        (policy("hockey_stick", F=0.2, trigger=250, cutoff=250), [0, 0, 0, 80, 160]),
        (policy("cutoff_slope", cutoff=100, slope=0.1, catch_below=3), [3, 3, 15, 30, 70]),
        (policy("surplus_quota"), [0, 0, 0, 0, 150 + 0.4 * 650 * 0.35]),
        (policy("constant_F", F=0.2, max_catch=70), [10, 20, 50, 70, 70]),
        (policy("constant_F", F=0.2, min_catch=30), [30, 30, 50, 80, 160]),
        (policy("constant_F", F=0.2, max_change=0.5), [30, 30, 50, 80, 90]),
        (policy("constant_F", F=0.2, max_change=0.1, max_catch=40), [40] * 5),
    ],
)
def test_first_catch(keys, catches):
    (year,) = run(schaefer(STOCKS), keys)
    np.testing.assert_allclose(year["catch", ""], catches, atol=1e-9)


def test_listed_catches_follow_the_interim_ones_and_the_last_goes_on():
    keys = policy("constant_catch", catch=[10, 20], max_catch=15)
    years = run(schaefer([800]), keys, 4, **{"forecast.interim_catch": [70]})
    assert [year["catch", ""][0] for year in years] == [70, 10, 15, 15]


def test_change_is_limited_year_on_year_but_a_closed_fishery_reopens():
    limited = policy("constant_catch", catch=5, max_change=0.5)
    years = run(schaefer([800]), limited, 5)
    assert [year["catch", ""][0] for year in years] == pytest.approx([30, 15, 7.5, 5, 5])
    years = run(schaefer([800]), limited, 2, **{"forecast.interim_catch": [0]})
    assert years[1]["catch", ""][0] == 5


def test_a_catch_that_the_stock_cannot_supply_is_reported_short():
    tried = {"policy": [policy("constant_catch", catch=200)], "forecast.years": 1}
    table = bayesfish.forecast(schaefer(STOCKS), set=tried).table
    assert series(table, "catch_asked") == [200]
    assert series(table, "catch")[0] < 170
    assert series(table, "P_catch_short") == [0.4]


@pytest.mark.parametrize(
    "keys", [{"rule": "constant_catch", "catch": 4000}, {"rule": "constant_F", "F": 0.1}]
)
def test_allocation_shares_the_same_total(keys):
    fit, keys = fit_of(aged()), {"name": "tried", **keys}
    (free,) = run(fit, keys)
    (shared,) = run(fit, keys | {"allocation": {"trawl": 0.25, "line": 0.75}})
    catches = [shared["catch", fleet][0] for fleet in ("trawl", "line", "sport")]
    np.testing.assert_allclose(catches, free["catch", ""] * [0.25, 0.75, 0], rtol=1e-8)


def test_a_reference_point_missing_from_a_draw_is_refused():
    fit = schaefer([500, 500], Fmsy=[0.2, np.nan])
    with pytest.raises(bayesfish.InputError, match="Fmsy does not exist in 1 of 2 draws"):
        run(fit, policy("constant_F", F="Fmsy"))


def test_a_function_equals_the_rule_that_it_copies():
    seen = []

    def ices(state):
        seen.append(state.year)
        state.stock[:] /= state.reference("Bmsy")  # in place, which must do no harm
        return state.catch_at(state.reference("Fmsy") * np.minimum(state.stock, 1))

    search = {"vary": "max_catch", "between": [0, 200], "risk": 0.5, "period": "forecast"}
    built_in = policy("hockey_stick", F="Fmsy", trigger="Bmsy", max_catch=120)
    result = bayesfish.forecast(
        schaefer(STOCKS, 0.2),
        set={"policy": [built_in], "long_run": {"replicates": 5}},
        policies={"mine": {"rule": ices, "max_catch": 120, "search": search}},
    )
    for table in (result.table, result.long_run):
        mine, tried = (table["mean"][table["policy"] == name] for name in ("mine", "tried"))
        np.testing.assert_allclose(mine, tried, rtol=1e-9)
    assert seen[:2] == [NEXT, NEXT + 1]
    assert set(result.search["policy"]) == {"mine"}


def test_a_function_sees_last_years_catch():
    halving = {"halving": lambda state: state.previous_catch / 2}
    table = bayesfish.forecast(schaefer([800]), policies=halving).table.query("policy == 'halving'")
    assert series(table, "catch")[:3] == pytest.approx([30, 15, 7.5])


@pytest.mark.parametrize("answer", [-1, np.nan, np.inf, None, "much", [1, 2]])
def test_a_function_must_give_a_catch(answer):
    with pytest.raises(bayesfish.InputError, match=f"'mine' gave an unusable catch for {NEXT}"):
        bayesfish.forecast(schaefer(STOCKS), policies={"mine": lambda _: answer})


def test_faults_in_function_policies_come_together():
    given = {"tried": abs, "number": 3, "typo": {"rule": abs, "max_cach": 1}}
    with pytest.raises(bayesfish.InputError) as error:
        bayesfish.forecast(
            schaefer([500]), set={"policy": [policy("surplus_quota")]}, policies=given
        )
    assert len(error.value.faults) == 3
    assert "Did you mean 'max_catch'" in str(error.value)
