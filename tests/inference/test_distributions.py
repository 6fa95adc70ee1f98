"""Priors and likelihoods are the distributions that their names promise."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, stats

from bayesfish.components import likelihoods
from bayesfish.components.priors import _variable, start_value
from bayesfish.components.states import sequential_normal
from bayesfish.compute.lowering import evaluate
from bayesfish.inference import predictive
from bayesfish.inference.density import Density
from bayesfish.inputs import priors
from bayesfish.inputs.design import REAL, DataSet, Parameter

PRIORS = [
    (priors.LogNormal(median=155.0, log_sd=0.5), stats.lognorm(0.5, scale=155).cdf),
    (priors.HalfNormal(sd=0.3), stats.halfnorm(scale=0.3).cdf),
    (priors.Gamma(shape=3.0, rate=4.0), stats.gamma(3, scale=0.25).cdf),
    (priors.Uniform(lower=1.0, upper=4.0), stats.uniform(1, 3).cdf),
    (priors.LogUniform(lower=0.1, upper=10.0), stats.loguniform(0.1, 10).cdf),
    (priors.Normal(mean=1.0, sd=2.0, lower=0.0), stats.truncnorm(-0.5, np.inf, 1, 2).cdf),
    (priors.Normal(mean=1.0, sd=2.0, upper=2.0), stats.truncnorm(-np.inf, 0.5, 1, 2).cdf),
    (priors.Beta(mean=0.6, sd=0.16, lower=0.2, upper=1.0), stats.beta(2.625, 2.625, 0.2, 0.8).cdf),
    (
        priors.LogNormal(median=1.0, log_sd=1.0, lower=1.0, upper=float(np.e)),
        lambda x: stats.truncnorm(0, 1).cdf(np.log(x)),
    ),
    (
        priors.GammaPrecision(shape=4.0, rate=0.01),
        lambda x: stats.invgamma(4, scale=0.01).cdf(x**2),
    ),
]


@pytest.mark.parametrize(("prior", "cdf"), PRIORS, ids=lambda x: getattr(x, "dist", ""))
def test_a_priors_draws_and_density_are_the_one_typed(prior, cdf):
    with pm.Model() as model:
        _variable(Parameter("x", "", "", prior, REAL), prior)
    draws = predictive.draw(model, model.free_RVs, {}, 4000, np.random.default_rng(1))["x"]
    assert stats.kstest(draws, cdf).pvalue > 0.001
    density = Density(model)
    grid = density.start + np.linspace(-18, 18, 20_001)[:, None]
    mass = integrate.cumulative_trapezoid(np.exp(density.tape.evaluate(grid)[:, 0]), grid[:, 0])
    want = cdf(density.natural()(grid)[0])
    np.testing.assert_allclose(mass, np.abs(want[1:] - want[0]), atol=1e-5)


def composition_model(theta, emphasis=1.0):
    counts = np.array([[12.0, 0, 5, 3], [7, 3, 0, 0]])
    used = np.array([[1, 1, 1, 1], [1, 1, 1, 0]], dtype=bool)
    keys = pd.DataFrame({"year": [1, 2]})
    data = DataSet(
        "c",
        "",
        "",
        "composition",
        "",
        keys,
        counts,
        bins=(1, 2, 3, 4),
        used=used,
        emphasis=emphasis,
    )
    with pm.Model() as model:
        likelihoods.composition(data, pm.math.exp(pm.Normal("x", shape=4)), theta, floor=0)
    return model, counts


@pytest.mark.parametrize("theta", [None, 0.4])
def test_compositions_match_scipy(theta):
    model, counts = composition_model(theta)
    x = np.log([4.0, 3, 2, 1])
    found = Density(model).log_terms(x[None])["c"][0]
    known = {"x": np.tile(x, (20_000, 1))}
    draws = predictive.draw(model, model.observed_RVs, known, 20_000, np.random.default_rng(1))["c"]
    for row, bins in enumerate((4, 3)):
        n, p = int(counts[row].sum()), np.exp(x[:bins]) / np.exp(x[:bins]).sum()
        law = (
            stats.multinomial(n, p)
            if theta is None
            else stats.dirichlet_multinomial(theta * n * p, n)
        )
        assert found[row] == pytest.approx(law.logpmf(counts[row, :bins].astype(int)))
        np.testing.assert_allclose(draws[:, row, :bins].mean(0), law.mean(), rtol=0.03)
        np.testing.assert_allclose(draws[:, row, :bins].var(0), np.diag(law.cov()), rtol=0.06)
    assert not draws[:, 1, 3].any()


@pytest.mark.parametrize("emphasis", [0.0, 5.0])
def test_emphasis_multiplies_the_log_likelihood(emphasis):
    x = np.array([0.3, -1, 0.2, 0.5])
    density = Density(composition_model(0.4, emphasis)[0])
    terms = density.log_terms(x[None])
    assert density(x)[0] == pytest.approx(terms["x"].sum() + emphasis * terms["c"].sum())


def test_sequential_states_are_an_autoregression():
    with pm.Model(coords={"t": range(6)}) as model:
        rho = pm.Uniform("rho")
        x = sequential_normal(
            "x", lambda x: pm.math.concatenate([[0.0], rho * x[:-1]]), 0.5, start=0.0, dim="t"
        )
    lags = np.subtract.outer(np.arange(6), np.arange(6))
    factor = 0.5 * np.tril(0.8 ** np.abs(lags))
    known = {"rho": np.full(20_000, 0.8)}
    draws = predictive.draw(model, [x], known, 20_000, np.random.default_rng(1))["x"]
    np.testing.assert_allclose(np.cov(draws.T), factor @ factor.T, atol=0.02)
    value = x.type()
    (logp,) = evaluate([pm.logp(x, value)], {rho: known["rho"][:3], value: draws[:3]})
    np.testing.assert_allclose(
        logp, stats.multivariate_normal(cov=factor @ factor.T).logpdf(draws[:3])
    )


def test_a_start_is_kept_unless_it_is_far_in_the_priors_tail():
    parameter = Parameter("q", "", "", priors.HalfNormal(sd=1.0), start=1e-9)
    assert start_value(parameter, priors.Uniform(lower=0.0, upper=1.0)) == 1e-9
    assert start_value(parameter, priors.LogNormal(median=2.0, log_sd=0.1)) == pytest.approx(2)


@pytest.mark.parametrize("huge", [1e10, 1e16, 1e30])
def test_counts_without_overdispersion_reach_their_limits(huge):
    x = np.log([[4.0, 3, 2, 1]])
    found, limit = (Density(composition_model(t)[0]).log_terms(x)["c"] for t in (huge, None))
    np.testing.assert_allclose(found, limit, atol=1e-4)
    keys, count = pd.DataFrame({"year": [1]}), np.array([7.0])
    with pm.Model() as model:
        size = pm.math.exp(pm.Normal("log_size"))
        likelihoods.negative_binomial(DataSet("n", "", "", "index", "", keys, count), 5.0, size)
        likelihoods.beta_binomial(DataSet("b", "", "", "other", "", keys, count), 0.3, 20, 1 / size)
    terms = Density(model).log_terms(np.log([[huge]]))
    assert terms["n"].item() == pytest.approx(stats.poisson.logpmf(7, 5), abs=1e-4)
    assert terms["b"].item() == pytest.approx(stats.binom.logpmf(7, 20, 0.3), abs=1e-4)
