"""Cohort analysis of a whole table, and the regressions of Z, on a stock that obeys them."""

import numpy as np
import pandas as pd
import pytest
from support import seasonal_stock, simulate_free
from support.known_stocks import fit_of

import bayesfish
from bayesfish.families.seasonal.analyses import virtual_population as vpa
from bayesfish.families.seasonal.report_of_cohorts import cohort_sections

EFFORT, Q = np.array([2.0, 5, 3, 6, 1, 4, 3]), np.array([0.02, 0.05, 0.1, 0.1])


def stock(F, M, recruits):
    """Numbers and catch by (year, age)."""
    numbers = np.outer(recruits, np.exp(-np.cumsum(np.append(0, F[0, :-1] + M[:-1]))))
    for year in range(1, len(F)):
        numbers[year, 1:] = (numbers[year - 1] * np.exp(-F[year - 1] - M))[:-1]
    return numbers, numbers * F / (F + M) * -np.expm1(-F - M)


def test_a_steady_catchability_gives_back_the_whole_stock():
    F, M = np.outer(EFFORT, Q), np.array([0.4, 0.3, 0.2, 0.25])
    numbers, catch = stock(F, M, [100, 300, 50, 80, 200, 120, 60])
    np.testing.assert_allclose(vpa.whole_table(catch, M, F[-1, :-1]), [numbers, F], rtol=1e-9)
    found = vpa.steadiest_last_F(catch, M, EFFORT, np.arange(1.0, 5))
    np.testing.assert_allclose(found, F[-1, :-1], rtol=0.01)


def test_a_year_counts_for_more_the_more_its_class_is_fished_before_the_last():
    F = np.array([[0.2, 0.3], [0.4, 0.5]])
    weights = np.square([0.2 * np.exp(0.2) / (1 - np.exp(-0.2)), 0.4 / (1 - np.exp(-0.4))])
    assert vpa.catchability(F, np.ones(2))[0][0] == pytest.approx(weights @ F[:, 0] / weights.sum())


def test_Z_on_effort_gives_M_and_catchability_whatever_the_year_classes():
    F = np.outer(np.linspace(1, 6, 12), [0.05] * 3)
    catch = stock(F, np.full(3, 0.3), np.tile([100, 900, 30], 4))[1]
    line = vpa.Z_on_effort(catch, F[:, 0] / 0.05)
    assert (line.intercept[1], line.slope[1]) == pytest.approx((0.3, 0.05), rel=0.01)
    assert vpa.Z_on_effort(catch, np.ones(12)) is None


def with_table(change=lambda table: table, **keys):
    tables = seasonal_stock.tables()
    cells = tables["ages.csv"].query("area == 'bank' and age < 4").drop(columns="area")
    tables["aged.csv"] = change(cells.assign(count=900 * np.exp(-0.5 * cells["age"])))
    given = {"catch_at_age": {"file": "aged.csv", "column": "count"}, "fully_fished_from": 1}
    document = seasonal_stock.document() | {"cohort_analysis": given | keys}
    return bayesfish.load(document, tables=tables)


def test_the_report_has_the_table_at_the_fitted_M():
    simulation = simulate_free(with_table(last_F=[0.1, 0.2]), seasonal_stock.TRUTH)
    (section,) = cohort_sections(simulation.assessment.design, fit_of(simulation).draws)
    cells = {each.title: each.cells for each in section.items if hasattr(each, "cells")}
    assert cells["F by cohort analysis"].iloc[-1].tolist() == ["2020", "0.100", "0.200", "0.200"]
    youngest = float(cells["Numbers by cohort analysis"]["Age 1"].iloc[-1].replace(",", ""))
    assert youngest == pytest.approx(900 * np.exp(-0.5) * 5.5 / -np.expm1(-0.55), rel=0.002)


@pytest.mark.parametrize(
    ("change", "keys", "words"),
    [
        (lambda x: x.iloc[1:], {}, "2011 lacks some"),
        (lambda x: pd.concat([x, x[:1].assign(age=4)]), {}, "age 4 is a plus group"),
        (lambda x: x, {"last_F": [0.1]}, "give 2 values"),
        (lambda x: x, {"fully_fished_from": 3}, "within 1-2"),
    ],
)
def test_slips_are_refused(change, keys, words):
    with pytest.raises(bayesfish.InputError, match=words):
        with_table(change, **keys)
