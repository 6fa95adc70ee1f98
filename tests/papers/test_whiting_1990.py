"""Dorn & Methot (1990): with the paper's parameters, our forecasts return its projections."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesfish
from bayesfish.advice.reference_levels import unfished_stock
from bayesfish.families.protocol import family_of


def published(name):
    return pd.read_csv(Path(__file__).parent / "published" / "whiting_1990" / f"{name}.csv")


HISTORY = published("table12_time_series").set_index("year")
BIOLOGY = published("table17_simulation_parameters")
SUSTAINABLE = published("table18_sustainable_yield")
NUMBERS = 1000 * published("table19_numbers_at_age").pivot(
    index="year", columns="age_years", values="numbers_billions"
)
YIELDS = published("table20_yield_forecasts")
CLASSES = 1000 * published("table20_recruitment_scenarios").pivot(
    index="scenario", columns="year_class", values="recruits_age2_billions"
)
WHO = ("us", "canada", "population")
RECENT_WEIGHT = {who: published("table19_weight_at_age")[f"{who}_weight_kg"] for who in WHO}
MEAN_WEIGHT = {who: BIOLOGY[f"{who}_weight_g"] / 1000 for who in WHO}
MISPRINTS = [("III", "A", 1992), ("V", "C", 1991), ("V", "D", 1991)]


def policy(kind, risk, F):
    variable = {"rule": "variable_effort", "reference": 767}
    rule = variable if kind == "variable" else {"rule": "constant_F"}
    return {"name": f"{kind} {risk}", "F": F, "max_catch": 500, **rule}


POLICIES = [policy(row.policy, row.risk, row.f_opt_per_year) for row in SUSTAINABLE.itertuples()]


def paper_fit(first_year, weight, **advice):
    """One draw: the paper's numbers at the start of `first_year`, and its Table 17."""
    past, years = HISTORY.loc[: first_year - 1], np.arange(1958, first_year + 1)
    known = {"form": "known", "values": BIOLOGY["selectivity"].tolist()}
    catch = {"file": "catch", "column": "catch_kt"}
    document = {
        "model": "age",
        "biomass_unit": "kt",
        "population": {
            "ages": [2, 14],
            "weight": weight["population"].tolist(),
            "maturity": BIOLOGY["proportion_mature"].tolist(),
            "female_share": BIOLOGY["proportion_female_by_weight"].tolist(),
        },
        "fleet": [
            {"name": "all", "catch": catch, "weight": weight["us"].tolist(), "selectivity": known}
        ],
        "migration": {
            "home": "US",
            "away": "Canada",
            "known_share": BIOLOGY["proportion_canada"].tolist(),
            "away_weight": weight["canada"].tolist(),
        },
        "policy": POLICIES,
        "limit": [{"name": "cautionary", "level": 398}],
    }
    assessment = bayesfish.load(document | advice, tables={"catch": past.reset_index()})
    stock = 1000 * HISTORY.reindex(years)
    values = {
        "final_numbers": (["age"], NUMBERS.loc[first_year].fillna(0)),
        "recent_F_at_age": (["fleet", "age"], [BIOLOGY["selectivity"]]),
        "future_share_away": (["age"], BIOLOGY["proportion_canada"]),
        "future_M": (["age"], BIOLOGY["natural_mortality_per_year"]),
        "recruitment": (["stock_year"], stock["recruits_age2_billions"]),
        "spawning_biomass": (["stock_year"], stock["spawning_biomass_mt"]),
        "F": (["year"], past["fishing_mortality_per_year"]),
        "catch": (["year"], past["catch_kt"]),
        # Recruits are named or resampled, so these two have no effect.
        "R0": ([], 1000.0),
        "sigma_R": ([], 0.0),
    }
    posterior = xr.Dataset(
        {k: (["chain", "draw", *dims], np.array([[x]])) for k, (dims, x) in values.items()},
        {"chain": [0], "draw": [0], "year": years[:-1], "stock_year": years},
    )
    tree = xr.DataTree.from_dict({"posterior": posterior})
    return bayesfish.Fit(assessment, tree, {"converged": True, "seed": 1})


def short_term_fit(*interim):
    """From 1988 with these catches, or else from the printed numbers of 1990."""
    first = 1990 - len(interim)
    earlier = NUMBERS.loc[first:1989, 2].tolist()
    scenarios = [
        {"name": name, "recruitment": earlier + row.tolist()} for name, row in CLASSES.iterrows()
    ]
    forecast = {"years": 3, "interim_catch": list(interim)}
    return paper_fit(first, RECENT_WEIGHT, scenario=scenarios, forecast=forecast)


def means(fit):
    keys = ["quantity", "group", "policy", "scenario", "year"]
    return bayesfish.forecast(fit).table.set_index(keys)["mean"].sort_index()


@pytest.mark.parametrize(
    ("interim", "tolerances"), [((), (3, 3, 3)), ((251, 309), (3, 5, 10))], ids=["1990", "1988"]
)
def test_table_20(interim, tolerances):
    ours = means(short_term_fit(*interim))
    rows = list(zip(YIELDS.policy + " " + YIELDS.risk, YIELDS.scenario, YIELDS.year, strict=True))
    misprinted = YIELDS.set_index(["panel", "scenario", "year"]).index.isin(MISPRINTS)
    columns = {
        "catch": YIELDS["yield_kt"],
        "spawning_biomass": YIELDS["spawning_biomass_kt"],
        "biomass": YIELDS["biomass_age2plus_kt"].mask(misprinted),
    }
    assert len(rows) == 72
    for (quantity, printed), tolerance in zip(columns.items(), tolerances, strict=True):
        worst = np.nanmax(np.abs(ours[quantity, ""].loc[rows].to_numpy() - printed))
        assert worst <= tolerance, quantity


@pytest.mark.parametrize(("catch_1989", "tolerance"), [(303, 4), (309, 12)])
def test_table_19(catch_1989, tolerance):
    fit = short_term_fit(251, catch_1989)
    assessment, rng = fit.assessment, np.random.default_rng(0)
    stock = family_of(assessment).projector(
        assessment, fit.draws, assessment.policies[0], assessment.scenarios[0]
    )
    for year, catch in ((1989, 251.0), (1990, float(catch_1989))):
        stock.open_year(rng)
        stock.fish(np.zeros(1), np.array([catch]))
        np.testing.assert_allclose(stock.numbers[0, 1:], NUMBERS.loc[year, 3:], atol=tolerance)


@pytest.mark.parametrize("catch_1989", [303, 309])
def test_spawning_biomass_of_1989_and_1990(catch_1989):
    ours = means(short_term_fit(251, catch_1989))["spawning_biomass", "", "variable moderate", "D"]
    assert ours.loc[[1989, 1990]].tolist() == pytest.approx([829, 599], abs=5)


def test_us_share_of_the_1990_yield():
    catch = means(short_term_fit())["catch"].xs(("variable moderate", "D", 1990), level=[1, 2, 3])
    assert catch["US"] + catch["Canada"] == pytest.approx(catch[""])
    assert catch["US"] / catch[""] == pytest.approx(0.80, abs=0.02)


def test_us_share_of_the_1990_stock():
    """A slight F on every age alike samples the stock at the fishery's weights."""
    fit = short_term_fit()
    fit.draws["recent_F_at_age"][:] = 1.0
    slight = {"policy": [{"name": "slight", "rule": "constant_F", "F": 1e-6}]}
    table = bayesfish.forecast(fit, set=slight).table
    catch = table.query("quantity == 'catch' and scenario == 'D' and year == 1990")
    catch = catch.set_index("group")["mean"]
    assert catch["US"] / catch[""] == pytest.approx(0.80, abs=0.005)


def long_term_fit(**advice):
    """Table 17, with the recruitments of Table 12 resampled."""
    past = [{"name": "past", "recruitment": "resample", "years": [1961, 1988]}]
    fit = paper_fit(1989, MEAN_WEIGHT, scenario=past, **advice)
    fit.draws["final_numbers"][:] = 1000 * BIOLOGY["initial_numbers_billions"].to_numpy()
    return fit


@pytest.fixture(scope="module")
def sustainable():
    """Runs of 1,000 years after 50, as in the paper, but 200 of them in place of 10."""
    fit = long_term_fit(long_run={"years": 1000, "settling_years": 50, "replicates": 200})
    return (
        bayesfish.forecast(fit)
        .long_run.set_index(["quantity", "group", "policy"])["mean"]
        .sort_index()
    )


@pytest.mark.parametrize(
    ("column", "quantity", "group"),
    [
        ("total_yield_kt", "catch", ""),
        ("us_yield_kt", "catch", "US"),
        ("spawning_biomass_kt", "spawning_biomass", ""),
    ],
)
def test_table_18_means(sustainable, column, quantity, group):
    ours = sustainable[quantity, group][[each["name"] for each in POLICIES]].to_numpy()
    np.testing.assert_allclose(ours, SUSTAINABLE[column], rtol=0.04)


@pytest.mark.parametrize(
    ("column", "quantity", "group"),
    [
        ("total_yield_cv_percent", "catch_cv", ""),
        ("us_yield_cv_percent", "catch_cv", "US"),
        ("spawning_biomass_cv_percent", "spawning_biomass_cv", ""),
        ("years_below_cautionary_percent", "P_below_cautionary", ""),
        ("years_at_cap_percent", "P_at_cap", ""),
    ],
)
def test_table_18_percentages(sustainable, column, quantity, group):
    ours = 100 * sustainable[quantity, group][[each["name"] for each in POLICIES]].to_numpy()
    np.testing.assert_allclose(ours, SUSTAINABLE[column], atol=3)


def test_cautionary_level():
    """The printed 398 kt is the noisy result of 10,000 years; many more give about 422."""
    fit = long_term_fit(limit=[{"name": "cautionary", "level": {"unfished_percentile": 0.1}}])
    assert 400 <= bayesfish.forecast(fit).limits["cautionary"] <= 445


def test_unfished_spawning_biomass():
    fit = long_term_fit()
    unfished = unfished_stock(fit.assessment, fit.draws)
    runs = np.percentile(unfished.T.reshape(-1, 10_000), 0.1, axis=1)
    assert 1570 <= unfished.mean() <= 1720
    assert runs.min() < 398 < runs.max()


@pytest.mark.parametrize(("kind", "tolerance"), [("constant", 0.04), ("variable", 0.07)])
def test_search_finds_the_rates_of_table_18(kind, tolerance):
    search = {"vary": "F", "between": [0, 0.8], "risk": [0.05, 0.15, 0.25]}
    fit = long_term_fit(policy=[policy(kind, "searched", 0.1) | {"search": search}])
    found = bayesfish.forecast(fit).search.query("basis == 'posterior'")
    printed = SUSTAINABLE["f_opt_per_year"][SUSTAINABLE["policy"] == kind]
    np.testing.assert_allclose(found["value"], printed, atol=tolerance)
    assert (found["bound_by"] == "risk").all()
