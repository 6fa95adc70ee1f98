"""MacCall (1980): our equations return its figures, and our posterior holds its estimates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats
from support import ROOT
from support.logistic_stock import draws_at

import bayesfish
from bayesfish.advice.markov import stationary
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.families.logistic.stock import Stock
from bayesfish.families.protocol import family_of
from bayesfish.reporting.stationary import stationary_sections


def published(name):
    return pd.read_csv(Path(__file__).parent / "published" / "anchovy_1980" / f"{name}.csv")


DATA = pd.read_csv(ROOT / "data" / "anchovy_1980" / "catch_and_census.csv", index_col="year")
LOG_CENSUS = np.log(DATA["spawning_biomass"].dropna())
ESTIMATES = published("table02_logistic_parameters").set_index(["method", "parameter"])["value"]
ANCHOVY = bayesfish.load("anchovy")
RICHARDS = bayesfish.load("anchovy", set={"population.shape": "richards"})
STATES = np.geomspace(200, 16000, 30)


def stock_at(assessment=ANCHOVY, count=1, **changes):
    return Stock.of(assessment.design, draws_at(assessment, count, **changes))


def grown(stock, B):
    return stock.year(B, 0.0, 0.0)[0]


def least_squares(removed, m=2.0):
    """K, r and A of one path from 1950, which loses `removed` at the end of each year."""

    def misfit(point):
        K, r, A = point
        values = {"K": K, "r": r, "m": m, "M_minus_G": 0.8, "females_per_male": 1.0}
        draws = xr.Dataset({name: ("sample", [value]) for name, value in values.items()})
        stock, path = Stock.of(RICHARDS.design, draws), {1950: K / (1 + np.exp(A))}
        for year in range(1950, 1975):
            path[year + 1] = grown(stock, path[year])[0] - removed.get(year, 0)
        return np.log([path[year] for year in LOG_CENSUS.index]) - LOG_CENSUS.to_numpy()

    return optimize.least_squares(misfit, [3000, 0.4, 3], x_scale=[1000, 0.1, 1], ftol=1e-12)


def table_2(result):
    (K, r, A), rss = result.x, 2 * result.cost
    factor, first = np.exp(rss / 32), K / (1 + np.exp(A))
    return {
        "b_inf_gm": K, "b_inf_am": K * factor, "r": r, "a": A, "b0_gm": first,
        "b0_am": first * factor, "rss": rss, "gm_to_am_factor": factor,
    }  # fmt: skip


def test_least_squares_with_no_catch_returns_tables_2_and_3():
    result = least_squares({})
    for name, value in table_2(result).items():
        assert value == pytest.approx(ESTIMATES["regression", name], rel=0.001), name
    names = ["b_inf_gm", "r", "a"]
    covariance = np.linalg.inv(result.jac.T @ result.jac) * 2 * result.cost / 16
    covariance = pd.DataFrame(covariance, names, names)
    rows = published("table03_covariance").query("parameter_1 in @names")
    assert len(rows) == 6
    for row in rows.itertuples():
        if row.statistic == "standard_error":
            ours = np.sqrt(covariance.loc[row.parameter_1, row.parameter_1])
        else:
            ours = covariance.loc[row.parameter_1, row.parameter_2]
        assert ours == pytest.approx(row.value, rel=0.002)


def test_least_squares_with_the_catch_returns_table_2():
    # The catch of 1950 is not printed, and matters most to the stock of that year.
    looser = {"b0_gm": 0.025, "b0_am": 0.025, "a": 0.01}
    for name, value in table_2(least_squares(DATA["equivalent_catch"])).items():
        expected = ESTIMATES["catch_corrected", name]
        assert value == pytest.approx(expected, rel=looser.get(name, 0.005)), name


def test_the_best_richards_shape_is_about_1_6():
    best = optimize.minimize_scalar(
        lambda m: least_squares({}, m).cost, bounds=(1.2, 3), options={"xatol": 0.01}
    )
    assert best.x == pytest.approx(1.6, abs=0.1)


def test_the_availability_of_prespawners_gives_their_share_of_the_catch():
    """Equation 22: at equilibrium with F = 0.03, prespawners are 0.089 of the adult catch."""
    ratios = published("table05_prespawner_ratios").mean(numeric_only=True)
    assert ratios["weight_ratio_age0_to_older"] == pytest.approx(0.647, abs=0.001)

    def excess(availability):
        stock = stock_at(prespawner_availability=availability)
        B, total = stock.steady(0.03)
        adults = stock_at(prespawner_availability=0).year(B, 0.0, 0.03)[2]
        return (total / adults - 1)[0] - ratios["catch_ratio_age0_to_older"]

    assert optimize.brentq(excess, 0.1, 1) == pytest.approx(0.76, abs=0.005)


def test_peak_yields_and_peak_growth():
    adults_only = draws_at(ANCHOVY, prespawner_availability=0)
    assert adults_only["MSY"].item() == pytest.approx(560, rel=0.005)
    assert draws_at(ANCHOVY)["MSY"].item() == pytest.approx(484, rel=0.005)
    B = np.linspace(0, 3888, 500)
    assert (grown(stock_at(count=500), B) - B).max() == pytest.approx(353, rel=0.005)


def test_the_residuals_of_one_year_ahead():
    before, after = DATA.loc[1951:1965], DATA.loc[1952:1966, "spawning_biomass"].to_numpy()
    expected = grown(stock_at(count=15), before["spawning_biomass"].to_numpy())
    residuals = np.log(after / (expected - before["equivalent_catch"]))
    assert (residuals.mean(), residuals.std(ddof=1)) == pytest.approx((0.016, 0.496), abs=0.001)


@pytest.mark.parametrize(
    "row", published("table06_negative_recruitment").to_numpy()[:, :3].tolist()
)
def test_table_6_the_error_at_which_recruitment_turns_negative(row):
    (B, error, chance), draws = row, draws_at(ANCHOVY)
    projector = family_of(ANCHOVY).projector(
        ANCHOVY, draws, ANCHOVY.policies[0], ANCHOVY.scenarios[0]
    )

    def recruits(shock):
        projector.open_at(np.array([float(B)]), np.array([shock]))
        return projector.fish(np.zeros(1), np.zeros(1))["recruitment", ""][0]

    shock = optimize.brentq(recruits, -5, 0)
    assert 0.496 * shock == pytest.approx(error, abs=0.005)
    assert stats.norm.cdf(shock) == pytest.approx(chance, abs=0.003)
    reported = draws_at(ANCHOVY, final_biomass=float(B))["P_negative_recruitment"]
    assert reported.item() == pytest.approx(chance, abs=0.003)


TABLE_7 = published("table07_harvest_policies").set_index("policy")
TABLE_7.columns = TABLE_7.columns.str.removesuffix("_million_short_tons")


@pytest.mark.parametrize("case", TABLE_7.index)
def test_table_7_the_stationary_distributions(case):
    row = TABLE_7.loc[case]
    (policy,) = (each for each in ANCHOVY.policies if case.startswith(each.name.lower()))
    draws = draws_at(ANCHOVY, females_per_male=row["females_per_male"])
    chain = stationary(ReferenceLevels(ANCHOVY, draws), policy, STATES)

    def check(name, ours, tolerance):
        assert np.ravel(ours)[0] == pytest.approx(row[name], abs=tolerance), name

    check("biomass_mean", chain.mean(chain.stock) / 1000, 0.01)
    check("biomass_sd", chain.sd(chain.stock) / 1000, 0.02)
    check("biomass_median", chain.quantile(0.5) / 1000, 0.02)
    for level in (0.5, 1.0, 1.5, 2.0, 2.5):
        check(
            f"biomass_below_{level}_percent".replace(".", "p"), 100 * chain.below(1000 * level), 0.3
        )
    if case == "minimal":
        np.testing.assert_allclose(chain.catch, 10, rtol=1e-3)
        return
    check("yield_mean", chain.mean(chain.catch) / 1000, 0.002)
    check("yield_sd", chain.sd(chain.catch, chain.catch_variance) / 1000, 0.005)
    check("yield_median", policy.slope * (chain.quantile(0.5) - policy.cutoff) / 1000, 0.005)
    check("yield_at_maintenance_percent", 100 * chain.below(policy.cutoff), 0.3)
    # The heavy policy's 15.9% below 0.1 is at odds with the rest of its column.
    for level in (0.5, 1.0) if case == "heavy" else (0.1, 0.5, 1.0):
        share = chain.below(policy.cutoff + 1000 * level / policy.slope)
        check(f"yield_below_{level}_percent".replace(".", "p"), 100 * share, 0.3)


@pytest.fixture(scope="module")
def fit():
    return bayesfish.fit(ANCHOVY)


def assert_converged_about_the_published_estimates(fit):
    for each in (fit, fit.alternatives["Precise census"]):
        assert each.converged, each.run["problems"]
        summary = each.summary().set_index("quantity")
        for name, value in {"K": 3649, "r": 0.3638, "MSY": 484}.items():
            assert summary.loc[name, "lower"] < value < summary.loc[name, "upper"]


def test_both_fits_converge_about_the_published_estimates(fit):
    assert_converged_about_the_published_estimates(fit)


@pytest.mark.validate
@pytest.mark.parametrize("seed", range(2, 8))
def test_they_do_on_other_seeds(seed):
    assert_converged_about_the_published_estimates(bayesfish.fit(ANCHOVY, seed=seed))


def test_the_census_prior_decides_the_process_error_and_so_the_risk(fit):
    precise = fit.alternatives["Precise census"]
    assert fit.draws["process_sd"].median() < precise.draws["process_sd"].quantile(0.025)
    (section,) = stationary_sections(fit, bayesfish.forecast(fit))
    cells = section.items[1].cells.set_index(["Fit", "Policy"])
    risk = cells["Years below spawning reserve, all draws"].str.strip("<%").astype(int)
    for case in ("Base case", "Precise census"):
        assert risk[case, "Minimal"] < risk[case, "Optimal"] < risk[case, "Heavy"]
    assert (risk["Base case"] < risk["Precise census"]).all()
