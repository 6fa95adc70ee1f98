"""Models that users add to, and requests that must be refused before any work is done."""

import json

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats
from support import QUICK, production_stocks

import bayesfish
from bayesfish.inference import budget, predictive
from bayesfish.inference.conditioning import Condition
from bayesfish.inference.density import Density
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inference.nuts import Chains
from bayesfish.inference.sampling import sample
from bayesfish.inputs.settings import Sampler


def stock(changes=None, table=None):
    return production_stocks.by_catch(QUICK | (changes or {}), table)


def never(stage, _share):
    assert stage == "Building the model"


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    assessment = stock()
    with bayesfish.build_model(assessment) as model:
        seen = pm.Data("seen", np.zeros(4))
        pm.Normal("measured", pm.Flat("level"), pm.Data("sd", 0.2), observed=seen)
        pm.CustomDist("custom", model["r"], logp=lambda x, r: -((x - r) ** 2), observed=[0.3, 0.5])
        pm.Poisson("counted", pm.math.exp(pm.Normal("log_rate", 0, 100)), observed=[3, 5])
        pm.set_data({"seen": [6.9, 7.1, 7.2, 6.8, 7.0]})
    path = tmp_path_factory.mktemp("extended") / "fit.nc"
    fit_assessment(assessment, model=model, seed=np.int64(3)).save(path)
    return bayesfish.open_fit(path)


def test_data_containers_are_read_as_last_set(extended):
    level = extended.posterior["level"].to_numpy()
    assert level.mean() == pytest.approx(7, abs=0.04)
    seen = extended.tree["observed_data"]["measured"].to_numpy()
    want = stats.norm(level[..., None], 0.2).logpdf(seen)
    np.testing.assert_allclose(extended.tree["log_likelihood"]["measured"], want)
    assert json.dumps(extended.run["seed"]) == "3"


def test_what_cannot_be_drawn_is_nan_and_does_not_lose_the_fit(extended):
    tree = extended.tree
    assert np.isnan(tree["prior"]["level"]).all()
    assert tree["posterior_predictive"]["custom"].isnull().sum() == 2 * 100 * 2
    assert np.isfinite(tree["posterior_predictive"]["counted"]).all()
    too_large = tree["prior"]["log_rate"] > np.log(2**63)
    assert 0 < too_large.mean() < 1
    assert (tree["prior_predictive"]["counted"].isnull() == too_large).all()


def test_a_derived_distribution_is_drawn_from():
    with pm.Model() as model, pytensor.config.change_flags(mode="FAST_COMPILE"):
        pm.Censored("y", pm.Normal.dist(pm.Normal("mu"), 1), lower=0, observed=[0.0, 1.0])
        known, rng = {"mu": np.full(500, 0.5)}, np.random.default_rng(1)
        draws = predictive.draw(model, model.observed_RVs, known, 500, rng)["y"]
    assert (draws == 0).mean() == pytest.approx(stats.norm.cdf(-0.5), abs=0.05)


def test_a_prior_may_depend_on_an_observed_variable():
    with pm.Model() as model:
        pm.Normal("after", pm.Normal("seen", pm.Normal("before"), 1, observed=9.0), 1)
    draws = predictive.draw(model, model.free_RVs, {}, 4000, np.random.default_rng(1))
    assert list(draws) == ["before", "after"]
    assert draws["after"].var() == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize(
    "other",
    [
        lambda: stock({"priors.r": 0.3}),
        lambda: stock({"population.shape": "fox"}),
        lambda: stock(table=production_stocks.stock(production_stocks.two_way(), seed=1)),
    ],
    ids=["prior", "setting", "data"],
)
def test_a_model_of_another_assessment_is_refused(other):
    with pytest.raises(bayesfish.InputError, match="another assessment"):
        fit_assessment(other(), model=bayesfish.build_model(stock()), progress=never)


def test_a_model_serves_its_assessment_with_other_sampler_settings():
    fit = fit_assessment(
        stock({"sampler.draws": 20}), model=bayesfish.build_model(stock()), posterior_only=True
    )
    assert fit.posterior.sizes["draw"] == 20


@pytest.mark.parametrize(("name", "dim"), [("sample", "tag"), ("x", "sample")])
def test_a_name_that_a_fit_cannot_hold_is_refused_before_sampling(name, dim):
    assessment = stock()
    with bayesfish.build_model(assessment) as model:
        model.add_coord(dim, [1, 2])
        pm.Normal(name, dims=dim)
    with pytest.raises(bayesfish.InputError, match="Rename"):
        fit_assessment(assessment, model=model, progress=never)


def test_data_that_cannot_be_simulated_are_not_left_missing():
    with pytest.raises(bayesfish.InputError, match="index_i1 cannot be simulated"):
        bayesfish.simulate(stock(), parameters={"q_i1": -1.0})


def test_chains_sample_through_a_call_back_into_pytensor():
    with pm.Model() as model, pytensor.config.change_flags(mode="FAST_COMPILE"):
        x = pm.Flat("x")
        pm.Potential("normal", -0.5 * (pm.math.sinh(x - 2) ** 2) + pm.math.log(pm.math.cosh(x - 2)))
        density = Density(model)
        settings = Sampler(chains=2, draws=300, tune=50, max_rounds=1)
        draws = sample(density, settings, np.random.SeedSequence(1)).values["x"]
    assert density.tape.holds_the_gil
    assert stats.kstest(np.sinh(draws[:, ::3].ravel() - 2), stats.norm.cdf).pvalue > 0.001


@pytest.mark.parametrize("seed", [-1, 1.5, "1"])
@pytest.mark.parametrize("function", [fit_assessment, bayesfish.simulate])
def test_a_bad_seed_is_refused(function, seed):
    with pytest.raises(bayesfish.InputError, match="whole number, 0 or more"):
        function(stock(), seed=seed)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"sampler.draws": 500_000}, "sampler.draws"),
        ({"sampler.chains": 64, "sampler.tune": 1_000_000}, "sampler.tune"),
    ],
)
def test_more_draws_than_memory_holds_are_refused(monkeypatch, changes, key):
    monkeypatch.setattr(budget, "_machine_bytes", lambda: 4 * 2**30)
    with pytest.raises(bayesfish.InputError, match=f"{key}.* GiB"):
        fit_assessment(stock(changes), progress=never)


def test_the_sampler_grows_no_further_than_its_memory_budget(monkeypatch):
    with pm.Model() as model:
        pm.Normal("x", shape=10)
    monkeypatch.setattr(budget, "_MOST_GROWN_VALUES", 2 * 30 * (10 + budget._STATS))
    settings = Sampler(chains=2, draws=20, tune=50, max_rounds=4)
    assert sample(Density(model), settings, np.random.SeedSequence(1)).points.shape[1] == 30


def test_a_condition_is_tested_in_blocks():
    sizes = []

    def positive(free, count):
        sizes.append(count)
        return free["x"] > 0

    x = np.random.default_rng(1).normal(size=(2, 10_000, 1))
    chains = Chains(x, {"diverging": np.zeros((2, 10_000), dtype=bool)})
    kept = Condition("are positive", positive).applied(chains, {"x": x.ravel()})[0].points
    assert sizes == [8000, 8000, 4000]
    np.testing.assert_array_equal(kept[1, :, 0], x[1][x[1] > 0][: kept.shape[1]])
