"""Policy labels, estimates from elsewhere, and indices in conflict, as the report shows them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import age_stock
from support.known_stocks import aged, fit_of, policy, schaefer

import bayesfish
from bayesfish.reporting import index_conflict
from bayesfish.reporting.catch_options import basis_of_advice
from bayesfish.reporting.decisions import decisions
from bayesfish.reporting.forecast_lookup import ForecastLookup
from bayesfish.reporting.other_estimates import other_estimate_sections

SAFE = policy("constant_F", "safe", F=0.3, label="F of 0.3")


def test_people_see_the_label_and_files_keep_the_name():
    changes = {"policy": [SAFE], "long_run": {"years": 3, "settling_years": 0, "replicates": 20}}
    forecast = bayesfish.forecast(schaefer([500, 600]), set=changes)
    for table in (forecast.table, forecast.catch_options, forecast.long_run):
        assert "safe" in set(table["policy"])
        assert "F of 0.3" not in set(table["policy"])
    outlook = ForecastLookup(forecast)
    basis, *items = basis_of_advice(outlook).items
    assert basis.cells["Meaning"][0].endswith("in files is \u201csafe\u201d.")
    items += decisions(outlook, schaefer([500, 600]).draws).items
    shown = " ".join(each.cells.to_csv() for each in items if hasattr(each, "cells"))
    assert "F of 0.3" in shown
    assert "safe" not in shown


def test_two_policies_cannot_be_shown_alike():
    with pytest.raises(bayesfish.InputError, match=r"policy\.safe\.label"):
        age_stock.template({"policy": [SAFE, policy("constant_F", "F of 0.3", F=0.1)]})


def with_other_estimate(quantity, values):
    table = {"file": "old.csv", "column": "kt", "unit": "kt"}
    given = [{"name": "Last year", "quantity": quantity, "values": table}]
    tables = age_stock.tables() | {"old.csv": pd.DataFrame({"year": [1980, 2000], "kt": values})}
    return bayesfish.load(age_stock.document() | {"other_estimate": given}, tables=tables)


def test_another_estimate_is_set_beside_the_same_year_in_the_same_unit():
    fit = fit_of(aged())
    ours = float(fit.draws["biomass"].sel(stock_year=2000)[0])
    fit = replace(fit, assessment=with_other_estimate("biomass", [1, ours / 1250]))
    (section,) = other_estimate_sections(fit)
    (row,) = section.items[1].cells.to_dict("records")
    assert (row["Year"], row["Median's difference"]) == ("2000", "+25%")
    with pytest.raises(bayesfish.InputError, match="'B0' cannot be compared"):
        with_other_estimate("B0", [1, 1])


def fit_that_misses(log_misses):
    """Each draw misses every value of the survey by its own amount, and gains as much in ages."""
    simulation = aged()
    datasets = simulation.assessment.design.datasets
    expected = {f"{x.name}_expected": x.values for x in datasets if x.role == "index"}
    expected["index_survey_expected"] = np.outer(np.exp(log_misses), datasets[0].values)
    young = expected.pop("index_young_expected") + np.zeros((len(log_misses), 1))
    fit = fit_of(simulation, len(log_misses), index_young_expected=young, **expected)
    terms = {x.name: np.zeros(len(log_misses)) for x in datasets} | {"ages_trawl": 10 * log_misses}
    fit.tree["log_likelihood"] = xr.Dataset(
        {name: (("chain", "draw"), values[None]) for name, values in terms.items()}
    )
    return fit


def test_an_index_is_in_conflict_only_beyond_its_stated_error():
    # With 25 values of log sd 0.1, the 1% point is a root mean square miss of 0.133.
    assert not list(index_conflict.conflict_items(fit_that_misses(np.full(8, 0.13))))
    (listing,) = index_conflict.conflict_items(fit_that_misses(np.full(8, 0.14)))
    assert listing.cells[["Index", "Miss (stated sds)"]].values.tolist() == [["survey", "-1.4"]]


def test_the_data_that_gain_from_a_miss_are_found():
    fit = fit_that_misses(np.linspace(0.8, 0.1, 8))
    found = index_conflict.pulls(fit, index_conflict.conflicting(fit)[0])
    np.testing.assert_allclose(found.index, np.linspace(0.1, 0.8, 8))
    np.testing.assert_allclose(found.pop("trawl (composition)"), np.arange(8), atol=1e-9)
    assert not found.to_numpy().any()
    assert "survey (index)" not in found
