"""Parameters that vary in time: their densities, their effects on a stock, and their forecasts."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import special, stats
from support import age_stock, assert_sound_density, length_stock, seasonal_stock, simulate_free
from support.age_stock import AGES, MATURITY, WEIGHT, YEARS
from support.known_stocks import fit_of

import bayesfish
from bayesfish.checks.retrospective import peeled
from bayesfish.components.variation.effects import Deviations
from bayesfish.components.variation.graph import declare_deviations
from bayesfish.compute.lowering import evaluate
from bayesfish.families.protocol import family_of
from bayesfish.families.seasonal.analyses.unfished_and_yield import fished_and_unfished
from bayesfish.inference.density import Density
from bayesfish.inputs.priors import HalfNormal

WARMTH = pd.Series(np.sin(np.arange(34.0)), np.arange(1990, 2024))  # to 2023
COVARIATE = [{"name": "warmth", "values": {"file": "sea.csv", "column": "warmth"}, "lag": 1}]
LATE = [{"name": "late", "years": [2012, 2020]}]
EVERYTHING = {
    "M": {"deviations": "random_walk"},
    "R0": {"blocks": LATE, "covariate": COVARIATE},
    "steepness": {"blocks": LATE},
    "recruitment": {"deviations": "ar1"},
    "q_survey": {"deviations": "ar1"},
    "q_trip": {"deviations": "independent"},
    "sel_trawl_a50": {"deviations": "random_walk"},
    "sel_survey_a50": {"deviations": "independent"},
    "sel_line_step": {"deviations": "ar1", "shared": True},
}
TRUTH = age_stock.TRUTH | {
    "R0_late_effect": 0.4,
    "R0_warmth_slope": 0.2,
    "steepness_late_effect": -1.0,
    "recruitment_autocorrelation": 0.6,
    "M_variation_sd": 0.03,
    "q_survey_variation_sd": 0.2,
    "q_survey_autocorrelation": -0.5,
    "sel_survey_a50_variation_sd": 0.3,
}


def stock(time_varying, changes=None):
    cells = pd.MultiIndex.from_product([YEARS, [2, 3]], names=["year", "age"])
    tables = age_stock.tables() | {"trip.csv": pd.DataFrame({"n": 9.0}, cells).reset_index()}
    document = age_stock.document() | {"time_varying": time_varying}
    document["index_at_age"] = [{"name": "trip", "values": {"file": "trip.csv", "column": "n"}}]
    if "sea.csv" in str(time_varying):
        tables["sea.csv"] = WARMTH.rename_axis("year").reset_index(name="warmth")
    return bayesfish.load(document, tables=tables, set=changes)


@pytest.fixture(scope="module")
def simulation():
    return simulate_free(stock(EVERYTHING), TRUTH)


def projector_of(simulation, copies=1):
    assessment = simulation.assessment
    draws = simulation.truth.expand_dims(sample=copies)
    policy, scenario = assessment.policies[0], assessment.scenarios[0]
    return family_of(assessment).projector(assessment, draws, policy, scenario)


def logistic(a50, slope):
    curve = special.expit(slope * (AGES - np.asarray(a50)[..., None]))
    return curve / curve.max(axis=-1, keepdims=True)


def scores():
    acting = WARMTH.to_numpy()  # in 1991-2024
    return (acting - acting[:30].mean()) / acting[:30].std()


def mean_recruits(truth, R0, h, spawners):
    d = spawners / (float(truth["B0_initial"]) * R0 / 50_000)
    return R0 * 4 * h * d / (1 - h + (5 * h - 1) * d)


@pytest.mark.parametrize("process", ["independent", "random_walk", "ar1"])
def test_deviations_have_the_density_of_their_process(process):
    count, sd, rho = 11, 0.3, -0.7
    of = Deviations("x", process, np.arange(count + 1), None, signal=0.8, goes_on=True)
    with pm.Model() as model:
        values = {of.sd: np.float64(sd), of.correlation: np.float64(rho)}
        series = declare_deviations(of, values, {of.sd: HalfNormal(sd=1.0)})[:, 0]
    sampled = np.random.default_rng(0).normal(size=count)
    (found,) = evaluate([series], {model["x_variation"]: np.vstack([sampled, np.eye(count)])})
    t = np.arange(1, count + 1)
    covariance = {
        "independent": np.eye(count),
        "random_walk": np.minimum.outer(t, t),
        "ar1": rho ** np.abs(t[:, None] - t),
    }[process]
    exact = stats.multivariate_normal(cov=sd**2 * covariance).logpdf(found[0])
    jacobian = np.linalg.slogdet(found[1:])[1]
    assert Density(model)(sampled)[0] - jacobian == pytest.approx(exact)


def test_the_density_is_sound(simulation):
    assert_sound_density(simulation.assessment)


def test_effects_add_up_on_the_scale_of_each_link(simulation):
    truth, late = simulation.truth, np.arange(1991, 2022) >= 2012
    R0 = 50_000 * np.exp(0.4 * late + 0.2 * scores()[:31])
    np.testing.assert_allclose(truth["R0_by_year"], R0)
    h = 0.2 + 0.8 * special.expit(special.logit(0.75) - late)
    np.testing.assert_allclose(truth["steepness_by_year"], h)
    np.testing.assert_allclose(truth["M_by_year"], 0.25 * np.exp(truth["M_deviation"]))
    assert truth["M_deviation"][0] == 0 != truth["M_deviation"][-1]
    steps = np.array(TRUTH["sel_line_step"]) + truth["sel_line_step_deviation"].to_numpy()[:, None]
    np.testing.assert_allclose(truth["sel_line_step_by_year"], steps)


def test_the_stock_and_its_surveys_follow_the_yearly_values(simulation):
    truth = simulation.truth
    M, N = truth["M_by_year"].to_numpy()[:-1, None], truth["numbers_at_age"].to_numpy()
    Z = M + truth["F_at_age"].to_numpy()
    np.testing.assert_allclose(N[1:, 1:-1], (N[:-1] * np.exp(-Z))[:, :-2], rtol=1e-5)
    np.testing.assert_allclose(
        truth["selectivity_trawl"], logistic(truth["sel_trawl_a50_by_year"], 1.6)
    )
    present, selected = N[:-1] * np.exp(-Z / 2), logistic(truth["sel_survey_a50_by_year"], 1.3)
    index = truth["q_survey_by_year"].to_numpy()[:-1] * ((present * selected[:-1]) @ WEIGHT)
    seen = simulation.assessment.design.indices[0].data.years - 1991
    np.testing.assert_allclose(truth["index_survey_expected"], index[seen], rtol=1e-5)
    third = truth["q_trip_by_year"].to_numpy()[:-1, 1] * present[:, 2]
    np.testing.assert_allclose(truth["index_trip_age_3_expected"], third, rtol=1e-5)
    steady = truth["R0_by_year"].to_numpy()[0] * np.exp(-0.25 * (AGES - 1))
    steady[-1] /= 1 - np.exp(-0.25)
    parents = [steady * np.exp(-0.25 / 4) @ (WEIGHT * MATURITY), *truth["spawning_biomass"][:-1]]
    mean = mean_recruits(truth, truth["R0_by_year"], truth["steepness_by_year"], np.array(parents))
    residuals = truth["log_recruitment"] - np.log(mean) + 0.5**2 / 2
    np.testing.assert_allclose(truth["recruitment_residual"], residuals)


def test_autocorrelated_recruitment_has_the_density_of_a_stationary_series(simulation):
    model, truth, t = bayesfish.build_model(simulation.assessment), simulation.truth, np.arange(31)
    density = pm.logp(model["log_recruitment"], truth["log_recruitment"].to_numpy())
    given = {rv: truth[rv.name].to_numpy()[None] for rv in model.free_RVs}
    exact = stats.multivariate_normal(cov=0.5**2 * 0.6 ** np.abs(t[:, None] - t))
    assert evaluate([density], given)[0] == pytest.approx(
        exact.logpdf(truth["recruitment_residual"])
    )


def test_forecasts_have_the_moments_of_each_process(simulation):
    truth, count, rng = simulation.truth, 4000, np.random.default_rng(1)
    last, projector, years = truth.isel(stock_year=-1), projector_of(simulation, count), []
    for _ in range(6):
        opened = projector.open_year(rng)
        years.append(
            {k: x for (k, _), x in (opened | projector.fish(*np.zeros((2, count)))).items()}
        )

    def assert_normal(values, mean, sd):
        assert values.mean() == pytest.approx(float(mean), abs=4 * sd / count**0.5 + 1e-9)
        assert values.std() == pytest.approx(sd, rel=0.05, abs=1e-9)

    future_scores = [*scores()[30:], *[scores()[-3:].mean()] * 2]
    for t, year in enumerate(years):
        assert_normal(np.log(year["M_by_year"]), np.log(last["M_by_year"]), 0.03 * t**0.5)
        faded = (-0.5) ** t * last["q_survey_deviation"]
        assert_normal(np.log(year["q_survey_by_year"] / 0.6), faded, 0.2 * (1 - 0.25**t) ** 0.5)
        np.testing.assert_allclose(
            year["R0_by_year"], 50_000 * np.exp(0.4 + 0.2 * future_scores[t])
        )
        if t:
            assert_normal(year["sel_survey_a50_by_year"], 2.0, 0.3)
            curve = year["R0_by_year"], year["steepness_by_year"], years[t - 1]["spawning_biomass"]
            residual = np.log(year["recruitment"] / mean_recruits(truth, *curve)) + 0.5**2 / 2
            assert_normal(
                residual, 0.6**t * last["recruitment_residual"], 0.5 * (1 - 0.36**t) ** 0.5
            )


def test_a_forecast_year_is_fished_and_surveyed_at_its_own_values():
    varying = {
        name: EVERYTHING[name]
        for name in ("M", "q_survey", "q_trip", "sel_trawl_a50", "sel_survey_a50")
    }
    document = age_stock.document()
    changes = {"fleet": document["fleet"][:1], "composition": document["composition"][:1]}
    projector = projector_of(simulate_free(stock(varying, changes), TRUTH))
    rng = np.random.default_rng(2)
    for _ in range(3):
        now = {name: x[0] for (name, _), x in projector.open_year(rng).items()}
        N, F = projector.numbers[0].copy(), 0.3 * logistic(now["sel_trawl_a50_by_year"], 1.6)
        Z = now["M_by_year"] + F
        catch = projector.fish(np.array([0.3]), np.array([np.nan]))["catch", ""]
        assert catch[0] == pytest.approx(N * F / Z * (1 - np.exp(-Z)) @ WEIGHT)
        seen = N * np.exp(-Z / 2) * logistic(now["sel_survey_a50_by_year"], 1.3) @ WEIGHT
        surveys = projector.indices()
        assert surveys["index_survey"][0][0] == pytest.approx(now["q_survey_by_year"] * seen)
        third = projector._now["q_trip"][0, 1] * N[2] * np.exp(-Z[2] / 2)
        assert surveys["index_trip_age_3"][0][0] == pytest.approx(third)


def test_reference_points_use_the_recent_mean():
    last = [{"name": "last", "years": [2020, 2020]}]
    priors = {"M_multiplier_last": 2.0, "R0_last_effect": np.log(4)}
    changes = {
        "population.natural_mortality": 0.15,
        "population.recruitment": "mean",
        "priors": priors,
    }
    varying = {"M_multiplier": {"blocks": last}, "R0": {"blocks": last}}
    truth = simulate_free(stock(varying, changes), TRUTH).truth
    alive = np.exp(-0.2 * (AGES - 0.75))
    alive[-1] /= 1 - np.exp(-0.2)
    assert truth["B0"] == pytest.approx(100_000 * alive @ (WEIGHT * MATURITY))


def test_deviations_that_have_ended_draw_no_more():
    ended = {"deviation_years": [2000, 2010]}
    varying = {
        "M": {"deviations": "random_walk", **ended},
        "q_survey": {"deviations": "ar1", **ended},
    }
    simulation = simulate_free(stock(varying), TRUTH)
    M, projector = simulation.truth["M_by_year"], projector_of(simulation)
    assert M.sel(stock_year=1999) == pytest.approx(0.25) != M.sel(stock_year=2000)
    for _ in range(2):
        year = projector.open_year(np.random.default_rng(0))
        assert year["M_by_year", ""] == pytest.approx(float(M.sel(stock_year=2010)))
        assert year["q_survey_by_year", ""] == pytest.approx(0.6)


def test_a_peel_knows_nothing_of_later_blocks_and_covariates(simulation):
    peel = simulate_free(peeled(simulation.assessment, 2011), TRUTH)
    assert "known to 2012" in " ".join(peel.assessment.design.notes)
    np.testing.assert_allclose(peel.truth["steepness_by_year"], 0.8)
    assert np.isfinite(projector_of(peel).open_year(np.random.default_rng(0))["biomass", ""])


@pytest.mark.parametrize(
    ("varying", "changes", "words"),
    [
        ({"sigma_R": {"deviations": "ar1"}}, {}, "'sigma_R' cannot vary.*M, steepness, R0, q_"),
        ({"M": {"blocks": LATE}}, {"population.natural_mortality": 0.2}, "vary: M_multiplier"),
        ({"M": {"shared": True}}, {}, "give `blocks`, `trend`, `deviations` or `covariate`"),
        ({"M": {"blocks": LATE, "shared": True}}, {}, "M is one number"),
        ({"M": {"blocks": [*LATE, {"name": "b", "years": [2000, 2012]}]}}, {}, "overlaps"),
        ({"M": {"covariate": [COVARIATE[0] | {"lag": 3}]}}, {}, "no value for 1988-1989"),
        ({"recruitment": {"blocks": LATE}}, {}, r"else in \[time_varying.R0\]"),
        ({"steepness": {"blocks": LATE}}, {"priors.steepness": 1.0}, "end of its range"),
        (
            {"sel_trawl_a50": {"deviations": "ar1"}},
            {"fleet.trawl.selectivity.blocks": LATE},
            "one place only",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(varying, changes, words):
    with pytest.raises(bayesfish.InputError, match=words):
        stock(varying, changes)


@pytest.fixture(scope="module")
def seasonal():
    """One stock whose catchability changes in 2016, and one that always has the later value."""
    blocks = {"blocks": [{"name": "late", "years": [2016, 2020]}]}
    varying = dict.fromkeys(("q_sea", "sel_sea_step", "availability_sea", "q_survey"), blocks)
    effects = {
        "q_sea_late_effect": np.log(2),
        "sel_sea_step_late_effect": [-0.5, 0.1],
        "availability_sea_late_effect": [-np.log(3)],
        "q_survey_late_effect": np.log(3),
    }
    same = seasonal_stock.TRUTH | {"catchability_deviation": 0.0}
    later = {"q_sea": 0.4, "sel_sea_step": [0.4, 0.4], "availability_sea": [0.5], "q_survey": 2.7}
    return (
        simulate_free(seasonal_stock.template({"time_varying": varying}), same | effects),
        simulate_free(seasonal_stock.template(), same),
        simulate_free(seasonal_stock.template(), same | later),
    )


def test_seasonal_catchability_at_age_changes_with_its_block(seasonal):
    changing, before, after = (each.truth for each in seasonal)
    for name in ("F_at_age", "SPR"):
        expected = xr.where(changing["year"] < 2016, before[name], after[name])
        np.testing.assert_allclose(changing[name], expected, rtol=1e-6)
    assert changing["F40"] == pytest.approx(float(after["F40"]))
    fished, _ = fished_and_unfished(seasonal[0].assessment.design, changing.expand_dims("sample"))
    assert fished["catch"].sum() == pytest.approx(float(changing["catch"].mean()))
    seen = changing["season_biomass"].sel(season="summer")[1::2] * [0.9, 0.9, 2.7, 2.7, 2.7]
    np.testing.assert_allclose(changing["index_survey_expected"], seen)
    landed = changing["catch_landings_reported_expected"].to_numpy().reshape(10, -1).sum(axis=1)
    np.testing.assert_allclose(landed, changing["catch"])


def test_seasonal_forecasts_fish_at_each_years_catchability():
    varying = {"q_sea": {"deviations": "random_walk"}, "q_survey": {"deviations": "independent"}}
    changes = {"time_varying": varying, "priors.sigma_q": 0}
    changes["policy"] = [{"name": "Same", "rule": "constant_effort", "effort": 5}]
    simulation = simulate_free(seasonal_stock.template(changes), seasonal_stock.TRUTH)
    projector, rng, ratios = projector_of(simulation), np.random.default_rng(0), []
    for _ in range(3):
        year = projector.open_year(rng)
        ratios.append(projector.effort_mortality() / year["q_sea_by_year", ""])
        projector.fish(projector.effort_mortality(), np.array([np.nan]))
        q = projector.indices()["index_survey"][0] / projector._season_biomass[:, 1]
        assert q == pytest.approx(year["q_survey_by_year", ""])
    np.testing.assert_allclose(ratios, ratios[0][0])
    assert_sound_density(simulation.assessment)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("names", "truth"),
    [
        (["M"], {"M_variation_sd": 0.06}),
        (["q_survey"], {"q_survey_variation_sd": 0.3, "q_survey_autocorrelation": 0.7}),
        (["R0", "recruitment"], {}),
        (["sel_trawl_a50"], {"sel_trawl_a50_variation_sd": 0.2}),
    ],
)
def test_a_fit_recovers_the_yearly_values(names, truth):
    varying = stock({name: EVERYTHING[name] for name in names})
    simulation = simulate_free(varying, TRUTH | {"q_trip": 0.01} | truth)
    fit = bayesfish.fit(simulation.assessment, progress=False)
    true = simulation.truth[f"{names[0]}_by_year"].to_numpy()
    low, median, high = np.quantile(fit.draws[f"{names[0]}_by_year"], [0.025, 0.5, 0.975], axis=0)
    assert fit.converged
    assert np.mean((low < true) & (true < high)) > 0.8
    assert np.corrcoef(true, median)[0, 1] > 0.6


def test_a_scenario_gives_a_covariate_from_where_its_table_ends():
    """The table ends with the catch, so the scenario reaches the recruits that the fit drew."""
    sea = COVARIATE[0]["values"] | {"years": [1990, 2020]}
    varying = {"R0": {"covariate": [{"name": "warmth", "values": sea}]}}
    scenarios = [{"name": "usual"}, {"name": "warm", "covariate": {"warmth": [2.0, 1.0]}}]
    changes = {"scenario": scenarios, "population.recruitment": "mean"}
    simulation = simulate_free(stock(varying, changes), TRUTH)
    table = bayesfish.forecast(fit_of(simulation)).table
    rows = table[(table["quantity"] == "recruitment") & (table["policy"] == "No fishing")]
    usual, warm = (each["mean"].to_numpy() for _, each in rows.groupby("scenario"))
    rise = (np.array([2, 1, 1, 1]) - WARMTH.loc[2018:2020].mean()) / WARMTH[YEARS].std(ddof=0)
    np.testing.assert_allclose(warm / usual, np.exp(0.2 * rise))


def test_a_scenarios_covariate_must_exist_and_be_on_its_scale():
    def load(given):
        scenario = [{"name": "warm", "covariate": given}]
        return stock({"R0": {"covariate": COVARIATE}}, {"scenario": scenario})

    with pytest.raises(bayesfish.InputError, match=r"covariate\.warmht.*warmth"):
        load({"warmht": 1.0})
    assert "own unit" in " ".join(load({"warmth": 15.0}).warnings)
    with pytest.raises(bayesfish.InputError, match=r"warm\.covariate: a model with lengths"):
        length_stock.simple({"scenario": [{"name": "warm", "covariate": {"warmth": 1.0}}]})
