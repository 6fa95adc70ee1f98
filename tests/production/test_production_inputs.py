"""Faults in production assessments and in JABBA's tables, and what the importer writes."""

import numpy as np
import pytest
from support.production_stocks import by_catch, by_effort, seasons, stock, two_way

from bayesfish.errors import InputError


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"priors.m": 1.5}, "priors.m: this model has no such parameter"),
        ({"population.first_month": 5}, "places seasons of effort"),
        ({"index.i1.same_q_as": "i1"}, "no other index 'i1'"),
        ({"priors.extra_sd_i1": 0}, "with extra_sd_i1 fixed at 0"),
        ({"soft_bounds": {"depleton": {"upper": 1}}}, "Did you mean 'depletion'"),
        ({"soft_bounds": {"r": {"lower": 2, "upper": 1}}}, "lower must be below upper"),
        ({"soft_bounds": {"r": {"upper": 1}}, "priors.r": 2}, "fixed outside these bounds"),
        ({"depletion_prior": [{"year": 1900, "median": 1, "log_sd": 1}]}, "within 1960-1979"),
        ({"policy": [{"name": "e", "rule": "constant_effort", "effort": 1}]}, "not driven by"),
        (
            {
                "priors.process_sd": 0,
                "population.early_process_error": {"before": 1970, "log_sd": 1},
            },
            "there is no process error",
        ),
    ],
)
def test_bad_settings(changes, words):
    with pytest.raises(InputError, match=words):
        by_catch(changes)


@pytest.mark.parametrize(
    ("row", "cells", "words"),
    [
        (2, {"month": 1}, "row 4: this season opens before an earlier one closes"),
        (0, {"month": 13}, "row 2: 13 is not a month"),
        (0, {"months": 0}, "row 2: 'months' must be above"),
        (8, {"months": 8}, "row 10: this season runs outside the modelled years"),
        (3, {"effort": np.nan}, "effort is missing in 2002"),
        (4, {"catch": 5}, "row 6: this catch has no effort"),
        (0, {"catch": 0}, "row 2: a lognormal catch cannot be 0"),
    ],
)
def test_bad_seasons(row, cells, words):
    table = seasons()
    table.loc[row, list(cells)] = list(cells.values())
    with pytest.raises(InputError, match=words):
        by_effort(table=table)


def test_yearly_effort_needs_no_months():
    table = seasons().groupby(["fleet", "year"], as_index=False)[["effort", "catch"]].sum()
    fishery = by_effort(table=table.assign(catch=table.effort * 9)).design.fishery
    np.testing.assert_allclose(fishery.yearly_effort, [[2, 3, 2, 0], [10, 12, 0, 20]])
    np.testing.assert_array_equal(fishery.durations, np.ones((4, 1)))


def test_an_absolute_survey_is_converted_and_a_slip_of_unit_is_noticed():
    table = stock(two_way()).assign(i1=lambda table: table.true / 1000)
    right = by_catch({"index.i1.values.unit": "kt", "priors.q_i1": 1.0}, table)
    np.testing.assert_allclose(right.design.indices[0].data.values, table.true)
    assert not right.warnings
    (warning,) = by_catch({"index.i1.values.unit": "t", "priors.q_i1": 1.0}, table).warnings
    assert "thousandfold slip" in warning


def test_a_slip_is_noticed_in_a_survey_that_declares_no_unit():
    table = stock(two_way()).assign(i1=lambda table: table.true * 1000)
    assert not by_catch({"priors.q_i1": 1000.0}, table).warnings
    (warning,) = by_catch({"priors.q_i1": 1.0}, table).warnings
    assert "index.i1: with its catchability" in warning


def test_slips_are_noticed_in_catches_by_season():
    assert not by_effort().warnings
    table = seasons()
    (warning,) = by_effort(table=table.assign(catch=table.catch.replace(170, 170_000))).warnings
    assert "from 150 in 2000 to 170,000 in 2001" in warning
    (warning,) = by_effort({"fleet.pot.catch.unit": "kt"}).warnings
    assert "fleet.pot.catch is typically 110,000 t" in warning


def test_a_catch_error_is_a_log_sd():
    (warning,) = by_catch({"fleet.boats.catch_log_sd": 10}).warnings
    assert "fleet.boats.catch_log_sd: a log sd of 10" in warning
    with pytest.raises(InputError, match="a log sd has no unit"):
        by_catch({"fleet.boats.catch_log_sd": {"file": "data.csv", "column": "i1", "unit": "t"}})


def test_indices_share_parameters():
    assessment = by_catch({"index.i2.same_q_as": "i1"}, stock(two_way(), indices=2))
    assert [name for name in assessment.priors if "_i" in name] == [
        "q_i1", "extra_sd_i1", "extra_sd_i2",
    ]  # fmt: skip
