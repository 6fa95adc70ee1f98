"""The hake food-web thesis: its tables from the product's code, and the posterior against them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import bayesfish
from bayesfish.families.foodweb.analyses import experiments
from bayesfish.families.foodweb.population import persistence
from bayesfish.families.foodweb.population.simulation import run, webs_of
from bayesfish.families.foodweb.projection import WebProjector

PUBLISHED, DATA = Path(__file__).parent / "published" / "foodweb", ROOT / "data" / "foodweb"
TABLE_6 = pd.Series({"hake": 79.0, "rockfish": 86.0, "sablefish": 96.0, "anchovy": 38.0})
LETTERS = "hlsrdbe"  # the thesis's for each species, in the order of the species table
HAKE, SEA_LION, SABLEFISH, ROCKFISH, DOGFISH, ANCHOVY, EUPHAUSIID = range(7)
# The thesis's numbers for the links, in the order of the link table.
EFFICIENCIES = ["e2", "e8", "e12", "e13", "e14", "e4", "e10", "e3", "e9", "e1", "e7", "e11"]
CONSUMPTIONS = ["c2", "c6", "c10", "c11", "c9", "c4", "c8", "c3", "c7", "c1", "c5", "c12"]
# Its sine is sin(ah t + ph), with t in weeks and read at the end of a step. Ours is read midway.
AH, PH, HALF_WEEK = 0.026707, -2.6, 0.5 / 52
FREQUENCY = 52 * AH
PEAK = (np.pi / 2 - PH) / FREQUENCY - HALF_WEEK


@pytest.fixture(scope="module")
def tuned():
    """The bundled assessment in weekly steps, with every parameter fixed at its tabled value."""
    tables = {
        f"../data/foodweb/{name}": pd.read_csv(DATA / name).assign(log_sd=0)
        for name in ("species.csv", "links.csv")
    }
    changes = {
        "population.steps_per_year": 52,
        "priors.period_hake": 2 * np.pi / FREQUENCY,
        "priors.peak_hake": PEAK,
        "priors.earlier_biomass_hake": [0.0, 3.0e6, 2.8e6],
    }
    return bayesfish.simulate(bayesfish.load("foodweb", tables=tables, set=changes))


@pytest.fixture(scope="module")
def web(tuned):
    design = tuned.assessment.design
    return design, webs_of(design, tuned.truth.expand_dims("sample"))


@pytest.fixture(scope="module")
def treated(web):
    design, years = web[0], web[0].years
    found = experiments.treatments(*web, "hake")
    return {name: pd.DataFrame(x[0], years, design.groups) for name, x in found.items()}


def r_squared(biomass):
    seen = pd.read_csv(DATA / "biomass.csv", index_col="year")[TABLE_6.index]
    error = biomass.loc[seen.index, seen.columns] - seen
    return 100 * (1 - (error**2).sum() / ((seen - seen.mean()) ** 2).sum())


def test_tables_b3_to_b9(treated, tuned):
    published = pd.read_csv(PUBLISHED / "tables_b3_b9.csv")
    for name, ours in treated.items():
        printed = published.pivot(index="year", columns="species", values=name)[ours.columns]
        if name == "all":
            printed.loc[1991, "euphausiid"] = 24_100_000  # misprinted as 24,000,000
        np.testing.assert_allclose(ours.iloc[:, :-1], printed.iloc[:, :-1], rtol=0, atol=3)
        np.testing.assert_allclose(ours["euphausiid"], printed["euphausiid"], rtol=1e-3)
    np.testing.assert_allclose(tuned.truth["biomass_by_group"][:-1], treated["all"], rtol=1e-12)


def test_table_6_and_the_dogfish_ratios(treated):
    biomass = treated["all"]
    np.testing.assert_allclose(r_squared(biomass), TABLE_6, atol=0.5)
    table_a1 = 27754 * np.exp(0.102 * (biomass.index.to_numpy() - 1990))
    sea_lion = 1 - np.mean((biomass["sea_lion"] - table_a1) ** 2) / table_a1.var()
    assert 100 * sea_lion == pytest.approx(86, abs=0.5)
    ratio = (biomass["dogfish"] / biomass["sablefish"]).loc[1980:1989:3]
    np.testing.assert_allclose(ratio, [1, 1.5, 2.5, 4], atol=0.15)


def test_table_7(treated):
    for pair, printed in pd.read_csv(PUBLISHED / "table_7.csv", index_col="species").items():
        first, second = pair.split("-")
        ours = (treated[first] - treated[second]).loc[1981:].mean()
        np.testing.assert_allclose(ours[printed.index], printed, rtol=0, atol=5)


def direction(webs, name):
    """The part of the web that one of the thesis's parameters scales."""
    species = np.eye(7)
    if name in (*EFFICIENCIES, *CONSUMPTIONS):
        field, names = (
            ("efficiency", EFFICIENCIES) if name[0] == "e" else ("consumption", CONSUMPTIONS)
        )
        return {field: getattr(webs, field) * (np.array(names) == name)}
    special = {
        "e5": {"capacity": webs.capacity * species[ANCHOVY]},
        "e6": {"capacity": webs.capacity * species[EUPHAUSIID]},
        "A": {"level": webs.level, "swing": webs.swing},
        "ah": {"frequency": webs.frequency, "peak": -(PEAK + HALF_WEEK) * species[HAKE]},
        "ph": {"peak": -PH / FREQUENCY * species[HAKE]},
    }
    if name in special:
        return special[name]
    only = species[LETTERS.index(name[1])]
    if name[0] == "N":
        return {"start": webs.start * only * np.eye(4)[-1, :, None]}
    field = {"r": "growth", "M": "mortality"}[name[0]]
    return {field: getattr(webs, field) * only}


def first_hake_elasticity(design, webs):
    """The thesis used 1980's tabled hake as the lagged biomass of 1983, whatever the start."""

    def last(factor):
        start = webs.start.copy()
        start[0, -1, HAKE] *= factor
        memory = run(design, webs._replace(start=start), 3).memory
        memory[0, 0, HAKE] = webs.start[0, -1, HAKE]
        return run(design, webs._replace(start=memory, peak=webs.peak - 3), 8).biomass[0, -1]

    return 100 * (last(1.005) - last(0.995)) / last(1)


def test_tables_9_to_13(web):
    design, webs = web
    published = pd.read_csv(PUBLISHED / "tables_9_13.csv")
    assert len(published) == 73
    for row in published.itertuples():
        fished = webs._replace(F=webs.F * (row.treatment == "fully_fished"))
        ours = experiments.elasticity(design, fished, direction(webs, row.parameter))[0]
        if row.parameter == "Nh":
            ours = first_hake_elasticity(design, fished)
        printed = abs(row.percent) if row.parameter == "rl" else row.percent  # a misprinted sign
        assert ours[design.groups.index(row.species)] == pytest.approx(printed, abs=0.01), row


def test_the_reports_elasticities_are_those_of_the_thesis(web):
    found = dict(experiments.elasticities(*web))
    for label, name in {
        "First biomass: hake": "Nh",
        "Growth: anchovy": "rb",
        "Forced growth: hake": "A",
        "Residual mortality: dogfish": "Md",
        "Capacity from other food: euphausiid": "e6",
        "Efficiency: sea_lion eating hake": "e12",
        "Consumption: hake eating anchovy": "c6",
    }.items():
        np.testing.assert_allclose(
            found[label], experiments.elasticity(*web, direction(web[1], name))
        )


def test_500_years_unfished(web):
    last = persistence.long_run(*web, np.zeros((1, 7)))[0, -1]
    printed = {ROCKFISH: 873_685, ANCHOVY: 1_783_068, SEA_LION: 82_496, DOGFISH: 1_738_104}
    np.testing.assert_allclose(last[list(printed)], list(printed.values()), rtol=2e-4)
    assert last[SABLEFISH] == pytest.approx(332_541, rel=2e-3)
    assert persistence.survivors(*web).all()


def test_the_printed_parameters_miss_the_printed_tables(web, treated):
    design, webs = web
    growth, mortality = webs.growth.copy(), webs.mortality.copy()
    growth[0, ROCKFISH], mortality[0, [SABLEFISH, DOGFISH]] = 0.17, [0.12, 0.105]
    printed = webs._replace(growth=growth, mortality=mortality)
    error = np.abs(run(design, printed, 11).biomass[0] / treated["all"] - 1).max()
    assert (error[["rockfish", "sablefish", "dogfish"]] > 0.12).all()


def test_the_40_year_projection(tuned):
    """From the start of 1992, a year after the thesis's, to the start of 2031."""
    assessment, levels = tuned.assessment, np.array([0.079, 0.158, 0.316, 0.632])
    draws = tuned.truth.expand_dims(sample=4)
    future, hake = WebProjector(assessment.design, draws, HAKE, assessment.scenarios[0]), []
    for _ in range(1992, 2032):
        stocks = future.open_year(np.random.default_rng(0))
        hake.append(stocks["biomass", "hake"])
        future.fish(levels, np.full(4, np.nan))
    assert (np.diff(np.mean(hake, axis=0)) < 0).all()
    assert (hake[-1][:3] > 1e6).all() and hake[-1][3] < 1
    sea_lions, anchovies = (
        -np.diff(stocks["biomass", "sea_lion"]),
        np.diff(stocks["biomass", "anchovy"]),
    )
    for steps in (sea_lions, anchovies):
        assert (steps > 0).all() and steps.argmax() == 2


def test_share_of_the_cycle_with_hake_growth_below_removals(web):
    """At the thesis's round figures: A x lagged hake of 0.5, and natural removals of 0.19."""
    webs, phase = web[1], np.linspace(0, 2 * np.pi, 10_000)
    forced = webs.level[0, 0, HAKE] + webs.swing[0, HAKE] * np.cos(phase)
    growth = webs.growth[0, HAKE] + 0.5 / 1.216e-7 * forced
    shares = [100 * np.mean(growth <= 0.19 + F) for F in (0.158, 0.316, 0.632)]
    np.testing.assert_allclose(shares, [21, 26, 34], atol=1)


def test_the_posterior_fits_table_b1_better_than_hand_tuning():
    fit = bayesfish.fit(bayesfish.load("foodweb"))
    ours = r_squared(fit.draws["biomass_by_group"].median("sample").to_pandas())
    assert fit.converged
    assert ours.mean() > TABLE_6.mean() == 74.75
    assert (ours > TABLE_6 - 3).all()
