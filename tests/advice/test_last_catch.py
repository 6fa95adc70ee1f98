"""Last year's catch, which options repeat and change from."""

import numpy as np
import pandas as pd
import pytest
from support import foodweb_stock, seasonal_stock, simulate_free, walking_stock
from support.known_stocks import NEXT, fit_of, policy, schaefer, series

import bayesfish
from bayesfish.advice.catch_options import last_catches
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.reporting.catch_options import options_caption
from bayesfish.reporting.forecast_lookup import ForecastLookup
from bayesfish.results.summaries import parts


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"F": 0.5}, 72),
        ({"F": 0.01}, 48),
        ({"F": 0.5, "max_catch": 30}, 30),
        ({"F": 0.5, "closed_below": 900}, 0),
    ],
)
def test_an_option_changes_from_the_reported_catch_and_not_the_fitted(keys, expected):
    fit = schaefer([500, 500], catch=40.0)
    rule = policy("constant_F", max_change=0.2, **keys)
    table = bayesfish.forecast(fit, set={"policy": [rule]}).catch_options
    table = table[(table["policy"] == "tried") & (table["year"] == NEXT)]
    assert series(table, "catch") == pytest.approx([expected])


def by_effort(gap):
    rows = [(year, month, 3, 1.0, 50.0) for year in range(2011, 2021) for month in (2, 7)]
    data = pd.DataFrame(rows, columns=["year", "month", "months", "effort", "catch"])
    data.loc[19, "catch"] = np.nan if gap else 50.0
    fleet = {key: {"file": "data", "column": key} for key in ("catch", "effort")}
    document = {"model": "production", "biomass_unit": "t", "fleet": [{"name": "all", **fleet}]}
    return bayesfish.simulate(bayesfish.load(document, tables={"data": data})), ""


def by_season(gap):
    tables = seasonal_stock.tables()
    tables["fishing.csv"].loc[29, "landed"] = np.nan if gap else 1.0
    template = bayesfish.load(seasonal_stock.document(), tables=tables)
    return simulate_free(template, seasonal_stock.TRUTH), ""


def in_a_web(gap):
    more = [{"name": "sport", "species": "cod", "F": 0.1}] * gap
    return foodweb_stock.simulated({"fleet": foodweb_stock.document()["fleet"] + more}), "cod"


@pytest.mark.parametrize("stock", [by_effort, by_season, in_a_web])
@pytest.mark.parametrize("gap", [False, True])
def test_a_part_of_the_catch_is_not_taken_for_the_whole(stock, gap):
    made, group = stock(gap)
    fit = fit_of(made)
    fitted = dict(parts(fit.draws, "catch"))[group].to_numpy()[0]
    reported = made.assessment.design.reported_catch[group]
    assert fitted[-1] != pytest.approx(reported[-1])
    found = last_catches(ReferenceLevels(fit.assessment, fit.draws))[group]
    assert found == pytest.approx(float((fitted if gap else reported)[-1]))


def test_one_species_interim_catch_is_not_taken_from_another_that_has_an_aim():
    ahead = {"interim_catch": [40], "aim": [{"name": "safe", "group": "sprat", "level": 500}]}
    with pytest.raises(bayesfish.InputError, match="aims fish cod and sprat"):
        foodweb_stock.template({"forecast": ahead})


def test_a_fitted_last_catch_is_said_to_be_one():
    def caption(fit, **changes):
        return options_caption(ForecastLookup(bayesfish.forecast(fit, set=changes)))

    at_age = fit_of(walking_stock.simulated())
    assert "The catch of 2015 is the model's estimate" in caption(at_age)
    assert "estimate" not in caption(at_age, forecast={"interim_catch": [100.0]})
    assert "estimate" not in caption(schaefer([500]))
