"""The dynamic pool half of Abramson and Tomlinson (1972), on the seasonal model's own code."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import bayesfish
from bayesfish.components.mortality import survivorship
from bayesfish.families.seasonal.analyses import unfished_and_yield
from bayesfish.families.seasonal.analyses.cohorts import cohort_analysis
from bayesfish.families.seasonal.population.stock import Stock

M = 0.12  # a month
APRIL, MAY = 1, 2  # in a year that begins with March
# Year classes whose analysis the study starts afresh, and from which age.
RESTARTS = dict.fromkeys([*range(1953, 1959), 1962, 1963], 2) | {1966: 1}


def published(name):
    return pd.read_csv(ROOT / "tests/papers/published/shrimp_1972_ages" / f"{name}.csv")


@cache
def design():
    return bayesfish.load("shrimp-ages").design


def on_grid(table, column):
    """By (year, season, age), with 0 where there was no fishing."""
    grid = np.zeros((14, 12, 3))
    grid[table["year"] - 1955, table["month"] - 3, table["age_years"] - 1] = table[column]
    return grid


@cache
def catch(column="thousands"):
    table = pd.read_csv(ROOT / "data/shrimp_1972_ages/aged_catch.csv")
    month = table["season"].map(design().layout.seasons.index) + 3
    return on_grid(table.assign(month=month, age_years=table["age"]), column)


def printed_F():
    return on_grid(published("table05_fishing_mortality"), "f_per_month")


def printed_biomass():
    table = published("table07_biomass")
    parts = [table.assign(age_years=age, lb=table[f"age{age}_thousand_lb"]) for age in (1, 2, 3)]
    return on_grid(pd.concat(parts), "lb")


@cache
def murphy():
    """Thousands of shrimp, F and mean thousands of pounds, by (year, season, age)."""
    numbers, F = np.zeros(catch().shape), np.zeros(catch().shape)
    # At age I the printed F has too few digits to start from, so it comes from the biomass.
    terminal = printed_F()
    terminal[..., 0] = catch("thousand_lb")[..., 0] / np.maximum(printed_biomass()[..., 0], 1)
    for born in range(1952, 1968):
        for oldest in (3, *([RESTARTS[born]] if born in RESTARTS else [])):
            life = [
                (born + age - 1955, season, age - 1)
                for age in range(1, oldest + 1)
                for season in range(12)
                if 1955 <= born + age <= 1968
            ]
            while not catch()[life[-1]]:
                life.pop()
            cells = tuple(np.array(life).T)
            numbers[cells], F[cells] = cohort_analysis(catch()[cells], M, terminal[life[-1]])
    return numbers, F, catch("thousand_lb") / np.where(F > 0, F, np.inf)


def table_10():
    """By (season, age)."""
    return on_grid(
        published("table10_mean_fishing_mortality").assign(year=1955), "mean_f_per_month"
    )[0]


def per_recruit(F):
    """Pounds and shrimp caught for each recruit on 1 April, at monthly F by (season, age)."""
    steps = design().layout.steps
    stock = Stock(
        replace(design(), season_shares=np.full((12, 1), 1 / 12)),
        np.ascontiguousarray(F[None, :, None]),
        np.full((1, 3), 12 * M),
        np.zeros((1, steps, 1, 3)),
        np.ones((1, 1, 3)),
    )
    effort = np.ones((12, 1))
    pounds = unfished_and_yield.yield_per_recruit(stock, stock.F(effort))[0, 0]
    each = stock.live(effort)
    start = survivorship(np, each.survival, plus_group=False)
    shrimp = (start * stock.caught(effort, each.numbers, stock.everyone)).sum()
    return np.array([pounds, shrimp]) * np.exp(APRIL * M)


def test_tables_5_and_6_fishing_mortality_and_exploitation():
    numbers, F, _ = murphy()
    fished = catch() > 0
    assert fished.sum() == 255
    np.testing.assert_allclose(F, printed_F(), atol=0.001)
    printed = on_grid(published("table06_exploitation_rate"), "exploitation_fraction_per_month")
    np.testing.assert_allclose(catch()[fished] / numbers[fished], printed[fished], atol=0.0005)


def test_table_7_biomass_and_catchability():
    table, biomass, fished = published("table07_biomass"), murphy()[2], catch() > 0
    at = table["year"] - 1955, table["month"] - 3
    total = biomass.sum(axis=2)[at]
    np.testing.assert_allclose(total, table["total_thousand_lb"], rtol=0.015)
    assert np.quantile(np.abs(biomass[fished] / printed_biomass()[fished] - 1), 0.95) < 0.02
    q = 1000 * catch("thousand_lb").sum(axis=2)[at] / total / design().effort[..., 0][at]
    np.testing.assert_allclose(q, table["q_per_million_hours"], atol=2)
    assert (q.mean(), q.min(), q.max()) == pytest.approx((90, 38, 213), abs=2)


def test_table_9_recruits_on_1_may():
    recruits = murphy()[0][:, MAY, 0] / 1000
    printed = published("table09_spawner_recruit")["recruits_two_years_later_millions"]
    np.testing.assert_allclose(recruits[2:], printed, rtol=0.02)
    assert recruits[6:13].mean() == pytest.approx(1155, rel=0.01)


def test_table_10_is_the_mean_of_1961_to_1967():
    F = murphy()[1][6:13, APRIL : APRIL + 7]
    when_open = F.sum(axis=0) / (F > 0).sum(axis=0)
    np.testing.assert_allclose(when_open, table_10()[APRIL : APRIL + 7], atol=0.002)
    assert table_10().sum() == pytest.approx(2.0176, abs=0.002)


@pytest.mark.parametrize(
    ("crowding", "a", "b", "error", "r2", "p"),
    [
        ("spawners_thousand_lb", 0.733, 2.07e-4, 0.97e-4, 0.31, 0.06),
        ("next_september_biomass_thousand_lb", 0.587, 6.93e-5, 7.1e-5, 0.09, 0.35),
    ],
)
def test_neither_spawner_recruit_model_is_clear(crowding, a, b, error, r2, p):
    """The study prints no coefficients. These are least squares on its Table 9."""
    table = published("table09_spawner_recruit")
    columns = ("recruits_two_years_later_millions", "spawners_thousand_lb", crowding)
    series = [np.tile(table[name].to_numpy(float), (200_000, 1)) for name in columns]
    found = unfished_and_yield.ricker_draws(*series, np.random.default_rng(1))
    assert (np.median(found["a"]), np.median(found["b"])) == pytest.approx((a, b), rel=0.01)
    # The slope's posterior is Student's t with 10 degrees of freedom.
    assert found["b"].std() * np.sqrt(8 / 10) == pytest.approx(error, rel=0.01)
    assert (found["r2"][0], 2 * (found["b"] < 0).mean()) == pytest.approx((r2, p), abs=0.006)


def test_yield_per_recruit_and_its_gain_with_effort():
    present, more = per_recruit(table_10())[0], per_recruit(1.75 * table_10())[0]
    assert present == pytest.approx(0.00165, rel=0.1)
    assert more / present - 1 == pytest.approx(0.31, abs=0.03)


def test_sharing_the_same_F_equally_among_ages():
    pounds, shrimp = per_recruit(np.tile(table_10().mean(axis=1, keepdims=True), 3))
    assert 1155 * pounds == pytest.approx(2.8, abs=0.1)
    present_size = np.divide(*per_recruit(table_10()))
    assert 1 - pounds / shrimp / present_size == pytest.approx(0.26, abs=0.03)


@pytest.mark.validate
@pytest.mark.parametrize(
    "alternative", [None, "M estimated", "Early age III kept", "Constant catchability"]
)
def test_converges_by_default(alternative):
    assert bayesfish.fit(bayesfish.load("shrimp-ages", alternative=alternative)).converged
