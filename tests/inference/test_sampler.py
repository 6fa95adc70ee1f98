"""The sampler on posteriors with known answers."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats
from support import pymc_logp

from bayesfish import InputError
from bayesfish.inference import runs
from bayesfish.inference.chart import Chart
from bayesfish.inference.density import Density
from bayesfish.inference.metric import Metric
from bayesfish.inference.sampling import sample
from bayesfish.inputs.settings import Sampler
from bayesfish.results.convergence import Convergence, diagnostics


def draw(model, seed=1, spreads=(), **settings):
    return sample(Density(model), Sampler(**settings), np.random.SeedSequence(seed), spreads)


@pytest.fixture(scope="module")
def regression():
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(40, 1)) + 0.01 * rng.normal(size=(40, 6))) * np.geomspace(1, 1e4, 6)
    y = rng.normal(size=40)
    with pm.Model() as model:
        pm.Normal("y", X @ pm.Normal("beta", 0, 10, shape=6), 1, observed=y)
    precision = X.T @ X + np.eye(6) / 100
    return model, np.linalg.solve(precision, X.T @ y), np.linalg.cholesky(precision)


def test_a_badly_scaled_and_correlated_posterior_is_exact(regression):
    model, mean, root = regression
    result = draw(model)
    white = (result.values["beta"].reshape(-1, 6) - mean) @ root
    assert not result.convergence.problems()
    np.testing.assert_allclose(white.mean(axis=0), 0, atol=0.07)
    np.testing.assert_allclose(np.cov(white.T), np.eye(6), atol=0.12)


def test_the_seed_alone_decides_the_draws(regression):
    first, again, other = (draw(regression[0], seed, draws=50, max_rounds=1) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.points, again.points)
    assert len({*first.points[:, -1, 0], *other.points[:, -1, 0]}) == 8


def test_transformed_and_derived_variables_follow_their_priors():
    with pm.Model() as model:
        pm.Gamma("rate", 2, 3)
        pm.Dirichlet("shares", [2, 3, 5])
        pm.Truncated("cut", pm.LogNormal.dist(0, 1), lower=1 / np.e, upper=np.e)
    density = Density(model)
    point = density.start + 0.3
    assert density(point)[0] == pytest.approx(pymc_logp(model, density, point))
    values = draw(model).values
    laws = stats.gamma(2, scale=1 / 3), stats.beta(2, 8), stats.truncnorm(-1, 1)
    found = values["rate"], values["shares"][..., 0], np.log(values["cut"])
    for law, draws in zip(laws, found, strict=True):
        assert stats.kstest(draws[:, ::5].ravel(), law.cdf).pvalue > 0.001


def test_too_few_draws_are_extended(regression):
    result = draw(regression[0], draws=40)
    assert not result.convergence.problems()
    assert len(result.steps) > 1
    assert result.points.shape[1] > 40


def test_the_sampler_stops_at_its_budget_of_gradients(regression, monkeypatch):
    monkeypatch.setattr("bayesfish.inference.sampling.most_gradients", lambda _: 1000)
    result = draw(regression[0], draws=40)
    assert result.convergence.problems()
    assert "budget" in result.steps[-1]
    assert result.points.shape[1] == 40


def test_a_frozen_chain_does_not_draw_the_others_to_it(regression, monkeypatch):
    real, starts = runs.run_chains, []

    def with_a_false_peak(*arguments, **keywords):
        starts.append(arguments[2])
        chains = real(*arguments, **keywords)
        if len(starts) == 1:
            chains.points[0], chains.stats["logp"][0], chains.stats["diverging"][0] = 1e6, 1e4, True
        return chains

    monkeypatch.setattr(runs, "run_chains", with_a_false_peak)
    assert not draw(regression[0]).convergence.problems()
    assert np.abs(starts[1]).max() < 100


def test_a_funnel_is_not_called_converged():
    with pm.Model() as model:
        pm.Normal("x", 0, pm.LogNormal("scale", 0, 4), shape=9)
    result = draw(model, spreads=["scale"], draws=200, tune=100, max_rounds=1)
    assert "scale" in " ".join(result.convergence.problems())


def test_a_failure_gives_a_step_that_is_still_open():
    rng = np.random.default_rng(1)
    draws = rng.normal(size=(4, 1000, 2))
    diverging = draws[..., 1] > 2.5
    verdict = Convergence.of(["r", "sd"], draws, int(diverging.sum()))
    (early,), (late,) = (
        verdict.with_leads(draws, diverging, x, 1000).problems() for x in (0.9, 0.998)
    )
    assert "sampler.target_accept = 0.99" in early
    assert "target_accept" not in late
    assert "gather where sd is high" in late


def test_earlier_divergences_stay_in_view(regression, monkeypatch):
    real, spoilt = runs.run_chains, []

    def diverging_once(*arguments, **keywords):
        chains = real(*arguments, **keywords)
        if keywords["draws"] == 1000 and not spoilt:
            chains.stats["diverging"][0, :3] = True
            spoilt.append(True)
        return chains

    assert draw(regression[0]).record()["cautions"] == []
    monkeypatch.setattr(runs, "run_chains", diverging_once)
    record = draw(regression[0]).record()
    assert (record["converged"], record["divergences_by_round"]) == (True, [3, 0])
    assert "by round: 3, 0" in record["cautions"][0]


def test_an_impossible_start_names_its_cause():
    with pm.Model() as model:
        pm.Uniform("seen", 0, pm.Beta("top", 1, 1), observed=2.0)
    with pytest.raises(InputError, match="because of: seen"):
        draw(model)


def test_a_start_that_the_sampler_rejects_is_an_input_error():
    with pm.Model() as model:
        pm.HalfNormal("x", default_transform=None)
    options = {"tune": 20, "draws": 20, "target_accept": 0.8, "on_progress": print}
    metric, outside = Metric(np.zeros(1), np.eye(1)), np.array([[-1.0]])
    with pytest.raises(InputError, match="no point to start from"):
        runs.run_chains(Density(model).tape, Chart(metric), outside, [1], **options)


def test_diagnostics_are_arvizs():
    draws = np.random.default_rng(1).normal(size=(4, 301, 3)).cumsum(axis=1) * [1, 0.1, 5]
    draws[..., 1] = np.random.default_rng(2).standard_cauchy((4, 301))
    data, found = xr.Dataset({"x": (("chain", "draw", "k"), draws)}), diagnostics(draws)
    np.testing.assert_allclose(found["r_hat"], az.rhat(data)["x"])
    np.testing.assert_allclose(found["ess_bulk"], az.ess(data, method="bulk")["x"])
    np.testing.assert_allclose(
        found["ess_tail"], az.ess(data, method="tail", prob=(0.05, 0.95))["x"]
    )


@pytest.mark.parametrize(
    ("spoil", "divergences", "words"),
    [
        (lambda x: x, 0, None),
        (lambda x: x, 1, "1 divergent"),
        (lambda x: x + np.arange(4)[:, None, None] / 4, 0, "R-hat is above 1.01 for a"),
        (lambda x: np.repeat(x[:, :50], 20, axis=1), 0, "below 400 for a"),
        (lambda x: 0 * x, 0, "below 400 for a"),
    ],
)
def test_each_part_of_the_convergence_rule_can_fail_it(spoil, divergences, words):
    draws = spoil(np.random.default_rng(1).normal(size=(4, 1000, 1)))
    record = Convergence.of(["a"], draws, divergences).record()
    assert record["converged"] == (words is None)
    assert (words or "") in " ".join(record["problems"])


def test_too_many_values_are_refused_before_any_matrix_is_made():
    with pm.Model() as model:
        pm.Flat("x", shape=10_001)
    with pytest.raises(InputError, match="10,001 values to estimate together"):
        draw(model)
