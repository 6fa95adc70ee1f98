"""One catch for each policy, and exactly what follows from it."""

import lzma
import pickle

import numpy as np
import pytest
from support import ROOT
from support.known_stocks import NEXT, K, R, aged, fit_of, policy, schaefer, series

import bayesfish
from bayesfish.advice.closed_loop import evaluate
from bayesfish.advice.policy_search import Frontier, Trial
from bayesfish.reporting.decisions import risk_table
from bayesfish.reporting.forecast_lookup import ForecastLookup

STOCKS = np.linspace(200, 800, 101)


def grown(stock):
    return stock + R * stock * (1 - stock / K)


def options(stocks=STOCKS, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    table = bayesfish.forecast(schaefer(stocks), set=changes).catch_options
    return table.set_index(["policy", "quantity", "year"]).sort_index()


def catches(table, year=NEXT):
    return table.xs(("catch_asked", year), level=["quantity", "year"])["median"].to_dict()


@pytest.mark.parametrize(("percentile", "stock"), [(50, 500), (35, 410)])
def test_a_rule_gives_one_catch_and_the_risk_of_taking_just_that(percentile, stock):
    table = options(policy=[policy("constant_F", F=0.3, percentile=percentile)]).loc["tried"]
    catch, left = 0.3 * stock, grown(STOCKS) - 0.3 * stock
    asked = table.loc["catch_asked", NEXT]
    assert asked[["mean", "lower", "median", "upper"]].tolist() == pytest.approx([catch] * 4)
    assert table.loc["biomass", NEXT + 1]["mean"] == pytest.approx(left.mean())
    assert table.loc["F", NEXT]["mean"] == pytest.approx((catch / STOCKS).mean())
    assert table.loc["P_below_low", NEXT + 1]["mean"] == (left < 300).mean()
    assert (left < 300).mean() > (grown(STOCKS) - 0.3 * STOCKS < 300).mean()
    assert table.loc["change_in_catch", NEXT]["median"] == pytest.approx(catch / 60 - 1)
    assert table.loc["change_in_stock", NEXT + 1]["mean"] == pytest.approx(left.mean() / 500 - 1)
    assert ("catch", NEXT + 1) not in table.index


def test_the_standard_options_are_always_there():
    aim = {"name": "Careful", "level": 250, "risk": 0.1}
    found = catches(options(policy=[policy("constant_catch", catch=10)], forecast__aim=[aim]))
    recent = float(schaefer([500]).draws["F"][0, -3:].mean())
    assert found == pytest.approx(
        {
            "tried": 10,
            "No catch": 0,
            "Recent F": 500 * recent,
            "Catch of 2020": 60,
            "Fmsy": 500 * R / 2,
            "Stock as in 2021": grown(500) - 500,
            "Stock at low": grown(500) - 300,
            "Careful": grown(260) - 250,
        },
        rel=1e-3,
    )


def test_an_option_is_given_once_and_one_out_of_reach_is_named():
    chosen = [policy("constant_F", "Closed", F=0), policy("constant_F", "Recent F", F=0.1)]
    forecast = bayesfish.forecast(schaefer([100, 120]), set={"policy": chosen})
    names = set(forecast.catch_options["policy"])
    assert {"Closed", "Recent F", "Recent F (added)"} <= names
    assert not {"No catch", "Stock at low"} & names
    assert "Stock at low" in forecast.options.notes[0]


def test_a_model_with_no_fmsy_gets_its_proxy_and_every_stock_a_depletion():
    fit = fit_of(aged("mean"))
    forecast = bayesfish.forecast(fit)
    table = forecast.catch_options.query("policy == 'F40 (Fmsy proxy)'")
    assert series(table, "F") == pytest.approx(fit.draws["F40"].to_numpy())
    for each in (table, fit.trajectories()):
        depletion = series(each, "spawning_biomass") / float(fit.draws["B0"][0])
        assert series(each, "depletion") == pytest.approx(depletion)


def test_interim_years_take_their_catch_and_then_their_f():
    table = options(
        [500],
        policy=[policy("constant_F", F=0.1)],
        forecast={"interim_catch": [50], "interim_F": [{"of": "Fmsy", "times": 0.5}]},
    )
    second = grown(500) - 50
    found = catches(table, NEXT + 2)
    assert found["tried"] == pytest.approx(0.1 * (grown(second) - 0.1 * second))
    assert found["Catch of 2022"] == pytest.approx(0.1 * second)
    with pytest.raises(bayesfish.InputError, match="this is a fishing rate"):
        options(forecast__interim_F=["MSY"])


def asked(stocks, **keys):
    changes = {"policy": [policy("constant_F", F=0.2, **keys)], "forecast.years": 3}
    table = bayesfish.forecast(schaefer(stocks), set=changes).table
    return series(table, "catch_asked"), series(table, "biomass")[:3]


def test_buffers_go_year_by_year_and_the_last_goes_on():
    catch, stock = asked([500], buffer=[0.9, 0.8])
    assert catch == pytest.approx(0.2 * stock * [0.9, 0.8, 0.8])


def test_a_closure_has_the_last_word():
    catch, stock = asked([250], closed_below=300, min_catch=20, max_change=0.1)
    assert stock[1] == pytest.approx(grown(250))
    assert catch[:2] == pytest.approx([0, 0.2 * stock[1]])


def closed_loop(procedure, stock=500, **mse):
    changes = {
        "procedure": [{"name": "p", **procedure}],
        "mse": {"years": 4, "replicates": 2, **mse},
    }
    fit = schaefer([stock], extra_sd_cpue=1e-12)
    table = evaluate(fit, set=changes).trajectories
    past = fit.draws["biomass"].to_numpy()[0]
    return series(table, "catch"), np.append(past, series(table, "biomass")), fit


@pytest.mark.parametrize("lag", [0, 2])
def test_a_data_lag_shows_managers_an_earlier_stock(lag):
    exact = {"method": "noisy_estimate", "log_sd": 0, "policy": {"rule": "constant_F", "F": 0.1}}
    catch, stock, _ = closed_loop(exact, data_lag=lag)
    assert catch == pytest.approx(0.1 * stock[20 - lag : 24 - lag])
    rule = {"rule": "cutoff_slope", "cutoff": 0, "slope": 10}
    by_index = {"method": "index_rule", "index": "cpue", "recent_values": 1, "policy": rule}
    catch, stock, fit = closed_loop(by_index, data_lag=lag)
    seen = np.append(fit.assessment.design.datasets[0].values, 0.01 * stock[20:])
    assert catch == pytest.approx(10 * seen[19 - lag : 23 - lag])


def test_a_closure_in_a_closed_loop_follows_what_managers_see():
    rule = {"rule": "constant_F", "F": 0.1, "closed_below": 300, "max_change": 0.1}
    low = {"method": "noisy_estimate", "log_sd": 0, "bias": 0.5, "policy": rule}
    catch, stock, _ = closed_loop(low)
    assert catch[:2] == pytest.approx([0, 0.05 * stock[21]])


def test_the_three_risk_measures_and_the_risk_of_a_quota():
    """One stock starts low and grows past the limit. The other is far above it."""
    changes = {"policy": [policy("constant_F", F=0.1)], "forecast.years": 4}
    forecast = bayesfish.forecast(schaefer([220, 900]), set=changes)
    (row,) = risk_table(ForecastLookup(forecast), "base").to_numpy()
    assert row[2:].tolist() == ["12%", "50%", "50%", "50%"]
    assert series(forecast.table, "P_below_low").tolist() == [0.5, 0.5, 0, 0, 0]
    assert series(forecast.options.held, "P_below_low").tolist() == [0.5] * 5


def test_a_searched_value_has_the_risks_error_over_the_slope():
    frontier = Frontier(lambda x: Trial(x, 2 * x, 0.0, 0.04 + x / 3600, 0.004), 0, 600)
    best, _ = frontier.best(0.05)
    assert frontier.errors(best) == pytest.approx((14.4, 28.8))


def test_a_search_stands_beside_the_risk_with_no_catch():
    search = {"vary": "catch", "between": [0, 300], "risk": 0.2, "period": "next_year"}
    stocks = np.random.default_rng(0).uniform(200, 800, 2000)
    changes = {"policy": [policy("constant_catch", catch=1, search=search)]}
    found = bayesfish.forecast(schaefer(stocks), set=changes).search.iloc[0]
    assert found["risk_with_no_catch"] == (grown(stocks) < 300).mean()
    # The catch is a quantile of the grown stock, less the limit.
    exact = np.sqrt(0.2 * 0.8 / 2000) * 600 * (1 + R * (1 - 2 * 320 / K))
    assert found["value_mc_error"] == pytest.approx(exact, rel=0.35)
    assert found["catch_mc_error"] == pytest.approx(found["value_mc_error"], rel=1e-3)


STORED = sorted((ROOT / "tests/compatibility/format-1").glob("*/fit.nc.xz"))


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.parent.name)
def test_in_every_family_an_options_risk_is_that_of_a_constant_catch(stored, tmp_path):
    (tmp_path / "fit.nc").write_bytes(lzma.decompress(stored.read_bytes()))
    brief = {"long_run": None, "forecast.years": 1}
    unsearched = [
        {key: value for key, value in each.items() if key != "search"}
        for each in bayesfish.open_fit(tmp_path).assessment.document.get("policy", [])
    ]
    forecast = bayesfish.forecast(tmp_path, set=brief | {"policy": unsearched})
    assert list(forecast.catch_options) == list(forecast.table)
    table = forecast.catch_options
    table = table[table["scenario"] == forecast.assessment.scenarios[0].name]
    quotas = [
        policy(
            "constant_catch",
            row.policy,
            catch=row.median,
            **{"target": row.group} if row.group else {},
        )
        for row in table.query("quantity == 'catch_asked'").itertuples()
    ]
    assert len(quotas) > len(forecast.policies)
    plain = bayesfish.forecast(tmp_path, set=brief | {"policy": quotas}).table
    keys = ["policy", "scenario", "quantity", "group", "year"]
    risks = table[table["quantity"].str.startswith("P_below")].merge(plain, on=keys)
    assert len(risks) >= 2 * len(quotas)
    np.testing.assert_array_equal(risks["mean_x"], risks["mean_y"])


def test_a_forecast_can_be_pickled_and_warns_of_new_advice_on_the_wrong_scale():
    with pytest.warns(UserWarning, match="limit.low.level is 0.200 t"):
        forecast = bayesfish.forecast(schaefer([500]), set={"limit.low.level": 0.2})
    assert pickle.loads(pickle.dumps(forecast)).catch_options.equals(forecast.catch_options)
