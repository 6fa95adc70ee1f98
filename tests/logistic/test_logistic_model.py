"""The logistic model's density, simulation, fits, forecasts and faults."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import QUICK, assert_sound_density
from support.logistic_stock import plain_year, small

import bayesfish
from bayesfish.checks.retrospective import peeled
from bayesfish.families.protocol import family_of
from bayesfish.inference import predictive
from bayesfish.inference.density import Density
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inference.model import start_values

CATCH = [10, 0, 60, 120, 90, 40]
CENSUS = [800, np.nan, 950, 700, 640, np.nan, 770]
SAMPLER = {key.removeprefix("sampler."): value for key, value in QUICK.items()}
FULL = {"shape": "richards", "prespawner_period": 0.3}
TOWS = pd.DataFrame(
    {
        "year": [2001, 2001, 2003, 2003, 2003],
        "sample": ["b", "a", "a", "c", "b"],
        "larvae": [0, 31, 12, 7, 55],
        "volume": [1.0, 2.0, 0.5, 1.5, 3.0],
    }
)


def counted(tows=TOWS, effort=None, census=CENSUS, **keys):
    count = {"name": "tows", "values": {"file": "tows", "column": "larvae"}}
    count["effort"] = {"file": "effort", "column": "volume"}
    tables = {"tows": tows, "effort": tows[::-1] if effort is None else effort}
    return small(CATCH, census, tables, count=[count], **keys)


@pytest.fixture(scope="module")
def fit():
    return fit_assessment(counted(population=FULL, sampler=SAMPLER))


@pytest.mark.parametrize(
    "priors",
    [{"females_per_male": {"dist": "lognormal", "median": 1.5, "log_sd": 0.2}}, {"process_sd": 0}],
)
def test_the_density_is_pymcs_and_has_the_right_gradient(priors):
    assert_sound_density(counted(population=FULL, priors=priors))


def test_the_change_of_variables_has_the_jacobian_that_it_claims():
    assessment = counted(population=FULL)
    density = Density(bayesfish.build_model(assessment), start_values(assessment))
    errors, natural = density.positions(["process_error"]), density.natural()
    np.testing.assert_allclose(density.start[errors], 0, atol=1e-9)  # there and back again
    point = density.start + 0.3 * np.random.default_rng(0).standard_normal(len(errors))
    moves = 1e-6 * np.eye(len(point))
    ahead, behind = (np.column_stack(natural(point + sign * moves)) for sign in (1, -1))
    terms = sum(each.sum() for each in density.log_terms(point[None]).values())
    expected = terms + np.linalg.slogdet((ahead - behind) / 2e-6)[1]
    assert density(point)[0] == pytest.approx(expected, abs=1e-6)


def test_a_draws_history_and_likelihoods_are_the_plain_ones(fit):
    draw = {name: values.to_numpy() for name, values in fit.draws.isel(sample=0).items()}
    error = draw["process_error"]
    B = [draw["initial_depletion"] * draw["K"] * np.exp(error[0])]
    own = {"K": draw["K"], "r": draw["r"], "m": draw["m"], "D": draw["M_minus_G"], "tau": 0.3}
    own |= {"omega": draw["prespawner_weight"], "phi": draw["prespawner_availability"]}
    for year, catch in enumerate(CATCH):
        B.append(plain_year(B[-1], error[year + 1], catch, **own)[0])
    np.testing.assert_allclose(draw["biomass"], B, rtol=1e-8)
    np.testing.assert_allclose(draw["catch"], CATCH, rtol=1e-8)

    def term(group, name):
        return fit.tree[group][name].to_numpy()[0, 0].sum()

    census = stats.lognorm(draw["extra_sd_census"], scale=draw["q_census"] * np.array(B))
    assert term("log_likelihood", "index_census") == pytest.approx(np.nansum(census.logpdf(CENSUS)))
    mean, k = (
        draw["q_tows"] * np.array(B)[TOWS["year"] - 2000] * TOWS["volume"],
        draw["dispersion_tows"],
    )
    counts = stats.nbinom.logpmf(TOWS["larvae"], k, k / (k + mean)).sum()
    assert term("log_likelihood", "count_tows") == pytest.approx(counts)
    normal = stats.norm.logpdf(error, 0, draw["process_sd"]).sum()
    assert term("log_prior", "process_error") == pytest.approx(normal)


def test_prior_draws_of_the_errors_are_normal_whatever_the_census_says():
    model = bayesfish.build_model(small(CATCH, CENSUS))
    prior = predictive.draw(model, model.free_RVs, {}, 2000, np.random.default_rng(0))
    scores = prior["process_error"] / prior["process_sd"][:, None]
    assert stats.kstest(scores.ravel(), "norm").pvalue > 0.01


def test_a_linear_case_has_the_exact_normal_posterior():
    """Far below K and unfished, the log stock is a random walk with drift r."""
    fixed = {"K": 1e12, "r": 0.2, "initial_depletion": 1e-10, "process_sd": 0.3, "q_census": 1}
    census = np.array([90, np.nan, 200, 150, 400])
    assessment = small([0] * 4, census, priors=fixed | {"extra_sd_census": 0.2})
    logs = np.log(fit_assessment(assessment, posterior_only=True).draws["biomass"].to_numpy())
    years, seen = np.arange(5), ~np.isnan(census)
    mean, prior = np.log(100) + 0.2 * years, 0.3**2 * (1 + np.minimum.outer(years, years))
    gain = prior[:, seen] @ np.linalg.inv(prior[seen][:, seen] + 0.2**2 * np.eye(4))
    np.testing.assert_allclose(
        logs.mean(0), mean + gain @ (np.log(census) - mean)[seen], atol=0.015
    )
    np.testing.assert_allclose(logs.std(0), np.sqrt(np.diag(prior - gain @ prior[seen])), rtol=0.06)


def test_a_linear_case_splits_the_error_as_the_exact_likelihood_does():
    rng, years = np.random.default_rng(0), np.arange(12)
    scatter = rng.normal(0, 0.3, 12).cumsum() + rng.normal(0, 0.2, 12)
    fixed = {"K": 1e12, "r": 0.2, "initial_depletion": 1e-10, "q_census": 1}
    assessment = small([0] * 11, 100 * np.exp(0.2 * years + scatter), priors=fixed)
    draws = fit_assessment(assessment, posterior_only=True).draws
    values, vectors = np.linalg.eigh(1 + np.minimum.outer(years, years))
    process, census = np.meshgrid(*[np.linspace(0.005, 1.995, 200)] * 2)
    sd = np.sqrt(process[..., None] ** 2 * values + census[..., None] ** 2)
    weight = stats.norm.pdf(scatter @ vectors, 0, sd).prod(axis=-1)
    weight *= stats.norm.pdf(process, 0, 0.5) * stats.norm.pdf(census, 0, 0.5)
    for name, grid in (("process_sd", process), ("extra_sd_census", census)):
        mean = np.average(grid, weights=weight)
        spread = np.sqrt(np.average((grid - mean) ** 2, weights=weight))
        assert float(draws[name].mean()) == pytest.approx(mean, abs=0.15 * spread)
        assert float(draws[name].std()) == pytest.approx(spread, rel=0.12)


def test_simulated_counts_and_censuses_replace_the_data():
    assessment = counted()
    truth = {
        "K": 1000,
        "q_tows": 50,
        "dispersion_tows": 1e6,
        "q_census": 2,
        "extra_sd_census": 1e-4,
    }
    made = bayesfish.simulate(assessment, parameters=truth | {"process_sd": 0.1})
    B = made.truth["biomass"].to_numpy()
    census, tows = made.assessment.design.censuses
    np.testing.assert_allclose(census.data.values, 2 * B[[0, 2, 3, 4, 6]], rtol=1e-3)
    np.testing.assert_array_equal(tows.effort, [2, 1, 0.5, 3, 1.5])
    np.testing.assert_allclose(tows.data.values, 50 * B[[1, 1, 3, 3, 3]] * tows.effort, rtol=0.04)


def test_trajectories_end_with_the_catch_unless_a_later_census_saw_the_stock(fit):
    assert fit.trajectories().query("quantity == 'biomass'")["year"].max() == 2006
    peel = fit_assessment(peeled(fit.assessment, 2002))
    assert peel.trajectories()["year"].max() == 2002
    assert [data.years.max() for data in peel.assessment.design.datasets] == [2002, 2001]
    first = bayesfish.forecast(peel).table.query("quantity == 'biomass'").iloc[0]
    assert first["year"] == 2003
    assert first["mean"] == pytest.approx(float(peel.draws["final_biomass"].mean()))


def test_the_stock_is_also_reported_as_spawning_biomass(fit):
    for table in (fit.trajectories(), bayesfish.forecast(fit).table):
        rows = table.set_index("quantity")
        assert rows.loc["spawning_biomass"].to_numpy().tolist() == (
            rows.loc["biomass"].to_numpy().tolist()
        )


def test_a_census_of_known_catchability_on_the_wrong_scale_is_warned_of():
    assert not small(CATCH, CENSUS, priors={"q_census": 1}).warnings
    (warning,) = small(CATCH, 1000 * np.array(CENSUS), priors={"q_census": 1}).warnings
    assert "index.census: with its catchability it puts the stock near 770,000 kt" in warning
    assert not counted(priors={"q_tows": 0.02}).warnings
    (warning,) = counted(priors={"q_tows": 20}).warnings
    assert "count.tows: with its catchability it puts the stock near 0.846 kt" in warning


def test_the_projector_retraces_the_fitted_history(fit):
    draws, assessment = fit.draws, fit.assessment
    projector = family_of(assessment).projector(
        assessment, draws, assessment.policies[0], assessment.scenarios[0]
    )
    B, shocks = draws["biomass"].to_numpy(), (draws["process_error"] / draws["process_sd"]).values
    for year, catch in enumerate(CATCH):
        projector.open_at(B[:, year], shocks[:, year + 1])
        found = projector.fish(np.zeros(len(B)), np.full(len(B), float(catch)))
        np.testing.assert_allclose(projector.next_stock, B[:, year + 1])
        for name in ("F", "catch", "recruitment"):
            np.testing.assert_allclose(found[name, ""], draws[name][:, year], atol=1e-9)
    ((name, (median, log_sd)),) = projector.indices().items()
    assert name == "index_census"
    np.testing.assert_allclose(median, draws["q_census"] * B[:, -2])
    np.testing.assert_allclose(log_sd, draws["extra_sd_census"])


def test_forecasts_work_at_no_catch_and_at_a_collapsing_one(fit):
    rule = {"rule": "constant_catch"}
    policies = [{"name": "none", "catch": 0, **rule}, {"name": "ruin", "catch": 1e7, **rule}]
    table = bayesfish.forecast(fit, set={"policy": policies, "forecast.years": 300}).table
    assert np.isfinite(table[["mean", "median"]]).all(axis=None)
    last = table.groupby(["policy", "quantity"]).last()
    assert last["upper"]["none", "catch"] == last["upper"]["none", "F"] == 0
    assert last["median"]["none", "biomass"] == pytest.approx(np.median(fit.draws["K"]), rel=0.35)
    assert last["median"]["ruin", "catch"] < 1 and last["mean"]["ruin", "P_catch_short"] == 1


def test_a_fit_with_counts_is_saved_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = bayesfish.open_fit(tmp_path)
    np.testing.assert_array_equal(again.assessment.design.censuses[1].effort, [2, 1, 0.5, 3, 1.5])
    assert {"K", "r", "MSY", "Bmsy", "Fmsy"} <= set(again.summary()["quantity"])
    assert {"Equilibrium yield", "Process error", "Kobe plot"} <= set(bayesfish.figures(again))


def test_a_census_in_a_unit_of_mass_is_converted_and_any_other_is_a_label():
    def read(unit):
        index = {"name": "census", "values": {"file": "census", "column": "value", "unit": unit}}
        return small(CATCH, CENSUS, index=[index]).design.datasets[0]

    assert (read("t").values[0], read("t").unit) == (0.8, "kt")
    assert (read("billion larvae").values[0], read("billion larvae").unit) == (
        800,
        "billion larvae",
    )


@pytest.mark.parametrize(
    ("load", "words"),
    [
        (
            lambda: counted(TOWS.assign(larvae=[0, 3.5, 1, 1, 1])),
            "row 3: 3.5 is not a whole number",
        ),
        (lambda: counted(effort=TOWS[1:]), "row 2: this count has no effort"),
        (lambda: counted(effort=TOWS.assign(volume=0)), "0 is not above zero"),
        (lambda: counted(effort=TOWS.iloc[[0, 2], [0, 3]]), "both have a column 'sample'"),
        (lambda: small(CATCH, [*CENSUS, 5]), "2007 is outside the modelled years"),
        (lambda: small(CATCH, CENSUS, priors={"extra_sd_census": 0}), "no error at all"),
        (lambda: small(CATCH, priors={"prespawner_weight": 0.5}), "no such parameter"),
        (lambda: small(CATCH, population=FULL, priors={"m": 1}), "must be above 1"),
        (lambda: small([0, 0, 0]), "Give K a prior"),
    ],
)
def test_bad_input_is_named(load, words):
    with pytest.raises(bayesfish.InputError, match=words):
        load()


def test_a_policy_can_name_each_reference_point():
    assessment = small(CATCH, CENSUS)
    truth = bayesfish.simulate(assessment).truth
    assert set(assessment.design.references) <= set(truth)
    assert float(truth["F_recent"]) == pytest.approx(float(truth["F"][-3:].mean()))


def sixty_fished_years(process_sd, extra_sd, **keys):
    catch = np.interp(np.arange(60), [0, 25, 35, 45, 59], [5, 110, 110, 20, 60])
    census = np.where(np.arange(60) % 7 == 3, np.nan, 1.0)
    truth = {"K": 1000, "r": 0.5, "initial_depletion": 0.9, "q_census": 0.002}
    truth |= {"process_sd": process_sd, "extra_sd_census": extra_sd}
    # As for a real census, the larval factor is roughly known and M - G is given.
    priors = {"q_census": {"dist": "lognormal", "median": 0.002, "log_sd": 0.2}, "M_minus_G": 0.7}
    assessment = small(catch, census, population={"prespawner_period": 0.2}, priors=priors, **keys)
    return bayesfish.simulate(assessment, parameters=truth)


def test_a_stock_fished_near_to_collapse_is_steered_by_later_censuses():
    """Guided by each year's own census alone, about 50 of these draws diverge."""
    made = sixty_fished_years(0.35, 0.02, sampler={"chains": 2, "draws": 400, "max_rounds": 1})
    assert fit_assessment(made.assessment, posterior_only=True).run["divergences"] < 10


@pytest.mark.validate
@pytest.mark.parametrize(("process_sd", "extra_sd"), [(0.02, 0.3), (0.2, 0.2)])
def test_sixty_fished_years_converge_and_recover_the_truth(process_sd, extra_sd):
    made = sixty_fished_years(process_sd, extra_sd)
    fit = fit_assessment(made.assessment, posterior_only=True)
    assert fit.converged
    for name in ("K", "r", "MSY"):
        assert 0.002 < float((fit.draws[name] < made.truth[name]).mean()) < 0.998, name
