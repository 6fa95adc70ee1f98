"""A fit of simulated data, and the reference points, forecasts and report that follow."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import QUICK, seasonal_stock

import bayesfish
from bayesfish.checks.retrospective import peeled
from bayesfish.families.protocol import family_of
from bayesfish.families.seasonal.analyses import unfished_and_yield
from bayesfish.families.seasonal.population.stock import Stock
from bayesfish.families.seasonal.settings import SeasonalScenario
from bayesfish.inputs.policies import ConstantEffort, ConstantF


@pytest.fixture(scope="module")
def simulation():
    return seasonal_stock.simulated(
        QUICK | {"sampler.draws": 150, "feeding": seasonal_stock.FEEDING}
    )


@pytest.fixture(scope="module")
def fit(simulation):
    with pytest.warns(UserWarning, match="did not converge"):  # too short for that
        return bayesfish.fit(simulation.assessment)


@pytest.fixture(scope="module")
def draws(fit):
    return fit.draws.isel(sample=slice(0, None, 50))


def years_of(assessment, draws, policy, count, F=None, catch=np.nan):
    """Outcomes with mean recruitment, year by year."""
    scenario, size = SeasonalScenario(name="steady", recruitment="mean"), draws.sizes["sample"]
    projector = family_of(assessment).projector(assessment, draws, policy, scenario)
    rng, found = np.random.default_rng(0), []
    for _ in range(count):
        opened = projector.open_year(rng)
        rate = projector.effort_mortality() if F is None else F + np.zeros(size)
        found.append(opened | projector.fish(rate, catch + np.zeros(size)))
    return found, projector


ANY = ConstantF(name="any", F=0.0)


def test_the_truth_is_recovered(simulation, fit):
    # One data set says too little about a Dirichlet weight: the next test pools several.
    parameters = [name for name in seasonal_stock.TRUTH if not name.startswith("theta")]
    for name in (*parameters, "biomass", "F", "catch_by_group", "mean_biomass_by_group"):
        logs = np.log if "step" not in name and "effect" not in name else np.asarray
        values = logs(fit.draws[name].to_numpy())
        errors = (values.mean(axis=0) - logs(simulation.truth[name].to_numpy())) / values.std(
            axis=0
        )
        assert np.abs(errors).max() < 3.5, name
    assert np.log(fit.draws["biomass"][:, 5]).std() < 0.25


@pytest.mark.validate
def test_simulated_samples_scatter_as_their_dirichlet_weights_say():
    simulations = [seasonal_stock.simulated(seed=seed) for seed in range(1, 13)]
    thetas = np.geomspace(0.2, 20, 101)
    for name in ("ages_ages", "distribution_spread"):
        data = [d for s in simulations for d in s.assessment.design.datasets if d.name == name]
        counts = np.concatenate([each.values for each in data]).round()
        expected = np.concatenate([each.truth[f"{name}_expected"] for each in simulations])
        fits = [
            stats.dirichlet_multinomial.logpmf(counts, theta * expected, counts.sum(axis=1)).sum()
            for theta in thetas
        ]
        assert max(fits) - fits[50] < 5  # at the true weight, 2
        assert max(fits) - max(fits[35], fits[65]) > 1  # at half and twice that


def test_simulated_data_leave_the_priors_alone(simulation):
    assert simulation.assessment.priors == seasonal_stock.template().priors


def test_a_forecast_repeats_a_fitted_year(simulation):
    """The last fitted year, forecast from the year before at that year's effort."""
    truth, short = simulation.truth, peeled(simulation.assessment, 2019)
    names = ("log_recruitment", "log_initial_numbers", *seasonal_stock.TRUTH)
    free = {name: truth[name].to_numpy() for name in names}
    free["log_recruitment"] = free["log_recruitment"][:-1]
    free["catchability_deviation"] = truth["catchability_deviation"].to_numpy()[:-1]
    before = bayesfish.simulate(short, parameters=free).truth.expand_dims("sample")
    effort = simulation.assessment.design.effort[-1].sum(axis=0) * float(
        truth["yearly_efficiency"][-1]
    )
    policy = ConstantEffort(name="2020", effort={"shelf": effort[1], "bank": effort[2]})
    projector = family_of(short).projector(
        short, before.assign(sigma_q=0 * before["sigma_q"]), policy, SeasonalScenario(name="base")
    )
    found = projector.open_year(np.random.default_rng(0))
    found |= projector.fish(projector.effort_mortality(), np.full(1, np.nan))
    for (name, group), value in found.items():
        known = truth[f"{name}_by_group" if group else name]
        known = known.sel({dim: group if "area" in dim else 2020 for dim in known.dims})
        assert value[0] == pytest.approx(float(known), rel=1e-10), (name, group)
    median, log_sd = projector.indices()["index_survey"]
    assert median[0] == pytest.approx(float(truth["index_survey_expected"][-1]))
    assert log_sd[0] == 0.15


def test_reference_points_are_what_long_runs_give(fit, draws):
    def steady(F):
        return years_of(fit.assessment, draws, ANY, 70, F)[0][-1]

    unfished = steady(0.0)
    np.testing.assert_allclose(unfished["biomass", ""], draws["B0"], rtol=1e-7)
    ratio = (
        steady(draws["F40"].to_numpy())["spawning_biomass", ""] / unfished["spawning_biomass", ""]
    )
    np.testing.assert_allclose(ratio, 0.4, rtol=1e-6)
    F01, step = draws["F01"].to_numpy(), 1e-4
    rise = steady(F01 + step)["catch", ""] - steady(F01)["catch", ""]
    np.testing.assert_allclose(rise / steady(step)["catch", ""], 0.1, rtol=2e-3)


def test_fmax_is_the_peak_of_yield_per_recruit():
    simulation = seasonal_stock.simulated({"priors.M": 0.1})
    stock = Stock.of(simulation.assessment.design, simulation.truth.expand_dims("sample"))
    F = float(simulation.truth["Fmax"]) * np.array([0.99, 1, 1.01])
    assert unfished_and_yield.yield_per_recruit(stock, F).argmax() == 1


def test_closing_ages_or_seasons_leaves_only_the_rest(fit, draws):
    stock, F = Stock.of(fit.assessment.design, draws), np.array([0.5])
    autumn = replace(stock, catchability=stock.catchability * (np.arange(3) == 2)[:, None, None])
    expected = autumn.per_recruit(0.5 * stock.effort_for_unit_F(stock.design.usual_pattern))
    found = unfished_and_yield.yield_per_recruit(stock, F, opening_season=2)
    np.testing.assert_allclose(found[:, 0], expected["yield"])
    assert not unfished_and_yield.yield_per_recruit(stock, F, entry_age=5).any()
    assert unfished_and_yield.yield_per_recruit(stock, F, entry_age=4 + 2 / 3).all()


@pytest.mark.parametrize("catch", [0.0, 1e-6, 500.0])
def test_a_catch_that_can_be_taken_is(fit, draws, catch):
    for year in years_of(fit.assessment, draws, ANY, 3, 0.0, catch)[0]:
        np.testing.assert_allclose(year["catch", ""], catch, rtol=1e-8)
        np.testing.assert_allclose(year["catch", "shelf"] + year["catch", "bank"], catch, rtol=1e-8)


def test_a_collapsing_catch_is_met_only_as_far_as_the_cap_allows(fit, draws):
    asked = years_of(fit.assessment, draws, ANY, 20, 0.0, 1e9)[0]
    capped = years_of(fit.assessment, draws, ANY, 20, 3.0)[0]
    for key, values in asked[-1].items():
        assert np.isfinite(values).all()
        np.testing.assert_allclose(values, capped[-1][key])


def test_effort_policies_in_a_forecast(fit):
    def effort(name, amount):
        return {"name": name, "rule": "constant_effort", "effort": amount}

    policies = [
        effort("bank", {"shelf": 0, "bank": 2}),
        effort("closed", {"shelf": 0, "bank": 0}),
        effort("total", 6),
        effort("split", {"shelf": 4, "bank": 2}),
    ]
    changes = {"policy": policies, "forecast.interim_catch": [300.0]}
    table = bayesfish.forecast(fit, set=changes).table
    catch = table[table["quantity"] == "catch"].set_index(["policy", "group", "year"])["mean"]
    catch = catch.sort_index()
    assert catch["bank", "shelf", 2022] == 0 < catch["bank", "bank", 2022]
    assert catch["closed", "", 2022] == 0
    assert catch["bank", "shelf", 2021] == pytest.approx(catch["total", "shelf", 2021])
    np.testing.assert_allclose(catch["total"], catch["split"])


def test_the_report_has_the_familys_sections(fit, tmp_path):
    page = bayesfish.report(fit, tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("Migration", "What fishing changed", "Krill", "Opens in autumn", "Ricker"):
        assert words in page


@pytest.mark.parametrize("name", ["whiting-migration", "shrimp-ages"])
def test_a_peel_keeps_no_later_data(name):
    assessment = bayesfish.load(name)
    last = int(assessment.design.years[-5])
    peel = peeled(assessment, last)
    assert all(data.years.max(initial=0) <= last for data in peel.design.datasets)
    assert bayesfish.simulate(peel).truth["catch"]["year"][-1] == last
