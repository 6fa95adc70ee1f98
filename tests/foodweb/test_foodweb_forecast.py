"""The forecast is the fitted model carried on."""

import numpy as np
import pytest
from support import foodweb_stock as stock

import bayesfish
from bayesfish.checks.retrospective import peeled
from bayesfish.families.foodweb.data.series import MAX_F
from bayesfish.families.foodweb.settings import FoodWebScenario
from bayesfish.families.loading import rebuild
from bayesfish.families.protocol import family_of
from bayesfish.inputs.policies import ConstantF

FORCED = {
    "forcing": [
        {"name": "sprat", "growth": 0.2, "covariate": stock.series("warmth")},
        {"name": "cod", "growth": 5e-4, "lag": 2, "period": 6.0, "peak": 14.0},
    ],
    "fleet.sprat.F": 0.2,
}


def projector(simulation, count=1, assessment=None, **F):
    assessment = assessment or simulation.assessment
    draws = simulation.truth.expand_dims(sample=count)
    policy, scenario = ConstantF(name="p", F=0.0, target="cod"), FoodWebScenario(name="s", F=F)
    return family_of(assessment).projector(assessment, draws, policy, scenario)


def at(future, F, count=1):
    return future.fish(np.full(count, F), np.full(count, np.nan))


@pytest.fixture(scope="module")
def forced():
    return stock.simulated(FORCED)


def test_a_forecast_from_a_peel_retraces_the_history(forced):
    """With a lag, a cycle and a covariate that is known in advance."""
    whole, truth = forced.assessment, forced.truth
    covariate = {key: table for key, table in whole.tables.items() if "covariate" in key}
    peel = rebuild(whole.document, peeled(whole, 2010).tables | covariate)
    future, rng = projector(forced, assessment=peel), np.random.default_rng(0)
    for year in range(2011, 2021):
        found = future.open_year(rng)
        found |= at(future, truth["F_by_group"].sel(year=year, species="cod").item())
        for (name, species), value in found.items():
            when = {"stock_year" if name == "biomass" else "year": year}
            expected = truth[f"{name}_by_group"].sel(species=species, **when).item()
            assert value[0] == pytest.approx(expected, rel=1e-10)
        median, log_sd = future.indices()["index_sprat"]
        assert median[0] == pytest.approx(truth["index_sprat_expected"][year - 1991].item())
        assert log_sd[0] == pytest.approx(np.hypot(0.08, 0.05))


def test_an_unknown_covariate_is_drawn_from_past_years(forced):
    future = projector(forced, 2000)
    future.open_year(np.random.default_rng(0))
    warmth = np.unique(stock.tables()["series.csv"]["warmth"])
    effect, growth = (
        forced.truth[f"{x}_sprat"].item() for x in ("covariate_effect", "forced_growth")
    )
    expected = np.sort(growth * np.exp(effect * warmth))
    np.testing.assert_allclose(np.unique(future.webs.level[:, 0, 0]), expected)


def test_a_catch_is_taken_exactly_or_falls_short_at_the_cap(forced):
    future = projector(forced, 5, sprat=0.5)
    future.open_year(np.random.default_rng(0))
    expected = future.catch_at(np.array([0, 1e-8, 0.3, MAX_F, 0.3]))
    found = future.fish(np.full(5, 0.3), expected * [1, 1, 1, 10, np.nan])
    np.testing.assert_allclose(found["catch", "cod"], expected, rtol=1e-8)
    np.testing.assert_allclose(found["F", "cod"], [0, 1e-8, 0.3, MAX_F, 0.3], rtol=1e-7)
    assert (found["F", "sprat"] == 0.5).all() and (found["catch", "seal"] == 0).all()


def test_process_error_has_its_sd_and_leaves_the_mean_alone():
    template = stock.template({"population.process_error": True})
    sds = {"process_sd_sprat": 0.3, "process_sd_cod": 0.1, "process_sd_seal": 0.05}
    simulation = bayesfish.simulate(template, parameters=stock.TRUTH | sds)
    future, rng = projector(simulation, 20_000), np.random.default_rng(0)
    first = future.open_year(rng)
    at(future, 0.2, 20_000)
    second = future.open_year(rng)
    for name, final in simulation.truth["final_biomass_by_group"].to_pandas().items():
        assert first["biomass", name][0] == pytest.approx(final)
        logs, sd = np.log(second["biomass", name]), sds[f"process_sd_{name}"]
        assert logs.std() == pytest.approx(sd, rel=0.02)
    assert future.webs.shock.mean(axis=(0, 1)) == pytest.approx(np.ones(3), abs=0.007)
    assert not any("uncertainty alone" in each for each in template.design.cautions)
