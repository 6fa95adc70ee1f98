"""The model's density, its recovery of a simulated web, and conditioning on persistence."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import QUICK, assert_sound_density, command
from support import foodweb_stock as stock

import bayesfish
from bayesfish.checks.retrospective import peeled
from bayesfish.families.foodweb.analyses.diagram import rows_in_web
from bayesfish.families.foodweb.population import persistence
from bayesfish.families.foodweb.population.simulation import webs_of

pytestmark = pytest.mark.filterwarnings("ignore:The fit did not converge")

EVERYTHING = {
    "population.process_error": True,
    "forcing": [
        {"name": "sprat", "growth": 0.2, "covariate": stock.series("warmth")},
        {"name": "cod", "growth": 5e-4, "lag": 2, "period": 6.0, "peak": 14.0},
    ],
    "fleet": [
        {"name": "trawl", "species": "cod", "catch": stock.series("cod_catch")},
        {"name": "sport", "species": "cod", "F": 0.05},
        {"name": "seine", "species": "sprat", "F": stock.series("sprat_F")},
    ],
    "priors.F_sport": {"dist": "lognormal", "median": 0.05, "log_sd": 0.3},
}


def test_the_density_is_sound_with_every_option():
    assert_sound_density(stock.simulated(EVERYTHING).assessment)


def test_each_observation_measures_what_it_says():
    truth = stock.simulated({"index.sprat.timing": 1.0}).truth
    biomass = truth["biomass_by_group"].to_pandas()
    np.testing.assert_allclose(truth["index_sprat_expected"], biomass["sprat"][1:])
    np.testing.assert_allclose(truth["index_cod_expected"], 0.02 * biomass["cod"][:-1])
    ratio = (biomass["seal"] / biomass["cod"]).loc[1992:2019:3]
    np.testing.assert_allclose(truth["index_seal_per_cod_expected"], ratio)
    growth = np.log(biomass["seal"]).diff(9).loc[[2000, 2010, 2020]] / 9
    np.testing.assert_allclose(truth["trend_seal_expected"], growth)
    catch = truth["catch_by_group"].sel(species="cod")
    np.testing.assert_allclose(truth["catch_cod_expected"], catch[1:])
    assert catch[0] == 0


def test_a_peel_has_the_same_past_and_no_later_data():
    whole = stock.simulated()
    peel = peeled(whole.assessment, 2014)
    assert peel.design.years[-1] == 2014
    assert max(data.years.max() for data in peel.design.datasets) == 2014
    truth = bayesfish.simulate(peel, parameters=stock.TRUTH).truth
    np.testing.assert_allclose(truth["biomass_by_group"], whole.truth["biomass_by_group"][:25])
    assert peeled(stock.template(EVERYTHING), 2014).design.coords["year_trawl"][-1] == 2014


@pytest.fixture(scope="module")
def recovered(tmp_path_factory):
    folder, simulation = tmp_path_factory.mktemp("web"), stock.simulated()
    outcome = command("run", stock.write(simulation.assessment, folder), "--out", folder / "out")
    assert outcome.status == 0, outcome.err
    return folder / "out", simulation.truth


def test_a_web_declared_in_files_is_recovered(recovered):
    folder, truth = recovered
    assert json.loads((folder / "run.json").read_text())["converged"]
    draws = bayesfish.open_fit(folder).draws
    for name, value in stock.TRUTH.items():
        assert 0.005 < (draws[name] < value).mean() < 0.995, name
    # These two are the data's doing: the prior's log sd is 0.5, and its median 40-50% away.
    for name in ("consumption_cod_sprat", "efficiency_cod_sprat"):
        assert np.log(draws[name]).std() < 0.25
        assert draws[name].median() == pytest.approx(stock.TRUTH[name], rel=0.25)
    biomass = pd.read_csv(folder / "trajectories.csv").query("quantity == 'biomass'")
    actual = truth["biomass_by_group"].to_numpy().T.ravel()
    assert ((biomass["lower"] < actual) & (actual < biomass["upper"])).mean() > 0.85
    np.testing.assert_allclose(biomass["median"], actual, rtol=0.15)


def test_the_report_shows_the_web_and_what_its_risks_leave_out(recovered):
    page = (recovered[0] / "report.html").read_text()
    for words in (
        "risk reflects parameter uncertainty alone",
        "The food web",
        "Interaction strengths",
        "Yield of cod against the other species",
        "The fishing experiment",
        "The persistence test",
        "Elasticities",
    ):
        assert words in page


def test_predators_are_drawn_above_their_prey_even_with_loops():
    rows = rows_in_web(4, np.array([0, 0, 1, 2, 1, 3]), np.array([0, 1, 2, 1, 3, 3]))
    assert rows.tolist() == [2, 1, 0, 0]


def fragile(changes):
    """Only the cod's appetite for sprat is unknown, and no data bear on it."""
    fixed = {f"priors.{name}": value for name, value in stock.TRUTH.items()}
    unfitted = {"index": [], "trend": [], "fleet.cod": {"name": "cod", "species": "cod", "F": 0.1}}
    fixed = {key: value for key, value in fixed.items() if "extra_sd" not in key}
    del fixed["priors.q_cod"]
    wide = {"priors.consumption_cod_sprat": {"dist": "lognormal", "median": 0.01, "log_sd": 1.0}}
    return stock.template({"priors": {}} | fixed | unfitted | wide | changes)


def test_conditioning_on_persistence_truncates_the_posterior_exactly():
    # Sprat can grow when rare only if 0.95 > consumption x the cod that other food supports.
    fit = bayesfish.fit(fragile({"population.persistent": True, "sampler.draws": 400}))
    design, kept = fit.assessment.design, fit.draws["consumption_cod_sprat"].to_numpy()
    assert fit.converged and persistence.survivors(design, webs_of(design, fit.draws)).all()
    webs = webs_of(design, fit.draws.isel(sample=[0]))
    webs.consumption[0, 0] = 1.0
    cod = persistence.long_run(design, webs, np.zeros((1, 3)))[0, -1, 1]
    edge, prior = 0.95 / cod, stats.lognorm(1.0, scale=0.01)
    assert kept.max() == pytest.approx(edge, rel=0.03)
    assert np.median(kept) == pytest.approx(prior.ppf(prior.cdf(edge) / 2), rel=0.1)
    share = float(fit.run["sampler_steps"][-2].partition("%")[0]) / 100
    assert share == pytest.approx(prior.cdf(edge), abs=0.05)
    assert fit.tree["prior"]["consumption_cod_sprat"].max() < edge
    assert bayesfish.simulate(fit.assessment, seed=3).truth["consumption_cod_sprat"] < edge


def test_a_condition_that_nothing_meets_is_an_input_error():
    doomed = {"priors.consumption_cod_sprat.median": 100.0, "population.persistent": True}
    with pytest.raises(bayesfish.InputError, match=r"0\.0% of draws pass the persistence test"):
        bayesfish.fit(fragile(doomed | QUICK))


@pytest.mark.validate
def test_process_error_is_recovered():
    sds = {"process_sd_sprat": 0.15, "process_sd_cod": 0.02, "process_sd_seal": 0.05}
    # Sprat forget a shock within a year, so it can be told from survey error only if that is known.
    known = {"priors.extra_sd_sprat": 0.0, "index.sprat.log_sd": 0.05}
    truth = {name: x for name, x in (stock.TRUTH | sds).items() if name != "extra_sd_sprat"}
    template = stock.template({"population.process_error": True} | known)
    fit = bayesfish.fit(bayesfish.simulate(template, parameters=truth).assessment)
    assert fit.converged
    for name, value in truth.items():
        assert 0.002 < (fit.draws[name] < value).mean() < 0.998, name
    assert fit.draws["process_sd_sprat"].quantile(0.05) > fit.draws["process_sd_cod"].median()
